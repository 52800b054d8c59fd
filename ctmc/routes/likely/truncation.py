"""A model's likely states, with the constants that bound what happens beyond them."""

from collections.abc import Mapping

import numpy as np

from ctmc.chain.blueprint import Blueprint, Reward, Rule, Rules
from ctmc.chain.exploration.likely import LikelyStates
from ctmc.chain.exploration.program import program_of
from ctmc.chain.exploration.rated_rules import RuleWriter, folded_rules
from ctmc.components.workload import overflow_of, workload_of
from ctmc.declaration.compiled import Compiled
from ctmc.errors import MeasureError
from ctmc.expressions import ZERO, Expr, Name, apply, number, substitute
from ctmc.expressions.intervals import Interval, enclose
from ctmc.routes.approximate import condition_in, reward_of
from ctmc.routes.request import kept

QUEUE = 8  # a state in which more wait in line is one of too many alike to be worth keeping


def short_rules(model: Compiled, queue: int) -> Blueprint:
    """They hold while no more than `queue` wait for a crew."""
    return kept(model, ("rules of the likely states", queue), lambda: model.rules(queue))


class Truncation:
    """`condition` takes the place of being down, and a `likeness` that of the model's rules.

    `earning` bounds the reward's rate in any state, and `failure_rate` that of becoming down. Only
    if it `returns` does a cycle's lost work bound the time until it is back in its first state.
    """

    def __init__(
        self,
        model: Compiled,
        condition: str | None,
        reward: str | None,
        absorbs: bool,
        horizon: float,
        likeness: Blueprint | None = None,
        queue: int = QUEUE,
    ) -> None:
        system, scope = model.system, model.scope
        blueprint = likeness or short_rules(model, queue)
        assert isinstance(blueprint.dynamics, Rules)
        target = blueprint.down if condition is None else condition_in(model, blueprint, condition)
        if target is None and reward is None:
            raise MeasureError("this measure needs to know which states are down. Give `down`.")
        earned = Reward() if reward is None else reward_of(blueprint, reward)
        is_own = not (likeness or blueprint.stopped_when_down)
        workload = workload_of(system) if system and is_own else None
        writer = RuleWriter(
            program_of(
                Rules(blueprint.dynamics.variables, (), blueprint.dynamics.rest_name), [scope]
            )
        )
        self._ranges = {name: Interval(*map(float, ends)) for name, ends in writer.ranges.items()}
        earning = scope.fold(ZERO if isinstance(earned.states, Mapping) else earned.states)
        rules = folded_rules(blueprint, scope, earned)
        if not all(
            each.names <= self._ranges.keys()
            for each in (earning, *(amount for _, amount in rules))
        ):
            raise MeasureError("bounds cannot be proved for a reward that depends on time.")
        writer.routine(scope.fold(target if isinstance(target, Expr) else ZERO))
        writer.routine(overflow_of(system, queue) if system else ZERO)
        writer.routine(workload.time_to_return if workload else ZERO)
        writer.routine(earning)
        for rule, amount in rules:
            writer.rule(rule, amount)
        times = workload.times if workload else {}
        added = np.array([self._added_work(rule, times) for rule, _ in rules])
        self.states, self.returns = (
            LikelyStates(writer, added, absorbs, 1 / horizon),
            bool(workload),
        )
        flows = [
            (self._most(rule.event.weight), enclose(amount, self._ranges)) for rule, amount in rules
        ]
        low, high = enclose(earning, self._ranges)
        self.earning = Interval(
            low + sum(rate * amount.low for rate, amount in flows if amount.low < 0),
            high + sum(rate * amount.high for rate, amount in flows if amount.high > 0),
        )
        # Under a structure only a failure can bring the system down.
        is_own = condition is None and not model.declared.says_when_down
        is_coherent = workload and system and is_own and system.gate.is_coherent
        self.failure_rate = (
            workload.failure_rate if workload and is_coherent else sum(rate for rate, _ in flows)
        )

    def _most(self, expression: Expr) -> float:
        return float(
            np.nan_to_num(enclose(expression, self._ranges).high, nan=np.inf, posinf=np.inf)
        )

    def _added_work(self, rule: Rule, times: Mapping[str, float]) -> float:
        total = 0.0
        for name, value in rule.updates:
            if name in times:
                is_one_step = value in (apply("+", Name(name), number(k)) for k in (-1, 1))
                total += times[name] * (
                    max(self._most(substitute(value, {name: ZERO})), 0)
                    if is_one_step
                    else self._ranges[name].high
                )
        return total
