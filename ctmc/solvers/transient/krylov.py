"""A stiff chain over a long horizon, from a few dozen solves with one factorisation.

Shift-and-invert Arnoldi: van den Eshof and Hochbruck, SIAM J. Sci. Comput. 27 (2006). Its errors
are small in norm, so each state is scaled by its typical probability, which makes them relative.
An answer that is far below typical does not converge, and is left to another method.

Convergence says nothing of fast oscillations. An answer stands only once every frequency that
could last has been ruled out or resolved, with higher shifts if one does not reach them all.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ctmc.planning import Declined
from ctmc.progress import task
from ctmc.solvers.long_run.dissection import MOST_ENTRIES, WIDEST_FRONT, Fronts, dissect
from ctmc.solvers.long_run.frontal import Factors, Trapped
from ctmc.solvers.solution import EPSILON, TOLERANCE, Solution
from ctmc.solvers.structure import exit_rates, with_extra_state
from ctmc.solvers.transient.arnoldi import MOST_DIMENSIONS, RESOLVED, Arnoldi
from ctmc.solvers.transient.oscillation import Spectrum, blurred_above, fastest_alive

METHOD = "implicit Krylov"
# Costs, in visits to one transition, timed as those in `costs` were.
_TYPICAL_SOLVES = 70
_MULTIPLICATIONS_PER_VISIT = 4  # slower than plain elimination, as the rows are kept too
_ORTHOGONALISING = 100  # for each state and solve
_DENSE_PROBLEMS = 3e7

_SHIFT = 24.0  # the resolvent's rate, times a time in the middle of the span
_SMOOTHINGS = 12  # solves that find the typical probabilities
_LEAST_SCALE = 1e-290  # keeps a division by it clear of overflow
_SPAN = 1024.0  # the latest time that one factorisation serves, over the earliest
_NARROW_SPAN = 4.0  # where an oscillation spoils only the earlier times
_CHECK_EVERY = 6  # dimensions
_SAMPLES = 12  # times at which convergence is watched
_NEARBY = 4.0  # modes within this factor of the shift are found first, and cannot hide
_SEARCH_DIMENSIONS = 72  # past this, a higher shift reaches further for less
_MOST_SHIFTS = 8  # each reaches 16 times as far or more
_SAFETY = 10  # the error claimed, over the spread of the last checks


class Oscillating(Declined):
    """An oscillation may be alive, and cannot be resolved."""


def fronts_of(rates: csr_array) -> Fronts | None:
    """None if the factors would not fit in memory."""
    size, leaky = rates.shape[0], _leaky(rates, 1.0)
    fronts = dissect(leaky, leaky.T.tocsr(), size, WIDEST_FRONT)
    return fronts if fronts and 2 * fronts.entries + MOST_DIMENSIONS * size < MOST_ENTRIES else None


def cost(fronts: Fronts) -> float:
    """Of one span of times."""
    solve = 2 * fronts.entries + _ORTHOGONALISING * len(fronts.order)
    factorising = float(fronts.work.sum()) / _MULTIPLICATIONS_PER_VISIT
    return factorising + _TYPICAL_SOLVES * solve + _DENSE_PROBLEMS


def by_krylov(
    rates: csr_array,
    fronts: Fronts,
    initial: np.ndarray,
    times: np.ndarray,
    rewards: np.ndarray,
    accumulate: bool,
) -> Solution:
    """See `transient_values`. The error is infinite at each time that it has not answered."""
    values = np.zeros((len(times), rewards.shape[1]))
    errors = np.full(values.shape, np.inf)

    def solve(rows: np.ndarray) -> None:
        with np.errstate(under="ignore"), suppress(Trapped), task("Projecting") as report:
            span = _Span(rates, fronts, initial, times[rows], rewards, accumulate, report)
            values[rows], errors[rows] = span.solve()

    wide, narrow = times >= times.max() / _SPAN, times >= times.max() / _NARROW_SPAN
    try:
        solve(wide)
    except Oscillating:
        if (wide == narrow).all():
            raise
        solve(narrow)
    return Solution(values, METHOD, errors)


class _Span:
    """Times that one space serves. A vector is the states, then each reward's total if wanted."""

    def __init__(
        self,
        rates: csr_array,
        fronts: Fronts,
        initial: np.ndarray,
        times: np.ndarray,
        rewards: np.ndarray,
        accumulate: bool,
        report: Callable[[float], None],
    ) -> None:
        self.rates, self.fronts, self.times, self.rewards = rates, fronts, times, rewards
        self.size, self.accumulate, self.report = len(initial), accumulate, report
        self.start = np.append(initial, np.zeros(rewards.shape[1] * accumulate))
        self.earliest, self.latest = float(times.min()), float(times.max())
        self.fastest = fastest_alive(exit_rates(rates), self.earliest)
        # A little above the middle of the span, as late times suffer more from rounding.
        self._factorise(_SHIFT / (self.latest**0.6 * self.earliest**0.4))
        self.typical, later = self.start.copy(), self.start
        for _ in range(_SMOOTHINGS):
            self.typical += (later := self._resolve(later))
        # The least mass that could make up an answer by itself.
        largest = rewards.max(axis=0)
        answers = self.typical[: self.size] @ rewards
        self.least = float(np.min(answers[largest > 0] / largest[largest > 0], initial=1))

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """The values and their errors. They account for every frequency below `known`."""
        space, known = self._space(), _NEARBY * self.shift
        values, errors = self._converge(space, known)
        if not (_any_answer(errors) or len(self._alive(space, self.shift, self.fastest))):
            return values, errors
        for attempt in range(_MOST_SHIFTS):
            reached = self._search(space, known)
            shift = _NEARBY * reached
            if len(rings := self._alive(space, known, reached)):
                # At a high shift the slow modes crowd together, and one could hide another.
                again = self._converge(space, known, proved=attempt > 0)
                if _any_answer(again[1]) and rings.max() * RESOLVED < self.shift / 2:
                    values, errors = again
                else:  # look again from closer by
                    reached = max(known, rings.min() / 2)
                    shift = np.sqrt(rings.min() * rings.max()) / _NEARBY
            if reached >= self.fastest and _any_answer(errors):
                return values, errors
            if reached >= self.fastest or shift < 2 * self.shift:
                break
            self._factorise(shift)
            space, known = self._space(), reached
        raise Oscillating

    def _converge(
        self, space: Arnoldi, known: float, proved: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """If `proved`, no mode may be hiding below the frequency `known` either."""
        times = samples = self.times * self.shift
        if len(times) > _SAMPLES:
            samples = np.geomspace(times.min(), times.max(), _SAMPLES)
        space.grow(2 * _CHECK_EVERY)
        while True:
            space.check(times.min())
            is_sound = not proved or self._first_unknown(space, 1 / self.latest, known) >= known
            if (is_sound and space.answers(samples)[2]) or not self._grown(space):
                break
        values, errors, _ = space.answers(times)
        # The checks share the rounding of the slowest modes, which grows with the number of shifts.
        rounding = EPSILON * (1000 + 100 * times[:, None])
        errors = _SAFETY * errors + rounding
        return values, np.where(is_sound & (errors < TOLERANCE), errors, np.inf)

    def _search(self, space: Arnoldi, low: float) -> float:
        """The frequency up to which, from `low`, every mode has been found or ruled out."""
        start, typical, tried = self.start[: self.size], self.typical[: self.size], 0.0
        space.grow(2 * _CHECK_EVERY)
        while (reached := self._first_unknown(space, low, self.fastest)) < self.fastest:
            if reached > tried and blurred_above(
                self._incoming, start, typical, self.least, reached, self.earliest
            ):
                self.fastest = reached
                break
            tried = reached
            is_far = space.count >= _SEARCH_DIMENSIONS and reached > _NEARBY * self.shift
            if is_far or not self._grown(space):
                break
        return reached

    def _grown(self, space: Arnoldi) -> bool:
        if space.exhausted or space.count >= MOST_DIMENSIONS:
            return False
        space.grow(space.count + _CHECK_EVERY)
        self.report(space.count)
        return True

    def _first_unknown(self, space: Arnoldi, low: float, high: float) -> float:
        return Spectrum(space.projected, self.shift).first_unknown(low, high, self.earliest)

    def _alive(self, space: Arnoldi, low: float, high: float) -> np.ndarray:
        found = Spectrum(space.projected, self.shift).alive(self.earliest)
        return found[(low < found) & (found <= high)]

    @cached_property
    def _incoming(self) -> csr_array:
        return self.rates.T.tocsr()

    def _factorise(self, shift: float) -> None:
        leaky = _leaky(self.rates, shift)
        self.shift = shift
        self._factors: Factors | None = None  # the old factors go before the new ones come
        self._factors = Factors(leaky, leaky.T.tocsr(), self.fronts, rows=True)

    def _resolve(self, vector: np.ndarray) -> np.ndarray:
        """The vector after an exponential time."""
        assert self._factors
        states, totals = vector[: self.size], vector[self.size :]
        spent = self._factors.times_before_anchor(np.append(states, 0))[: self.size]
        return np.append(self.shift * spent, totals + spent @ self.rewards if len(totals) else [])

    def _space(self) -> Arnoldi:
        # States too rare to show in an answer would only bring in modes of their own to rule out.
        scale = self.typical + _LEAST_SCALE
        scale[: self.size] += self.least / self.size
        probes = np.diag(scale[self.size :]) if self.accumulate else self.rewards * scale[:, None]
        probes *= self.rewards.any(axis=0)  # a reward that is never earned stays exactly 0
        return Arnoldi(
            lambda vector: self._resolve(vector * scale) / scale, self.start / scale, probes
        )


def _any_answer(errors: np.ndarray) -> bool:
    return bool(np.isfinite(errors).all(axis=1).any())


def _leaky(rates: csr_array, shift: float) -> csr_array:
    size = rates.shape[0]
    return with_extra_state(rates, np.zeros(size), np.full(size, shift))
