"""The stationary weights of a small chain, by elimination without subtraction.

Grassmann, Taksar and Heyman, "Regenerative analysis and steady state distributions for Markov
chains", Operations Research 33 (1985).
"""

import numpy as np
from scipy.sparse import csr_array

from ctmc.errors import AccuracyError
from ctmc.solvers.solution import EPSILON, Solution

DENSE_STATES = 600


def eliminate_dense(rates: csr_array) -> Solution:
    """Weights in extended precision, the largest being 1. The chain must be irreducible."""
    # Where the platform has it, the wider exponent spans probabilities down to 1e-4900.
    matrix = rates.toarray().astype(np.result_type(rates.dtype, np.longdouble))
    size = len(matrix)
    weights = np.ones(size, dtype=matrix.dtype)
    try:
        with np.errstate(all="raise"):
            for state in range(size - 1, 0, -1):
                row, column = matrix[state, :state], matrix[:state, state]
                column /= row.sum()
                # Neighbours have near numbers, so most of each row and column is still empty.
                feeders, first = np.flatnonzero(column), int(np.argmax(row != 0))
                matrix[feeders, first:state] += column[feeders, None] * row[first:]
            for state in range(1, size):
                weights[state] = weights[:state] @ matrix[:state, state]
            weights /= np.abs(weights).max()
    except FloatingPointError:
        raise AccuracyError(
            "the state probabilities span more than floating point can hold. "
            "Leave the most improbable states out of the model."
        ) from None
    return Solution(weights, "elimination", 4 * EPSILON * (1 + np.sqrt(size)))
