"""Rules whose guards or updates differ by phase, as rules in which only the weights differ.

All phases can then share one state space, which holds what any of them can do.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from ctmc.chain.blueprint import Blueprint, Rule, Rules
from ctmc.expressions import ZERO, Name, Scope, apply, substitute


def phase_scopes(blueprint: Blueprint, scope: Scope) -> list[Scope]:
    """The scope of each phase; without phases, the model's own."""
    return [scope.overridden(phase.parameters) for phase in blueprint.phases] or [scope]


def across_phases(blueprint: Blueprint, scope: Scope, changed: Collection[str]) -> Blueprint:
    """`changed` are the parameters whose values depend on the phase."""
    if not changed or not isinstance(blueprint.dynamics, Rules):
        return blueprint
    scopes = phase_scopes(blueprint, scope)
    rules = (
        _guarded_by_weight(variant, changed)
        for rule in blueprint.dynamics.rules
        for variant in _by_updates(rule, scopes, changed)
    )
    return replace(blueprint, dynamics=replace(blueprint.dynamics, rules=tuple(rules)))


def _by_updates(rule: Rule, scopes: Sequence[Scope], changed: Collection[str]) -> Iterator[Rule]:
    """A copy of the rule for each set of values that its updates meet."""
    names = sorted({name for _, value in rule.updates for name in value.names if name in changed})
    if not names:
        yield rule
        return
    for values in dict.fromkeys(tuple(scope.values[name] for name in names) for scope in scopes):
        given = dict(zip(names, values, strict=True))
        applies = (apply("==", Name(name), value) for name, value in given.items())
        updates = tuple((name, substitute(value, given)) for name, value in rule.updates)
        yield replace(rule, guard=apply("and", rule.guard, *applies), updates=updates)


def _guarded_by_weight(rule: Rule, changed: Collection[str]) -> Rule:
    if rule.guard.names.isdisjoint(changed):
        return rule
    weight = apply("if", rule.guard, rule.event.weight, ZERO)
    return replace(rule, event=replace(rule.event, weight=weight))
