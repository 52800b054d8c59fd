"""The gates of a fault tree as declared, and as a checked graph."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from ctmc.errors import LimitError, ModelError, listed, located, quoted, unknown
from ctmc.expressions import ONE, ZERO, Apply, Expr, Name, subexpressions, to_text

MAX_ELEMENTS = 50_000  # gates and events
DEPENDENCIES, RESTRICTIONS = ("fdep", "pdep"), ("seq", "mutex")
CONSTRAINTS = (*DEPENDENCIES, *RESTRICTIONS)  # these act on their inputs, and never fail
DYNAMIC = ("pand", "por", "spare", *RESTRICTIONS)
GATE_FUNCTIONS = dict.fromkeys(("at_least", "xor", *DYNAMIC, *DEPENDENCIES))
_KINDS = ("and", "or", "not", *GATE_FUNCTIONS)
_WITH_AMOUNT = ("at_least", "pdep")  # their first operand is a number


@dataclass(frozen=True)
class DeclaredGate:
    """It has failed while its `formula` holds. `place` is its line, in a file that has such."""

    formula: Expr
    description: str = ""
    place: str = field(default="", compare=False)

    @property
    def amounts(self) -> Iterator[tuple[str, Expr]]:
        """The k of each `at_least`, and the probability of each `pdep`."""
        nodes = subexpressions(self.formula)
        return ((n.operator, n.operands[0]) for n in nodes if n.operator in _WITH_AMOUNT)

    @property
    def negates(self) -> bool:
        return any(node.operator in ("not", "xor") for node in subexpressions(self.formula))


@dataclass(frozen=True)
class Node:
    """One operator of a gate's formula. A constant is an `and`, or an `or`, of nothing."""

    kind: str
    inputs: tuple[str, ...]
    amount: Expr = ZERO
    place: str = ""  # for messages


class Tree:
    """Events are the names that are not among the `nodes`. An operator within a formula is named
    after its gate, with a number after a dot. `whole` is the system's top event, where `top` is
    only the gate that is asked about."""

    def __init__(self, nodes: dict[str, Node], top: str, whole: str | None = None) -> None:
        self.nodes, self.top, self.whole = nodes, top, whole or top

    def inputs(self, name: str) -> tuple[str, ...]:
        return self.nodes[name].inputs if name in self.nodes else ()

    def kind(self, name: str) -> str:
        return self.nodes[name].kind if name in self.nodes else "event"

    def of_kind(self, *kinds: str) -> dict[str, Node]:
        return {name: node for name, node in self.nodes.items() if node.kind in kinds}

    @cached_property
    def order(self) -> list[str]:
        """Every gate and event, inputs first."""
        graph = {name: node.inputs for name, node in self.nodes.items()}
        try:
            return list(TopologicalSorter({self.top: (), **graph}).static_order())
        except CycleError as error:
            circle = [name for name in reversed(error.args[1]) if "." not in name]
            raise ModelError(
                f"{self.nodes[circle[0]].place}: the gates form a cycle: "
                f"{' -> '.join(circle[:20])}. Take one of those inputs away."
            ) from None

    @cached_property
    def parents(self) -> dict[str, list[str]]:
        """The gates that read each element. A constraint reads none."""
        found: dict[str, list[str]] = {name: [] for name in self.order}
        for name, node in self.nodes.items():
            for child in dict.fromkeys(node.inputs) if node.kind not in CONSTRAINTS else ():
                found[child].append(name)
        return found

    @cached_property
    def constraints(self) -> dict[str, list[str]]:
        """Those that act on each element. A dependency does not act on its trigger."""
        found: dict[str, list[str]] = {name: [] for name in self.order}
        for name, node in self.of_kind(*CONSTRAINTS).items():
            for child in dict.fromkeys(node.inputs[node.kind in DEPENDENCIES :]):
                found[child].append(name)
        return found

    def beneath(self, *names: str) -> set[str]:
        """These, and all that they read."""
        return closure(names, self.inputs)


def closure(starts: Collection[str], neighbours: Callable[[str], Iterable[str]]) -> set[str]:
    found, pending = set(starts), list(starts)
    while pending:
        fresh = set(neighbours(pending.pop())) - found
        found |= fresh
        pending += fresh
    return found


