"""One variable alone: its values as a small chain, in which each rule goes at the highest rate that
the other variables allow. What is slow in that chain is slow in the model."""

import heapq
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ctmc.chain.blueprint import Rule
from ctmc.errors import AccuracyError
from ctmc.expressions import Expr, Name
from ctmc.expressions.intervals import Interval, enclose, truth
from ctmc.solvers import closed_classes, expected_total, reachable, reaching, without_exits
from ctmc.solvers.long_run.stationary import stationary_weights
from ctmc.solvers.structure import exit_rates, restricted

_NEAREST = 2048  # values on each side of the start; those beyond are taken together
_FASTEST = 1e300
_MARGIN = 10  # for a crew or a calendar, which the rules that stand for components leave out
_FEW_CELLS = 3  # with fewer, there is no drift
_MANY_STEPS = 100  # for each cell: a way that takes more goes against a drift


@dataclass(frozen=True)
class Move:
    """A rule with no parameters. A jump has `pace` chances in unit time."""

    rule: Rule
    pace: float = 1.0
    recurs: bool = True  # unlike a rule of a phase or a date that passes
    opens: bool = False  # it draws the initial state

    def highest_rate(self, ranges: Mapping[str, Interval]) -> np.ndarray:
        may_hold = truth(enclose(self.rule.guard, ranges)).high
        weight = np.nan_to_num(enclose(self.rule.event.weight, ranges).high, nan=0.0)
        return np.where(may_hold, np.clip(weight, 0, _FASTEST / max(self.pace, 1)) * self.pace, 0)

    def is_bare(self, name: str) -> bool:
        """Whether it goes at a rate that this variable alone sets."""
        return self.rule.event.schedule is None and self.rule.names <= {name}

    def value_of(self, name: str) -> Expr:
        return dict(self.rule.updates).get(name, Name(name))


