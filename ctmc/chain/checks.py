"""What can be said of a blueprint before any state is explored."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from fractions import Fraction

from ctmc.chain.blueprint import Blueprint, Event, Graph, Rules, StateFunction, expressions_of
from ctmc.errors import ModelError, located, quoted, unknown
from ctmc.expressions import TIME, Scope, to_float

_LONGEST_DELAY = 1e300


def check_names(blueprint: Blueprint, scope: Scope) -> None:
    """Raise for the first name that refers to nothing."""
    variables = blueprint.variable_names
    for name in scope.definitions:
        if name in variables:
            raise ModelError(f"{quoted(name)} names a parameter and a variable. Rename one.")
    dynamics = blueprint.dynamics
    if isinstance(dynamics, Graph):
        for edge in {edge.event: edge for edge in reversed(dynamics.edges)}.values():
            with located(f"transition {quoted(edge.source)} -> {quoted(edge.target)}"):
                _check_event(edge.event, blueprint, scope, variables)
        with located("initial"):
            check_state_function(dynamics.initial, blueprint, scope)
    else:
        _check_rules(dynamics, blueprint, scope)
    _check_timers(blueprint, scope)
    with located("down"):
        check_state_function(blueprint.down, blueprint, scope)
    for name, label in blueprint.labels.items():
        with located(f"label {quoted(name)}"):
            check_state_function(label, blueprint, scope)
    names = {event.name for event in blueprint.events}
    with located("stop_when_down"):
        _check_known("transition name", blueprint.stopped_when_down, names)
    for name, reward in blueprint.rewards.items():
        with located(f"reward {quoted(name)}"):
            check_state_function(reward.states, blueprint, scope, timed=True)
            _check_known("transition name", reward.transitions, names)
            for amount in reward.transitions.values():
                scope.check(amount, [*variables, TIME])
    for phase in blueprint.phases:
        with located(f"phase {quoted(phase.name)}"):
            _check_known("parameter", phase.parameters, scope.definitions)
            for definition in phase.parameters.values():
                scope.check(definition, [TIME])
            alone = replace(blueprint, down=phase.down or blueprint.down, phases=())
            check_names(alone, scope.overridden(phase.parameters))


def check_state_function(
    function: StateFunction | None, blueprint: Blueprint, scope: Scope, timed: bool = False
) -> None:
    if isinstance(function, Mapping) and isinstance(blueprint.dynamics, Graph):
        _check_known("state", function, blueprint.dynamics.known)
    for expression in set(expressions_of(function)):
        scope.check(expression, blueprint.variable_names + [TIME] * timed)


def _check_rules(dynamics: Rules, blueprint: Blueprint, scope: Scope) -> None:
    variables = dict.fromkeys(blueprint.variable_names)
    for rule in dynamics.rules:
        with located(rule.place):
            _check_event(rule.event, blueprint, scope, variables)
            scope.check(rule.guard, variables)
            _check_known("variable", dict(rule.updates), variables)
            for _, value in rule.updates:
                scope.check(value, variables)


def _check_event(
    event: Event, blueprint: Blueprint, scope: Scope, variables: Collection[str]
) -> None:
    if event.schedule is None:
        scope.check(event.weight, dict.fromkeys([*variables, TIME]))
        return
    scope.check(event.weight, variables)
    if event.after is None:
        _check_known("schedule", [event.schedule], blueprint.schedules)
        return
    for name in sorted(event.after.names.intersection(variables)):
        raise ModelError(
            f"after cannot depend on the variable {quoted(name)}. Write a rule for each delay."
        )
    with located("after"):
        delay = scope.exact(event.after)
    if not 1 / _LONGEST_DELAY < delay < _LONGEST_DELAY:
        raise ModelError(f"after is {to_float(delay):g}. Give a positive, finite time.")


def _check_timers(blueprint: Blueprint, scope: Scope) -> None:
    delays: dict[str | None, Fraction] = {}
    for event in blueprint.events:
        delay = event.after and scope.exact(event.after)
        if delay and delays.setdefault(event.schedule, delay) != delay:
            raise ModelError(
                f"the transitions named {quoted(event.name)} share one clock, but their times "
                "`after` differ. Give them the same time, or names of their own."
            )


def _check_known(kind: str, names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise ModelError(unknown(kind, name, filter(None, known)))
