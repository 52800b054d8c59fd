"""What a structure can deliver, as an expression in its components' working units."""

from collections.abc import Mapping

from ctmc.components.specification import Component
from ctmc.components.structure import condition_of, inputs_of
from ctmc.errors import ModelError
from ctmc.expressions import ZERO, Apply, Expr, Name, apply, subexpressions, template


def capacity_of(structure: Expr | None, components: Mapping[str, Component]) -> Expr | None:
    """Capacity adds up in parallel and in an `at_least` that holds, and is the least in series. A
    unit with none limits nothing while it works. None if no component has a capacity."""
    rated = {name: each.capacity for name, each in components.items() if each.capacity}
    if not rated:
        return None
    if structure is None:
        raise ModelError(
            "capacity needs a structure, which says where it adds up. Give one, such as "
            '"series(inlet, parallel(pump))".'
        )
    top = structure if isinstance(structure, Apply) else Apply("series", (structure,))
    if not _is_known(top, components):
        return ZERO  # the structure's own check says what is wrong
    working = {name: Name(name) for name in components}
    copies = {name: each.active for name, each in components.items()}
    uses = (o.name for node in subexpressions(top) for o in node.operands if isinstance(o, Name))
    ample = apply(
        "+", *(template("2 * n * c", n=copies[n], c=rated[n]) for n in uses if n in rated)
    )

    def is_up(node: Expr) -> Expr:
        return condition_of(node, working, copies, lambda needed: needed)

    def in_sum(node: Expr) -> Expr:
        if isinstance(node, Name):
            return apply("*", rated.get(node.name, ample), node)
        return delivered(node)

    def delivered(node: Expr) -> Expr:
        if isinstance(node, Name) or node.names.isdisjoint(rated):
            return apply("if", is_up(node), rated.get(getattr(node, "name", ""), ample), ZERO)
        assert isinstance(node, Apply)
        inputs = inputs_of(node)
        if node.operator != "series":
            total = apply("+", *map(in_sum, inputs))
            return total if node.operator == "parallel" else apply("if", is_up(node), total, ZERO)
        least = apply("min", *(delivered(o) for o in inputs if o.names & rated.keys()))
        others = [is_up(o) for o in inputs if o.names.isdisjoint(rated)]
        return apply("if", apply("and", *others), least, ZERO) if others else least

    if not _is_limited(top, set(rated)):
        raise ModelError(
            "capacity has no limit, since some path through the structure meets no component "
            "that has one. Give a capacity to a component on each path."
        )
    return delivered(top)


def _is_known(node: Expr, components: Mapping[str, Component]) -> bool:
    if isinstance(node, Apply) and node.operator in ("series", "parallel", "at_least"):
        inputs = inputs_of(node)
        return bool(inputs) and all(_is_known(each, components) for each in inputs)
    return isinstance(node, Name) and node.name in components


def _is_limited(node: Expr, rated: set[str]) -> bool:
    if not isinstance(node, Apply):
        return bool(node.names & rated)
    inputs = (_is_limited(each, rated) for each in inputs_of(node))
    return any(inputs) if node.operator == "series" else all(inputs)
