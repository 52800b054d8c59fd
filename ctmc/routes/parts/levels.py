"""The distribution of an expression in the counts of independent modules, with exact values.

Operands that share no module are convolved. Those that do are followed jointly, as a tuple, until
their own operands come apart. Every chance and every flow is a sum of products.
"""

import operator
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ctmc.errors import LimitError
from ctmc.expressions import Apply, Expr, Number, apply, number, substitute
from ctmc.expressions.nodes import ASSOCIATIVE
from ctmc.routes.parts.snapshots import Flows

Value = int | Fraction  # whole numbers add and hash much faster
Values = tuple[Value, ...]
_MOST_WORK = 3_000_000  # values worked out, at a microsecond or two each
_WORK_OF_A_NODE = 3  # of an expression that is substituted into
_MOST_FLOWS = 50_000_000
_JOINS: dict[str, Callable[[Any, Any], Value]] = {
    "+": operator.add,
    "*": operator.mul,
    "min": min,
    "max": max,
    "and": lambda first, second: int(bool(first and second)),
    "or": lambda first, second: int(bool(first or second)),
}


class Spread(NamedTuple):
    """A row of chances for each outcome. The ends of the `flows` are numbers of rows."""

    chances: np.ndarray
    flows: Flows | None


@dataclass(frozen=True)
class _Step:
    """`spread` takes those of the modules to that of the `values`."""

    values: list[Values]
    spread: Callable[[Sequence[Spread]], Spread]


class Convolution:
    """For modules that each have some names, and rows of the values that those can take."""

    def __init__(self, expression: Expr, modules: Sequence[tuple[list[str], np.ndarray]]) -> None:
        self._modules, self._work, self.width = modules, 0, 1
        self._homes = {name: place for place, (names, _) in enumerate(modules) for name in names}
        try:
            last = self._joint([expression])
        except RecursionError:
            raise _too_many() from None
        self.levels, self.spread = [value for (value,) in last.values], last.spread

    def _reads(self, expression: Expr) -> set[int]:
        return {self._homes[name] for name in expression.names}

    def _joint(self, wanted: list[Expr]) -> _Step:
        distinct = list(dict.fromkeys(wanted))
        if len(distinct) < len(wanted):
            places = [distinct.index(each) for each in wanted]
            return self._mapped(self._joint(distinct), lambda row: tuple(row[p] for p in places))
        self._spend(sum(getattr(each, "size", 1) for each in wanted))
        modules = set[int]().union(*map(self._reads, wanted))
        if len(modules) <= 1:
            return self._within(min(modules, default=0), wanted)
        wide = {each for each in wanted if isinstance(each, Apply) and len(self._reads(each)) > 1}
        if others := {each for each in wide if each.operator not in ASSOCIATIVE}:
            return self._by_operands(wanted, others)
        terms = [
            (slot, term)
            for slot, each in enumerate(wanted)
            for term in (each.operands if isinstance(each, Apply) and each in wide else [each])
        ]
        groups = _apart([self._reads(term) for _, term in terms])
        if len(groups) > 1:
            return self._by_groups(wanted, [[terms[place] for place in own] for own in groups])
        uses = Counter(module for _, term in terms for module in self._reads(term))
        # Many terms that meet in a few modules come apart once those are known.
        if len(terms) > 2 * sum(count > 1 for count in uses.values()) + len(wanted):
            return self._by_cases(wanted, uses.most_common(1)[0][0])
        return self._by_operands(wanted, wide)

    def _within(self, module: int, wanted: list[Expr]) -> _Step:
        rows = [tuple(map(_value, case)) for case in self._cases(module, wanted)]
        return self._mapped(self._outcomes(module), lambda row: rows[int(row[0])])

    def _outcomes(self, module: int) -> _Step:
        rows = range(len(self._modules[module][1]))
        return _Step([(row,) for row in rows], operator.itemgetter(module))

    def _cases(self, module: int, wanted: list[Expr]) -> list[list[Expr]]:
        names, rows = self._modules[module]
        self._spend(_WORK_OF_A_NODE * len(rows) * sum(getattr(e, "size", 1) for e in wanted))
        known = (dict(zip(names, map(number, row), strict=True)) for row in rows.tolist())
        return [[substitute(each, values) for each in wanted] for values in known]

    def _by_cases(self, wanted: list[Expr], module: int) -> _Step:
        rest = self._joint([each for case in self._cases(module, wanted) for each in case])
        size = len(wanted)
        return self._paired(
            self._outcomes(module), rest, lambda case, row: row[int(case[0]) * size :][:size]
        )

    def _by_operands(self, wanted: list[Expr], opened: set[Apply]) -> _Step:
        nodes = [each if isinstance(each, Apply) and each in opened else None for each in wanted]
        operands = [
            operand
            for each, node in zip(wanted, nodes, strict=True)
            for operand in (node.operands if node else [each])
        ]

        def closed(row: Values) -> Values:
            self._spend(_WORK_OF_A_NODE * len(row))
            values = iter(row)
            return tuple(_applied(node, values) if node else next(values) for node in nodes)

        return self._mapped(self._joint(operands), closed)

    def _by_groups(self, wanted: list[Expr], groups: list[list[tuple[int, Expr]]]) -> _Step:
        """Each group has some of the terms of some of the expressions. None marks the others."""
        names = [getattr(each, "operator", "") for each in wanted]

        def joined(first: Any, second: Any) -> Values:
            return tuple(
                b if a is None else a if b is None else _JOINS[name](a, b)
                for name, a, b in zip(names, first, second, strict=True)
            )

        def part(group: list[tuple[int, Expr]]) -> _Step:
            terms: dict[int, list[Expr]] = {}
            for slot, term in group:
                terms.setdefault(slot, []).append(term)
            step = self._joint(
                [own[0] if len(own) == 1 else apply(names[k], *own) for k, own in terms.items()]
            )
            rows: Any = (dict(zip(terms, row, strict=True)) for row in step.values)
            return _Step([tuple(map(row.get, range(len(wanted)))) for row in rows], step.spread)

        # A loop, where a chain of calls could be too deep for a thousand groups.
        first, *others = map(part, groups)
        values, tables = first.values, []
        for other in others:
            values, table = self._table(values, other.values, joined)
            tables.append(table)

        def spread(modules: Sequence[Spread]) -> Spread:
            total = first.spread(modules)
            for other, table in zip(others, tables, strict=True):
                total = _product(total, other.spread(modules), table)
            return total

        return _Step(values, spread)

    def _mapped(self, step: _Step, function: Callable[[Values], Values]) -> _Step:
        values, places = _numbered(map(function, step.values))

        def spread(modules: Sequence[Spread]) -> Spread:
            chances, flows = step.spread(modules)
            moves = flows and _merged([Flows(places[flows[0]], places[flows[1]], flows.rates)])
            return Spread(_sums(chances, places), moves)

        return _Step(values, spread)

    def _paired(self, first: _Step, second: _Step, join: Callable[..., Values]) -> _Step:
        values, table = self._table(first.values, second.values, join)
        return _Step(values, lambda own: _product(first.spread(own), second.spread(own), table))

    def _table(
        self, firsts: list[Values], seconds: list[Values], join: Callable[..., Values]
    ) -> tuple[list[Values], np.ndarray]:
        """What the pairs give, and which of those each gives."""
        self._spend(len(firsts) * len(seconds) * len(firsts[0]))
        self.width = max(self.width, len(firsts) * len(seconds))
        values, places = _numbered(join(first, second) for first in firsts for second in seconds)
        return values, places.reshape(len(firsts), -1)

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise _too_many()


