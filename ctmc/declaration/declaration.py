"""Everything that has been declared of a model, and the blueprint that it makes."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

from ctmc import validate
from ctmc.chain.blueprint import (
    Blueprint,
    Edge,
    Graph,
    Phase,
    Reward,
    Rule,
    Rules,
    Schedule,
    StateFunction,
    Variable,
)
from ctmc.components.specification import Component, Crew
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
    structure: Expr | None = None
    fail_while_down: bool = True
    down: list[Any] = field(default_factory=list)
    up: list[Any] = field(default_factory=list)
    labels: dict[str, States] = field(default_factory=dict)
    formulas: dict[str, Expr] = field(default_factory=dict)
    rewards: dict[str, Reward] = field(default_factory=dict)
    stopped_when_down: list[str] = field(default_factory=list)
    schedules: dict[str, Schedule] = field(default_factory=dict)
    phases: list[tuple[Phase, States | None]] = field(default_factory=list)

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
            "rules": self.variables or self.rules,
            "components": self.components or self.crews or self.structure,
        }
        return next((form for form, declared in forms.items() if declared), None)

    def require_form(self, form: str) -> None:
        if self.form not in (None, form):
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

    def completed(self, base: Blueprint) -> Blueprint:
        """The dynamics of `base` with what is declared about its states and events."""
        if self.initial and self.form != "a graph":
            raise ModelError(
                "initial: only a graph starts in a named state. Give each variable its initial."
            )
        formulas = {**base.formulas, **self.formulas}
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
            rewards=rewards,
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
