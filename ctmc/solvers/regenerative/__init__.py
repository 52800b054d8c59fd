"""Chains with fixed delays, of which one runs at a time: Markov regenerative processes."""
