"""What happens from the start of a clock until it rings or is stopped.

Time is counted in the clock's own delay, so that all clocks ring at 1 and are solved together.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array, diags_array, eye_array, kron

from ctmc.errors import LimitError
from ctmc.planning import Declined, Offer, choose
from ctmc.solvers import costs
from ctmc.solvers.regenerative.clocked import ClockedChain, pattern_of
from ctmc.solvers.solution import EPSILON, FAINT, SMALLEST
from ctmc.solvers.structure import exit_rates, with_extra_state
from ctmc.solvers.transient.methods import MOST_SQUARED_STATES, transient_values
from ctmc.solvers.transient.squaring import Ladder

_BATCH = 100  # states: smaller groups that no move joins share a matrix
_MOST_NUMBERS = MOST_SQUARED_STATES**2  # in the rows of all the starts
_MOST_TERMS, _ENOUGH_TERMS = 180, 24  # of a series: see `Ladder`
_SPARE_JUMPS = 200  # that uniformisation makes past their mean number, to reach the tails
_VISITS_PER_CALL = 3e6  # the fixed cost of one transient solution
_LIFT = 2.0**500  # keeps the tails clear of underflow, which is slow too
_TAG = 2.0**-64  # a rate that is lost in rounding beside any other effect


class Countdowns(NamedTuple):
    """A row for each start: the chance of ringing in each state, and the share of the delay that
    is spent in each. Whatever is possible is at least FAINT."""

    rings: Any
    stays: Any
    error: float
    floor: float = 0.0


def countdowns(chain: ClockedChain) -> Countdowns:
    """From each of the chain's entries."""
    return _solved(*_in_own_time(chain), chain.entries)


def weighted_stays(chain: ClockedChain, order: int) -> tuple[list[csr_array], float]:
    """`stays` with each moment weighted by the clock's reading, its square and so on; and an error.

    Tags that come at a vanishing rate r have hit a path k times with the chance (r t)^k / k!. So
    the weighted times are plain ones in a chain that counts tags, and no digit is lost.
    """
    (within, leaks), size, levels = _in_own_time(chain), chain.size, order + 1
    tagging = kron(eye_array(levels, k=1), eye_array(size)) * _TAG
    tagged = csr_array(kron(eye_array(levels), within) + tagging, dtype=leaks.dtype)
    tagged.eliminate_zeros()
    found = _solved(tagged, np.tile(leaks, levels), chain.entries)
    return [
        found.stays[:, k * size : (k + 1) * size] * (math.factorial(k) / _TAG**k)
        for k in range(1, levels)
    ], found.error


def _in_own_time(chain: ClockedChain) -> tuple[csr_array, np.ndarray]:
    with np.errstate(over="ignore"):
        if not np.isfinite(chain.delay_in * np.abs(exit_rates(chain.rates))).all():
            raise LimitError("a rate times a timer's delay is beyond a double's range. Lower one.")
    within = csr_array(diags_array(chain.delay_in) @ chain.within)
    return within, chain.delay_in * exit_rates(chain.leaving)


def _solved(within: csr_array, leaks: np.ndarray, starts: np.ndarray) -> Countdowns:
    none = np.empty(0, dtype=int)
    rows, columns, rings, stays = [none], [none], [np.empty(0)], [np.empty(0)]
    error = floor = 0.0
    for states in _batches(within, starts):
        own = np.flatnonzero(np.isin(starts, states))
        among, sources = within[states][:, states], np.searchsorted(states, starts[own])
        found = _of_batch(with_extra_state(among, np.zeros(len(states)), leaks[states]), sources)
        possible = np.nonzero(_reached(among, sources))
        rows.append(own[possible[0]])
        columns.append(states[possible[1]])
        rings.append(found.rings[possible] + FAINT)
        stays.append(found.stays[possible] + FAINT)
        error, floor = max(error, found.error), max(floor, found.floor)
    places, shape = (np.concatenate(rows), np.concatenate(columns)), (len(starts), len(leaks))
    return Countdowns(
        csr_array((np.concatenate(rings), places), shape=shape),
        csr_array((np.concatenate(stays), places), shape=shape),
        error,
        floor,
    )


