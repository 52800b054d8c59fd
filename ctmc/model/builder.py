"""The methods that declare a model."""

import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Self

from ctmc import hooks, validate
from ctmc.chain.blueprint import Edge, Event, Phase, Reward, Rule, Schedule, Variable
from ctmc.components.reading import read_component, read_stock
from ctmc.components.specification import POLICIES, STRUCTURE_FUNCTIONS, Crew
from ctmc.components.trees.gates import GATE_FUNCTIONS, DeclaredGate
from ctmc.declaration.compiled import Compiled
from ctmc.declaration.declaration import Declaration, parse_parameters, parse_table
from ctmc.errors import ModelError, located, quoted
from ctmc.expressions import ExprLike, check_identifier, parse


class Builder:
    """Each method changes the model and returns it."""

    def __init__(
        self,
        name: str = "",
        *,
        parameters: Mapping[str, ExprLike] | None = None,
        time_unit: str = "",
    ) -> None:
        self._declared = Declaration(
            validate.text("name", name), validate.text("time_unit", time_unit)
        )
        self._declared.parameters = parse_parameters(parameters)
        self._compiled = Compiled(self._declared)

    def _edit(self, form: str | None = None) -> Declaration:
        if form is not None:
            self._declared.require_form(form)
        self._declared.is_plain = False
        self._compiled = Compiled(self._declared, self._compiled.spaces)
        return self._declared

    def add_states(self, *states: Hashable) -> Self:
        """Name states ahead of their transitions, to fix their order."""
        self._edit("a graph").states.update(dict.fromkeys(map(_state_name, states)))
        return self

    def transition(
        self,
        source: Hashable,
        target: Hashable,
        rate: ExprLike | None = None,
        *,
        name: str = "",
        at: str | None = None,
        probability: ExprLike | None = None,
        after: ExprLike | None = None,
    ) -> Self:
        """Add an arrow with a `rate`, a jump `at` a schedule, or one `after` a fixed time."""
        with located(f"transition {quoted(source)} -> {quoted(target)}"):
            when = {"rate": rate, "at": at, "after": after}
            event = _event(name, when, probability, len(self._declared.edges) + 1)
            edge = Edge(_state_name(source), _state_name(target), event)
            declared = self._edit("a graph")
        declared.states.update({edge.source: None, edge.target: None})
        declared.edges.append(edge)
        return self

    def start_in(self, initial: Hashable | Mapping[Any, ExprLike]) -> Self:
        """Start in a state, or in a distribution over states, instead of the first one named."""
        with located("initial"):
            given = initial if isinstance(initial, Mapping) else {_state_name(initial): 1}
            self._edit().initial = parse_table(given)
        return self

    def variable(
        self, name: str, *, max: ExprLike, min: ExprLike = 0, initial: ExprLike | None = None
    ) -> Self:
        """Add a whole-number state variable. It starts at `min` unless `initial` is given."""
        with located(f"variable {quoted(name)}"):
            start = min if initial is None else initial
            variable = Variable(check_identifier(name, "variable"), *map(parse, (min, max, start)))
            _add(self._edit("rules").variables, name, variable)
        return self

    def rule(
        self,
        name: str = "",
        *,
        when: ExprLike = True,
        rate: ExprLike | None = None,
        set: Mapping[str, ExprLike] | None = None,
        at: str | None = None,
        probability: ExprLike | None = None,
        after: ExprLike | None = None,
    ) -> Self:
        """Add a rule: in each state where `when` holds, the variables in `set` change at once."""
        place = f"rule {quoted(name) if name else len(self._declared.rules) + 1}"
        with located(place):
            updates = tuple(parse_table({} if set is None else set).items())
            timing = {"rate": rate, "at": at, "after": after}
            event = _event(name, timing, probability, len(self._declared.rules) + 1)
            rule = Rule(event, parse(when), updates, place)
            self._edit("rules").rules.append(rule)
        return self

    def component(self, name: str, /, **properties: Any) -> Self:
        """Add like units. The properties are those of a component in a model file."""
        with located(f"component {quoted(name)}"):
            if properties.get("model") is not None:
                properties["model"] = _declaration_of(properties["model"])
            _add(self._edit("components").components, name, read_component(name, properties))
        return self

    def crew(self, name: str, size: ExprLike, *, policy: str = "preemptive") -> Self:
        """Add repairers who work by "preemptive" priority, plain "priority", or "fcfs"."""
        with located(f"crew {quoted(name)}"):
            crew = Crew(parse(size), validate.choice("policy", policy, POLICIES))
            _add(self._edit("components").crews, check_identifier(name, "crew"), crew)
        return self

    def spares(self, name: str, *, stock: ExprLike, lead_time: Any) -> Self:
        """Add a stock of spare parts that components share, by naming it as their `spares`."""
        with located(f"spares {quoted(name)}"):
            declared = read_stock({"stock": stock, "lead_time": lead_time})
            _add(self._edit("components").stocks, check_identifier(name, "stock"), declared)
        return self

    def structure(self, structure: str, *, fail_while_down: bool = True) -> Self:
        """Say which components must work, as in "series(at_least(2, pump), valve)"."""
        with located("structure"):
            parsed = parse(validate.text("it", structure), STRUCTURE_FUNCTIONS)
            declared = self._edit("components")
        declared.structure = parsed
        declared.fail_while_down = validate.flag("fail_while_down", fail_while_down)
        return self

    def gate(self, name: str, formula: str | bool, *, description: str = "") -> Self:
        """Add a gate of a fault tree. It has failed while its formula holds, as in
        "valve or at_least(2, pump) or spare(mains, battery)"."""
        with located(f"gate {quoted(name)}"):
            text = formula if isinstance(formula, bool) else validate.text("its formula", formula)
            gate = DeclaredGate(
                parse(text, GATE_FUNCTIONS), validate.text("description", description)
            )
            _add(self._edit("components").gates, check_identifier(name, "gate"), gate)
        return self

    def top_event(self, name: str) -> Self:
        """Name the gate whose failure is the system's, if there are several that no other reads."""
        declared = self._edit("components")
        declared.top_event, declared.asked_gate = validate.text("top_event", name), None
        return self

    def mark_down(self, *states: Hashable) -> Self:
        """Count states as down: by name in a graph, by a condition or a label otherwise."""
        self._edit().down += _flattened(states)
        return self

    def mark_up(self, *states: Hashable) -> Self:
        """Count these states as up, and all others as down."""
        self._edit().up += _flattened(states)
        return self

    def label(self, name: str, *states: Hashable) -> Self:
        """Name a set of states, for `probability` and for queries."""
        with located(f"label {quoted(name)}"):
            _add(self._edit().labels, name, _flattened(states))
        return self

    def add_reward(
        self,
        name: str,
        states: ExprLike | Mapping[Any, ExprLike] | None = None,
        *,
        transitions: Mapping[str, ExprLike] | None = None,
    ) -> Self:
        """Earn a rate in `states`, and an amount each time that a named transition happens."""
        with located(f"reward {quoted(name)}"):
            by_state = states is None or isinstance(states, Mapping)
            rates = parse_table(states or {}) if by_state else parse(states)  # type: ignore[arg-type]
            _add(self._edit().rewards, name, Reward(rates, parse_table(transitions or {})))
        return self

    def stop_when_down(self, *transitions: str) -> Self:
        """Keep the transitions or rules with these names from happening in down states."""
        self._edit().stopped_when_down += map(str, _flattened(transitions))
        return self

    def schedule(
        self,
        name: str,
        *,
        every: ExprLike | None = None,
        at: ExprLike | Iterable[ExprLike] | None = None,
    ) -> Self:
        """Name fixed times for jumps: those `at`, and again after `every` interval."""
        with located(f"schedule {quoted(name)}"):
            if every is None and at is None:
                raise ModelError("it has no times. Give every, at, or both.")
            dates = tuple(map(parse, validate.items(every if at is None else at)))
            _add(
                self._edit().schedules,
                name,
                Schedule(dates, None if every is None else parse(every)),
            )
        return self

    def phase(
        self,
        name: str,
        duration: ExprLike | None = None,
        *,
        parameters: Mapping[str, ExprLike] | None = None,
        down: Any = None,
    ) -> Self:
        """Add a mission phase with its own parameter values and down states.

        The phases repeat, unless the last has no duration: it then lasts for ever.
        """
        with located(f"phase {quoted(name)}"):
            length = None if duration is None else parse(duration)
            phase = Phase(validate.text("name", name), length, parse_parameters(parameters), None)
        self._edit().phases.append((phase, None if down is None else _flattened([down])))
        return self


