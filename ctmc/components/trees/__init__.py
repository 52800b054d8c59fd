"""Fault trees: their gates, the rules of the dynamic ones, and decision diagrams for the rest."""
