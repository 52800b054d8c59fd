"""The stationary weights of an irreducible chain. Every long-run question comes down to this."""

from contextlib import suppress

from scipy.sparse import csr_array

from ctmc.errors import AccuracyError
from ctmc.solvers.long_run.dense_elimination import DENSE_STATES, eliminate_dense
from ctmc.solvers.solution import Solution


def stationary_weights(rates: csr_array) -> Solution:
    """Weights proportional to the stationary distribution, the largest being 1."""
    if rates.shape[0] <= DENSE_STATES:
        with suppress(AccuracyError):  # out of range: sparse elimination can let the rest underflow
            return eliminate_dense(rates)
    from ctmc.solvers.long_run.sparse_stationary import solve_large

    return solve_large(rates)
