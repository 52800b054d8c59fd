"""What the solvers' offers are priced in: visits to one transition, each about a nanosecond.

The ratios were timed on two cores, and only the choice of solver depends on them, never an answer.
"""

from scipy.sparse import csr_array

LOADING_KERNELS = 1e8  # a tenth of a second: below this, the solvers that need none win
DENSE_MULTIPLICATIONS_PER_VISIT = 15  # BLAS, on whole matrices
FRONTAL_MULTIPLICATIONS_PER_VISIT = 12  # BLAS, on the panels of a front
# Some minutes of work, past which a refusal serves better than a wait.
MOST_SWEEPING = 4e11
MOST_STEPPING = 3e11


def step_cost(rates: csr_array) -> float:
    """Of a sweep or a jump, which takes about four transitions or eight states at a time."""
    return float(rates.nnz + rates.shape[0]) / 4
