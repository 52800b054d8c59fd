"""The state of a chain at given times: by whichever method costs least."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array

from ctmc.errors import AccuracyError
from ctmc.solvers.solution import Solution, joined
from ctmc.solvers.structure import exit_rates, reachable, restricted, with_extra_state
from ctmc.solvers.transient.squaring import by_squaring, by_squaring_from_each

MOST_SQUARED_STATES = 6000
# Costs are counted in visits to one transition, which is what a jump makes of each.
_MULTIPLICATIONS_PER_VISIT = 15
_COST_OF_LOADING_NUMBA = 2e8
_MOST_VISITS = 3e11
_STIFF_JUMPS = 20_000  # with fewer, it does not pay even to look at the cost of eliminating


def transient_values(
    rates: csr_array,
    initial: np.ndarray,
    times: np.ndarray,
    rewards: np.ndarray | None = None,
    *,
    accumulate: bool = False,
) -> Solution:
    """Expected rewards at each of `times`, or their integrals from 0: a row for each time.

    `rewards` has a non-negative column for each quantity wanted. Without it the columns are the
    states' own probabilities.
    """
    kind = np.result_type(rates.dtype, initial, float if rewards is None else rewards)
    rates, initial = rates.astype(kind, copy=False), initial.astype(kind)
    if not (times.any() and np.diff(rates.indptr)[initial != 0].any()):
        return _unmoved(initial, times, rewards, accumulate)
    if rewards is not None and rates.shape[0] > 30:
        rates, initial, rewards = _reduced(rates, initial, rewards)

    def square(when: np.ndarray) -> Solution:
        return by_squaring(rates, initial, when, rewards, accumulate)

    def uniformise(when: np.ndarray, budget: float) -> Solution:
        from ctmc.solvers.transient.uniformisation import expected_rewards, whole_vectors

        if rewards is None:
            return whole_vectors(rates, initial, when, accumulate, budget)
        return expected_rewards(rates, initial, when, rewards, accumulate, budget)

    if rewards is None or kind.kind == "c":
        return _cheaper(rates, times, square, uniformise)
    pending, found = np.ones(len(times), dtype=bool), []
    for rows, part in _stiff_spans(rates, initial, times, rewards, accumulate, uniformise):
        found.append((rows, part))
        pending[rows] = False
    if (early := times[pending]).any():
        found.append((np.flatnonzero(pending), _cheaper(rates, early, square, uniformise)))
    elif len(early):
        found.append((np.flatnonzero(pending), _unmoved(initial, early, rewards, accumulate)))
    values, errors, floors = np.zeros((3, len(times), rewards.shape[1]))
    for rows, part in found:
        values[rows], errors[rows], floors[rows] = part.values, part.error, part.floor
    return Solution(values, joined(*(part.method for _, part in found)), errors, floors)


def _unmoved(
    initial: np.ndarray, times: np.ndarray, rewards: np.ndarray | None, accumulate: bool
) -> Solution:
    now = initial if rewards is None else initial @ rewards
    return Solution(np.outer(times if accumulate else np.ones(len(times)), now), "structure", 0)


def _stiff_spans(
    rates: csr_array,
    initial: np.ndarray,
    times: np.ndarray,
    rewards: np.ndarray,
    accumulate: bool,
    uniformise: Callable[[np.ndarray, float], Solution],
) -> Iterator[tuple[np.ndarray, Solution]]:
    """Solve the latest times implicitly, for as long as that is cheapest and converges."""
    size, exits, left = rates.shape[0], exit_rates(rates), np.flatnonzero(times)
    stepping_cost = float(exits.max()) * (rates.nnz + 2 * size)  # for each unit of time

    def otherwise(horizon: float) -> float:
        # Only part of a large chain carries mass, and it may settle early.
        return min(stepping_cost * float(horizon) / 4, _squaring_cost(rates, horizon))

    is_small = _squaring_cost(rates, times.max()) < _COST_OF_LOADING_NUMBA
    if is_small or times.max() < _STIFF_JUMPS / exits.max():
        return
    from ctmc.solvers.transient import krylov, uniformisation

    if (fronts := krylov.fronts_of(rates)) is None:
        return
    cost = fronts.work.sum() / 4 + krylov.SOLVES * (2 * fronts.entries + 100 * size) + 3e7
    # A curve costs the implicit method several times as much, and stepping nothing more. So it
    # is stepped first, unless a state is left too slowly for the chain to settle in time.
    settling = 25 / np.sort(exits[exits > 0])[:2].max()
    if times[left].min() < times.max() / 10 and stepping_cost * settling < 2 * cost:
        with suppress(uniformisation.OverBudget):
            yield np.arange(len(times)), uniformise(times, 10 * cost)
            return
    while len(left) and cost < otherwise(times[left].max()):
        span = np.flatnonzero(krylov.in_span(times[left]))
        part = krylov.by_krylov(rates, fronts, initial, times[left[span]], rewards, accumulate)
        good = np.isfinite(part.error).all(axis=1)
        if not good.any():
            return
        yield (
            left[span[good]],
            Solution(part.values[good], part.method, np.asarray(part.error)[good]),
        )
        left = np.delete(left, span[good])


def transient_by_start(
    rates: csr_array, time: float, rewards: np.ndarray, *, accumulate: bool = False
) -> Solution:
    """From each starting state, the mean of the vector `rewards` at `time`, or its integral."""
    if not (time and rates.nnz and rewards.any()):
        return Solution(rewards * (time if accumulate else 1.0), "structure", 0.0)

    def square(_: np.ndarray) -> Solution:
        return by_squaring_from_each(rates, time, rewards, accumulate)

    def uniformise(when: np.ndarray, budget: float) -> Solution:
        from ctmc.solvers.transient.uniformisation import whole_vectors

        found = whole_vectors(rates, rewards, when, accumulate, budget, backward=True)
        return Solution(found.values[0], found.method, found.error, np.max(found.floor))

    return _cheaper(rates, np.array([time]), square, uniformise)


def _squaring_cost(rates: csr_array, horizon: float) -> float:
    size = rates.shape[0]
    doublings = max(math.log2(np.abs(exit_rates(rates)).max()) + math.log2(horizon), 0)
    return size**3 * (doublings + 2) / _MULTIPLICATIONS_PER_VISIT + 40.0 * size * rates.nnz


def _cheaper(
    rates: csr_array,
    times: np.ndarray,
    square: Callable[[np.ndarray], Solution],
    uniformise: Callable[[np.ndarray, float], Solution],
) -> Solution:
    size, horizon = rates.shape[0], times.max()
    cost = _squaring_cost(rates, horizon)
    if cost < _COST_OF_LOADING_NUMBA:
        return square(times)
    from ctmc.solvers.transient.uniformisation import OverBudget

    try:
        return uniformise(times, cost if size <= MOST_SQUARED_STATES else _MOST_VISITS)
    except OverBudget:
        if size <= MOST_SQUARED_STATES:
            return square(times)
    raise AccuracyError(
        f"t = {horizon:g} is too far for this stiff chain of {size:,} states: it has too many "
        "jumps to step through, and does not settle early. Ask for an earlier time or the long "
        f"run, or bring the model below {MOST_SQUARED_STATES:,} states."
    )


def _reduced(
    rates: csr_array, initial: np.ndarray, rewards: np.ndarray
) -> tuple[csr_array, np.ndarray, np.ndarray]:
    """Without the states out of reach, and with absorbing states of equal reward made one."""
    found = reachable(rates, initial != 0)
    live = found & (np.diff(rates.indptr) > 0)
    ends = np.flatnonzero(found & ~live)
    kinds, kind_of = np.unique(rewards[ends], axis=0, return_inverse=True)
    if len(kinds) > 4:
        return restricted(rates, found), initial[found], rewards[found]
    reduced, start = restricted(rates, live), initial[live]
    for kind in range(len(kinds)):
        members = np.zeros(len(live))
        members[ends[kind_of.ravel() == kind]] = 1
        into = np.append((rates @ members)[live], np.zeros(kind))
        reduced = with_extra_state(reduced, np.zeros(len(into)), into)
        start = np.append(start, initial @ members)
    return reduced, start, np.vstack([rewards[live], kinds])
