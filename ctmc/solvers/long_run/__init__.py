"""Stationary distributions, and times and chances up to absorption."""
