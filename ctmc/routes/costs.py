"""What the routes charge, in states of a whole chain. An exact route charges its real size."""

MOST_COUNTED = 10**300
OF_A_VIEW = -2  # no other route knows the name of a gate
LUMPED = -1  # never more than the whole chain, and soon declined where no parts are alike
# A renewal equation in time has fewer digits than a fixed repair that is solved as a timer.
RENEWALS_IN_TIME = 30_000
# Bounds that close quickly are tried before a chain that takes more than a few seconds.
QUICK_BOUNDS = 300_000
# The rest come after any chain that fits, and in this order.
BOUNDS = 1e10
SIMULATION = 1e11
FIT = 1e12  # a chain in which phases stand in for a declared distribution
