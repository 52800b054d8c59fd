"""The minimal cut sets of a structure, as a zero-suppressed decision diagram (Rauzy, 1993).

With `not` or `xor`, they are the least sets whose failure alone brings the system down.
"""

import heapq
import math
from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from ctmc.components.structure import Gate, Leaf
from ctmc.components.trees.building import NODES_PER_CACHE_ENTRY, SPACING, in_least_room
from ctmc.components.trees.diagrams import Diagram, upward_closure
from ctmc.components.trees.layers import NO, YES, Layers, layers_of
from ctmc.components.trees.modules import Module, modules_of
from ctmc.errors import LimitError
from ctmc.progress import task

CutSet = dict[Leaf, int]  # how many copies of each have failed
_MOST_CELLS = 200_000_000  # nodes times orders
_NODES_PER_REPORT = 20_000
_LARGE, LOW_ORDER = 300_000, 4  # past so many nodes, sets of higher order are left out first


class CutSets:
    """`steps` has the meaning of each level: that so many copies of a component have failed.
    Sets of over `most_order` failures are left out."""

    def __init__(self, top: Gate, most_order: int | None = None) -> None:
        alone = {name: name for name in top.names}
        diagram = Diagram(Module(modules_of(top, alone)[-1].gate.gates, {}, True), alone)
        self.steps = [step for block in diagram.blocks for step in block.steps]
        before = ([0, *(copies for _, copies in block.steps)] for block in diagram.blocks)
        self._orders = [int(gain) for own in before for gain in np.diff(own)]
        self._most_order = most_order
        layers = _rising(diagram, top.is_coherent, most_order)
        self._layers = in_least_room(partial(_minimal, layers, diagram.size), len(layers))

    def count(self) -> int:
        counts = self._by_order(np.array([0, 1], dtype=object))
        for level, nodes, highs, lows in self._upwards(counts):
            counts[nodes] = lows + _shifted(highs, self._shift(level), 0)
        return int(counts[self._layers.roots[0], -1])

    def best(self, weights: np.ndarray) -> Iterator[CutSet]:
        """From the largest sum of the `weights` of its steps, down. Each set takes one descent
        along the better branches, and the others wait in a heap."""
        layers, bests = self._layers, self._by_order(np.array([-math.inf, 0]))
        for level, nodes, highs, lows in self._upwards(bests):
            taken = _shifted(highs, self._shift(level), -math.inf) + weights[level]
            bests[nodes] = np.maximum(lows, taken)
        heap: list[tuple[float, int, float, int, int, tuple[int, ...]]] = []
        ages = count(0, -1)

        def offer(total: float, node: int, room: int, levels: tuple[int, ...]) -> tuple:
            best = total + bests[node, room] if room >= 0 else -math.inf
            return -best, next(ages), total, node, room, levels

        heap.append(offer(0.0, layers.roots[0], bests.shape[1] - 1, ()))
        while heap and heap[0][0] < math.inf:
            _, _, total, node, room, levels = heapq.heappop(heap)
            while node != YES:
                level = int(layers.levels[node])
                rest = room - self._shift(level)
                better, worse = sorted(
                    [
                        offer(total, layers.lows[node], room, levels),
                        offer(total + weights[level], layers.highs[node], rest, (*levels, level)),
                    ]
                )
                if worse[0] < math.inf:
                    heapq.heappush(heap, worse)
                _, _, total, node, room, levels = better
            yield dict(self.steps[level] for level in levels)

    @property
    def orders(self) -> np.ndarray:
        """How many failures each step adds."""
        return np.array(self._orders)

    def _shift(self, level: int) -> int:
        return 0 if self._most_order is None else self._orders[level]

    def _by_order(self, ends: np.ndarray) -> np.ndarray:
        """A row for each node, and a column for each order up to which sets count."""
        columns = 1 if self._most_order is None else min(self._most_order, sum(self._orders)) + 1
        if len(self._layers) * columns > _MOST_CELLS:
            raise LimitError("there are too many cut sets to sort by so high an order. Lower it.")
        table = np.empty((len(self._layers), columns), dtype=ends.dtype)
        table[[NO, YES]] = ends[:, None]
        return table

    def _upwards(self, table: np.ndarray) -> Iterator[tuple[int, slice, np.ndarray, np.ndarray]]:
        layers = self._layers
        for level in reversed(range(len(self.steps))):
            nodes = layers.at(level, level + 1)
            yield level, nodes, table[layers.highs[nodes]], table[layers.lows[nodes]]


def _shifted(rows: np.ndarray, by: int, filler: Any) -> np.ndarray:
    moved = np.full_like(rows, filler)
    moved[:, by:] = rows[:, : max(rows.shape[1] - by, 0)]
    return moved


def _rising(diagram: Diagram, is_coherent: bool, most_order: int | None) -> Layers:
    """A function with the same least solutions, up to that order, which no failure within that
    order makes false."""
    is_large = len(diagram.layers) > _LARGE
    is_cut = is_large and most_order is not None and most_order <= LOW_ORDER
    if is_coherent and not is_cut:
        return diagram.layers
    if is_large and not is_cut:
        raise LimitError(
            "with `not` or `xor`, so large a tree has its cut sets only up to an order of "
            f"{LOW_ORDER}. Give the order, by --max-order."
        )

    def derive(function: Any) -> list[Any]:
        if most_order and is_cut:
            function &= _at_most(most_order, function.manager, diagram.size)
        return [
            function if is_coherent else upward_closure(function.manager, diagram.size)(function)
        ]

    return diagram.derived(derive)


def _at_most(failures: int, manager: Any, size: int) -> Any:
    within = [manager.true()] * (failures + 1)  # by the number that are still allowed
    for level in reversed(range(size)):
        own, fewer = manager.var(SPACING * level), [manager.false(), *within[:-1]]
        within = [own.ite(high, low) for high, low in zip(fewer, within, strict=True)]
    return within[-1]


def _minimal(layers: Layers, size: int, capacity: int) -> Layers:
    """Of a function that only rises with its variables. A minimal solution of its high branch that
    also solves the low one is then minimal there too, so a plain difference takes it out."""
    from oxidd.zbdd import ZBDDManager

    manager = ZBDDManager(capacity, capacity // NODES_PER_CACHE_ENTRY, 1)
    variables = [manager.singleton(each) for each in manager.add_vars(size)]
    sets = [manager.empty(), manager.base()]
    rows = zip(
        *(each[2:].tolist() for each in (layers.levels, layers.highs, layers.lows)), strict=True
    )
    with task("Finding minimal cut sets", len(layers)) as report:
        for level, high, low in rows:
            sets.append(variables[level].make_node(sets[high] - sets[low], sets[low]))
            if len(sets) % _NODES_PER_REPORT == 0:
                report(len(sets))
    return layers_of([sets[layers.roots[0]]], size)
