"""A system that is up while a weighted sum of its working units reaches a threshold.

The modules' values are convolved on the lattice of the weights. A partial sum that already decides
the matter is put aside, so only a window is held. Up, down and the flow between them are all sums
of products, so both tails hold.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from ctmc.expressions import Apply, Expr, Name, Number, apply
from ctmc.routes.parts.snapshots import Snapshot
from ctmc.routes.parts.structure_probability import Balance, Outcomes

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_CONSTANT = ""  # the key of the term that has no name


@dataclass(frozen=True)
class WeightedSum:
    """Up while the sum is at least `needed`. A negative weight stands for its size times the
    units that do not work, so every value is a whole number from 0."""

    weights: Mapping[str, int]
    copies: Mapping[str, int]
    needed: int

    @property
    def is_coherent(self) -> bool:
        return min(self.weights.values()) >= 0

    @property
    def width(self) -> int:
        return min(self.needed, self._most(list(self.weights)) - self.needed + 2)

    def can_be(self, outcomes: Outcomes) -> tuple[bool, bool]:
        values = [self._values(names, counts) for names, counts in outcomes]
        return sum(map(min, values)) < self.needed, sum(map(max, values)) >= self.needed

    def balance(self, shots: list[Snapshot]) -> Balance:
        kind = np.result_type(*{a.dtype for s in shots for a in (s.chances, *(s.flows or ())[2:])})
        times = shots[0].chances.shape[1]
        down, up = np.zeros((2, times), kind)
        # Column k is for the sum `low` + k: its chance, and the flow from above it to it or below.
        chances, crossings, low = np.ones((times, 1), kind), None, 0
        so_far, left = 0, self._most(list(self.weights))
        with np.errstate(under="ignore"):
            for shot in shots:
                so_far, left = so_far + self._most(shot.names), left - self._most(shot.names)
                bottom = max(self.needed - 1 - left, 0)
                size = min(self.needed - 1, so_far) - bottom + 1
                moved = np.zeros((times, size), kind)
                crossed = None if crossings is None and not shot.flows else np.zeros_like(moved)
                for value, chance in self._distribution(shot).items():
                    shift = low + value - bottom
                    down += chance * chances[:, : max(-shift, 0)].sum(axis=1)
                    up += chance * chances[:, max(size - shift, 0) :].sum(axis=1)
                    _add(moved, chances, shift, chance)
                    if crossed is not None and crossings is not None:
                        _add(crossed, crossings, shift, chance)
                if crossed is not None:
                    self._add_flows(crossed, chances, low - bottom, shot)
                chances, crossings, low = moved, crossed, bottom
        flow = np.zeros(times) if crossings is None else crossings[:, 0]
        return Balance(down + chances[:, 0], up, flow)

    def _add_flows(
        self, crossed: np.ndarray, chances: np.ndarray, shift: int, shot: Snapshot
    ) -> None:
        """A fall of the module's value crosses each level between its two ends."""
        if shot.flows is None:
            return
        falls: dict[tuple[int, int], np.ndarray] = {}
        befores, afters = (self._values(shot.names, counts) for counts in shot.flows[:2])
        for before, after, rate in zip(befores, afters, shot.flows.rates, strict=True):
            ends = max(shift + after, -chances.shape[1]), min(shift + before, crossed.shape[1])
            if ends[0] < ends[1]:
                falls[ends] = falls.get(ends, 0) + rate
        sums = lru_cache(1)(partial(_running_sums, chances))
        for first, last in sorted(falls, key=lambda ends: ends[1] - ends[0]):
            _add(crossed, sums(last - first), first, falls[first, last])

    def _distribution(self, shot: Snapshot) -> dict[int, np.ndarray]:
        found: dict[int, np.ndarray] = {}
        for value, chance in zip(self._values(shot.names, shot.counts), shot.chances, strict=True):
            found[value] = found.get(value, 0) + chance
        return found

    def _values(self, names: list[str], counts: np.ndarray) -> list[int]:
        weights = [self.weights[name] for name in names]
        base = sum(-w * self.copies[name] for name, w in zip(names, weights, strict=True) if w < 0)
        return [base + sum(map(int.__mul__, weights, row)) for row in counts.tolist()]

    def _most(self, names: list[str]) -> int:
        return sum(abs(self.weights[name]) * self.copies[name] for name in names)


def _add(total: np.ndarray, part: np.ndarray, shift: int, factor: np.ndarray) -> None:
    """Add what falls within `total` of `part`, moved by `shift` columns."""
    first, last = max(shift, 0), min(shift + part.shape[1], total.shape[1])
    if first < last:
        total[:, first:last] += factor[:, None] * part[:, first - shift : last - shift]


def _running_sums(rows: np.ndarray, length: int) -> np.ndarray:
    """Each row convolved with so many ones: by doubling, as a difference of totals would cancel."""
    size = rows.shape[1]
    sums, done = np.zeros((len(rows), size + length - 1), rows.dtype), 1
    sums[:, :size] = rows
    for digit in f"{length:b}"[1:]:
        sums[:, done : size + 2 * done - 1] += sums[:, : size + done - 1].copy()
        done *= 2
        if digit == "1":
            sums[:, done : size + done] += rows
            done += 1
    return sums


def weighted_sum_of(up: Expr, copies: Mapping[str, int]) -> WeightedSum | None:
    """The folded condition `up`, if it is such a comparison, and can both hold and fail."""
    holds = True
    while isinstance(up, Apply) and up.operator == "not":
        up, holds = up.operands[0], not holds
    if not isinstance(up, Apply) or up.operator not in _OPPOSITE or not up.names <= copies.keys():
        return None
    operator = up.operator if holds else _OPPOSITE[up.operator]
    terms = _terms(apply("-", *up.operands[:: 1 if ">" in operator else -1]))
    if terms is None:
        return None
    threshold = -terms.pop(_CONSTANT, Fraction(0))
    if not any(terms.values()):
        return None
    numerators, denominators = zip(*(t.as_integer_ratio() for t in terms.values()), strict=True)
    unit = Fraction(math.gcd(*numerators), math.lcm(*denominators))
    weights = {name: int(terms.get(name, 0) / unit) for name in copies}
    needed = math.ceil(threshold / unit) if "=" in operator else math.floor(threshold / unit) + 1
    needed -= sum(weight * copies[name] for name, weight in weights.items() if weight < 0)
    most = sum(abs(weight) * copies[name] for name, weight in weights.items())
    return WeightedSum(weights, copies, needed) if 0 < needed <= most else None


def _terms(node: Expr) -> dict[str, Fraction] | None:
    """The factor of each name, if the expression is linear with rational factors."""
    if isinstance(node, Number):
        return None if node.digits else {_CONSTANT: node.value}
    if isinstance(node, Name):
        return {node.name: Fraction(1)}
    parts = [part for operand in node.operands if (part := _terms(operand)) is not None]
    if len(parts) < len(node.operands):
        return None
    if node.operator == "+":
        names = set().union(*parts)
        return {name: Fraction(sum(part.get(name, 0) for part in parts)) for name in names}
    parts.sort(key=lambda part: node.operator == "*" and part.keys() == {_CONSTANT})
    if node.operator not in ("neg", "*", "/") or any(p.keys() != {_CONSTANT} for p in parts[1:]):
        return None
    factor = math.prod((part[_CONSTANT] for part in parts[1:]), start=Fraction(1))
    if node.operator == "/":
        return {name: value / factor for name, value in parts[0].items()} if factor else None
    factor *= -1 if node.operator == "neg" else 1
    return {name: factor * value for name, value in parts[0].items()}
