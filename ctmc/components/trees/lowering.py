"""A fault tree as components, a structure, and the clusters that stand behind some components."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import reduce

from ctmc.components.specification import Component
from ctmc.components.structure import Gate, Leaf, simplified
from ctmc.components.trees.clusters import split
from ctmc.components.trees.dynamics import Dynamics
from ctmc.components.trees.gates import DEPENDENCIES, Node, Tree
from ctmc.errors import ModelError, listed, located, quoted
from ctmc.expressions import ONE, Scope, to_float


@dataclass(frozen=True)
class Lowered:
    components: dict[str, Component]
    gate: Gate
    clusters: list[Dynamics]
    unused: list[str]
    dynamic_events: frozenset[str]  # those within the clusters
    backed: frozenset[str]  # those that a backup watches


def lowered(
    tree: Tree, events: Mapping[str, Component], scope: Scope, phased: Collection[str]
) -> Lowered:
    """An event that the top does not depend on stays only if it may bear on others."""
    copies = {}
    for name, component in events.items():
        with located(f"component {quoted(name)}"):
            copies[name] = 1 if component.active is ONE else max(scope.whole(component.active), 1)
    for node in tree.nodes.values():
        with located(node.place):
            _check(node, copies, scope)
    parts = split(tree, events, phased)
    clusters = [Dynamics(cluster, events, scope) for cluster in parts.clusters]
    dynamic = frozenset(name for cluster in clusters for name in cluster.events)
    backed = frozenset(n for each in events.values() if each.backs_up for n in each.backs_up.names)
    idle = {name for name in parts.unused if name in events and not _is_tied(events[name])}
    left_out = dynamic | (idle - backed)
    components = {name: each for name, each in events.items() if name not in left_out}
    for name in (name for cluster in clusters for name in cluster.outputs):
        components[name] = Component(name, {}, ONE, ONE)
    for name, node in parts.chances.items():
        components[name] = Component(name, {}, ONE, ONE, probability=node.amount)
    gate = _gate_of(parts.static, copies, scope)
    return Lowered(components, gate, clusters, parts.unused, dynamic, backed)


def _is_tied(component: Component) -> bool:
    has_cost = any(mode.crew or mode.stock or mode.cost for mode in component.modes)
    return has_cost or component.model is not None


def _check(node: Node, copies: Mapping[str, int], scope: Scope) -> None:
    counted = [name for name in node.inputs if copies.get(name, 1) > 1]
    if node.kind in DEPENDENCIES and (units := [n for n in counted if n in node.inputs[1:]]):
        raise ModelError(
            f"{quoted(units[0])} has a count, and a dependent is a single event. Name each unit, "
            "or join the trigger to their gate by `or`."
        )
    if counted and node.kind in ("not", "xor", *DEPENDENCIES):
        raise ModelError(
            f"{quoted(counted[0])} has a count, and {node.kind} takes single events. Say by "
            "at_least how many of its units are meant."
        )
    if others := scope.fold(node.amount).names:
        raise ModelError(f"its number may use only parameters, and not {listed(sorted(others))}.")
    if node.kind == "pdep" and not 0 <= (chance := scope.exact(node.amount)) <= 1:
        raise ModelError(f"its probability is {to_float(chance):g}. Give one from 0 to 1.")
    if node.kind == "at_least":
        least, inputs = scope.whole(node.amount), sum(copies.get(n, 1) for n in node.inputs)
        if not 1 <= least <= inputs:
            raise ModelError(
                f"it asks for {least} failures of {inputs}. Ask for 1 to {inputs}, or add inputs."
            )


def _gate_of(tree: Tree, copies: Mapping[str, int], scope: Scope) -> Gate:
    """A structure says what must work, so each gate of the tree becomes its dual."""
    made: dict[str, Leaf | Gate] = {}
    for name in tree.order:
        if name not in tree.nodes:
            made[name] = Leaf(name, copies.get(name, 1))
            continue
        node, children = tree.nodes[name], [made[each] for each in tree.inputs(name)]
        if node.kind == "xor":
            made[name] = reduce(_exactly_one, children)
        elif node.kind == "not":
            made[name] = simplified(1, children, is_negated=True)
        else:
            inputs = sum(child.copies for child in children)
            failures = {"or": 1, "and": inputs}.get(node.kind)
            least = scope.whole(node.amount) if failures is None else failures
            made[name] = simplified(inputs - least + 1, children)
    top = made[tree.top]
    return top if isinstance(top, Gate) else Gate(top.copies, (top,))


def _exactly_one(one: Leaf | Gate, other: Leaf | Gate) -> Gate:
    both_work = simplified(2, (one, other))
    both_fail = simplified(1, (one, other), is_negated=True)
    return simplified(1, (both_work, both_fail))
