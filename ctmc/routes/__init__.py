"""The ways to answer a question, and the planner that picks one."""
