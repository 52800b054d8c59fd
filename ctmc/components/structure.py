"""Which components must work: series, parallel and k out of n, all as one kind of gate."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from ctmc.errors import LimitError, ModelError, quoted, unknown
from ctmc.expressions import ONE, Apply, Expr, Name, Scope, apply, number, substitute, to_text
from ctmc.expressions.nodes import MAX_DEPTH

MAX_TERMS = 100_000
_SPARE_LEVELS = 10  # for the expressions that a condition goes into


@dataclass(frozen=True)
class Leaf:
    name: str
    copies: int

    @property
    def names(self) -> frozenset[str]:
        return frozenset((self.name,))


@dataclass(frozen=True)
class Gate:
    """Up while at least `needed` of its inputs are; or if it `is_negated`, while fewer are. A leaf
    is an input for each of its copies. Gates may share children, as those of a fault tree do."""

    needed: int
    children: "tuple[Leaf | Gate, ...]"
    is_negated: bool = False

    copies = 1

    def __post_init__(self) -> None:
        # Worked out later, it would take as many steps as there are paths through the children.
        vars(self)["_hash"] = hash((self.needed, self.children, self.is_negated))

    def __hash__(self) -> int:
        return int(vars(self)["_hash"])

    def __reduce__(self) -> "tuple[type, tuple[int, tuple[Leaf | Gate, ...], bool]]":
        return Gate, (self.needed, self.children, self.is_negated)

    @cached_property
    def inputs(self) -> int:
        return sum(child.copies for child in self.children)

    @cached_property
    def gates(self) -> "list[Gate]":
        """Each gate beneath it once, children first, and then itself."""
        found, seen, pending = [], {id(self)}, [(self, iter(self.children))]
        while pending:
            child = next(pending[-1][1], None)
            if child is None:
                found.append(pending.pop()[0])
            elif isinstance(child, Gate) and id(child) not in seen:
                seen.add(id(child))
                pending.append((child, iter(child.children)))
        return found

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(c.name for g in self.gates for c in g.children if isinstance(c, Leaf))

    @cached_property
    def is_coherent(self) -> bool:
        """Whether its form shows that no repair can bring it down."""
        return not any(gate.is_negated for gate in self.gates)

    def given(self, working: Mapping[str, int]) -> "Gate":
        """What is left to decide once these components' numbers of working copies are known."""
        rests: dict[int, Gate] = {}
        for gate in self.gates:
            known = [c for c in gate.children if isinstance(c, Leaf) and c.name in working]
            children = [rests.get(id(c), c) for c in gate.children if c not in known]
            needed = gate.needed - sum(working[leaf.name] for leaf in known)
            rests[id(gate)] = simplified(needed, children, gate.is_negated)
        return rests[id(self)]


UP, DOWN = Gate(0, ()), Gate(1, ())


def simplified(needed: int, children: Iterable[Leaf | Gate], is_negated: bool = False) -> Gate:
    """The gate without the children that are `UP` or `DOWN`; or one of those, if it is decided."""
    given = list(children)
    needed -= sum(child is UP for child in given)
    gate = Gate(needed, tuple(c for c in given if c is not UP and c is not DOWN), is_negated)
    if 0 < needed <= gate.inputs:
        return gate
    return UP if (needed <= 0) != is_negated else DOWN


def series(*children: Leaf | Gate) -> Gate:
    return Gate(sum(child.copies for child in children), children)


def in_series(node: Leaf | Gate) -> Iterator[Leaf | Gate]:
    """The smallest parts that must all be up, with nested series laid flat."""
    if isinstance(node, Gate) and node.needed == node.inputs and not node.is_negated:
        for child in node.children:
            yield from in_series(child)
    else:
        yield node


def gate_of(structure: Expr, copies: Mapping[str, int], scope: Scope) -> Gate:
    node = _node(structure, copies, scope)
    return node if isinstance(node, Gate) else Gate(node.copies, (node,))


def _node(structure: Expr, copies: Mapping[str, int], scope: Scope) -> Leaf | Gate:
    if isinstance(structure, Name):
        if structure.name not in copies:
            raise ModelError(unknown("component", structure.name, copies))
        return Leaf(structure.name, copies[structure.name])
    if not isinstance(structure, Apply) or structure.operator not in (
        "series",
        "parallel",
        "at_least",
    ):
        raise ModelError(
            f"{quoted(to_text(structure))} is not a component. "
            "Write series(a, b), parallel(a, b) or at_least(2, a, b, c)."
        )
    children = tuple(_node(operand, copies, scope) for operand in inputs_of(structure))
    inputs = sum(child.copies for child in children)
    if structure.operator != "at_least":
        return Gate(inputs if structure.operator == "series" else 1, children)
    needed = scope.whole(structure.operands[0])
    if not 1 <= needed <= inputs:
        raise ModelError(
            f"{quoted(to_text(structure))} needs {needed} of {inputs} units, so it can never be "
            f"{'down' if needed < 1 else 'up'}. Ask for 1 to {inputs}, or change the counts."
        )
    return Gate(needed, children)


def condition_of(
    structure: Expr,
    working: Mapping[str, Expr],
    copies: Mapping[str, Expr],
    amount: Callable[[Expr], Expr],
) -> Expr:
    """Whether a checked structure is up, given each component's numbers of working copies and of
    all copies. `amount` says what stands for the k of an `at_least`."""

    def up(node: Apply) -> Expr:
        inputs = inputs_of(node)
        total = apply(
            "+", *(up(o) if isinstance(o, Apply) else working[to_text(o)] for o in inputs)
        )
        if node.operator == "series":
            needed = apply("+", *(copies[o.name] if isinstance(o, Name) else ONE for o in inputs))
        else:
            needed = ONE if node.operator == "parallel" else amount(node.operands[0])
        return apply(">=", total, substitute(needed, {}))

    return up(structure if isinstance(structure, Apply) else Apply("series", (structure,)))


def condition_of_gate(top: Gate, working: Mapping[str, Expr]) -> Expr:
    """Whether it is up, given each component's number of working copies."""
    ups: dict[int, Expr] = {}
    for gate in top.gates:
        terms = [working[c.name] if isinstance(c, Leaf) else ups[id(c)] for c in gate.children]
        depth = max((term.depth for term in terms if isinstance(term, Apply)), default=0)
        size = sum(term.size for term in terms if isinstance(term, Apply))
        if size > MAX_TERMS or depth > MAX_DEPTH - _SPARE_LEVELS:
            raise LimitError(
                f"the tree is too large to be one condition on a chain: written out, it has over "
                f"{MAX_TERMS:,} terms or {(MAX_DEPTH - _SPARE_LEVELS) // 2} levels. Ask for what "
                "is solved part by part, such as the unavailability."
            )
        total, needed = apply("+", *terms), number(gate.needed)
        ups[id(gate)] = apply("<" if gate.is_negated else ">=", total, needed)
    return ups[id(top)]


def inputs_of(node: Apply) -> tuple[Expr, ...]:
    return node.operands[1:] if node.operator == "at_least" else node.operands


def thresholds(structure: Expr) -> Iterator[Expr]:
    """The k of each `at_least`."""
    if isinstance(structure, Apply):
        yield from structure.operands[:1] if structure.operator == "at_least" else ()
        for operand in inputs_of(structure):
            yield from thresholds(operand)
