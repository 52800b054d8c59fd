"""A safety function as its owner sees it: down while it has tripped with no demand."""

from dataclasses import replace

from ctmc.components.specification import Component
from ctmc.components.structure import inputs_of
from ctmc.components.system import System
from ctmc.declaration.compiled import Compiled
from ctmc.declaration.declaration import Declaration
from ctmc.errors import MeasureError, NoMeaning
from ctmc.expressions import Apply, Expr, Name, number


def trip_view(model: Compiled) -> Declaration:
    """The same events, under a structure that sees safe failures and no others.

    A `series` trips when any input does, and an `at_least(k)` when k of its inputs do.
    """
    view = _view(model)
    if view is None:
        raise NoMeaning(
            "spurious_trip_rate needs enough safe failure modes to carry a vote. Give them "
            'effect = "safe".'
        )
    return view


def _view(model: Compiled) -> Declaration | None:
    """None if it cannot trip."""
    declared = model.declared
    if not declared.is_safety_function:
        return None
    if declared.structure is None or declared.says_when_down or declared.phases:
        raise MeasureError(
            "spurious_trip_rate needs a structure to say how the channels vote, with no `down` "
            "and no phases. Leave those out."
        )
    view, tripping = declared.copied(), set()
    for name, component in declared.components.items():
        seen = _seeing_trips(component, model)
        view.components[name] = replace(seen or component, capacity=None)
        tripping |= {name} if seen else set()
    view.structure = _untripped(declared.structure, model.parts("a vote"), tripping)
    if view.structure is None:
        return None
    read = {name for rule in declared.rules for name in rule.names}
    reads_parts = not read.isdisjoint([*tripping, *declared.derived_formulas()])
    if declared.stopped_when_down or not declared.fail_while_down or reads_parts:
        raise MeasureError(
            "spurious_trip_rate cannot go with fail_while_down = false, stop_when_down, or rules "
            "that read a channel. Leave those out."
        )
    view.is_view, view.labels, view.rewards = True, {}, {}
    return view


def _seeing_trips(component: Component, model: Compiled) -> Component | None:
    if component.model:
        inner = _view(model.inner[component.name])
        return replace(component, model=component.model.viewed_as(inner)) if inner else None
    if not any(mode.is_safe for mode in component.modes):
        return None
    modes = (replace(m, effect="dangerous" if m.is_safe else "safe") for m in component.modes)
    return replace(component, modes=tuple(modes))


def _untripped(node: Expr, system: System, tripping: set[str]) -> Expr | None:
    if not isinstance(node, Apply):
        return node if node.names <= tripping else None
    inputs = [own for each in inputs_of(node) if (own := _untripped(each, system, tripping))]
    votes = system.scope.whole(node.operands[0]) if node.operator == "at_least" else 1
    voters = sum(system.copies[each.name] if isinstance(each, Name) else 1 for each in inputs)
    return Apply("at_least", (number(voters - votes + 1), *inputs)) if voters >= votes else None
