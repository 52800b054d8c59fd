"""Elimination or iteration for a large chain, by its structure and the iteration's progress."""

import numpy as np
from scipy.sparse import csr_array

from ctmc.errors import AccuracyError
from ctmc.jit import kernel
from ctmc.solvers.long_run.dense_elimination import eliminate_dense
from ctmc.solvers.long_run.dissection import MOST_ENTRIES, WIDEST_FRONT, dissect, rough_work
from ctmc.solvers.long_run.frontal import Factors, Trapped
from ctmc.solvers.long_run.iteration import Iteration
from ctmc.solvers.solution import Solution

# Costs are counted in visits to one transition, which is what a sweep makes of each.
_MULTIPLICATIONS_PER_VISIT = 12
_TYPICAL_SWEEPS = 100
_MOST_VISITS = 4e11
_WIDE_RANGE_STATES = 4000


def solve_large(rates: csr_array) -> Solution:
    incoming = rates.T.tocsr()
    sweep_cost = rates.nnz + 4 * rates.shape[0]
    sweeps = rough_work(rates) / _MULTIPLICATIONS_PER_VISIT / sweep_cost
    most_sweeps = min(_MOST_VISITS / sweep_cost, 200_000)
    iteration = Iteration(rates, incoming) if sweeps > _TYPICAL_SWEEPS else None
    solution = iteration.run(min(sweeps + _TYPICAL_SWEEPS, most_sweeps)) if iteration else None
    solution = solution or _eliminate(rates, incoming)
    if solution is None:
        iteration = iteration or Iteration(rates, incoming)
        solution = iteration.run(most_sweeps)
    if solution is None:
        raise AccuracyError(
            f"the chain's {rates.shape[0]:,} states are too interlinked to eliminate, and "
            "iteration does not converge: parts of the chain exchange probability too slowly. "
            "Make the model smaller, or solve its parts apart."
        )
    return solution


def _eliminate(rates: csr_array, incoming: csr_array) -> Solution | None:
    """None if it would take too much memory."""
    anchor = _likely_state(rates.indptr, rates.indices, np.abs(rates.data))
    for _ in range(4):
        fronts = dissect(rates, incoming, anchor, WIDEST_FRONT)
        if fronts is None or fronts.entries > MOST_ENTRIES:
            return None
        try:
            return Factors(rates, incoming, fronts, rows=False).stationary_weights()
        except Trapped as trap:
            anchor = trap.state
    if rates.shape[0] <= _WIDE_RANGE_STATES:
        return eliminate_dense(rates)
    raise AccuracyError(
        "the chain has likely regions that it moves between with a chance below a double's range. "
        "Model each region apart, or ask for the measure at a finite time."
    )


@kernel
def _likely_state(indptr: np.ndarray, indices: np.ndarray, data: np.ndarray) -> int:
    """Where a seeded walk spends most time. Only underflow depends on this guess, not accuracy."""
    size = len(indptr) - 1
    spent = np.zeros(size)
    state, random = size // 2, np.uint64(1)
    for _ in range(2 * size):
        total = 0.0
        for entry in range(indptr[state], indptr[state + 1]):
            total += data[entry]
        spent[state] += 1 / total
        random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        left, entry = total * (random >> np.uint64(11)) / 2.0**53, indptr[state]
        while entry + 1 < indptr[state + 1] and left > data[entry]:
            left, entry = left - data[entry], entry + 1
        state = indices[entry]
    return int(np.argmax(spent))
