"""Sums of a smooth function over very many equal steps, from its values at a few of them."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ctmc.errors import LimitError
from ctmc.measures.estimate import Estimate
from ctmc.solvers.time_varying.quadrature import ERROR


class Fineness(NamedTuple):
    """Panels double in length. Each is cut into `splits`, with `order` nodes in each of those."""

    order: int
    splits: int


# Twelve nodes sum any decaying exponential over such panels to about `ERROR`.
LEVELS = tuple(Fineness(*each) for each in ((12, 1), (16, 1), (16, 2), (16, 4), (16, 8), (16, 32)))


def refined(total: Callable[[Fineness], Estimate]) -> Estimate:
    """The total by ever finer rules, until two agree."""
    for rough, fine in pairwise(map(total, LEVELS)):
        if np.all(abs(fine.value.real - rough.value.real) <= 2 * ERROR * abs(fine.value.real)):
            return Estimate.of(fine.value, fine.error + 2 * ERROR * (fine.value != 0), fine.method)
    raise LimitError(
        "a curve changes too sharply to be summed over so many tests. Ask for it at given times."
    )


def rule(count: int, calm: float, fineness: Fineness, whole: bool) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for the sum over 0, 1 ... `count` - 1 of a function that changes little
    in `calm` steps. With `whole`, it is known only at whole numbers."""
    nodes, weights = [], []
    for first, size in _panels(count, calm, fineness):
        own, shares = _panel_rule(size, fineness.order, whole)
        nodes.append(own + float(first))
        weights.append(shares)
    return np.concatenate(nodes), np.concatenate(weights)


def nodes_needed(count: float, calm: float) -> float:
    """About how many nodes `rule` gives."""
    order = LEVELS[1].order
    return min(count, order * (2 + math.log2(max(count / max(calm, order), 1))))


def _panels(count: int, calm: float, fineness: Fineness) -> Iterator[tuple[int, int]]:
    low, high = 0, max(int(min(calm, count)), fineness.order)
    while low < count:
        size = min(high, count) - low
        cuts = sorted({low + size * k // fineness.splits for k in range(fineness.splits + 1)})
        yield from ((first, last - first) for first, last in pairwise(cuts))
        low, high = high, 2 * high


@lru_cache(maxsize=1024)
def _panel_rule(size: int, order: int, whole: bool) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's rule for equal masses at `size` points, from the recurrence of their orthogonal
    polynomials. Whole nodes are its own, rounded, with the weights that keep their degree."""
    if size <= order * (1 + whole):
        return np.arange(size, dtype=float), np.ones(size)
    degrees, length = np.arange(1.0, order), float(size)
    steps = degrees * np.sqrt((1 - (degrees / length) ** 2) / (4 * degrees**2 - 1))
    points, vectors = np.linalg.eigh(np.diag(steps, 1) + np.diag(steps, -1))
    nodes, weights = (points * length + length - 1) / 2, vectors[0] ** 2 * length
    if not whole:
        return nodes, weights
    nodes = np.unique(np.round(nodes))
    exact, rounded = (
        np.polynomial.legendre.legvander(each, len(nodes) - 1).T
        for each in (points, (2 * nodes + 1 - length) / length)
    )
    return nodes, np.linalg.solve(rounded, exact @ weights)
