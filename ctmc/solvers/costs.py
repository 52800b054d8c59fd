"""What the solvers' offers are priced in: visits to one transition, each about a nanosecond.

A sweep or a jump visits every transition once. The ratios were timed on two cores, and only the
choice of solver depends on them, never an answer.
"""

LOADING_NUMBA = 2e8  # a fifth of a second: below this, the solvers that need none win
DENSE_MULTIPLICATIONS_PER_VISIT = 15  # BLAS, on whole matrices
FRONTAL_MULTIPLICATIONS_PER_VISIT = 12  # BLAS, on the panels of a front
# Some minutes of work, past which a refusal serves better than a wait.
MOST_SWEEPING = 4e11
MOST_STEPPING = 3e11