class Projection:
    """`cells` are ranges of the variable, nearly all of one value. `recurring` has the rates
    between them, by the `moves` that never cease. `entries` bounds how often each is entered by any
    move, and is 0 for one that never is."""

    def __init__(
        self, name: str, start: int, ranges: Mapping[str, Interval], moves: Iterable[Move]
    ) -> None:
        low, high = map(int, ranges[name])
        values = np.arange(max(low, start - _NEAREST), min(high, start + _NEAREST) + 1) * 1.0
        self.name, self.start = name, start - int(values[0])
        self.cells = Interval(np.append(low, values[1:]), np.append(values[:-1], high))
        self.ranges = {**ranges, name: self.cells}
        edges = [(move, self._edges(move)) for move in moves]
        self.recurring = self._matrix([each for move, each in edges if move.recurs])
        self._is_alone = all(move.recurs and move.is_bare(name) for move, _ in edges)
        self.entries = widest_paths(self._matrix([each for _, each in edges]), self.at_start)

    @property
    def size(self) -> int:
        return len(self.cells.low)

    @property
    def at_start(self) -> np.ndarray:
        return np.arange(self.size) == self.start

    @cached_property
    def _weights(self) -> np.ndarray | None:
        """In the long run, if there is a drift to show and the start is come back to."""
        if self.size < _FEW_CELLS or not self._homes[self.start]:
            return None
        inside, weights = reachable(self.recurring, self.at_start), np.zeros(self.size)
        try:
            weights[inside] = stationary_weights(restricted(self.recurring, inside)).values
        except AccuracyError:
            return None
        return weights

    @property
    def frequencies(self) -> np.ndarray:
        """`entries`; or less, where no other variable sets the rates, so that they are true."""
        weights = self._weights
        if weights is None or not self._is_alone or not weights[self.start]:
            return self.entries
        with np.errstate(over="ignore"):
            flows = _MARGIN * weights * exit_rates(self.recurring) / weights[self.start]
        return np.where(self.at_start, np.inf, np.minimum(self.entries, flows))

    @cached_property
    def usual(self) -> np.ndarray:
        """The mask of the start; and of the likeliest cell, unless it is rare to get there."""
        if self._weights is None:
            return self.at_start
        likeliest = np.arange(self.size) == self._weights.argmax()
        steps = _MANY_STEPS * self.size * slowest_steps(self.recurring, likeliest)[self.start]
        is_near = mean_times(self.recurring, likeliest)[self.start] <= steps
        return self.at_start | likeliest if is_near else self.at_start

    def waits(self, goals: np.ndarray) -> np.ndarray:
        """From each cell, about how long it takes to come to the mask `goals` or the usual cells.

        The slowest step tells of a way that has one. The mean time tells of a way that is made of
        quick steps against a drift. That alone would not do: at the highest rates, a place that is
        seldom entered may seem to be the usual one.
        """
        slowest = slowest_steps(self.recurring, goals | self.at_start)
        if self.size < _FEW_CELLS:
            return slowest
        return np.maximum(slowest, mean_times(self.recurring, goals | self.usual))

    @cached_property
    def returns(self) -> np.ndarray:
        return self.waits(self.at_start)

    @property
    def settling(self) -> float:
        """About how long the longest way home takes."""
        if self._homes[self.start]:
            return float(self.returns[self.entries > 0].max())
        closed = closed_classes(self.recurring) >= 0
        times = slowest_steps(self.recurring, self._homes) + mean_times(self.recurring, closed)
        return float(times[self.entries > 0].max())

    @property
    def goes_one_way(self) -> bool:
        """Whether it ends in one of several places, or comes to rest away from its start."""
        homes = self._homes
        return homes.sum() > 1 or not (homes[self.start] or self.recurring[homes].nnz)

    @cached_property
    def _homes(self) -> np.ndarray:
        """The mask of the cell that is most easily reached in each closed class."""
        classes, homes = closed_classes(self.recurring), np.zeros(self.size, dtype=bool)
        for each in set(classes[self.entries > 0].tolist()) - {-1}:
            homes[np.where(classes == each, self.entries, -1).argmax()] = True
        return homes

    def _edges(self, move: Move) -> np.ndarray:
        """Rows of sources, targets and rates. An update that reads other variables leads to each
        end of its range, and to the value in it that is nearest to the start."""
        rates, *ends = np.broadcast_arrays(
            move.highest_rate(self.ranges),
            *enclose(move.value_of(self.name), self.ranges),
            self.cells.low,
        )[:3]
        rounded = np.ceil(ends[0]), np.floor(ends[1])
        first, last = (np.searchsorted(self.cells.high[:-1], end) for end in rounded)
        sources = np.arange(self.size)
        targets = np.stack([first, np.clip(self.start, first, last), last])
        is_new = np.diff(targets, axis=0, prepend=-1) != 0
        kept = is_new & (rates > 0) & (targets != sources)
        kept &= self.at_start | (not move.opens)
        return np.stack(np.broadcast_arrays(sources, targets, rates))[:, kept]

    def _matrix(self, edges: list[np.ndarray]) -> csr_array:
        sources, targets, rates = np.hstack([np.zeros((3, 0)), *edges])
        places = sources.astype(int), targets.astype(int)
        return csr_array((rates, places), shape=(self.size, self.size))


def widest_paths(rates: csr_array, sources: np.ndarray) -> np.ndarray:
    """For each state, the slowest rate on the best path to it from the mask `sources`: infinite for
    those themselves, and 0 if there is no path."""
    widths = np.where(sources, np.inf, 0.0)
    waiting = [(-np.inf, int(state)) for state in np.flatnonzero(sources)]
    while waiting:
        _, state = heapq.heappop(waiting)
        row = slice(rates.indptr[state], rates.indptr[state + 1])
        for target, rate in zip(rates.indices[row], rates.data[row], strict=True):
            if (width := min(widths[state], rate)) > widths[target]:
                widths[target] = width
                heapq.heappush(waiting, (-width, int(target)))
    return widths


def slowest_steps(rates: csr_array, goals: np.ndarray) -> np.ndarray:
    """For each state, how long the slowest step takes on its best way to the mask `goals`."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / widest_paths(csr_array(rates.T), goals)


def mean_times(rates: csr_array, goals: np.ndarray) -> np.ndarray:
    """To the mask `goals`, or else to where they can no longer be reached."""
    inside = reaching(rates, goals) & ~goals
    try:
        return expected_total(without_exits(rates, ~inside), inside, inside * 1.0).values
    except AccuracyError:
        return np.where(inside, _FASTEST, 0.0)
