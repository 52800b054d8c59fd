"""The engine for rules and graphs, with their schedules, phases and rates in time."""
