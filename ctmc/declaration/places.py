"""Each expression in a declaration, and whether a rate or a time belongs there."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ctmc.chain.blueprint import Event, Reward, Schedule, Variable
from ctmc.components.reading import read_component, read_stock
from ctmc.declaration.declaration import Declaration
from ctmc.errors import CtmcError, located, quoted
from ctmc.expressions import Expr, parse
from ctmc.expressions.quantities import Kind

Change = Callable[[Expr, Kind], Expr]

# The keys of components, of their modes and of distributions. Any other holds a pure number.
_RATES = ("rate", "repair", "switch_repair")
_TIMES = (
    *("mttf", "mttr", "lead_time", "age", "every", "first"),
    *("test_interval", "first_test", "full_test_interval"),
    *("mean", "sd", "median", "scale", "value", "min", "max", "low", "high"),
)
KINDS = {
    **dict.fromkeys(_RATES, Kind.RATE),
    **dict.fromkeys(_TIMES, Kind.TIME),
    "capacity": Kind.ANY,
    "coefficient": Kind.COEFFICIENT,
}
WORD_KEYS = (
    "distribution",
    "crew",
    "spares",
    "spare",
    "effect",
    "staggered",
    "backs_up",
    "model",
    "description",
)


def changed(declared: Declaration, change: Change) -> Declaration:
    """A copy with each expression changed. The parameters, and a component's own model and what
    it is given, are left as they are."""
    d = declared.copied()
    for place, edge in enumerate(d.edges):
        try:
            event = _event(edge.event, change)
        except CtmcError:  # there may be too many edges to word the place of each beforehand
            with located(f"transition {quoted(edge.source)} -> {quoted(edge.target)}"):
                raise
        d.edges[place] = edge if event is edge.event else replace(edge, event=event)
    for place, rule in enumerate(d.rules):
        with located(rule.place):
            d.rules[place] = replace(
                rule,
                event=_event(rule.event, change),
                guard=change(rule.guard, Kind.ANY),
                updates=tuple(_table(dict(rule.updates), Kind.NUMBER, change).items()),
            )
    for name, v in d.variables.items():
        with located(f"variable {quoted(name)}"):
            ends = (change(each, Kind.NUMBER) for each in (v.low, v.high, v.initial))
            d.variables[name] = Variable(name, *ends)
    with located("initial"):
        d.initial = _table(d.initial, Kind.NUMBER, change)
    _change_components(d, change)
    _change_readings(d, change)
    _change_calendar(d, change)
    return d


def expressions(declared: Declaration) -> Iterator[Expr]:
    """All that `changed` meets, and the parameters. It is quick on a large graph."""
    found: list[Expr] = []

    def note(expression: Expr, _: Kind) -> Expr:
        found.append(expression)
        return expression

    changed(replace(declared, edges=[], rules=[]), note)
    yield from found
    for event in declared.events:
        yield event.weight
        if event.after:
            yield event.after
    for rule in declared.rules:
        yield rule.guard
        yield from (value for _, value in rule.updates)
    yield from declared.parameters.values()
    for phase, _ in declared.phases:
        yield from phase.parameters.values()
    for component in declared.components.values():
        yield from component.model.parameters.values() if component.model else ()


def _event(event: Event, change: Change) -> Event:
    weight = change(event.weight, Kind.NUMBER if event.schedule else Kind.RATE)
    after = event.after and change(event.after, Kind.TIME)
    is_same = weight is event.weight and after is event.after
    return event if is_same else replace(event, weight=weight, after=after)


def _table(values: Mapping[str, Expr], kind: Kind, change: Change) -> dict[str, Expr]:
    return {name: change(value, kind) for name, value in values.items()}


def _change_components(d: Declaration, change: Change) -> None:
    for name, component in d.components.items():
        with located(f"component {quoted(name)}"):
            if (keys := _keys(component.keys, change)) is not component.keys:
                d.components[name] = read_component(name, keys)
    for name, stock in d.stocks.items():
        with located(f"spares {quoted(name)}"):
            if (keys := _keys(stock.keys, change)) is not stock.keys:
                d.stocks[name] = read_stock(keys)
    for name, crew in d.crews.items():
        with located(f"crew {quoted(name)}"):
            d.crews[name] = replace(crew, size=change(crew.size, Kind.NUMBER))


def _keys(given: Mapping[str, Any], change: Change) -> Mapping[str, Any]:
    """The same object if nothing in it changes."""
    news: dict[str, Any] = {}
    for key, value in given.items():
        new = value
        if isinstance(value, Mapping):
            with located(key):
                new = value if key == "parameters" else _keys(value, change)
        elif not (value is None or key in WORD_KEYS):
            with located(key):
                plain = change(written := parse(value), KINDS.get(key, Kind.NUMBER))
            new = value if plain is written else plain
        if new is not value:
            news[key] = new
    return {**given, **news} if news else given


def _change_readings(d: Declaration, change: Change) -> None:
    for name, reward in d.rewards.items():
        with located(f"reward {quoted(name)}"):
            d.rewards[name] = Reward(
                _table(reward.states, Kind.TIMED, change)
                if isinstance(reward.states, Mapping)
                else change(reward.states, Kind.TIMED),
                _table(reward.transitions, Kind.ANY, change),
            )
    for name, states in d.labels.items():
        with located(f"label {quoted(name)}"):
            d.labels[name] = _conditions(d, states, change)
    with located("down" if d.down else "up"):
        d.down, d.up = _conditions(d, d.down, change), _conditions(d, d.up, change)


def _conditions(d: Declaration, states: Any, change: Change) -> Any:
    if d.form == "a graph" or states is None:
        return states
    found = list(states)
    for place, state in enumerate(states):
        written = None
        with suppress(CtmcError):  # it may be a label's name
            written = None if isinstance(state, str) and state in d.labels else parse(state)
        if written is not None and (plain := change(written, Kind.ANY)) is not written:
            found[place] = plain
    return found


def _change_calendar(d: Declaration, change: Change) -> None:
    for name, schedule in d.schedules.items():
        with located(f"schedule {quoted(name)}"):
            d.schedules[name] = Schedule(
                tuple(change(date, Kind.TIME) for date in schedule.at),
                schedule.every and change(schedule.every, Kind.TIME),
            )
    for place, (phase, down) in enumerate(d.phases):
        with located(f"phase {quoted(phase.name)}"):
            duration = phase.duration and change(phase.duration, Kind.TIME)
            d.phases[place] = replace(phase, duration=duration), _conditions(d, down, change)
