"""Fault trees in other tools' formats: Galileo and Open-PSA."""
