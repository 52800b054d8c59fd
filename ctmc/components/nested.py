"""A model as a component: the rules of its copies, among those of the outer model.

Like copies are counted by state, so 40 copies of 3 states make 861 states and not 3^40. Copies
that are too large for that, or that have jumps, are each written out.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

from ctmc.chain.blueprint import (
    Aftermath,
    Blueprint,
    Event,
    Graph,
    Reward,
    Rule,
    Rules,
    Schedule,
    Variable,
)
from ctmc.chain.chain import Chain
from ctmc.chain.symbolic import SymbolicChain
from ctmc.components.rule_set import Change, RuleSet, rewritten, rewritten_event
from ctmc.components.specification import COST
from ctmc.errors import LimitError, NoChain
from ctmc.expressions import ONE, ZERO, Expr, Name, Scope, apply, resolve, substitute, template

MAX_RULES = 50_000
MAX_GRAPH_STATES = 2000
_MOST_COUNTED_STATES = 200  # each is a variable of the outer model
_MOST_COMBINATIONS = 10**6  # of the variables' values: a larger model is not explored to count it


class Inner(Protocol):
    @property
    def scope(self) -> Scope: ...
    @property
    def chain(self) -> Chain: ...
    def rules(self) -> Blueprint: ...


@dataclass(frozen=True)
class Nested:
    """`outer` gives the outer model's name for each parameter that `inner` takes from it.

    `may_count` says that its states are the same for all values of those, short of a new build.
    """

    name: str
    inner: Inner
    outer: Mapping[str, Expr]
    least_states: int  # of one copy
    may_count: bool
    has_jumps: bool
    declares_times: bool
    # For each prefix under which copies have been counted: the variable of each state.
    variables: dict[str, dict[int, str]] = field(default_factory=dict, compare=False)

    def is_counted(self, count: int) -> bool:
        """Whether all the copies are counted together."""
        is_graph = isinstance(self._blueprint.dynamics, Graph)
        return not self.has_jumps and (is_graph or (count > 1 and self._is_small))

    @cached_property
    def starts(self) -> dict[str, int]:
        """The first value of each variable of a copy that is written out."""
        variables = getattr(self._blueprint.dynamics, "variables", ())
        return {each.name: self.inner.scope.whole(each.initial) for each in variables}

    def states_of(self, count: int) -> int:
        """At least so many for all the copies."""
        if self.has_jumps:
            return int(self.least_states**count)
        return math.comb(count + self.least_states - 1, count)

    def write(self, rule_set: RuleSet, count: int) -> Expr:
        """Returns how many copies are up."""
        blueprint = self._blueprint
        if blueprint.phases:
            raise NoChain(
                "a model with phases has no place in another's chain. Give the phases to the "
                "outer model, and pass their parameters in."
            )
        is_graph = isinstance(blueprint.dynamics, Graph)
        if self.is_counted(count):
            return self._counted(rule_set, self.name, count)
        if count * len(blueprint.events) > MAX_RULES:
            raise LimitError(
                f"its copies have over {MAX_RULES:,} rules together. Use fewer, or a smaller model."
            )
        names = [self.name] if count == 1 else [f"{self.name}{k + 1}" for k in range(count)]
        if is_graph:
            return apply("+", *(self._counted(rule_set, name, 1) for name in names))
        return apply("+", *(self._written_out(rule_set, name) for name in names))

    @cached_property
    def _blueprint(self) -> Blueprint:
        return self.inner.rules()

    @cached_property
    def _values(self) -> dict[str, Expr]:
        """Each inner parameter, in the outer model's."""
        values = resolve(self.inner.scope.definitions, self.outer)
        return {name: substitute(value, self.outer) for name, value in values.items()}

    @cached_property
    def _is_small(self) -> bool:
        dynamics, whole = self._blueprint.dynamics, self.inner.scope.whole
        assert isinstance(dynamics, Rules)
        ranges = (whole(each.high) - whole(each.low) + 1 for each in dynamics.variables)
        return (
            self.may_count
            and not dynamics.peculiarity
            and self.least_states <= _MOST_COUNTED_STATES
            and math.prod(ranges) <= _MOST_COMBINATIONS
            and self.inner.chain.size <= _MOST_COUNTED_STATES
        )

    def _counted(self, rule_set: RuleSet, prefix: str, count: int) -> Expr:
        """A variable for each state but the first, which holds the copies that are left."""
        chain = self.inner.chain
        if chain.size > MAX_GRAPH_STATES:
            raise LimitError(
                f"a graph in another model's chain is limited to {MAX_GRAPH_STATES:,} states. "
                "Declare it by rules or components."
            )
        symbolic = SymbolicChain(chain, self.outer)
        starts = [state for state, chance in enumerate(symbolic.initial()) if chance != ZERO]
        if len(starts) > 1:
            raise NoChain(
                "a model that starts at random has no place in another's chain. Give it one "
                "initial state."
            )
        variables: dict[int, str] = {}
        for state in (state for state in range(chain.size) if state != starts[0]):
            name = prefix + "_" + re.sub(r"\W+", "_", chain.names[state]).strip("_")
            name += f"_{state}" * (name in rule_set.variables)
            variables[state] = rule_set.variable(name, count)
        self.variables[prefix] = variables
        counts: dict[int, Expr] = {state: Name(name) for state, name in variables.items()}
        counts[starts[0]] = template("n - others", n=count, others=apply("+", *counts.values()))
        for arrow in symbolic.arrows():
            change = Change()
            for state, step in ((arrow.source, -1), (arrow.target, 1)):
                if state in variables and arrow.source != arrow.target:
                    change.add(variables[state], step)
            event = self._event(rewritten_event(arrow.event, self._values), prefix)
            copies = ONE if event.schedule else counts[arrow.source]
            event = replace(event, weight=template("n * w", n=copies, w=event.weight))
            guard = apply(">", counts[arrow.source], ZERO)
            rule_set.rules.append(Rule(event, guard, tuple(change.items()), self._place))
        self._write_schedules(rule_set, prefix)
        if cost := self._blueprint.rewards.get(COST):
            plain = {
                event: amount
                for event, amount in cost.transitions.items()
                if amount.names.isdisjoint(self._blueprint.variable_names)
            }
            self._charge(rule_set, prefix, plain, self._values)
            rest = {event: v for event, v in cost.transitions.items() if event not in plain}
            rule_set.running_costs += (
                template("n * rate", n=counts[state], rate=substitute(rate, self.outer))
                for state, rate in enumerate(symbolic.reward_rates(Reward(cost.states, rest)))
            )
        down = (counts[state] for state in range(chain.size) if chain.down[state])
        return template("n - down", n=count, down=apply("+", *down))

    def _written_out(self, rule_set: RuleSet, prefix: str) -> Expr:
        blueprint = self._blueprint
        assert isinstance(blueprint.dynamics, Rules)
        assert isinstance(blueprint.down, Expr)
        aftermath = blueprint.dynamics.aftermath
        own_names = [*blueprint.variable_names, *(aftermath.names if aftermath else ())]
        names = {name: f"{prefix}_{name}" for name in own_names}
        values = self._values | {name: Name(own) for name, own in names.items()}
        for each in blueprint.dynamics.variables:
            low, high, initial = (
                substitute(e, values) for e in (each.low, each.high, each.initial)
            )
            chance = each.chance and substitute(each.chance, values)
            rule_set.declare(Variable(names[each.name], low, high, initial, chance))
        if aftermath:
            stages = tuple(
                tuple((names[name], substitute(value, values)) for name, value in stage)
                for stage in aftermath.stages
            )
            rule_set.aftermaths.append(Aftermath(stages, substitute(aftermath.again, values)))
        up = substitute(apply("not", blueprint.down), values)
        for rule in blueprint.dynamics.rules:
            own = rewritten(rule, values)
            stops = rule.event.name in blueprint.stopped_when_down
            rule_set.rules.append(
                Rule(
                    self._event(own.event, prefix),
                    apply("and", own.guard, up) if stops else own.guard,
                    tuple((names[name], value) for name, value in own.updates),
                    f"{self._place}, {rule.place}",
                )
            )
        self._write_schedules(rule_set, prefix)
        if cost := blueprint.rewards.get(COST):
            if cost.states and isinstance(cost.states, Mapping):
                raise NoChain(
                    "its reward 'cost' is a table by state, which has no place in another "
                    "model's chain. Give an expression."
                )
            self._charge(rule_set, prefix, cost.transitions, values)
            if isinstance(cost.states, Expr):
                rule_set.running_costs.append(substitute(cost.states, values))
        return up

    @property
    def _place(self) -> str:
        return f"component {self.name!r}"

    def _event(self, event: Event, prefix: str) -> Event:
        return replace(
            event,
            name=_joined(prefix, event.name),
            schedule=event.schedule and _joined(prefix, event.schedule),
        )

    def _write_schedules(self, rule_set: RuleSet, prefix: str) -> None:
        for name, schedule in self._blueprint.schedules.items():
            rule_set.schedules[_joined(prefix, name)] = Schedule(
                tuple(substitute(date, self._values) for date in schedule.at),
                schedule.every and substitute(schedule.every, self._values),
            )

    def _charge(
        self,
        rule_set: RuleSet,
        prefix: str,
        amounts: Mapping[str, Expr],
        values: Mapping[str, Expr],
    ) -> None:
        written = {rule.event.name for rule in rule_set.rules}
        for event, amount in amounts.items():
            if _joined(prefix, event) in written:
                rule_set.costs[_joined(prefix, event)] = substitute(amount, values)


def _joined(prefix: str, name: str) -> str:
    return f"{prefix}.{name}" if name else prefix
