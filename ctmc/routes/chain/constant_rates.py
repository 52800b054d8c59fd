"""Measures of a chain whose rates are constant."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array

from ctmc import solvers
from ctmc.errors import MeasureError, RangeError
from ctmc.expressions import as_written
from ctmc.measures.estimate import Estimate, checked, weighted
from ctmc.measures.process import FAILURES, Quantity, StateProcess, Times
from ctmc.routes.chain.spread import deviation
from ctmc.solvers.long_run.scaled import ScaledLimit, ScaledPassage
from ctmc.solvers.solution import Logs, Solution, joined
from ctmc.solvers.transient.scaled import transient_logs

# A larger chain nearly always has faint states, and is not solved again for each of their sizes.
_MOST_SCALED_BY_STATE = 20_000


class Evolution:
    """Where a chain goes from one distribution, with each solution kept for the next question."""

    def __init__(self, rates: csr_array, initial: np.ndarray) -> None:
        self.rates, self.initial = rates, initial

    @cached_property
    def reachable(self) -> np.ndarray:
        return solvers.reachable(self.rates, self.initial != 0)

    @cached_property
    def recurrent(self) -> np.ndarray:
        """The mask of the states that have some probability in the long run."""
        return self.reachable & (solvers.closed_classes(self.rates) >= 0)

    @cached_property
    def limit(self) -> Solution:
        return solvers.limit_distribution(self.rates, self.initial)

    @cached_property
    def passage(self) -> solvers.Passage:
        """Up to the moment that the chain enters a closed class."""
        return solvers.first_passage(self.rates, self.reachable & ~self.recurrent, self.initial)

    def expect(
        self, columns: np.ndarray | None, times: Times, accumulate: bool = False
    ) -> Estimate:
        """The mean of each column; without columns, the probability of each state."""
        if times is None:
            if columns is None:
                means = checked(self.limit, lambda: self.recurrent)
            else:
                means = weighted(self.limit, columns, lambda: self.recurrent)
            return self._scaled(means, columns, lambda weights: self._scaled_limit.means(weights))

        def possible() -> np.ndarray:
            at_start = (self.initial != 0) & (not accumulate)
            support = np.array([at_start, self.reachable])
            nonzero = support if columns is None else support @ (columns.real != 0)
            return nonzero[(times > 0).astype(int)]

        found = solvers.transient_values(
            self.rates, self.initial, times, columns, accumulate=accumulate
        )
        curves = checked(found, possible)

        def logs(weights: csc_array) -> Logs:
            rows = curves.beyond.any(axis=1) & (times > 0)
            value, error = np.full((2, len(times), weights.shape[1]), np.nan)
            if rows.any():
                value[rows], error[rows] = transient_logs(
                    self.rates, self.initial, times[rows], weights, accumulate
                )
            return Logs(value, error)

        return self._scaled(curves, columns, logs)

    def entries(self) -> Estimate:
        """The chance that each state is the first one of a closed class."""
        found = checked(self.passage.entries, lambda: self.recurrent)
        return self._scaled(found, None, lambda weights: self._scaled_passage.entries(weights))

    def times_in_states(self) -> Estimate:
        """The mean time in each state before a closed class."""
        found = checked(self.passage.times, lambda: self.reachable & ~self.recurrent)
        return self._scaled(found, None, lambda weights: self._scaled_passage.times(weights))

    def ending_in(self, states: np.ndarray) -> Estimate:
        """The chance of ending in the mask `states`, which holds whole closed classes."""
        for certain, rest in ((1.0, ~states), (0.0, states)):
            if not self.recurrent[rest].any():
                return Estimate.of(certain)
        column = states[:, None] * 1.0
        chance = weighted(self.passage.entries, column, lambda: self.recurrent)
        chance = self._scaled(chance, column, lambda weights: self._scaled_passage.entries(weights))
        return chance[0].capped()

    def total(self, columns: np.ndarray) -> Estimate:
        """The integral of each column over all time."""
        endless = columns[self.recurrent].any(axis=0)
        if endless.all():
            return Estimate.of(np.full(len(endless), np.inf))
        times = self.passage.times
        if np.isinf(times.values).any():
            finite = Estimate.of(np.full(len(endless), np.inf), np.inf, times.method)
        else:
            finite = weighted(times, columns, lambda: self.reachable)
        finite = self._scaled(finite, columns, lambda weights: self._scaled_passage.times(weights))
        return with_endless(finite, endless)

    def late_times(self, unit: complex) -> Solution:
        """The integral of time times the probability of each passing state, over `unit`."""
        times = self.passage.times
        inside = self.reachable & ~self.recurrent
        late = solvers.first_passage(self.rates, inside, times.values / unit).times
        floor = late.floor + times.floor * abs(late.values.sum() / (times.values.sum() or 1))
        method = joined(times.method, late.method)
        return Solution(late.values, method, times.error + late.error, floor)

    @cached_property
    def _scaled_limit(self) -> ScaledLimit:
        return ScaledLimit(self.rates, self.initial, self.limit, self.recurrent)

    @cached_property
    def _scaled_passage(self) -> ScaledPassage:
        return ScaledPassage(self.rates, self.reachable & ~self.recurrent, self.initial)

    @cached_property
    def _has_lost_start(self) -> bool:
        """Whether the chance of some first state has underflowed, so that no logarithm is true."""
        return bool((abs(self.initial[self.initial != 0]) < np.finfo(float).tiny).any())

    def _scaled(
        self, found: Estimate, columns: np.ndarray | None, solve: Callable[[csc_array], Logs]
    ) -> Estimate:
        """With a way to the logarithms: `solve` gives them for the columns that need them."""
        is_too_wide = columns is None and len(self.initial) > _MOST_SCALED_BY_STATE
        if is_too_wide or self._has_lost_start:
            return found

        def logs() -> Logs:
            wanted = np.flatnonzero(np.atleast_2d(found.beyond).any(axis=0))
            every = eye_array(len(self.initial), format="csc") if columns is None else columns
            value, error = np.full((2, *found.value.shape), np.nan)
            value[..., wanted], error[..., wanted] = solve(csc_array(every[:, wanted]))
            return Logs(value, error)

        return found.scaled_by(logs)


def with_endless(finite: Estimate, endless: np.ndarray) -> Estimate:
    value, error = np.where(endless, np.inf, finite.value), np.where(endless, 0, finite.error)
    return replace(finite, value=value, error=error)


class HomogeneousProcess(StateProcess):
    @cached_property
    def free(self) -> Evolution:
        return Evolution(self.chain.rates, self.chain.initial)

    @cached_property
    def until_failure(self) -> Evolution:
        self.require_down_state()
        rates = solvers.without_exits(self.chain.rates, self.chain.down)
        return Evolution(rates, self.chain.initial)

    @property
    def _up(self) -> np.ndarray:
        return ~self.chain.down[:, None] * 1.0

    def has_down_state(self) -> bool:
        return bool(self.chain.down.any())

    def expect(self, quantity: Quantity, times: Times, accumulate: bool = False) -> Estimate:
        return self.free.expect(quantity.rate(self.chain, None), times, accumulate)

    def survival(self, alive: bool, times: Times) -> Estimate:
        states = self.chain.down != alive
        if times is None:
            return self.until_failure.ending_in(states)
        return self.until_failure.expect(states[:, None] * 1.0, times)[..., 0].capped()

    def density(self, times: np.ndarray) -> Estimate:
        return self.until_failure.expect(FAILURES.rate(self.chain, None), times)[..., 0]

    def mttf(self) -> Estimate:
        return self.until_failure.total(self._up)[0]

    def time_to_failure_sd(self) -> Estimate:
        mean, evolution = self.mttf(), self.until_failure
        if not 0 < mean.value.real < np.inf:
            return replace(mean, scaled=None)
        late = weighted(
            evolution.late_times(mean.value.item()), self._up, lambda: evolution.reachable
        )
        return deviation(mean, late[0])

    def _downtime_exceeds(self, limit: Fraction, times: np.ndarray) -> Estimate:
        if not float(limit):
            return self.survival(False, times)
        chain, rests = self.chain, np.array([float(as_written(time) - limit) for time in times])
        found = solvers.occupation_exceeds(
            chain.rates, chain.initial, chain.down, float(limit), rests
        )
        return checked(found, lambda: chain.down[self.free.reachable].any()).capped()

    def residual_life(self, times: np.ndarray) -> Estimate:
        evolution, up = self.until_failure, ~self.chain.down
        alive = self.survival(True, times)
        if evolution.recurrent[up].any():
            return Estimate.of(np.full(len(times), np.inf), np.where(alive.value, 0, alive.error))
        lives = solvers.expected_total(evolution.rates, evolution.reachable & up, up * 1.0)
        rest = evolution.expect(lives.values[:, None], times)[..., 0] / alive
        return replace(rest, error=rest.error + lives.error)

    def conditional_mttf(self) -> Estimate:
        evolution, down = self.until_failure, self.chain.down
        if not evolution.recurrent[~down].any():
            return self.mttf()
        if not evolution.recurrent[down].any():
            raise MeasureError(
                "the system cannot fail from its initial state, so there is no time to failure "
                "given that it fails. Check `initial` and `down`."
            )
        times = evolution.passage.times
        if np.isinf(times.values).any():
            raise RangeError("the time to failure is beyond a double's range. Use other units.")
        # Each moment before failure counts by the chance of going on to fail from there.
        inside = evolution.reachable & ~evolution.recurrent
        onward = solvers.first_passage(evolution.rates, inside, times.values).entries
        total = weighted(onward, down[:, None] * 1.0, lambda: inside.any() & evolution.recurrent)[0]
        total = Estimate.of(total.value, total.error + times.error, total.method)
        return total / evolution.ending_in(down)

    def state_probabilities(self, times: Times) -> Estimate:
        return self.free.expect(None, times).capped()

    def time_in_states(self) -> Estimate:
        evolution = self.until_failure
        return with_endless(evolution.times_in_states(), evolution.recurrent & ~self.chain.down)

    @property
    def _absorbed(self) -> Evolution:
        return self.until_failure if self.has_down_state() else self.free

    def absorbing_states(self) -> np.ndarray:
        states = np.flatnonzero(np.diff(self._absorbed.rates.indptr) == 0)
        if not len(states):
            raise MeasureError("no state is absorbing or down. Mark the down states.")
        return states

    def absorption_probabilities(self) -> Estimate:
        states = self.absorbing_states()
        return self._absorbed.entries()[states].capped()
