"""How bounds are proved from the likely states."""
