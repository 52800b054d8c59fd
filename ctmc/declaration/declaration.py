"""Everything that has been declared of a model, and the blueprint that it makes."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

from ctmc import validate
from ctmc.chain.blueprint import (
    Blueprint,
    Edge,
    Event,
    Graph,
    Phase,
    Reward,
    Rule,
    Rules,
    Schedule,
    StateFunction,
    Variable,
    expressions_of,
)
from ctmc.components.capacity import capacity_of
from ctmc.components.durations import TIMER
from ctmc.components.specification import CAPACITY, COST, Component, Crew, Mode, Stock
from ctmc.components.trees.gates import DeclaredGate
from ctmc.errors import ModelError, located, quoted, unknown
from ctmc.expressions import ONE, Expr, ExprLike, Name, apply, check_identifier, parse, substitute

# States as users give them: names in a graph; conditions or labels otherwise.
States = Sequence[Any]


@dataclass
class Declaration:
    name: str = ""
    time_unit: str = ""
    source: str = ""  # the file that it came from, for messages
    parameters: dict[str, Expr] = field(default_factory=dict)
    unset: set[str] = field(default_factory=set)  # parameters that still await a value
    states: dict[str, None] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    initial: dict[str, Expr] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    rules: list[Rule] = field(default_factory=list)
    rest_name: str | None = None
    components: dict[str, Component] = field(default_factory=dict)
    crews: dict[str, Crew] = field(default_factory=dict)
    stocks: dict[str, Stock] = field(default_factory=dict)
    structure: Expr | None = None
    gates: dict[str, DeclaredGate] = field(default_factory=dict)
    top_event: str | None = None
    asked_gate: str | None = None  # solved for in its place, while the whole tree runs as it did
    fail_while_down: bool = True
    down: list[Any] = field(default_factory=list)
    up: list[Any] = field(default_factory=list)
    labels: dict[str, States] = field(default_factory=dict)
    formulas: dict[str, Expr] = field(default_factory=dict)
    rewards: dict[str, Reward] = field(default_factory=dict)
    stopped_when_down: list[str] = field(default_factory=list)
    schedules: dict[str, Schedule] = field(default_factory=dict)
    phases: list[tuple[Phase, States | None]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # that the reader of its file had
    is_view: bool = False  # made from another, so its structure may leave components out
    is_plain: bool = False  # it has no units left to convert

    def copied(self) -> "Declaration":
        twin = copy(self)
        vars(twin).update(
            {k: copy(v) for k, v in vars(self).items() if isinstance(v, list | dict | set)}
        )
        return twin

    @property
    def form(self) -> str | None:
        forms = {
            "a graph": self.states,
            "components": self.components or self.crews or self.stocks or self.has_structure,
            "rules": self.variables or self.rules,
        }
        return next((form for form, declared in forms.items() if declared), None)

    @property
    def is_tree(self) -> bool:
        return bool(self.gates or self.top_event)

    @property
    def has_structure(self) -> bool:
        """As blocks, or as a fault tree."""
        return self.structure is not None or self.is_tree

    @property
    def is_timeless(self) -> bool:
        """Whether it has only events with fixed probabilities, so that nothing ever happens."""
        are_fixed = (each.probability is not None for each in self.components.values())
        return bool(self.components) and all(are_fixed) and not (self.rules or self.phases)

    def require_form(self, form: str) -> None:
        """Rules may stand beside components, but nothing beside a graph."""
        if self.form not in (None, form) and "a graph" in (self.form, form):
            raise ModelError(
                f"the model is declared by {self.form}, and cannot also have {form}. Keep to one."
            )

    def outline(self) -> Graph | Rules:
        """The dynamics as far as they are written out: components have none yet."""
        if self.form == "a graph":
            initial = self.initial or {next(iter(self.states)): ONE}
            return Graph(tuple(self.states), tuple(self.edges), initial)
        return Rules(tuple(self.variables.values()), tuple(self.rules), self.rest_name)

    def dynamics(self) -> Graph | Rules:
        if not (self.states or self.variables):
            raise ModelError(
                "the model has no states. Declare transitions, variables and rules, or components."
            )
        return self.outline()

    @property
    def assumed_start(self) -> str | None:
        """The state that a graph starts in because none was named."""
        return None if self.initial else next(iter(self.states), None)

    @property
    def says_when_down(self) -> bool:
        """Whether down states are given by something other than a structure."""
        by_phase = bool(self.phases) and all(down is not None for _, down in self.phases)
        return bool(self.down or self.up or by_phase)

    @property
    def all_stocks(self) -> dict[str, Stock]:
        """With those that are declared within components."""
        own = {name: each for c in self.components.values() for name, each in c.stocks.items()}
        for name in own.keys() & self.stocks.keys():
            raise ModelError(
                f"spares {quoted(name)}: a component's own stock has that name. Rename it."
            )
        return own | self.stocks

    @property
    def modes(self) -> list[Mode]:
        return [mode for component in self.components.values() for mode in component.modes]

    @property
    def sub_models(self) -> list["Declaration"]:
        return [each.model.declared for each in self.components.values() if each.model]

    @property
    def events(self) -> list[Event]:
        """Those that the user wrote out."""
        return [each.event for each in self.edges] + [each.event for each in self.rules]

    @property
    def has_jumps(self) -> bool:
        """At dates, or by timers."""
        return (
            bool(self.schedules)
            or any(event.schedule for event in self.events)
            or any(mode.dates for mode in self.modes)
            or any(mode.repair and mode.repair.distribution == TIMER for mode in self.modes)
            or any(model.has_jumps for model in self.sub_models)
        )

    @property
    def has_costs(self) -> bool:
        """Whether its components define the reward "cost"."""
        inner = (COST in model.reward_names for model in self.sub_models)
        return any(mode.cost for mode in self.modes) or any(inner)

    @property
    def reward_names(self) -> list[str]:
        has_capacity = any(each.capacity for each in self.components.values())
        own = [COST] * self.has_costs + [CAPACITY] * has_capacity
        return list(dict.fromkeys([*self.rewards, *own]))

    @property
    def is_safety_function(self) -> bool:
        inner = (model.is_safety_function for model in self.sub_models)
        return any(mode.effect for mode in self.modes) or any(inner)

    @property
    def recovers(self) -> bool:
        """Whether it may come up again once it is down, as far as the declaration shows."""
        if self.phases or self.rules:
            return True
        if self.form == "components":
            negates = any(gate.negates for gate in self.gates.values())
            return (
                self.says_when_down or negates or any(c.recovers for c in self.components.values())
            )
        down = self._down(Blueprint(self.outline()), {}) or {}
        assert isinstance(down, Mapping)
        return any(edge.source in down and edge.target not in down for edge in self.edges)

    def derived_formulas(self) -> dict[str, Expr]:
        """`capacity`, unless the model has a use of its own for that name."""
        with located("capacity"):
            capacity = capacity_of(self.structure, self.components)
        taken = (self.parameters, self.variables, self.components, self.labels, self.stocks)
        is_free = not any(CAPACITY in names for names in taken)
        return {CAPACITY: capacity} if capacity and is_free else {}

    def completed(self, base: Blueprint) -> Blueprint:
        """The dynamics of `base` with what is declared about its states and events."""
        if self.initial and self.form != "a graph":
            raise ModelError(
                "initial: only a graph starts in a named state. Give each variable its initial."
            )
        derived = {k: substitute(v, base.formulas) for k, v in self.derived_formulas().items()}
        formulas = {**base.formulas, **derived, **self.formulas}
        labels = {}
        for name, states in self.labels.items():
            with located(f"label {quoted(name)}"):
                labels[name] = self.condition(states, formulas)
        named = formulas | {k: v for k, v in labels.items() if not isinstance(v, Mapping)}
        phases = []
        for phase, down in self.phases:
            with located(f"phase {quoted(phase.name)}"):
                phases.append(
                    replace(phase, down=None if down is None else self.condition(down, named))
                )
        rewards = {
            name: Reward(
                reward.states
                if isinstance(reward.states, Mapping)
                else substitute(reward.states, formulas),
                {event: substitute(value, formulas) for event, value in reward.transitions.items()},
            )
            for name, reward in self.rewards.items()
        }
        return Blueprint(
            dynamics=base.dynamics,
            down=self._down(base, named),
            rewards=self._with_components(rewards, base),
            may_never_fail=self.is_tree and not self.says_when_down,
            labels=labels,
            stopped_when_down=frozenset(self.stopped_when_down),
            schedules={**base.schedules, **self.schedules},
            phases=tuple(phases),
            formulas=formulas,
        )

    def condition(self, states: States, named: Mapping[str, Expr]) -> StateFunction:
        """True in any of `states`."""
        if self.form != "a graph":
            parts = (Name(s) if isinstance(s, str) and s in named else parse(s) for s in states)
            shadowed = self.variables.keys() | self.parameters.keys()
            whole = [
                named[s] for s in states if isinstance(s, str) and s in named and s in shadowed
            ]
            usable = {name: value for name, value in named.items() if name not in shadowed}
            return apply("or", *(whole or (substitute(part, usable) for part in parts)))
        names: list[str] = []
        for state in map(str, states):
            if state not in self.states and state not in self.labels:
                raise ModelError(unknown("state", state, self.states))
            names += [state] if state in self.states else map(str, self.labels[state])
        return dict.fromkeys(names, ONE)

    def labelled_condition(self, states: States) -> StateFunction:
        labels = {name: self.condition(given, self.formulas) for name, given in self.labels.items()}
        named = {name: label for name, label in labels.items() if not isinstance(label, Mapping)}
        return self.condition(states, self.formulas | named)

    def _with_components(self, rewards: dict[str, Reward], base: Blueprint) -> dict[str, Reward]:
        """The user's own "cost" adds to the components'. A "capacity" takes the place of theirs."""
        if capacity := capacity_of(self.structure, self.components):
            rewards = {CAPACITY: Reward(substitute(capacity, base.formulas))} | rewards
        if COST not in base.rewards:
            return rewards
        first, second = base.rewards[COST], rewards.get(COST, Reward())
        if second.states and isinstance(second.states, Mapping):
            raise ModelError(
                "reward 'cost': a table by state cannot add to the components' costs. Give an "
                "expression."
            )
        amounts = {
            event: apply(
                "+", *(r.transitions[event] for r in (first, second) if event in r.transitions)
            )
            for event in {**first.transitions, **second.transitions}
        }
        rates = apply("+", *expressions_of(first.states), *expressions_of(second.states))
        return rewards | {COST: Reward(rates, amounts)}

    def _down(self, base: Blueprint, named: Mapping[str, Expr]) -> StateFunction | None:
        if self.down and self.up:
            raise ModelError("both up and down states are given. Keep one list: the rest follows.")
        if not (self.down or self.up):
            return base.down
        with located("down" if self.down else "up"):
            condition = self.condition(self.down or self.up, named)
        if self.down:
            return condition
        if isinstance(condition, Mapping):
            return {state: ONE for state in self.states if state not in condition}
        return apply("not", condition)


def parse_parameters(parameters: Mapping[str, ExprLike] | None) -> dict[str, Expr]:
    with located("parameters"):
        parsed = parse_table({} if parameters is None else parameters)
        return {check_identifier(name, "parameter"): value for name, value in parsed.items()}


def parse_table(values: Any) -> dict[str, Expr]:
    parsed = {}
    for name, value in validate.table(values).items():
        with located(quoted(name)):
            parsed[name] = parse(value)
    return parsed
