"""What the pattern of a chain's transitions decides, whatever their rates."""

from types import ModuleType

import numpy as np
from scipy.sparse import csr_array

from ctmc.planning import is_preferred

COMPILED = "compiled structure"
LARGE = 150_000  # transitions: such a chain is explored and solved by compiled code in any case


def _compiled(rates: csr_array) -> ModuleType | None:
    if rates.nnz < LARGE and not is_preferred(COMPILED):
        return None
    from ctmc.solvers import large_structure  # loads llvmlite

    return large_structure


def graph_search() -> ModuleType:
    from scipy.sparse import csgraph  # loads all of SciPy's linear algebra

    return csgraph


def reachable(rates: csr_array, sources: np.ndarray) -> np.ndarray:
    """The mask of states that some path leads to from the mask `sources`, themselves included."""
    if large := _compiled(rates):
        return large.reachable(rates, sources)
    size, csgraph = rates.shape[0], graph_search()
    rates, starts = _pattern(rates), np.flatnonzero(sources)
    found = np.zeros(size + 1, dtype=bool)
    if len(starts) == 1:
        found[csgraph.breadth_first_order(rates, starts[0], return_predecessors=False)] = True
    elif len(starts) > 1:
        rooted = with_extra_state(rates, np.asarray(sources, dtype=float))
        found[csgraph.breadth_first_order(rooted, size, return_predecessors=False)] = True
    return found[:size]


def reaching(rates: csr_array, targets: np.ndarray) -> np.ndarray:
    """The mask of states from which some path leads to the mask `targets`."""
    if large := _compiled(rates):
        return large.reaching(rates, targets)
    return reachable(rates.T.tocsr(), targets)


def closed_classes(rates: csr_array) -> np.ndarray:
    """For each state, the number of its closed class, or -1 if the chain leaves it for good."""
    if (large := _compiled(rates)) and (labels := large.plain_classes(rates)) is not None:
        return labels
    count, labels = graph_search().connected_components(_pattern(rates), connection="strong")
    if count == 1:
        return labels
    sources = np.repeat(labels, np.diff(rates.indptr))
    closed = np.ones(count, dtype=bool)
    closed[sources[sources != labels[rates.indices]]] = False
    return np.where(closed, np.cumsum(closed) - 1, -1)[labels]


def without_exits(rates: csr_array, absorbing: np.ndarray) -> csr_array:
    """The chain in which the states of the mask `absorbing` are never left."""
    counts = np.diff(rates.indptr)
    if large := _compiled(rates):
        if not counts[absorbing].any():
            return rates
        every = np.ones(len(counts), dtype=bool)
        return csr_array(large.rebuilt(rates, every, ~absorbing, np.empty(0)), shape=rates.shape)
    kept = np.repeat(~absorbing, counts)
    indptr = np.zeros_like(rates.indptr)
    np.cumsum(np.where(absorbing, 0, counts), out=indptr[1:])
    return csr_array((rates.data[kept], rates.indices[kept], indptr), shape=rates.shape)


def restricted(rates: csr_array, kept: np.ndarray) -> csr_array:
    """The transitions among the states of the mask `kept`."""
    if kept.all():
        return rates
    states = np.flatnonzero(kept)
    if large := _compiled(rates):
        return csr_array(large.rebuilt(rates, kept, kept, np.empty(0)), shape=(len(states),) * 2)
    return rates[states][:, states]


def with_extra_state(
    rates: csr_array,
    out_of: np.ndarray,
    into: np.ndarray | None = None,
    kept: np.ndarray | None = None,
) -> csr_array:
    """The chain on the mask `kept` and a new last state, given the rates out of it and into it."""
    size, targets = len(out_of), np.flatnonzero(out_of).astype(np.int32)
    kept = np.ones(size, dtype=bool) if kept is None else kept
    into = np.zeros(size) if into is None else into
    if large := _compiled(rates):
        into = into.astype(np.result_type(into, out_of))
        data, indices, indptr = large.rebuilt(rates, kept, kept, into, len(targets))
        data[indptr[-1] :], indices[indptr[-1] :] = out_of[targets], targets
    else:
        rates, feeders = restricted(rates, kept), np.flatnonzero(into)
        ends = rates.indptr[feeders + 1]
        data = np.append(np.insert(rates.data, ends, into[feeders]), out_of[targets])
        indices = np.append(np.insert(rates.indices, ends, size), targets)
        indptr = rates.indptr + np.append(0, np.cumsum(into != 0)).astype(rates.indptr.dtype)
    indptr = np.append(indptr, indptr[-1:] + len(targets))
    return csr_array((data, indices, indptr), shape=(size + 1, size + 1))


def exit_rates(rates: csr_array) -> np.ndarray:
    """The total rate out of each state."""
    return rates @ np.ones(rates.shape[1])


def rate_matrix(weights: np.ndarray, targets: np.ndarray, indptr: np.ndarray) -> csr_array:
    """Transitions listed row by row, as solvers take them. `weights` is used up."""
    size = len(indptr) - 1
    weights[targets == np.repeat(np.arange(size, dtype=np.int32), np.diff(indptr))] = 0
    rates = csr_array((weights, targets.copy(), indptr.copy()), shape=(size, size))
    rates.sum_duplicates()
    if not rates.data.all():
        rates.eliminate_zeros()
    return rates


def off_diagonal(matrix: np.ndarray | csr_array) -> csr_array:
    """The moves of a transition matrix, as the rates of a chain with the same long run."""
    moves = csr_array(matrix, copy=True)
    return rate_matrix(moves.data, moves.indices, moves.indptr)


def _pattern(rates: csr_array) -> csr_array:
    if rates.dtype == float:
        return rates
    return csr_array((np.ones(rates.nnz), rates.indices, rates.indptr), shape=rates.shape)
