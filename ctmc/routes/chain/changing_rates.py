"""Measures of a chain with scheduled jumps, phases, or rates that depend on time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ctmc.chain.chain import Chain
from ctmc.chain.outlook import FAR, Outlook
from ctmc.chain.timeline import Timeline
from ctmc.errors import AccuracyError, LimitError, MeasureError, NoMeaning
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
from ctmc.progress import task
from ctmc.routes.chain.constant_rates import Evolution
from ctmc.routes.chain.lateness import Lateness
from ctmc.routes.chain.propagation import Position, Propagator
from ctmc.routes.chain.spread import deviation
from ctmc.solvers.solution import FAINT, SMALLEST, TOLERANCE, Solution, joined
from ctmc.solvers.structure import exit_rates, off_diagonal

_COLLOCATION_ERROR = 1e-9
_MOST_LISTED_STATES = 5000
_FLOOR_MARGIN = 1e-12  # how far below an answer the probabilities are followed
_NEGLIGIBLE = 1e-13  # the share of an answer that may be left in the tail
_TAIL_FLOOR = _NEGLIGIBLE / 100 / FAR  # less mass cannot matter, however long it stays
_NEAR_THE_LIMIT = 1e-280
_ROUGH = 1e-3
_FIRST_HORIZON = 1e-3  # of the shortest stay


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
        found = self._of_tail(
            propagator,
            propagator.start(),
            lambda tail, columns: tail.expect(columns / period, None),
        )
        return _via(propagator, found)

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
        return self._tail(propagator, propagator.start())[0].limit

    def survival(self, alive: bool, times: Times) -> Estimate:
        propagator = self._until_failure(indicator(True) if alive else None, False)
        if times is not None:
            return self._observed(propagator, times)[..., 0].capped()
        if not propagator.varies:
            return self._in_the_end(alive, propagator, propagator.start())
        for floor in (_TAIL_FLOOR, FAINT):
            propagator.floor = floor
            found = self._once_decided(alive, propagator)
            if found.error == 0 or found.value.real * _NEGLIGIBLE > floor:
                break
        return _via(propagator, found)

    def _in_the_end(self, alive: bool, propagator: Propagator, position: Position) -> Estimate:
        wanted = (np.arange(propagator.size) == self.chain.size) != alive
        found = self._of_tail(propagator, position, lambda tail, _: tail.ending_in(wanted))
        return _via(propagator, found)

    def _once_decided(self, alive: bool, propagator: Propagator) -> Estimate:
        """The chance of never failing, or of failing, where the rates depend on time."""
        position = propagator.start()
        for outlook in self._outlooks(propagator, position):
            if outlook.is_constant:
                frozen = self._frozen_at(position)
                return frozen._in_the_end(alive, frozen._like(propagator), position)
            mass = position.state[:-1].real
            if not outlook.havens[outlook.can_reach(mass > 0)].any() and (
                mass.sum() < SMALLEST or outlook.longest_life(mass > 0) < np.inf
            ):
                return Estimate.of(float(not alive))
            value = position.state[:-1].sum() if alive else position.state[-1]
            if outlook.failure_bound(mass) <= _NEGLIGIBLE * max(value.real, SMALLEST):
                is_faint = 0 < value.real < SMALLEST
                error = np.inf if is_faint else _NEGLIGIBLE * (value != 0)
                return Estimate.of(0 if is_faint else value, error).capped()
        raise _undecided(position, "the chance that it ever fails")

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
        late = self._late_rest(propagator, propagator.start(), Fraction(0), mean.value.item())
        return deviation(mean, late)

    def _late_rest(
        self, propagator: Propagator, position: Position, origin: Fraction, unit: complex = 1.0
    ) -> Estimate:
        """The integral of (t - origin) R(t) / unit from `position` on, for constant rates."""
        lateness, period = Lateness(propagator), self.timeline.period
        start = propagator.next_period(position.time)
        early = lateness.until(start, position, origin) / unit

        def ask(tail: Evolution, columns: np.ndarray) -> Estimate:
            visits, late = tail.passage.times.values / unit, tail.late_times(unit)
            total, later = early + float(start - origin) * visits @ columns[:, 0], late.values
            if period:  # a visit counts by the whole periods before it, and then by its own time
                later = float(period) * later @ propagator.over_periods(0)[0]
                total = total + lateness.until(start + period, Position(start, visits), start)
            error = late.error + lateness.error
            return Estimate.of(total + later @ columns[:, 0], error, late.method)

        return _via(propagator, self._of_tail(propagator, position, ask))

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
        early.floor = late.floor = _TAIL_FLOOR / FAR
        position = early.start()
        early.move(position, Fraction(centre))
        half = _via(late, self._until_spent(late, position, Fraction(centre)))[0]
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
            raise _needs_constant_rates("the time to a failure that is not certain")
        return mttf

    def state_probabilities(self, times: Times) -> Estimate:
        return self.expect(self._each_state(), times).capped()

    def time_in_states(self) -> Estimate:
        return self._before_failure(self._each_state(), Fraction(0))

    def absorbing_states(self) -> np.ndarray:
        raise _needs_constant_rates("a list of the absorbing states")

    def absorption_probabilities(self) -> Estimate:
        raise _needs_constant_rates("the probability of each absorbing state")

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
        return _via(propagator, Estimate.of(found.value, np.where(is_pole, 0, found.error)))

    def _tail(self, propagator: Propagator, position: Position) -> tuple[Evolution, np.ndarray]:
        """Go to where the timeline repeats. From there on it acts as a chain with constant rates,
        in which each state earns the columns per unit time, or per period."""
        if propagator.varies:
            raise NoMeaning(
                "a rate or a reward depends on time, so there is no long run to solve for. "
                "Ask for the measure at given times."
            )
        propagator.move(position, propagator.next_period(position.time))
        if self.timeline.period:
            matrix, columns = propagator.over_periods(0)
            return Evolution(off_diagonal(matrix), position.state), columns
        chain = self.timeline.chains[-1]
        return Evolution(propagator.rates(chain), position.state), propagator.columns(chain)

    def _of_tail(
        self,
        propagator: Propagator,
        position: Position,
        ask: Callable[[Evolution, np.ndarray], Estimate],
    ) -> Estimate:
        """What has underflowed is only marked as positive. An answer that moves with the marks
        rests on values beyond a double's range."""
        evolution, columns = self._tail(propagator, position)
        found = ask(evolution, columns)
        rates, random = evolution.rates.copy(), np.random.default_rng(0)
        shaken = [rates.data, evolution.initial.copy(), columns.copy()]
        marks = [(values != 0) & (np.abs(values) < SMALLEST) for values in shaken]
        if not any(each.any() for each in marks):
            return found
        for values, marked in zip(shaken, marks, strict=True):
            values[marked] *= random.uniform(2, 100, marked.sum())
        other = ask(Evolution(rates, shaken[1]), shaken[2])
        moves = ~np.isclose(found.value, other.value, rtol=TOLERANCE, atol=0)
        size = np.abs(found.value)
        beyond = np.where(
            size < _NEAR_THE_LIMIT, 0, np.where(size > 1 / _NEAR_THE_LIMIT, np.inf, np.nan)
        )
        return Estimate.of(
            np.where(moves, beyond, found.value), np.where(moves, np.inf, found.error), found.method
        )

    def _before_failure(self, quantity: Quantity, start: Fraction, alive: float = 1.0) -> Estimate:
        """The quantity's total from `start`, when `alive` has not failed, until failure."""
        propagator = self._until_failure(quantity, True)
        propagator.floor = max(_TAIL_FLOOR * alive, FAINT)
        position = propagator.start()
        propagator.move(position, start)
        position.total = 0.0
        if propagator.varies:
            return _via(propagator, self._until_spent(propagator, position))
        return self._with_rest(propagator, position)

    def _with_rest(self, propagator: Propagator, position: Position) -> Estimate:
        """The total so far, and all that is still to come where the timeline repeats."""
        rest = self._of_tail(propagator, position, lambda tail, columns: tail.total(columns))
        value = rest.value + position.total
        error = np.where(np.isinf(rest.error) & (rest.value == 0) & (value != 0), 0, rest.error)
        return _via(propagator, Estimate.of(value, error, rest.method))

    def _until_spent(
        self, propagator: Propagator, position: Position, origin: Fraction | None = None
    ) -> Estimate:
        """Showing that the last survivors add nothing needs few of their digits, so they are
        followed roughly. If they add something after all, they are followed again.

        With an `origin`, what the survivors earn is the time since then.
        """
        checkpoints: list[Position] = []
        tolerance = propagator.tolerance
        found = self._spent(propagator, position, checkpoints, origin)
        if not checkpoints or np.isinf(found.value).all():
            return found
        if np.allclose(found.value, checkpoints[0].total, rtol=TOLERANCE * _ROUGH, atol=0):
            return found
        propagator.tolerance = tolerance
        return self._spent(propagator, checkpoints[0], None, origin)

    def _spent(
        self,
        propagator: Propagator,
        position: Position,
        checkpoints: list[Position] | None,
        origin: Fraction | None,
    ) -> Estimate:
        """Go on until the rates settle, or a bound shows that what survives can add nothing."""

        def most_earned(life: float) -> float:
            return life if origin is None else life * (float(position.time) + life)

        for outlook in self._outlooks(propagator, position):
            if outlook.is_constant:
                frozen = self._frozen_at(position)
                if origin is None:
                    return frozen._with_rest(frozen._like(propagator), position)
                so_far, alive = position.total, frozen._until_failure(indicator(True), True)
                rest = frozen._late_rest(alive, position, origin)
                return Estimate.of(so_far + rest.value, rest.error, rest.method)
            mass, total = position.state[:-1].real, np.asarray(position.total)
            if mass[outlook.havens].any():
                if total.size > 1:
                    raise _needs_constant_rates("the time in each state, if it may never fail,")
                return Estimate.of([np.inf])
            allowed = _NEGLIGIBLE * total.real[total.real > 0].min(initial=np.inf)
            soon = mass.sum() * most_earned(float(position.time))
            if checkpoints == [] and soon <= allowed < np.inf:
                checkpoints.append(replace(position))
                propagator.tolerance = _ROUGH
            if (
                soon <= allowed
                and not outlook.havens[outlook.can_reach(mass > 0)].any()
                and (
                    mass.sum() < SMALLEST
                    or mass.sum() * most_earned(_or_far(outlook.longest_life(mass > 0))) <= allowed
                )
            ):
                return Estimate.of(total)
        what = "its mean life" if origin is None else "the spread of its life"
        raise _undecided(position, f"{what}, which may be infinite,")

    def _outlooks(self, propagator: Propagator, position: Position) -> Iterator[Outlook]:
        """Move `position` on over ever longer horizons, and say at each what lies ahead."""
        fastest = exit_rates(self.timeline.chains[0].rates_at(1.0)).real.max()
        length = float(position.time) / 16 or _FIRST_HORIZON / max(fastest, 1)
        with task("Following the survivors") as report:
            while position.time + length < FAR:
                time = max(position.time + Fraction(length), self.timeline.lead_in)
                propagator.move(position, time)
                outlook = Outlook(self.timeline, float(time))
                # Whatever may stay so long must be followed that much further down.
                propagator.floor = max(
                    min(propagator.floor, outlook.slowest * _TAIL_FLOOR * FAR), FAINT
                )
                yield outlook
                report(float(time))
                length *= 2

    def _frozen_at(self, position: Position) -> "InhomogeneousProcess":
        return InhomogeneousProcess(self.chain.frozen_at(float(position.time)))

    def _like(self, propagator: Propagator) -> Propagator:
        return self._until_failure(propagator.quantity, propagator.accumulate)


def _or_far(life: float) -> float:
    """No stay outlasts the end of time, unless the rates say that it does."""
    return life if life < np.inf else FAR


def _undecided(position: Position, what: str) -> AccuracyError:
    return AccuracyError(
        f"the system still survives at t = {float(position.time):.3g} with probability "
        f"{position.state[:-1].real.sum():.3g}, so {what} cannot be settled. Ask for the "
        "reliability at given times."
    )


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


def _via(propagator: Propagator, estimate: Estimate) -> Estimate:
    error = propagator.error + _COLLOCATION_ERROR * propagator.varies
    inexact = np.isfinite(estimate.value) & (estimate.value != 0)
    method = joined(propagator.method, estimate.method)
    return Estimate.of(estimate.value, estimate.error + error * inexact, method)


def _needs_constant_rates(measure: str) -> MeasureError:
    return MeasureError(
        f"{measure} needs constant rates, with no schedule or phase. "
        "Ask for the state probabilities or the reliability at given times."
    )
