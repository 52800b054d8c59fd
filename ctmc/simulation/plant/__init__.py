"""The engine for components, which follows each unit, with its own clocks."""
