"""State diagrams and block diagrams."""
