"""The parts of a fault tree that need a chain, each as small as it can be.

A cluster holds dynamic gates that share something, and all beneath them. The rest of the tree is
static, and reads only the cluster's outputs, of which it may have several.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from ctmc.components.specification import Component
from ctmc.components.trees.gates import CONSTRAINTS, DEPENDENCIES, DYNAMIC, Node, Tree, closure
from ctmc.expressions import ONE

_JOINED_NAMES = 3  # a gate that is made of so few inputs is named after them


@dataclass(frozen=True)
class Cluster:
    """`tree` holds just its members. The `awake` ones never wait as spares."""

    tree: Tree
    outputs: tuple[str, ...]
    awake: frozenset[str]


@dataclass(frozen=True)
class Split:
    """`static` has no dynamic gate and no constraint. Its events are the tree's, the clusters'
    outputs, and for each of the `chances`, whether that pdep acts."""

    static: Tree
    clusters: list[Cluster]
    chances: dict[str, Node]
    unused: list[str]


def split(declared: Tree, events: Mapping[str, Component], phased: Collection[str]) -> Split:
    """`phased` are the parameters that change from phase to phase."""
    if not declared.of_kind(*DYNAMIC, *DEPENDENCIES):
        used = declared.beneath(declared.top)
        return Split(_within(declared, used), [], {}, _unused(declared, events, used))
    awake = _always_awake(declared)
    used = closure([declared.top], lambda name: _influences(declared, awake, name))
    tree = _with_plain_spares(_within(declared, used), events, awake)
    groups = _dynamic_groups(tree, events, phased)
    static, chances = _with_static_dependencies(tree, set().union(*groups), events)
    nodes = _absorbing(static, groups, events)
    inside = set().union(*groups)
    outer = Tree({name: node for name, node in nodes.items() if name not in inside}, static.top)
    read = set(outer.order)
    clusters = []
    for group in groups:
        own = {name: node for name, node in nodes.items() if name in group}
        members = Tree(own, next(iter(own)))
        outputs = tuple(name for name in members.order if name in read)
        clusters.append(Cluster(members, outputs, frozenset(awake | (group - used))))
    return Split(outer, clusters, chances, _unused(declared, events, used))


def _within(tree: Tree, names: set[str]) -> Tree:
    """A dependency loses the dependents that are not among the names."""
    nodes = {
        name: replace(node, inputs=tuple(filter(names.__contains__, node.inputs)))
        if node.kind in DEPENDENCIES
        else node
        for name, node in tree.nodes.items()
        if name in names
    }
    return tree if nodes == tree.nodes else Tree(nodes, tree.top)


def _unused(tree: Tree, events: Mapping[str, Component], used: set[str]) -> list[str]:
    return [name for name in (*tree.nodes, *events) if name not in used and "." not in name]


def _always_awake(tree: Tree) -> set[str]:
    """What nothing reads is in use. So is all beneath it, but for the spares of spare gates. A
    gate outside the system's own tree, such as a trigger, only looks at a spare."""
    roots = {name for name in tree.order if not tree.parents[name]}
    own = roots & closure([tree.whole], lambda name: tree.parents.get(name, ()))
    spares = tree.beneath(*(n for gate in tree.of_kind("spare").values() for n in gate.inputs[1:]))

    def in_use(name: str) -> tuple[str, ...]:
        if tree.kind(name) in CONSTRAINTS:
            return ()
        return tree.inputs(name)[: 1 if tree.kind(name) == "spare" else None]

    return closure(own, in_use) | closure(roots - own, lambda name: {*in_use(name)} - spares)


def _influences(tree: Tree, awake: set[str], name: str) -> Iterator[str]:
    """All that has a direct say in when the element fails."""
    yield from tree.inputs(name)[: 1 if tree.kind(name) in DEPENDENCIES else None]
    yield from tree.constraints[name]
    for parent in tree.parents[name]:
        if name not in awake or tree.kind(parent) == "spare":
            yield parent


