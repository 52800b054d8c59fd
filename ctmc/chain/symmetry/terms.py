"""A model as one graph of terms, in which operands whose order does not matter have none."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property

import numpy as np

from ctmc.expressions import Apply, Expr, Name
from ctmc.expressions.nodes import ASSOCIATIVE

_UNORDERED = (*ASSOCIATIVE, "==", "!=")
_MIRRORED = {">": "<", ">=": "<="}

Term = tuple[int, bool, tuple[int, ...]]  # its kind, whether its operands are ordered, and those


class Terms:
    """Equal terms have one number, which is above those of their operands. The variables come
    first, and those that may change places have the same one of the `kinds`."""

    def __init__(self, kinds: Mapping[str, Hashable]) -> None:
        self._kinds: dict[Hashable, int] = {}
        self._terms: list[Term] = [(self._kind(kind), True, ()) for kind in kinds.values()]
        self._numbers: dict[Term, int] = {}
        self._expressions: dict[Expr, int] = {Name(name): k for k, name in enumerate(kinds)}
        self.variables = len(kinds)

    def of(self, expression: Expr) -> int:
        if expression not in self._expressions:
            if isinstance(expression, Apply):
                operator, operands = expression.operator, [*map(self.of, expression.operands)]
                if operator in _MIRRORED:
                    operator, operands = _MIRRORED[operator], operands[::-1]
                number = self.joined(operator, operands, operator not in _UNORDERED)
            else:
                number = self.joined(expression, ())
            self._expressions[expression] = number
        return self._expressions[expression]

    def joined(self, kind: Hashable, operands: Iterable[int], is_ordered: bool = True) -> int:
        term = _term(self._kind(kind), is_ordered, operands)
        if term not in self._numbers:
            self._numbers[term] = len(self._terms)
            self._terms.append(term)
        return self._numbers[term]

    def is_kept_by(self, moves: Mapping[int, int]) -> bool:
        """Whether the last term, which holds all the others, stays the same if variables move so.
        This is exact: colours only suggest what to try."""
        touched, pending = set[int](), set(moves)
        while pending:
            pending = {user for each in pending for user in self._users[each]} - touched
            touched |= pending
        images = dict(moves)
        for number in sorted(touched):
            kind, is_ordered, operands = self._terms[number]
            image = _term(kind, is_ordered, (images.get(each, each) for each in operands))
            if image not in self._numbers:
                return False
            images[number] = self._numbers[image]
        last = len(self._terms) - 1
        is_in_kind = all(self._terms[old] == self._terms[new] for old, new in moves.items())
        return is_in_kind and images.get(last, last) == last

    def colours(self, *marked: int) -> np.ndarray:
        """Of the variables, by colour refinement. No symmetry that holds each `marked` variable
        still can move a variable to one of another colour."""
        colours = self._refined_once.copy()
        colours[list(marked)] += np.arange(1, len(marked) + 1, dtype=np.uint64)
        return self._refined(colours)[: self.variables]

    @cached_property
    def _refined_once(self) -> np.ndarray:
        return self._refined(_mixed(np.array([kind for kind, *_ in self._terms], dtype=np.uint64)))

    def _refined(self, colours: np.ndarray) -> np.ndarray:
        starts, neighbours, roles = self._links
        before, count = 0, _distinct(colours)
        while count > before:
            heard = np.add.reduceat(_mixed(colours[neighbours] + roles), starts)
            colours = _mixed(_mixed(colours) + heard)
            before, count = count, _distinct(colours)
        return colours

    @cached_property
    def _users(self) -> list[list[int]]:
        users: list[list[int]] = [[] for _ in self._terms]
        for number, (_, _, operands) in enumerate(self._terms):
            for operand in operands:
                users[operand].append(number)
        return users

    @cached_property
    def _links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Term by term: where its links start, the terms that they lead to, and in what roles."""
        rows = [(number, number, 0) for number in range(len(self._terms))]
        for number, (_, is_ordered, operands) in enumerate(self._terms):
            for place, operand in enumerate(operands, start=1):
                role = 2 * place * is_ordered + 1
                rows += (number, operand, role), (operand, number, role + 1)
        table = np.array(rows)
        owners, neighbours, roles = table[np.argsort(table[:, 0], kind="stable")].T
        starts = np.searchsorted(owners, np.arange(len(self._terms)))
        return starts, neighbours.copy(), _mixed(roles.astype(np.uint64))

    def _kind(self, kind: Hashable) -> int:
        return self._kinds.setdefault(kind, len(self._kinds))


def _term(kind: int, is_ordered: bool, operands: Iterable[int]) -> Term:
    return kind, is_ordered, tuple(operands if is_ordered else sorted(operands))


def _distinct(values: np.ndarray) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(values))))


def _mixed(values: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ values >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ values >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return values ^ values >> np.uint64(31)
