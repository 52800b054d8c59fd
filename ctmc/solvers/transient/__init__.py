"""The state of a chain with constant rates at given times."""
