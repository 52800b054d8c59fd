"""What a chain's expressions say of its rates over a span of time, with no sample taken."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ctmc import solvers
from ctmc.chain.chain import Chain
from ctmc.chain.space import Columns
from ctmc.chain.timeline import Timeline
from ctmc.errors import AccuracyError
from ctmc.expressions import TIME, Expr
from ctmc.expressions.intervals import Interval, enclose
from ctmc.expressions.landmarks import landmarks
from ctmc.solvers.solution import SMALLEST
from ctmc.solvers.structure import rate_matrix

# The end of time. Rates are taken to go on as they do here, and no stay to outlast it.
FAR = 1e40
_CONSTANT = 1e-13  # a rate that varies less than this, relatively, has settled
_FADING = 1.02  # a rate dies out if it ends up falling faster than t to this power
_PANELS_OF_TREND = 8
_MOST_POLICIES = 20


def landmarks_of(chain: Chain, others: Iterable[Expr], start: float, stop: float) -> np.ndarray:
    """The times that no step may pass over, for the chain's rates and for `others`."""
    found = [np.empty(0)]
    for event, transitions, sources in chain.by_event(_timed_events(chain)):
        if len(transitions):
            weight = chain.scope.fold(chain.events[event].weight)
            found.append(landmarks(weight, Columns(chain.names, sources), start, stop))
    for each in chain.timed(others):
        found.append(landmarks(chain.scope.fold(each), Columns(chain.names), start, stop))
    return np.unique(np.concatenate(found))


def is_steady(chain: Chain, others: Iterable[Expr], start: float, stop: float) -> bool:
    """Whether the chain's rates, and `others`, are constant from `start` to `stop`."""
    columns, scope = Columns(chain.names), chain.scope
    ranges = {name: Interval(columns[name] * 1.0, columns[name] * 1.0) for name in columns}
    ranges[TIME] = Interval(np.float64(start), np.float64(stop))
    timed = chain.timed([*(event.weight for event in chain.events), *others])
    forms = (form(each) for each in timed for form in (scope.fold, scope.slope))
    return all(_is_constant(enclose(form, ranges)) for form in forms)


def _timed_events(chain: Chain) -> list[int]:
    return [place for place, event in enumerate(chain.events) if chain.timed([event.weight])]


class Outlook:
    """Bounds on each transition's rate from `now`, after the lead-in, to the end of time."""

    def __init__(self, timeline: Timeline, now: float) -> None:
        chains = timeline.recurring_chains
        self._space, self._is_scheduled = chains[0].space, timeline.period is not None
        self._down = np.logical_or.reduce([chain.down for chain in chains])
        self._edges = np.geomspace(now, 4 * FAR, int(np.log2(FAR / now) / 2) + _PANELS_OF_TREND + 2)
        self.is_constant = True
        lows, highs = zip(*map(self._bounds, chains), strict=True)
        self._low, highs = np.min(lows, axis=(0, 1)), np.max(highs, axis=0)
        self._high = highs.max(axis=0)
        with np.errstate(over="ignore"):
            self._exposure = np.diff(self._edges) @ highs
        earlier = len(highs) - 1 - min(len(highs) - 1, _PANELS_OF_TREND)
        fall = (self._edges[earlier] / self._edges[-2]) ** _FADING
        self._lasts = (highs[-1] > SMALLEST) & (highs[-1] >= fall * highs[earlier])
        self.slowest = float(highs[-1][self._lasts].min(initial=1.0))  # of the rates that last
        for name in chains[0].blueprint.schedules:
            jumps = chains[0].scheduled(name)
            self._high[jumps] *= timeline.repeats(name)
            self._lasts[jumps] = self._high[jumps] > 0
            self._exposure[jumps] = 0

    def _bounds(self, chain: Chain) -> Interval:
        """A row for each panel of time, and a column for each transition."""
        steady = chain.weights(self._edges[0]).real
        low, high = (np.tile(steady, (len(self._edges) - 1, 1)) for _ in range(2))
        for event, transitions, sources in chain.by_event(_timed_events(chain)):
            weight, columns = chain.events[event].weight, Columns(chain.names, sources)
            ranges = {name: Interval(columns[name] * 1.0, columns[name] * 1.0) for name in columns}
            ranges[TIME] = Interval(self._edges[:-1, None], self._edges[1:, None])
            rate, slope = (
                enclose(f(weight), ranges) for f in (chain.scope.fold, chain.scope.slope)
            )
            self.is_constant &= _is_constant(rate) and _is_constant(slope)
            running = ~chain.stopped[transitions]
            low[:, transitions] = np.where(running, np.fmax(rate.low, 0), 0)
            high[:, transitions] = np.where(running, np.fmin(rate.high, np.inf), 0)
        return Interval(low, high)

    def _matrix(self, weights: np.ndarray) -> csr_array:
        rates = rate_matrix(weights * 1.0, self._space.targets, self._space.indptr)
        return solvers.without_exits(rates, self._down)

    @cached_property
    def havens(self) -> np.ndarray:
        """The mask of the states from which there is some chance of never failing, because every
        way to a down state needs a rate that dies out."""
        return ~solvers.reaching(self._matrix(self._lasts), self._down)

    def can_reach(self, occupied: np.ndarray) -> np.ndarray:
        return solvers.reachable(self._matrix(self._high > 0), occupied)

    def failure_bound(self, mass: np.ndarray) -> float:
        """How much of `mass` can still fail, at most."""
        leaving = self.havens[self._space.sources] & ~self.havens[self._space.targets]
        leak = min(self._exposure[leaving].sum(), 1.0)
        return float(mass[~self.havens].sum() + leak * mass[self.havens].sum())

    def longest_life(self, occupied: np.ndarray) -> float:
        """A bound on the mean time to failure from any state that `occupied` can lead to: the
        longest that rates within the bounds allow, by policy iteration (Howard, 1960). It is
        infinite where they allow any."""
        up = self.can_reach(occupied) & ~self._down
        weights, space = self._low, self._space
        if self._is_scheduled or not solvers.reaching(self._matrix(weights), self._down)[up].all():
            return np.inf
        for _ in range(_MOST_POLICIES):
            try:
                lives = solvers.expected_total(self._matrix(weights), up, up * 1.0).values
            except AccuracyError:
                break
            helps = lives[space.targets] > lives[space.sources] * (1 + _CONSTANT)
            previous, weights = weights, np.where(helps, self._high, self._low)
            if (weights == previous).all():
                return float(lives.max())
            if weights.max() > FAR:
                break
        return np.inf


def _is_constant(bounds: Interval) -> bool:
    """In each state, over all the panels."""
    low, high = (np.atleast_2d(end) for end in bounds)
    least, most = low.min(axis=0), high.max(axis=0)
    return bool(np.isfinite([least, most]).all() and (most - least <= _CONSTANT * abs(most)).all())
