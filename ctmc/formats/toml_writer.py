"""A model as a model file."""

from collections.abc import Mapping
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import tomli_w

from ctmc.chain.blueprint import Event
from ctmc.components.trees.gates import DeclaredGate
from ctmc.declaration.declaration import Declaration
from ctmc.expressions import ONE, ZERO, Expr, Number, parse, to_text
from ctmc.formats.toml_reader import FORMAT_VERSION
from ctmc.model.model import Model, compiled


def write_toml(model: Model) -> str:
    compiled(model).check()
    return tomli_w.dumps(_content(compiled(model).written))


def _content(d: Declaration) -> dict[str, Any]:
    """A component's own model is written out in full, so that the file stands alone."""
    graph = d.form == "a graph"

    def states(given: Any) -> Any:
        if graph:
            return list(d.condition(given, {}))  # type: ignore[arg-type]
        return to_text(d.labelled_condition(given)) if given else None  # type: ignore[arg-type]

    content = {
        "format": FORMAT_VERSION,
        "name": d.name,
        "time_unit": d.time_unit or None,
        "states": list(d.states),
        "initial": d.initial,
        "down": states(d.down),
        "up": states(d.up),
        "stop_when_down": d.stopped_when_down,
        "structure": d.structure,
        "top_event": d.asked_gate or d.top_event,
        "fail_while_down": None if d.fail_while_down else False,
        "transitions": [{"from": e.source, "to": e.target, **_event(e.event)} for e in d.edges],
        "parameters": d.parameters,
        "variables": {
            v.name: {"min": v.low, "max": v.high, "initial": v.initial}
            for v in d.variables.values()
        },
        "rules": [
            {**_event(r.event), "when": to_text(r.guard), "set": dict(r.updates)} for r in d.rules
        ],
        "crews": {
            name: {"size": crew.size, "policy": crew.policy} for name, crew in d.crews.items()
        },
        "spares": {name: stock.keys for name, stock in d.stocks.items()},
        "gates": {name: _gate(gate) for name, gate in d.gates.items()},
        "components": {name: _component(each.keys) for name, each in d.components.items()},
        "labels": {name: states(given) for name, given in d.labels.items()},
        "rewards": {name: reward.states for name, reward in d.rewards.items()},
        "transition_rewards": {n: r.transitions for n, r in d.rewards.items() if r.transitions},
        "schedules": {name: {"at": s.at, "every": s.every} for name, s in d.schedules.items()},
        "phases": [
            {
                "name": p.name,
                "duration": p.duration,
                "parameters": p.parameters,
                "down": None if down is None else states(down) or [],
            }
            for p, down in d.phases
        ],
    }
    return {k: v for k, v in _plain(content).items() if v not in ([], {})}


def _gate(gate: DeclaredGate) -> str | dict[str, str]:
    constants: dict[Expr, str] = {ONE: "true", ZERO: "false"}
    formula = constants.get(gate.formula) or to_text(gate.formula)
    return {"formula": formula, "description": gate.description} if gate.description else formula


def _component(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _content(v) if key == "model" else v for key, v in keys.items()}


def _event(event: Event) -> dict[str, Any]:
    when: dict[str, Any] = {"at": event.schedule, "probability": event.weight}
    if event.schedule is None:
        when = {"rate": event.weight}
    elif event.after:
        when = {"after": event.after, "probability": None if event.weight == ONE else event.weight}
    return {"name": event.name or None, **when}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Fraction | Decimal | timedelta | np.number | Expr):
        return plain_value(parse(value))  # type: ignore[arg-type]
    return value


def plain_value(expression: Expr) -> int | float | str:
    """A number where that loses nothing, and text otherwise."""
    if isinstance(expression, Number):
        value = expression.value
        if value.denominator == 1 and abs(value) < 2**53:
            return int(value)
        if 1e-300 < abs(value) < 1e300 and parse(float(value)) == expression:
            return float(value)
    return to_text(expression)
