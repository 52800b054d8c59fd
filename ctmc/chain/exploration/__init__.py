"""The reachable states of a model of rules, by either of two explorers."""