def _event(name: str, when: Mapping[str, Any], probability: ExprLike | None, place: int) -> Event:
    """A timer with no name is known by its `place`."""
    given, name = validate.table(when), validate.text("name", name)
    key = validate.one_of(given, "rate", "at", "after")
    if key == "rate":
        if probability is not None:
            raise ModelError(
                "probability is for a jump `at` a schedule or `after` a time. Multiply the rate "
                "instead."
            )
        with located("rate"):
            return Event(name, parse(given["rate"]))
    chance = parse(1 if probability is None else probability)
    if key == "at":
        return Event(name, chance, validate.text("at", given["at"]))
    with located("after"):
        return Event(
            name,
            chance,
            f"timer {quoted(name, len(name)) if name else place}",
            parse(given["after"]),
        )


def _declaration_of(model: Any) -> Declaration:
    """A copy, so that later changes to the model do not reach the one that holds it."""
    if isinstance(model, str | os.PathLike):
        model = hooks.read_model[0](model)
    if not isinstance(model, Builder):
        raise ModelError(f"model is {quoted(model)}. Give a Model, or the path of its file.")
    return model._declared.copied()


def _state_name(state: Any) -> str:
    if not isinstance(state, Hashable) or state is None or not str(state).strip():
        raise ModelError(f"{quoted(state)} cannot name a state. Use a word or a number.")
    return str(state)


def _flattened(states: Iterable[Any]) -> list[Any]:
    """A list stands for its members, but a tuple may be one state."""
    return [
        s
        for state in states
        for s in ([state] if isinstance(state, tuple) else validate.items(state))
    ]


def _add(declared: dict[str, Any], name: str, value: Any) -> None:
    if name in declared:
        raise ModelError("it is declared twice. Keep one, or rename the other.")
    declared[name] = value
