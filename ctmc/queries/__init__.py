"""The checker of PRISM properties."""
