"""The engine for rules and graphs, with their schedules, timers, phases and rates in time."""