def _with_plain_spares(tree: Tree, events: Mapping[str, Component], awake: set[str]) -> Tree:
    """A spare gate that shares nothing, and whose spares are hot, is an `and`."""

    def is_plain(node: Node) -> bool:
        rivals = (p for name in node.inputs for p in tree.parents[name] if tree.kind(p) == "spare")
        waiting = (name for name in tree.beneath(*node.inputs) - awake if name in events)
        return len(set(rivals)) == 1 and all(events[name].dormancy == ONE for name in waiting)

    plain = {n: replace(g, kind="and") for n, g in tree.of_kind("spare").items() if is_plain(g)}
    return Tree(tree.nodes | plain, tree.top) if plain else tree


def _dynamic_groups(
    tree: Tree, events: Mapping[str, Component], phased: Collection[str]
) -> list[set[str]]:
    def causes(name: str) -> tuple[str, ...]:
        inputs = tree.inputs(name)[: 1 if tree.kind(name) in DEPENDENCIES else None]
        return (*inputs, *tree.constraints[name])

    def needs_a_chain(name: str, node: Node) -> bool:
        if node.kind not in DEPENDENCIES:
            return node.kind in DYNAMIC
        behind = closure(node.inputs[:1], causes)
        is_drawn_again = node.kind == "pdep" and any(events[n].recovers for n in behind & {*events})
        return name in behind or is_drawn_again or not node.amount.names.isdisjoint(phased)

    def held(name: str) -> tuple[str, ...]:
        return (*tree.inputs(name), *tree.constraints[name])

    groups: list[set[str]] = []
    for name, node in tree.nodes.items():
        if not any(name in group for group in groups) and needs_a_chain(name, node):
            group = closure([name], held)
            group = group.union(*(other for other in groups if not group.isdisjoint(other)))
            groups = [*(other for other in groups if group.isdisjoint(other)), group]
    return groups


def _with_static_dependencies(
    tree: Tree, dynamic: set[str], events: Mapping[str, Component]
) -> tuple[Tree, dict[str, Node]]:
    """Where no order matters, a dependent event is out while it has failed or its trigger has."""
    nodes, chances = dict(tree.nodes), {}
    triggers: dict[str, list[str]] = {}
    for name, node in tree.of_kind(*DEPENDENCIES).items():
        if name in dynamic:
            continue
        trigger = nodes.pop(name).inputs[0]
        if node.kind == "pdep":
            chances[chance := _free(f"{name.replace('.', '_')}_acts", nodes, events)] = node
            nodes[trigger := name] = Node("and", (node.inputs[0], chance), place=node.place)
        for dependent in node.inputs[1:]:
            triggers.setdefault(dependent, []).append(trigger)
    out = {event: f"{event}.out" for event in triggers}
    for name, node in nodes.items():
        nodes[name] = replace(node, inputs=tuple(out.get(each, each) for each in node.inputs))
    for event, own in triggers.items():
        nodes[out[event]] = Node("or", (event, *(out.get(each, each) for each in own)))
    return Tree(nodes, out.get(tree.top, tree.top)), chances


def _absorbing(
    tree: Tree, groups: list[set[str]], events: Mapping[str, Component]
) -> dict[str, Node]:
    """The nodes, once each group has taken in what reads nothing else. Its chain then has fewer
    outputs, and can forget more."""
    nodes = dict(tree.nodes)
    homes = {name: place for place, group in enumerate(groups) for name in group}
    for name in tree.order:
        if name in homes or tree.kind(name) not in ("and", "or", "at_least"):
            continue
        node = nodes[name]
        places = dict.fromkeys(map(homes.get, node.inputs))
        for place in (place for place in places if place is not None):
            own = tuple(each for each in node.inputs if homes.get(each) == place)
            if len(places) == 1:
                part = name
            elif len(own) > 1 and node.kind != "at_least":
                part = _free(_name_of_part(name, node.kind, own), nodes, events)
                others = (each for each in nodes[name].inputs if each not in own)
                nodes[name] = replace(node, inputs=(part, *others))
                nodes[part] = replace(node, inputs=own)
            else:
                continue
            homes[part] = place
            groups[place].add(part)
    return nodes


def _name_of_part(gate: str, kind: str, inputs: tuple[str, ...]) -> str:
    name = f"_{kind}_".join(inputs) if len(inputs) <= _JOINED_NAMES else f"part_of_{gate}"
    return name.replace(".", "_")


def _free(name: str, *taken: Mapping[str, object]) -> str:
    while any(name in names for names in taken):
        name += "_"
    return name