def _batches(within: csr_array, starts: np.ndarray) -> Iterator[np.ndarray]:
    """Sets of states that no move leads out of, which hold all the starts."""
    _, groups = csgraph.connected_components(pattern_of(within), connection="weak")
    sizes, batch, total = np.bincount(groups), list[int](), 0
    for group in np.unique(groups[starts]):
        if batch and total + sizes[group] > _BATCH:
            yield np.flatnonzero(np.isin(groups, batch))
            batch, total = [], 0
        batch.append(group)
        total += sizes[group]
    if batch:
        yield np.flatnonzero(np.isin(groups, batch))


def _reached(rates: csr_array, sources: np.ndarray) -> np.ndarray:
    pattern = pattern_of(rates)
    if csgraph.connected_components(pattern, connection="strong")[0] == 1:
        return np.ones((len(sources), rates.shape[0]), dtype=bool)
    return np.isfinite(csgraph.dijkstra(pattern, indices=sources, unweighted=True))


def _of_batch(rates: csr_array, sources: np.ndarray) -> Countdowns:
    """As dense rows. The last state stands for all in which the clock has stopped."""
    size, jumps = rates.shape[0], float(np.abs(exit_rates(rates)).max())
    products = (1 + len(sources) / size) * (math.log2(1 + jumps) + 2)
    squaring = size**3 * products / costs.DENSE_MULTIPLICATIONS_PER_VISIT
    one_start = 2 * (jumps + _SPARE_JUMPS) * (rates.nnz + 2 * size) + _VISITS_PER_CALL
    stepping = len(sources) * one_start + costs.LOADING_KERNELS
    offers = []
    if size <= MOST_SQUARED_STATES:
        offers.append(Offer("matrix exponential", squaring, lambda _: _squared(rates, sources)))
    if stepping < costs.MOST_STEPPING and len(sources) * size <= _MOST_NUMBERS:
        offers.append(Offer("uniformisation", stepping, lambda _: _one_by_one(rates, sources)))
    try:
        return choose(offers)
    except Declined:
        raise LimitError(
            f"a timer runs through {size - 1:,} states and can start in {len(sources):,} of them, "
            f"which is too much to solve. Keep it to {MOST_SQUARED_STATES:,} states."
        ) from None


def _squared(rates: csr_array, sources: np.ndarray) -> Countdowns:
    ladder = Ladder(rates, 1.0)
    size, doublings = ladder.size, ladder.doublings(1.0)
    terms = _ENOUGH_TERMS if 1 << doublings >= size else min(size + _ENOUGH_TERMS, _MOST_TERMS)
    with np.errstate(under="ignore"):
        poisson = np.cumprod(1 / np.arange(1.0, terms + 1)) / math.e
        rows = (sources[:, None] == np.arange(size)).astype(rates.dtype) * _LIFT
        stays = np.zeros_like(rows)
        for more_jumps in np.cumsum(poisson[::-1])[::-1]:
            stays += more_jumps * rows
            rows = rows @ ladder.jumps
        for rung, matrix in enumerate(ladder.rungs(doublings + 1, 1 << doublings)):
            unit = matrix[-1, -1].real  # the ladder's own stand-in for a probability of 1
            if rung < doublings:
                stays = (stays + stays @ matrix / unit) / 2
        rings, stays = matrix[sources] / unit, stays / _LIFT
    # Rounding adds up over the rungs, and a decay exp(-x) magnifies it x times.
    decay = -math.log(np.abs(rings)[np.abs(rings) > SMALLEST].min(initial=1.0))
    return Countdowns(rings, stays, EPSILON * (8 + math.sqrt(size) + doublings) * (2 + decay))


def _one_by_one(rates: csr_array, sources: np.ndarray) -> Countdowns:
    size, end = rates.shape[0], np.ones(1)
    rings, stays = (
        [transient_values(rates, np.eye(1, size, s)[0], end, accumulate=total) for s in sources]
        for total in (False, True)
    )
    return Countdowns(
        np.vstack([each.values for each in rings]),
        np.vstack([each.values for each in stays]),
        max(float(np.max(each.error)) for each in rings + stays),
        max(float(np.max(each.floor)) for each in rings + stays),
    )
