"""A small chain with scheduled jumps, tabulated at the start of each stretch of its own period."""

from bisect import bisect_left
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from ctmc.chain.timeline import Stretch, Timeline
from ctmc.routes.chain.constant_rates import Evolution
from ctmc.solvers.solution import EPSILON, FAINT, Solution
from ctmc.solvers.structure import off_diagonal
from ctmc.solvers.transient.offsets import Stepper
from ctmc.solvers.transient.squaring import METHOD

_MOST_MULTIPLICATIONS = 1e9  # in one pass over the stretches' matrices; a table takes about 40
_MOST_ENTRIES = 2e7  # of all those matrices
_VALUES_AT_ONCE = 1_000_000


class Dynamics(NamedTuple):
    rates: csr_array
    jumps: Mapping[str, csr_array]
    initial: np.ndarray


class Calendar:
    """The stretches of a periodic timeline: those of its lead-in, then those of one period."""

    def __init__(self, timeline: Timeline) -> None:
        assert timeline.period is not None
        self.start, self.period = timeline.lead_in, timeline.period
        self.lead_in = list(timeline.stretches(Fraction(0), self.start))
        self.cycle = list(timeline.stretches(self.start, self.start + self.period))

    def suits(self, states: int) -> bool:
        """Whether a table of so many states is affordable."""
        entries = (len(self.lead_in) + len(self.cycle)) * states**2
        return entries <= _MOST_ENTRIES and entries * states <= _MOST_MULTIPLICATIONS


class Table:
    """A mass that is positive never falls below `FAINT` here, so a 0 is always a true zero."""

    def __init__(self, calendar: Calendar, dynamics: Dynamics) -> None:
        self._calendar, self._dynamics = calendar, dynamics
        stretches = calendar.lead_in + calendar.cycle
        lengths = sorted({_length(stretch) for stretch in stretches})
        self._stepper = Stepper(dynamics.rates, lengths[-1])
        self._paths = np.isfinite(csgraph.shortest_path(abs(dynamics.rates), unweighted=True)) * 1.0
        identity = np.eye(size := len(dynamics.initial))
        rows = np.tile(np.arange(size), len(lengths))
        crossed = self.evolved(identity, rows, np.repeat(lengths, size), identity)
        self._crossings = dict(zip(lengths, crossed.reshape(-1, size, size), strict=True))
        self._early = self._through(calendar.lead_in, dynamics.initial[None])[:, 0]
        self._from_start = self._through(calendar.cycle, identity)
        self._periods = [self._from_start[-1]]  # over 1, 2, 4... of them
        self._early_dates = np.array([float(stretch.start) for stretch in calendar.lead_in])
        self._dates = np.array([float(each.start - calendar.start) for each in calendar.cycle])
        # Roundings in successive stretches are independent.
        self._error = (self._stepper.error + 8 * EPSILON) * (4 + len(stretches) ** 0.5)

    def means(self, columns: np.ndarray, times: np.ndarray, settled: bool) -> Solution:
        """A row for each time. One within rounding of a jump may fall on either side of it."""
        since = times - float(self._calendar.start)
        periods, within = np.divmod(since, float(self._calendar.period))
        place = np.searchsorted(self._dates, within, side="right") - 1
        offsets, error = within - self._dates[place], self._error
        if settled:
            starts, error = self.settled.values, float(self.settled.error)
        else:
            starts, place = self._starts(np.maximum(periods, 0), place)
            if (early := since < 0).any():
                own = np.searchsorted(self._early_dates, times[early], side="right") - 1
                place[early] = len(starts) + own
                offsets[early] = times[early] - self._early_dates[own]
                starts = np.vstack([starts, self._early])
        values = self.evolved(starts, place, offsets, columns)
        return Solution(values, METHOD, error)

    @cached_property
    def settled(self) -> Solution:
        """The state in the long run, at the start of each stretch of the period."""
        limit = Evolution(off_diagonal(self._periods[0]), self._early[-1]).limit
        starts = _product(limit.values[None], self._from_start)[:, 0]
        return Solution(starts, METHOD, self._error + float(np.max(limit.error)))

    def before(self, dates: list[Fraction]) -> tuple[np.ndarray, list[tuple[str, ...]]]:
        """The state in the long run just before each date, and the jumps that then happen."""
        calendar, ends = self._calendar, [stretch.end or 0 for stretch in self._calendar.cycle]
        last = calendar.start + calendar.period
        moments = [last - (last - date) % calendar.period for date in dates]
        places = [bisect_left(ends, moment) for moment in moments]
        own = [(moment, calendar.cycle[k]) for moment, k in zip(moments, places, strict=True)]
        offsets = np.array([float(moment - stretch.start) for moment, stretch in own])
        starts = self.settled.values
        states = self.evolved(starts, np.array(places), offsets, np.eye(starts.shape[1]))
        return states, [stretch.jumps if moment == stretch.end else () for moment, stretch in own]

    def _starts(self, periods: np.ndarray, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The state at the start of each distinct stretch, and which of those each time has."""
        counts, which = np.unique(periods, return_inverse=True)
        states = np.tile(self._early[-1], (len(counts), 1)).astype(self._from_start.dtype)
        for doublings in range(np.frexp(counts[-1])[1]):
            if doublings == len(self._periods):
                self._periods.append(_normalised(_product(self._periods[-1], self._periods[-1])))
            odd = np.floor(np.ldexp(counts, -doublings)) % 2 == 1
            states[odd] = _product(states[odd], self._periods[doublings])
        pairs, which = np.unique(place * len(counts) + which, return_inverse=True)
        places, rows = np.divmod(pairs, len(counts))
        own, firsts = np.unique(places, return_index=True)
        parts = zip(own, np.split(rows, firsts[1:]), strict=True)
        return np.vstack([_product(states[r], self._from_start[p]) for p, r in parts]), which

    def _through(self, stretches: list[Stretch], rows: np.ndarray) -> np.ndarray:
        """The rows at the start of each stretch, and after the last."""
        found, jumps = [rows], {n: each.toarray() for n, each in self._dynamics.jumps.items()}
        for stretch in stretches:
            steps = (self._crossings[_length(stretch)], *(jumps[name] for name in stretch.jumps))
            found.append(_normalised(reduce(_product, steps, found[-1])))
        return np.array(found)

    def evolved(
        self, starts: np.ndarray, which: np.ndarray, offsets: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        """The columns' means at each offset from `starts[which]`, with no jump on the way."""
        series = self._stepper.series(columns)
        size = max(_VALUES_AT_ONCE // series[0].size, 1)
        parts = (slice(first, first + size) for first in range(0, len(offsets), size))
        values = np.vstack(
            [self._stepper.means(starts, which[p], offsets[p], series) for p in parts]
        )
        if values.real.min() >= FAINT:
            return values
        possible = (starts != 0) @ self._paths @ (columns != 0) > 0
        return np.where(possible[which] & (values.real < FAINT), FAINT, values)


def _length(stretch: Stretch) -> float:
    assert stretch.end is not None
    return float(stretch.end - stretch.start)


def _normalised(rows: np.ndarray) -> np.ndarray:
    return rows / rows.sum(axis=1, keepdims=True)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    with np.errstate(under="ignore"):
        values = left @ right
    possible = (left != 0) * 1.0 @ ((right != 0) * 1.0) > 0
    return np.where(possible & (np.abs(values) < FAINT), FAINT, values)