def _too_many() -> LimitError:
    return LimitError("it takes too many values to be followed part by part. Round its numbers.")


def _value(folded: Expr) -> Value:
    if not isinstance(folded, Number) or folded.digits:
        raise LimitError("it has a value that is no exact decimal, so it is not convolved.")
    return int(folded.value) if folded.value.denominator == 1 else folded.value


def _applied(node: Apply, values: Any) -> Value:
    operands = tuple(number(next(values)) for _ in node.operands)
    return _value(substitute(Apply(node.operator, operands), {}))


def _apart(reads: list[set[int]]) -> list[list[int]]:
    """The places of `reads` in groups that share no module. Constants join the first."""
    groups: list[tuple[set[int], list[int]]] = []
    for place, own in enumerate(reads):
        tied = [group for group in groups if not own.isdisjoint(group[0])]
        if own:
            groups = [group for group in groups if own.isdisjoint(group[0])]
            places = [other for _, others in tied for other in others]
            groups.append((own.union(*(modules for modules, _ in tied)), [*places, place]))
    groups[0][1].extend(place for place, own in enumerate(reads) if not own)
    return [places for _, places in groups]


def _numbered(rows: Iterable[Values]) -> tuple[list[Values], np.ndarray]:
    numbers: dict[Values, int] = {}
    places = np.array([numbers.setdefault(row, len(numbers)) for row in rows])
    return list(numbers), places


def _sums(rows: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """A row for each key, in their order. Booleans stay booleans."""
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return np.add.reduceat(rows[order], starts, dtype=rows.dtype)


def _outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    if first.size * len(second) > _MOST_FLOWS:
        raise _too_many()
    with np.errstate(under="ignore"):
        return (first[:, None] * second).reshape(-1, first.shape[1])


def _product(first: Spread, second: Spread, table: np.ndarray) -> Spread:
    moves = [
        Flows(own[flows[0]].ravel(), own[flows[1]].ravel(), _outer(flows.rates, other.chances))
        for flows, other, own in ((first.flows, second, table), (second.flows, first, table.T))
        if flows
    ]
    chances = _sums(_outer(first.chances, second.chances), table.ravel())
    return Spread(chances, _merged(moves) if moves else None)


def _merged(moves: list[Flows]) -> Flows | None:
    """One flow for each pair of different ends."""
    before, after, rates = map(np.concatenate, zip(*moves, strict=True))
    if not (differ := before != after).any():
        return None
    size = after.max() + 1
    keys = (before * size + after)[differ]
    return Flows(*np.divmod(np.unique(keys), size), _sums(rates[differ], keys))
