"""The same questions as `structure` asks of SciPy, compiled for a large chain.

Its states are mostly in the order in which they were found, and these loops gain from that.
"""

import numpy as np
from scipy.sparse import csr_array

from ctmc.jit import kernel

_MOST_PASSES = 12  # then it is cheaper to turn the chain round, and search
DROPPED = -1


def reachable(rates: csr_array, sources: np.ndarray) -> np.ndarray:
    found, queue = sources.astype(bool), np.empty(len(sources) + 1, dtype=np.int32)
    starts = np.flatnonzero(found)
    queue[: len(starts)] = starts
    _search(rates.indptr, rates.indices, found, queue, len(starts))
    return found


def reaching(rates: csr_array, targets: np.ndarray) -> np.ndarray:
    found = targets.astype(bool)
    waiting = np.flatnonzero(~found).astype(np.int32)
    for _ in range(_MOST_PASSES):
        left = _look_ahead(rates.indptr, rates.indices, found, waiting)
        if left in (0, len(waiting)):
            return found
        waiting = waiting[:left][::-1].copy()
    return reachable(rates.T.tocsr(), found)


def plain_classes(rates: csr_array) -> np.ndarray | None:
    """The closed classes, if they are single states or the whole chain."""
    absorbing = np.diff(rates.indptr) == 0
    if absorbing.any():
        is_plain = reaching(rates, absorbing).all()
        return np.where(absorbing, np.cumsum(absorbing) - 1, -1) if is_plain else None
    first = np.arange(len(absorbing)) == 0
    is_whole = reaching(rates, first).all() and reachable(rates, first).all()
    return np.zeros(len(first), dtype=np.int32) if is_whole else None


def rebuilt(
    rates: csr_array, rows: np.ndarray, moves: np.ndarray, into: np.ndarray, room: int = 0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arrays of the chain on the mask `rows`, in which only the mask `moves` has exits. The
    rates `into`, if there are any, lead to a state after the last. `room` entries are left over."""
    numbers = np.where(rows, np.cumsum(rows, dtype=np.int32) - 1, DROPPED)
    most = rates.nnz + len(into) + room + 1
    data, indices = (
        np.empty(most, dtype=np.result_type(rates.dtype, into)),
        np.empty(most, np.int32),
    )
    indptr = np.zeros(np.count_nonzero(rows) + 1, dtype=np.int32)
    old = rates.data, rates.indices, rates.indptr
    _copy_rows(old, numbers, moves, into.astype(data.dtype), (data, indices, indptr))
    return data[: indptr[-1] + room], indices[: indptr[-1] + room], indptr


@kernel
def _search(
    indptr: np.ndarray, indices: np.ndarray, found: np.ndarray, queue: np.ndarray, tail: int
) -> None:
    head = 0
    while head < tail:
        state = np.uint32(queue[head])
        for entry in range(np.uint64(indptr[state]), np.uint64(indptr[state + np.uint32(1)])):
            target = np.uint32(indices[entry])
            queue[np.uint64(tail)] = target
            tail += not found[target]
            found[target] = True
        head += 1


@kernel
def _look_ahead(
    indptr: np.ndarray, indices: np.ndarray, found: np.ndarray, waiting: np.ndarray
) -> int:
    """Find each waiting state that leads to one that is found. Returns how many still wait."""
    left = 0
    for state in waiting:
        leads = False
        for entry in range(np.uint64(indptr[state]), np.uint64(indptr[state + 1])):
            leads |= found[np.uint32(indices[entry])]
        found[state], waiting[left] = leads, state
        left += not leads
    return left


@kernel
def _copy_rows(
    old: tuple[np.ndarray, ...],
    numbers: np.ndarray,
    moves: np.ndarray,
    into: np.ndarray,
    new: tuple[np.ndarray, ...],
) -> None:
    (rates, targets, starts), (data, indices, indptr), count = old, new, np.uint64(0)
    for state in range(len(numbers)):
        if numbers[state] == DROPPED:
            continue
        for entry in range(np.uint64(starts[state]), np.uint64(starts[state + moves[state]])):
            target = numbers[np.uint32(targets[entry])]
            data[count], indices[count] = rates[entry], target
            count += np.uint64(target != DROPPED)
        if len(into) and into[numbers[state]] != 0:
            data[count], indices[count] = into[numbers[state]], len(indptr) - 1
            count += np.uint64(1)
        indptr[numbers[state] + 1] = count
