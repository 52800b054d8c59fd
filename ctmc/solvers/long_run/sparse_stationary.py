"""The stationary weights of a large chain by elimination, with a likely state kept for last."""

import numpy as np
from scipy.sparse import csr_array

from ctmc.jit import kernel
from ctmc.planning import Declined
from ctmc.solvers.long_run.dissection import MOST_ENTRIES, WIDEST_FRONT, dissect
from ctmc.solvers.long_run.frontal import Factors, Trapped
from ctmc.solvers.solution import Solution

_MOST_ANCHORS = 4  # each is far likelier than the last, unless two regions trap each other


def eliminate_sparse(rates: csr_array, incoming: csr_array, anchor: int | None) -> Solution:
    """Declines if it would take too much memory. Raises `Trapped` if no anchor will do."""
    if anchor is None:
        anchor = _likely_state(rates)
    for _ in range(_MOST_ANCHORS):
        fronts = dissect(rates, incoming, anchor, WIDEST_FRONT)
        if fronts is None or fronts.entries > MOST_ENTRIES:
            raise Declined
        try:
            return Factors(rates, incoming, fronts, rows=False).stationary_weights()
        except Trapped as trap:
            anchor = trap.state
    raise Trapped(anchor)


def _likely_state(rates: csr_array) -> int:
    """Where a seeded walk spends most time. Only underflow depends on this guess, not accuracy."""
    spent = np.zeros(rates.shape[0])
    _wander(rates.indptr, rates.indices, np.abs(rates.data), spent)
    return int(spent.argmax())


@kernel
def _wander(indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, spent: np.ndarray) -> None:
    size = len(spent)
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
