"""How the whole chain is solved: with constant rates, or along a timeline."""