def tree_of(
    gates: Mapping[str, DeclaredGate], top: str | None, asked: str | None, events: Collection[str]
) -> Tree:
    """With no `top`, it is the one gate that no other reads."""
    if len(gates) + len(events) > MAX_ELEMENTS:
        raise LimitError(f"the tree is past the limit of {MAX_ELEMENTS:,} gates and events.")
    nodes: dict[str, Node] = {}
    for name, gate in gates.items():
        with located(place := gate.place or f"gate {quoted(name)}"):
            if name in events:
                raise ModelError("an event has the same name. Rename one of them.")
            nodes |= _nodes_of(name, gate.formula, place)
    for node in nodes.values():
        with located(node.place):
            _check(node, nodes, events)
    roots = _roots(nodes)
    whole = top or (roots[0] if len(roots) == 1 else None)
    if not (top := asked or whole):
        raise _no_top_event(nodes, roots)
    if top not in nodes and top not in events:
        raise ModelError(f"the top event: {unknown('gate', top, [*gates, *events])}")
    if top in nodes and nodes[top].kind in CONSTRAINTS:
        raise ModelError(
            f"{nodes[top].place}: {nodes[top].kind} never fails, so it cannot be the top event. "
            "Name a gate."
        )
    tree = Tree(nodes, top, whole)
    tree.order  # noqa: B018 - it finds a cycle
    return tree


def _nodes_of(name: str, formula: Expr, place: str) -> dict[str, Node]:
    nodes: dict[str, Node] = {}

    def named(part: Expr) -> str:
        return part.name if isinstance(part, Name) else add(f"{name}.{len(nodes)}", part)

    def add(own: str, part: Expr) -> str:
        nodes[own] = Node("and" if part == ONE else "or", (), place=place)
        if isinstance(part, Name):
            nodes[own] = Node("or", (part.name,), place=place)
        elif isinstance(part, Apply) and part.operator in _KINDS:
            has_amount = part.operator in _WITH_AMOUNT
            inputs = tuple(map(named, part.operands[has_amount:]))
            nodes[own] = Node(
                part.operator, inputs, part.operands[0] if has_amount else ZERO, place
            )
        elif part not in (ZERO, ONE):
            raise ModelError(
                f"{quoted(to_text(part))} is no event and no gate. Join names by and, or, not, "
                f"{', '.join(GATE_FUNCTIONS)}."
            )
        return own

    add(name, formula)
    return nodes


def _check(node: Node, nodes: Mapping[str, Node], events: Collection[str]) -> None:
    for name in node.inputs:
        if name not in nodes and name not in events:
            raise ModelError(unknown("event or gate", name, [*events, *nodes]))
        if name in nodes and nodes[name].kind in CONSTRAINTS:
            raise ModelError(
                f"its input {quoted(name)} is a {nodes[name].kind}, which never fails. Declare "
                "that as a gate of its own, and leave it out here."
            )
    if len(node.inputs) < (2 if node.kind in DEPENDENCIES else node.kind not in ("and", "or")):
        wanted = "a trigger, and what fails with it" if node.kind in DEPENDENCIES else "an input"
        raise ModelError(f"{node.kind} needs {wanted}. Add that.")
    if node.kind in DYNAMIC and len(set(node.inputs)) < len(node.inputs):
        raise ModelError(f"{node.kind} names an input twice. Name each once.")
    for name in filter(nodes.__contains__, node.inputs[1:] if node.kind in DEPENDENCIES else ()):
        raise ModelError(
            f"{quoted(name)} is a gate, and only an event can depend on a trigger. Name its events."
        )


def _roots(nodes: Mapping[str, Node]) -> list[str]:
    read = {name for node in nodes.values() for name in node.inputs}
    gates = (name for name, node in nodes.items() if node.inputs and node.kind not in CONSTRAINTS)
    return [name for name in gates if name not in read]


def _no_top_event(nodes: Mapping[str, Node], roots: list[str]) -> ModelError:
    Tree(dict(nodes), next(iter(nodes))).order  # noqa: B018 - a cycle is the likelier mistake
    found = f"Nothing reads the gates {listed(roots)}" if roots else "Every gate is read by another"
    return ModelError(
        f"the top event is not plain. {found}. Name one as top_event, or by --structure."
    )
