"""A state space with numbers on it: rates, jump probabilities, down states and rewards."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from ctmc.chain.blueprint import (
    Blueprint,
    Graph,
    Phase,
    Reward,
    Rules,
    StateFunction,
    chances_at_start,
)
from ctmc.chain.cases import Cases, cases_of, unmerged_cases
from ctmc.chain.pattern import without_underflow
from ctmc.chain.space import Columns, StateSpace, transition_place
from ctmc.errors import MeasureError, ModelError, located, quoted, unknown
from ctmc.expressions import ONE, TIME, Expr, Scope, apply, evaluate, parse, to_text
from ctmc.solvers.structure import exit_rates, rate_matrix, reachable

_LARGEST_RATE = 1e300
_UNDERFLOWED = 1e-320  # stands for a rate that is too small for a double, but is not 0
# Probabilities typed as rounded decimals, such as thirds, may miss a total of 1 by this much.
_SLACK_OF_START, _SLACK_OF_JUMPS = 1e-9, 1e-12


class Chain:
    def __init__(self, blueprint: Blueprint, scope: Scope, space: StateSpace) -> None:
        self.blueprint, self.scope, self.space = blueprint, scope, space
        self.names = space.names
        self.size = len(space.names)
        self.events = blueprint.events
        self._timed = TIME not in blueprint.variable_names and TIME not in scope.definitions
        self._jumps: dict[str, csr_array] = {}

    def in_phase(self, phase: Phase) -> "Chain":
        down = self.blueprint.down if phase.down is None else phase.down
        blueprint = replace(self.blueprint, down=down, phases=())
        return Chain(blueprint, self.scope.overridden(phase.parameters), self.space)

    @cached_property
    def varies(self) -> bool:
        """Whether a rate depends on time."""
        return bool(self.timed(event.weight for event in self.events))

    def timed(self, expressions: Iterable[Expr]) -> list[Expr]:
        """Those that depend on time."""
        return [each for each in expressions if self._timed and self.scope.varies(each)]

    def frozen_at(self, time: float) -> "Chain":
        """The chain that keeps for ever the rates that this one has at `time`."""
        return Chain(self.blueprint, self.scope.overridden({TIME: parse(time)}), self.space)

    @cached_property
    def live(self) -> np.ndarray:
        """The mask of the states that no rate of 0, and no stop while down, cuts off. A model of
        rules keeps the others, so that its states do not change with its rates."""
        everything = np.ones(self.size, dtype=bool)
        if isinstance(self.blueprint.dynamics, Graph) or not self.homogeneous:
            return everything
        rates, has_0 = self._constant_rates
        is_drawn = self.names.program is not None and self.names.program.random
        return reachable(rates, self.initial) if has_0 or is_drawn else everything

    @property
    def homogeneous(self) -> bool:
        """Whether the same rates hold at all times, with no jumps."""
        return not (self.varies or self.has_jumps or self.blueprint.phases)

    @cached_property
    def has_jumps(self) -> bool:
        return bool(self.blueprint.schedules or self.blueprint.timers)

    @cached_property
    def initial(self) -> np.ndarray:
        dynamics = self.blueprint.dynamics
        if not isinstance(dynamics, Graph):
            return self._drawn_start(dynamics)
        with located("initial"):
            values = self.state_values(dynamics.initial)
            if (values.real < 0).any() or abs(values.real.sum() - 1) > _SLACK_OF_START:
                raise ModelError(
                    f"the probabilities sum to {values.real.sum():.10g}, and the least is "
                    f"{values.real.min():g}. Give non-negative probabilities that sum to 1."
                )
        return values / values.sum()

    def _drawn_start(self, rules: Rules) -> np.ndarray:
        program = self.names.program
        if program is None or not program.random:
            return np.eye(1, self.size)[0]
        chances, is_possible = np.ones(1), np.ones(1, dtype=bool)
        for column, draws in zip(program.random, program.opening.draws.T, strict=True):
            own = chances_at_start(rules.variables[column], program.highs[column])
            factors = np.array([self.scope.evaluate(each) for each in own])[draws]
            is_possible = is_possible & (factors != 0)
            with np.errstate(under="ignore"):
                chances = chances * factors
        start = np.zeros(self.size, dtype=chances.dtype)
        chances[is_possible & (chances == 0)] = _UNDERFLOWED
        np.add.at(start, program.opening.places, chances)
        return start

    @cached_property
    def down(self) -> np.ndarray:
        with located("down"):
            return self.holds({} if self.blueprint.down is None else self.blueprint.down)

    def holds(self, condition: StateFunction) -> np.ndarray:
        """The mask of the states that meet `condition`."""
        return self.state_values(condition).real != 0

    def state_values(self, function: StateFunction, time: float | None = None) -> np.ndarray:
        if isinstance(function, Mapping):
            known = {value: self._evaluate(value, [], time) for value in set(function.values())}
            values = np.zeros(self.size, dtype=np.result_type(float, *known.values()))
            for state, value in function.items():
                values[self.names.index(state)] = known[value]
        else:
            values = self._evaluate(function, slice(None), time) + np.zeros(self.size)
        if not np.isfinite(values).all():
            state = self.names[int(np.argmin(np.isfinite(values)))]
            raise ModelError(
                f"it has no finite value in state {quoted(state)}. Check for a division by zero."
            )
        return values

    def weights(self, time: Any = None) -> np.ndarray:
        """Each transition's rate, or its probability if it is a jump: a row for each `time`."""
        weights = self._own_weights(time)
        if self.blueprint.stopped_when_down:
            weights[..., self.stopped] = 0
        # A hazard may be infinite at 0.
        checked = np.minimum(weights.real, 1) if np.all(time == 0) else weights.real
        if weights.size and not (0 <= checked.min() <= checked.max() < _LARGEST_RATE):
            raise self._invalid_weight(checked, time)
        return weights

    def _own_weights(self, time: Any) -> np.ndarray:
        when: Any = None if time is None else np.asarray(time, dtype=float)[..., None]
        cases = self._kept_cases if self.varies else self._cases()
        weights = self._constant_weights[cases.events] + np.zeros(np.shape(when))
        for event, own, sources in cases.by_event(self._inconstant_events):
            weights[..., own] = self._evaluate(self.events[event].weight, sources, when)
        return cases.spread(weights)

    @cached_property
    def _kept_cases(self) -> Cases:
        return self._cases()

    def _cases(self) -> Cases:
        if not self._inconstant_events:
            return Cases(self.space.events, np.arange(len(self.events)), np.empty(0, int))
        return cases_of(self.space, [event.weight.names for event in self.events])

    @cached_property
    def stopped(self) -> np.ndarray:
        """The mask of the transitions that do not happen because the system is down."""
        stops = np.array([e.name in self.blueprint.stopped_when_down for e in self.events], bool)
        return stops[self.space.events] & self.down[self.space.sources]

    def scheduled(self, schedule: str | None) -> np.ndarray:
        """The mask of a schedule's jumps; for None, of the transitions that have a rate."""
        return np.array([e.schedule == schedule for e in self.events], bool)[self.space.events]

    @property
    def rates(self) -> csr_array:
        """The rates between distinct states. They must not depend on time."""
        return self._constant_rates[0]

    @cached_property
    def _constant_rates(self) -> tuple[csr_array, bool]:
        """And whether any transition has the rate 0."""
        weights = self._rates_by_transition(None)
        has_0 = not weights.all()
        return rate_matrix(weights, self.space.targets, self.space.indptr), has_0

    def rates_at(self, time: float | None) -> csr_array:
        return rate_matrix(self._rates_by_transition(time), self.space.targets, self.space.indptr)

    def _rates_by_transition(self, time: float | None) -> np.ndarray:
        if time is None and self.varies:
            raise MeasureError("the rates depend on time. Give the time at which you want them.")
        weights = self.weights(time if self.varies else None)
        if self.has_jumps:
            weights *= self.scheduled(None)
        return weights

    def jumps(self, schedule: str) -> csr_array:
        """The matrix of the probabilities with which a schedule or a timer moves the chain."""
        if schedule not in self._jumps:
            space = self.space
            moving = self.scheduled(schedule) & (space.sources != space.targets) & ~self.stopped
            weights = np.where(moving, self.weights(1.0 if self.varies else None), 0)
            moves = rate_matrix(weights, space.targets, space.indptr)
            stays = self._stays(moving, 1 - exit_rates(moves))
            # A derivative is taken on the side where the total is exactly within bounds.
            excess = (stays.real < -_SLACK_OF_JUMPS) | ((stays.real < 0) & (stays.imag != 0))
            if excess.any():
                is_timer = schedule in self.blueprint.timers
                place = schedule if is_timer else f"schedule {quoted(schedule)}"
                raise ModelError(
                    f"{place}: the jumps out of state "
                    f"{quoted(self.names[int(excess.argmax())])} have a total probability of "
                    f"{1 - stays.real[excess][0]:.12g}. Keep it at 1 or below."
                )
            stays[stays.real < 0] = 0
            self._jumps[schedule] = (moves + diags_array(stays)).tocsr()
        return self._jumps[schedule]

    def _stays(self, moving: np.ndarray, rough: np.ndarray) -> np.ndarray:
        """The chance of making none of the jumps `moving`. Where subtracting their total has lost
        digits, it is worked out from their expressions, once for states that have the same ones."""
        space, states = self.space, np.flatnonzero(rough.real < 0.5)
        tags = np.random.default_rng(0).integers(2**63, size=len(self.events), dtype=np.uint64)
        sums = np.zeros(self.size, dtype=np.uint64)
        np.add.at(sums, space.sources[moving], tags[space.events[moving]])
        for tag in np.unique(sums[states]):
            alike = states[sums[states] == tag]
            own = slice(space.indptr[alike[0]], space.indptr[alike[0] + 1])
            chances = (self.events[event].weight for event in space.events[own][moving[own]])
            rough[alike] = self._evaluate(apply("-", ONE, apply("+", *chances)), alike, None)
        return rough

    def reward(self, name: str) -> Reward:
        if name not in self.blueprint.rewards:
            raise MeasureError(unknown("reward", name, self.blueprint.rewards))
        return self.blueprint.rewards[name]

    def reward_rates(self, reward: Reward, time: float | None = None) -> np.ndarray:
        """What each state earns per unit time, by itself and by the transitions out of it."""
        return self.state_values(reward.states, time) + self.earnings(reward, time, None)

    def earnings(self, reward: Reward, time: float | None, schedule: str | None) -> np.ndarray:
        """By state, weight times amount, summed over the transitions of a `schedule` or of none."""
        totals = np.zeros(self.size, dtype=self._constant_weights.dtype)
        paying = [
            position
            for position, event in enumerate(self.events)
            if event.name in reward.transitions and event.schedule == schedule
        ]
        if paying:
            paid = self._paid(reward, paying, time)
            if self.blueprint.stopped_when_down:
                paid[self.stopped] = 0
            moving = np.flatnonzero(np.diff(self.space.indptr))
            totals[moving] = np.add.reduceat(paid, self.space.indptr[moving])
        if not np.isfinite(totals).all():
            raise ModelError("a transition's reward is not finite. Check for a division by zero.")
        return totals

    def _paid(self, reward: Reward, paying: list[int], time: float | None) -> np.ndarray:
        """Each transition's weight times its amount, if it is of one of the events `paying`."""
        amounts = {each: reward.transitions[self.events[each].name] for each in paying}
        reads = [frozenset[str]()] * len(self.events)
        for position, amount in amounts.items():
            reads[position] = amount.names | self.events[position].weight.names
        cases = cases_of(self.space, reads)
        paid = np.zeros(len(cases.events), dtype=self._constant_weights.dtype)
        for position, own, sources in cases.by_event(paying):
            weights = self._evaluate(self.events[position].weight, sources, time)
            paid[own] = self._evaluate(amounts[position], sources, time) * weights
        return cases.spread(paid)

    @cached_property
    def _inconstant_events(self) -> list[int]:
        fold, slope = self.scope.fold, self.scope.slope
        return [
            p for p, e in enumerate(self.events) if fold(e.weight).names | slope(e.weight).names
        ]

    @cached_property
    def _constant_weights(self) -> np.ndarray:
        weights = np.zeros(len(self.events), dtype=complex if self.scope.nudge else float)
        for position in set(range(len(self.events))).difference(self._inconstant_events):
            weights[position] = self.scope.evaluate(self.events[position].weight)
        return weights

    def by_event(self, events: list[int]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each of the `events`, with its transitions and the states that they leave."""
        return unmerged_cases(self.space).by_event(events) if events else iter(())

    def _evaluate(self, expression: Expr, states: Any, time: Any) -> np.ndarray:
        if not (self._timed and self.scope.varies(expression)):
            return self.scope.evaluate(expression, Columns(self.names, states))
        if time is None:
            raise MeasureError(
                f"{quoted(to_text(expression))} depends on time, which this question does not "
                "allow. Ask for reward:NAME or accumulated_reward:NAME at given times."
            )
        columns = Columns(self.names, states, **{TIME: time})
        values = self.scope.evaluate(expression, columns)
        if values.all() or (support := without_underflow(self.scope.fold(expression))) is None:
            return values
        return np.where((values == 0) & (evaluate(support, columns) > 0), _UNDERFLOWED, values)

    def _invalid_weight(self, weights: np.ndarray, time: Any) -> ModelError:
        wrong = np.argwhere(~((weights >= 0) & (weights < _LARGEST_RATE)))[0]
        event = self.events[self.space.events[wrong[-1]]]
        when = "" if time is None else f" at t = {np.asarray(time)[tuple(wrong[:-1])]:g}"
        kind = "rate" if event.schedule is None else "probability"
        return ModelError(
            f"{transition_place(self.space, self.blueprint, wrong[-1])}: the {kind} "
            f"{quoted(to_text(event.weight))} is {weights[tuple(wrong)]:g}{when}. "
            f"A {kind} must be finite and not negative: check the parameters that it uses."
        )
