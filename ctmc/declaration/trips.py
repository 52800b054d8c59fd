"""A safety function as its owner sees it: down while it has tripped with no demand."""

from dataclasses import replace

from ctmc.components.specification import Component
from ctmc.components.structure import inputs_of
from ctmc.declaration.declaration import Declaration
from ctmc.errors import MeasureError, NoMeaning
from ctmc.expressions import ONE, Apply, Expr, Name, apply, template


def trip_view(declared: Declaration) -> Declaration:
    """The same events, under a structure that sees safe failures and no others.

    A `series` trips when any input does, and an `at_least(k)` when k of its inputs do.
    """
    if not _can_trip(declared):
        raise NoMeaning('spurious_trip_rate needs a safe failure mode. Give one effect = "safe".')
    if declared.structure is None or declared.says_when_down or declared.phases:
        raise MeasureError(
            "spurious_trip_rate needs a structure to say how the channels vote, with no `down` "
            "and no phases. Leave those out."
        )
    if declared.stopped_when_down or not declared.fail_while_down or declared.rules:
        raise MeasureError(
            "spurious_trip_rate cannot go with fail_while_down = false, stop_when_down or rules. "
            "Leave those out."
        )
    view = declared.copied()
    view.components = {name: _seeing_trips(each) for name, each in declared.components.items()}
    tripping = {name for name, each in declared.components.items() if _trips(each)}
    view.structure = _untripped(declared.structure, declared, tripping)
    view.is_view, view.labels, view.rewards = True, {}, {}
    return view


def _can_trip(declared: Declaration) -> bool:
    return any(map(_trips, declared.components.values()))


def _trips(component: Component) -> bool:
    inner = component.model
    return _can_trip(inner.declared) if inner else any(mode.is_safe for mode in component.modes)


def _seeing_trips(component: Component) -> Component:
    component = replace(component, capacity=None)
    if not _trips(component):
        return component
    if component.model:
        inner = replace(component.model, declared=trip_view(component.model.declared))
        return replace(component, model=inner)
    modes = (replace(m, effect="dangerous" if m.is_safe else "safe") for m in component.modes)
    return replace(component, modes=tuple(modes))


def _untripped(node: Expr, declared: Declaration, tripping: set[str]) -> Expr:
    if not isinstance(node, Apply):
        return node
    inputs = [each for each in inputs_of(node) if each.names & tripping]
    quiet = [_untripped(each, declared, tripping) for each in inputs]
    if node.operator != "at_least":
        return Apply("series", tuple(quiet))
    sizes = (declared.components[e.name].active if isinstance(e, Name) else ONE for e in inputs)
    needed = template("n - k + 1", n=apply("+", *sizes), k=node.operands[0])
    return Apply("at_least", (needed, *quiet))
