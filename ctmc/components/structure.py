"""Which components must work: series, parallel and k out of n, all as one kind of gate."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from ctmc.errors import ModelError, quoted, unknown
from ctmc.expressions import ONE, Apply, Expr, Name, Scope, apply, number, substitute, to_text


@dataclass(frozen=True)
class Leaf:
    name: str
    copies: int

    @property
    def names(self) -> frozenset[str]:
        return frozenset((self.name,))


@dataclass(frozen=True)
class Gate:
    """Up while at least `needed` of its inputs are. A leaf is an input for each of its copies."""

    needed: int
    children: "tuple[Leaf | Gate, ...]"

    copies = 1

    @cached_property
    def inputs(self) -> int:
        return sum(child.copies for child in self.children)

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(child.names for child in self.children))

    def given(self, working: Mapping[str, int]) -> "Gate":
        """What is left to decide once these components' numbers of working copies are known."""
        if self.names.isdisjoint(working):
            return self
        needed, children = self.needed, []
        for child in self.children:
            rest = child.given(working) if isinstance(child, Gate) else child
            if isinstance(rest, Leaf) and rest.name in working:
                needed -= working[rest.name]
            elif rest == UP:
                needed -= 1
            elif rest != DOWN:
                children.append(rest)
        gate = Gate(needed, tuple(children))
        return UP if needed <= 0 else DOWN if needed > gate.inputs else gate


UP, DOWN = Gate(0, ()), Gate(1, ())


def series(*children: Leaf | Gate) -> Gate:
    return Gate(sum(child.copies for child in children), children)


def in_series(node: Leaf | Gate) -> Iterator[Leaf | Gate]:
    """The smallest parts that must all be up, with nested series laid flat."""
    if isinstance(node, Gate) and node.needed == node.inputs:
        for child in node.children:
            yield from in_series(child)
    else:
        yield node


def expression_of(node: Leaf | Gate) -> Expr:
    """The structure that `gate_of` reads as this."""
    if isinstance(node, Leaf):
        return Name(node.name)
    return Apply("at_least", (number(node.needed), *map(expression_of, node.children)))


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


def inputs_of(node: Apply) -> tuple[Expr, ...]:
    return node.operands[1:] if node.operator == "at_least" else node.operands


def thresholds(structure: Expr) -> Iterator[Expr]:
    """The k of each `at_least`."""
    if isinstance(structure, Apply):
        yield from structure.operands[:1] if structure.operator == "at_least" else ()
        for operand in inputs_of(structure):
            yield from thresholds(operand)
