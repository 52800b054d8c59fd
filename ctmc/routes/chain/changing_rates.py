"""Measures of a chain with scheduled jumps, phases, or rates that depend on time."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np

from ctmc.chain.chain import Chain
from ctmc.chain.outlook import FAR
from ctmc.chain.timeline import Timeline
from ctmc.errors import LimitError
from ctmc.expressions import TIME, Name, as_written
from ctmc.measures.estimate import Estimate, checked
from ctmc.measures.process import (
    FAILURES,
    Quantity,
    StateProcess,
    Times,
    indicator,
    with_limit_at_zero,
)
from ctmc.routes.chain.propagation import Position, Propagator
from ctmc.routes.chain.spread import deviation
from ctmc.routes.chain.survivors import (
    NEGLIGIBLE,
    TAIL_FLOOR,
    needs_constant_rates,
    once_decided,
    until_spent,
)
from ctmc.routes.chain.tails import in_the_end, late_rest, of_tail, tail_of, via, with_rest
from ctmc.solvers.solution import FAINT, Solution, joined
from ctmc.solvers.structure import exit_rates

_MOST_LISTED_STATES = 5000
_FLOOR_MARGIN = 1e-12  # how far below an answer the probabilities are followed


class InhomogeneousProcess(StateProcess):
    """Where the timeline repeats, the long run is the mean over a period."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self.timeline = Timeline(chain)

    def has_down_state(self) -> bool:
        return any(chain.down.any() for chain in self.timeline.chains)

    def expect(self, quantity: Quantity, times: Times, accumulate: bool = False) -> Estimate:
        propagator = Propagator(self.timeline, quantity, False, accumulate or times is None)
        if times is not None:
            return self._observed(propagator, times)
        period = float(self.timeline.period or 1)
        found = of_tail(
            propagator,
            propagator.start(),
            lambda tail, columns: tail.expect(columns / period, None),
        )
        return via(propagator, found)

    def expect_in_cycle(self, quantity: Quantity, times: np.ndarray) -> Estimate:
        """The quantity at `times`, which are past the lead-in, once the start is forgotten."""
        propagator, state = Propagator(self.timeline, quantity, False, False), self._cycle_start
        found = self._observed(
            propagator, times, lambda: Position(self.timeline.lead_in, state.values)
        )
        return Estimate.of(
            found.value, found.error + state.error, joined(state.method, found.method)
        )

    @cached_property
    def _cycle_start(self) -> Solution:
        propagator = Propagator(self.timeline, None, False, False)
        return tail_of(propagator, propagator.start())[0].limit

    def survival(self, alive: bool, times: Times) -> Estimate:
        propagator = self._until_failure(indicator(True) if alive else None, False)
        if times is not None:
            return self._observed(propagator, times)[..., 0].capped()
        if not propagator.varies:
            return in_the_end(alive, propagator, propagator.start())
        for floor in (TAIL_FLOOR, FAINT):
            propagator.floor = floor
            found = once_decided(self.chain, alive, propagator)
            if found.error == 0 or found.value.real * NEGLIGIBLE > floor:
                break
        return via(propagator, found)

    def density(self, times: np.ndarray) -> Estimate:
        return self._flow(
            lambda when: self._observed(self._until_failure(FAILURES, False), when)[..., 0], times
        )

    def frequency(self, times: Times) -> Estimate:
        plain = super().frequency
        return plain(None) if times is None else self._flow(plain, times)

    def _flow(self, curve: Callable[[np.ndarray], Estimate], times: np.ndarray) -> Estimate:
        first = self.timeline.chains[0]
        if times.all() or not first.varies or np.isfinite(first.weights(0.0)).all():
            return curve(times)
        return with_limit_at_zero(
            curve, times, float(exit_rates(first.rates_at(1.0)).real.max()) or 1.0
        )

    def mttf(self) -> Estimate:
        return self._before_failure(indicator(True), Fraction(0))[0]

    def time_to_failure_sd(self) -> Estimate:
        mean = self.mttf()
        if not 0 < mean.value.real < np.inf:
            return mean
        propagator = self._until_failure(indicator(True), True)
        if propagator.varies:
            return self._deviation_about(mean)
        late = late_rest(propagator, propagator.start(), Fraction(0), mean.value.item())
        return deviation(mean, late)

    def _deviation_about(self, mean: Estimate) -> Estimate:
        """Half the variance is the integral of |t - mean| times the chance of having failed, before
        the mean, and of having survived, after it. So nothing cancels."""
        centre, clock = float(mean.value.real), (Name(TIME),)
        before = Quantity(
            lambda chain, _: np.zeros((chain.size, 1)),
            reads=clock,
            once_failed=lambda time: max(centre - (time or 0), 0),
        )
        after = Quantity(
            lambda chain, time: ~chain.down[:, None] * max((time or 0) - centre, 0.0), reads=clock
        )
        early, late = (self._until_failure(quantity, True) for quantity in (before, after))
        early.floor = late.floor = TAIL_FLOOR / FAR
        position = early.start()
        early.move(position, Fraction(centre))
        half = via(late, until_spent(self.chain, late, position, Fraction(centre)))[0]
        if not np.isfinite(half.value):
            return half
        # An error in the mean adds its square to the variance.
        error = half.error + early.error + (mean.error * centre) ** 2 / half.value.real
        return Estimate.of(np.sqrt(2 * half.value), error, joined(mean.method, half.method))

    def _downtime_exceeds(self, limit: Fraction, times: np.ndarray) -> Estimate:
        # A jump into a down state may be undone at once, or come at the very end.
        first, schedules = self.timeline.chains[0], self.chain.blueprint.schedules
        has_falls = any(
            (chain.down != first.down).any()
            or any((chain.jumps(name) @ chain.down)[~chain.down].any() for name in schedules)
            for chain in self.timeline.chains
        )
        if limit or has_falls:
            return super()._downtime_exceeds(limit, times)
        return self.survival(False, times)

    def residual_life(self, times: np.ndarray) -> Estimate:
        alive = self.survival(True, times)
        rests = [
            self._before_failure(indicator(True), as_written(time), chance)[0]
            for time, chance in zip(times, alive.value.real, strict=True)
        ]
        values, errors = [rest.value for rest in rests], [rest.error for rest in rests]
        return Estimate.of(values, np.array(errors), rests[0].method) / alive

    def conditional_mttf(self) -> Estimate:
        mttf = self.mttf()
        if np.isinf(mttf.value):
            raise needs_constant_rates("the time to a failure that is not certain")
        return mttf

    def state_probabilities(self, times: Times) -> Estimate:
        return self.expect(self._each_state(), times).capped()

    def time_in_states(self) -> Estimate:
        return self._before_failure(self._each_state(), Fraction(0))

    def absorbing_states(self) -> np.ndarray:
        raise needs_constant_rates("a list of the absorbing states")

    def absorption_probabilities(self) -> Estimate:
        raise needs_constant_rates("the probability of each absorbing state")

    def _each_state(self) -> Quantity:
        if self.chain.size > _MOST_LISTED_STATES:
            raise LimitError(
                f"for a model that changes in time, values by state are limited to "
                f"{_MOST_LISTED_STATES:,} states. Ask for the probability of a condition."
            )
        identity = np.eye(self.chain.size)
        return Quantity(lambda chain, time: identity)

    def _until_failure(self, quantity: Quantity | None, accumulate: bool) -> Propagator:
        self.require_down_state()
        return Propagator(self.timeline, quantity, True, accumulate)

    def _observed(
        self, propagator: Propagator, times: np.ndarray, start: Callable[[], Position] | None = None
    ) -> Estimate:
        distinct, inverse = np.unique(times, return_inverse=True)
        exact = [as_written(time) for time in distinct]
        latest = propagator.columns(self.timeline.chains[0], distinct[-1] or 1.0)
        scale = np.abs(latest).max(axis=0) * (distinct[:, None] if propagator.accumulate else 1)
        values = _to_relative_accuracy(
            propagator, lambda: propagator.observe((start or propagator.start)(), exact), scale
        )
        found = checked(
            Solution(values[inverse], propagator.method, 0.0), lambda: values[inverse] != 0
        )
        is_pole = np.isinf(found.value) & (times == 0)[:, None]
        return via(propagator, Estimate.of(found.value, np.where(is_pole, 0, found.error)))

    def _before_failure(self, quantity: Quantity, start: Fraction, alive: float = 1.0) -> Estimate:
        """The quantity's total from `start`, when `alive` has not failed, until failure."""
        propagator = self._until_failure(quantity, True)
        propagator.floor = max(TAIL_FLOOR * alive, FAINT)
        position = propagator.start()
        propagator.move(position, start)
        position.total = 0.0
        if propagator.varies:
            return via(propagator, until_spent(self.chain, propagator, position))
        return with_rest(propagator, position)


def _to_relative_accuracy(
    propagator: Propagator, observe: Callable[[], np.ndarray], scale: np.ndarray
) -> np.ndarray:
    """Observe again, with a lower floor, until the floor is far below every answer."""
    while True:
        values = observe()
        with np.errstate(all="ignore"):
            shares = np.abs(values.real) / scale
        least = shares[shares > 0].min(initial=1.0)
        if not propagator.varies or propagator.floor <= max(least * 10 * _FLOOR_MARGIN, FAINT):
            return values
        # An answer near the floor is noise, and says nothing of how far down to go.
        is_noise = least < 100 * propagator.floor
        propagator.floor = max(propagator.floor**2 if is_noise else least * _FLOOR_MARGIN, FAINT)
