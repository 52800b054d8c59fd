"""Paths of a system, with no chain built: two engines, one walker, and intervals."""
