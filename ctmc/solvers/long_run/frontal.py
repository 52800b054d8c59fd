"""Elimination without subtraction on a large sparse chain, front by front.

The multifrontal method (Duff and Reid, ACM TOMS 9, 1983) with the pivots of Grassmann, Taksar and
Heyman: each is the sum of its row, and each block update a product of non-negative matrices.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ctmc.jit import concurrently, kernel
from ctmc.progress import task
from ctmc.solvers.long_run import front_kernels
from ctmc.solvers.long_run.blas import multiplier_for
from ctmc.solvers.long_run.dissection import Fronts
from ctmc.solvers.solution import EPSILON, Solution

_ANCHOR_WEIGHT = 2.0**200
# A bound on the flow that underflow can take from a state, relative to the largest weight.
_LOST_FLOW = 1e-318
_WORK_PER_CALL = 2e9  # multiplications between reports of progress
_WORK_PER_ENTRY = 30.0  # assembling and storing an entry of a front, in multiplications
_LARGEST_WEIGHT = 1e280  # leaves room to sum the weights
_LARGEST_FLOOR = 1e-200  # underflow costs far less, unless it has cut the chain in two


class Trapped(Exception):
    """`state` is so much likelier than the anchor that the way back to it underflows."""

    def __init__(self, state: int) -> None:
        self.state = state


class Factors:
    """A chain with every state but its anchor eliminated. `incoming` is the transpose of `rates`.

    Each pivot's column is kept, from the diagonal down; with `rows`, so is its row.
    """

    def __init__(self, rates: csr_array, incoming: csr_array, fronts: Fronts, rows: bool) -> None:
        self._order, self._scale = fronts.order, 1 / rates.data.real.max()
        self._positions = np.empty_like(fronts.order)
        self._positions[fronts.order] = np.arange(len(fronts.order), dtype=np.int32)
        pivots, widths = fronts.pivots, fronts.widths
        factor_starts = np.append(0, np.cumsum(pivots * widths - pivots * (pivots - 1) // 2))
        self._layout = (fronts.starts, fronts.borders, fronts.border_starts, factor_starts)
        self._columns = np.empty(factor_starts[-1], dtype=rates.dtype)
        self._rows = np.empty(factor_starts[-1] * rows, dtype=rates.dtype)
        self._near = np.empty(widths.max(), dtype=rates.dtype)
        cumulative = np.append(0, np.cumsum(fronts.work + _WORK_PER_ENTRY * widths**2))
        middle, join = _halves(fronts.parents, cumulative)
        offsets, children = np.empty(len(pivots), dtype=np.int64), np.full((len(pivots) + 1, 2), -1)
        room = _plan_stack(fronts.parents, (widths - pivots) ** 2, middle, offsets, children)
        factorise = partial(
            front_kernels.factorise,
            (rates.indptr, rates.indices, rates.data),
            (incoming.indptr, incoming.indices, incoming.data),
            self._scale,
            (self._order, self._positions),
            self._layout,
            (offsets, children, np.empty(room, dtype=rates.dtype)),
            (self._columns, self._rows),
        )
        scratches = [self._scratch(), self._scratch()]
        with task("Eliminating", cumulative[-1]) as report:
            for ranges in ([(0, middle), (middle, join)], [(join, len(pivots))]):
                while ranges := [(first, stop) for first, stop in ranges if first < stop]:
                    reach = np.searchsorted(
                        cumulative, [cumulative[a] + _WORK_PER_CALL for a, _ in ranges]
                    )
                    spans = [
                        (a, min(b, int(end))) for (a, b), end in zip(ranges, reach, strict=True)
                    ]
                    jobs = (
                        partial(factorise, *span, own)
                        for span, own in zip(spans, scratches, strict=False)
                    )
                    if (trapped := max(concurrently(*jobs))) >= 0:
                        raise Trapped(int(self._order[trapped]))
                    ranges = [
                        (end, stop) for (_, stop), (_, end) in zip(ranges, spans, strict=True)
                    ]
                    report(
                        cumulative[ranges[-1][1]]
                        - sum(cumulative[b] - cumulative[a] for a, b in ranges)
                    )

    def _scratch(self) -> tuple[Any, ...]:
        widest, kind = len(self._near), self._near.dtype
        return (
            np.empty(len(self._order), dtype=np.int64),
            np.empty(widest, dtype=np.uint32),
            np.empty(widest * widest, dtype=kind),
            np.empty(3 * front_kernels.PANEL * widest, dtype=kind),
            multiplier_for(kind),
        )

    def stationary_weights(self) -> Solution:
        """The largest is 1."""
        size, kind = len(self._order), self._near.dtype
        # `doubts` is how far a little flow lost at every state would move each weight.
        weights, doubts = np.zeros(size, dtype=kind), np.full(size, 1 / _ANCHOR_WEIGHT, dtype=kind)
        weights[-1], doubts[-1] = _ANCHOR_WEIGHT, 0
        substitute = partial(front_kernels.substitute, self._layout, self._columns)
        concurrently(*(partial(substitute, each, self._near.copy()) for each in (weights, doubts)))
        largest = weights.real.max()
        if not largest < _LARGEST_WEIGHT:
            overflowed = np.flatnonzero(~(weights.real < _LARGEST_WEIGHT))
            raise Trapped(int(self._order[overflowed[-1]]))
        with np.errstate(under="ignore", over="ignore"):
            floor = doubts.real.sum() * _ANCHOR_WEIGHT * _LOST_FLOW
            if not floor < _LARGEST_FLOOR:  # a second likely region, behind a barrier
                raise Trapped(int(self._order[np.argmax(doubts.real)]))
            error = 4 * EPSILON * (1 + np.sqrt(size))
            return Solution(weights[self._positions] / largest, "sparse elimination", error, floor)

    def times_before_anchor(self, source: np.ndarray) -> np.ndarray:
        """The mean time in each state until the mass `source` reaches the anchor. Needs `rows`."""
        values = source[self._order] * self._scale
        front_kernels.pass_on(self._layout, self._rows, values, self._near)
        values[-1] = 0
        front_kernels.substitute(self._layout, self._columns, values, self._near)
        return values[self._positions]


def _halves(parents: np.ndarray, cumulative: np.ndarray) -> tuple[int, int]:
    """Fronts [0, middle) and [middle, join) are independent, and as like in work as may be."""
    options, front = [(cumulative[-1], 0, 0)], 0
    while (parent := int(parents[front])) < len(parents):
        left, right = cumulative[front + 1], cumulative[parent] - cumulative[front + 1]
        options.append((cumulative[-1] - min(left, right), front + 1, parent))
        front = parent
    return min(options)[1:]


@kernel
def _plan_stack(
    parents: np.ndarray, sizes: np.ndarray, middle: int, offsets: np.ndarray, children: np.ndarray
) -> int:
    """Fill in where each front leaves its update, and its last child and its elder sibling.
    Returns the room needed."""
    top = room = 0
    for front in range(len(parents)):
        if front == middle:  # the second thread works clear of the first
            top = room
        child = children[front, 0]
        while child >= 0:
            top, child = offsets[child], children[child, 1]
        offsets[front] = top
        top += sizes[front]
        room = max(room, top)
        children[front, 1] = children[parents[front], 0]
        children[parents[front], 0] = front
    return room
