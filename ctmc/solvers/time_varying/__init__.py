"""Integration, where rates or integrands depend on time."""
