"""The compiled loops of multifrontal elimination. `frontal` says what their arrays mean."""

from typing import Any

import numpy as np

from ctmc.jit import vectorised_kernel
from ctmc.solvers.long_run.blas import Multiplier, add_product

PANEL = 32
# Products of this size stay in cache, and below where BLAS would start threads of its own.
_STRIP = 8192
_SMALLEST_PIVOT = 1e-280  # below it, underflow in its row could reach its leading digits

Arrays = tuple[np.ndarray, ...]


@vectorised_kernel
def factorise(
    outgoing: Arrays,
    incoming: Arrays,
    scale: float,
    numbering: Arrays,
    layout: Arrays,
    plan: Arrays,
    factors: Arrays,
    first: int,
    last: int,
    scratch: tuple[Any, ...],
) -> int:
    """Eliminate fronts [first, last). Returns the position of a pivot that underflows, or -1."""
    order, positions = numbering
    starts, borders, border_starts, factor_starts = layout
    offsets, children, stack = plan
    columns, rows = factors
    local, places, block, panels, blas = scratch
    for front in range(first, last):
        start, stop = starts[front], starts[front + 1]
        pivots, border = stop - start, borders[border_starts[front] : border_starts[front + 1]]
        width = pivots + len(border)
        for k in range(width * width):
            block[k] = 0
        for k in range(width):
            local[start + k if k < pivots else border[k - pivots]] = k
        for k in range(pivots):
            state = order[start + k]
            for entry in range(outgoing[0][state], outgoing[0][state + 1]):
                other = positions[outgoing[1][entry]]
                if other >= start:
                    block[k * width + local[other]] += outgoing[2][entry] * scale
            for entry in range(incoming[0][state], incoming[0][state + 1]):
                other = positions[incoming[1][entry]]
                if other >= stop:
                    block[local[other] * width + k] += incoming[2][entry] * scale
        child = children[front, 0]
        while child >= 0:
            count = border_starts[child + 1] - border_starts[child]
            for k in range(count):
                places[k] = local[borders[border_starts[child] + k]]
            for i in range(count):
                row, update = block[places[i] * width :], stack[offsets[child] + i * count :]
                for j in range(count):
                    row[places[j]] += update[j]
            child = children[child, 1]
        count = pivots - (stop == len(order))  # the anchor stays
        for low in range(0, count, PANEL):
            failed = _eliminate_panel(block, width, low, min(low + PANEL, count), panels, blas)
            if failed >= 0:
                return int(start + failed)
        stored = factor_starts[front]
        for k in range(pivots):
            diagonal, column = block[k * width + k :], columns[stored:]
            for i in range(width - k):
                column[i] = diagonal[i * width]
            for j in range(width - k if len(rows) else 0):
                rows[stored + j] = diagonal[j]
            stored += width - k
        for i in range(len(border)):
            row = block[(pivots + i) * width + pivots :]
            update = stack[offsets[front] + i * len(border) :]
            for j in range(len(border)):
                update[j] = row[j]
    return -1


@vectorised_kernel
def _eliminate_panel(
    block: np.ndarray, width: int, low: int, high: int, panels: np.ndarray, blas: Multiplier
) -> int:
    """Leave each pivot on the diagonal, rates into its state below it, chances out to its right."""
    for k in range(low, high):
        row, total = block[k * width + k + 1 : (k + 1) * width], 0 * block[0]
        for j in range(len(row)):
            total += row[j]
        if not total.real > _SMALLEST_PIVOT:
            return k
        block[k * width + k], inverse = total, 1 / total
        for j in range(len(row)):
            row[j] *= inverse
        for i in range(k + 1, high):
            rate, target = block[i * width + k], block[i * width + k + 1 :]
            if rate != 0:
                for j in range(len(row)):
                    target[j] += rate * row[j]
    rest, panel = width - high, high - low
    size = rest * panel
    into, onward, below = panels[:size], panels[size : 2 * size], panels[2 * size : 3 * size]
    for k in range(panel):
        column, copy = into[k * rest :], onward[k * rest :]
        row, source = block[(low + k) * width + high :], block[high * width + low + k :]
        for i in range(rest):
            column[i], copy[i] = source[i * width], row[i]
        for earlier in range(k):
            chance, feeder = block[(low + earlier) * width + low + k], into[earlier * rest :]
            if chance != 0:
                for i in range(rest):
                    column[i] += chance * feeder[i]
        for i in range(rest):
            source[i * width] = below[i * panel + k] = column[i]
    strip = max(_STRIP // max(rest, 1), PANEL if rest > _STRIP // 4 else 4)
    for top in range(0, rest, strip):
        shape, target = (min(strip, rest - top), panel, rest), block[(high + top) * width + high :]
        add_product(blas, below[top * panel :], onward, target, shape, width)
    return -1


@vectorised_kernel
def pass_on(layout: Arrays, rows: np.ndarray, values: np.ndarray, near: np.ndarray) -> None:
    """Move each state's inflow on to the later states that it leads to."""
    starts, borders, border_starts, factor_starts = layout
    for front in range(len(starts) - 1):
        start, pivots = starts[front], starts[front + 1] - starts[front]
        border = borders[border_starts[front] : border_starts[front + 1]]
        width, stored = pivots + len(border), factor_starts[front]
        for k in range(width):
            near[k] = values[start + k] if k < pivots else 0
        for k in range(pivots):
            inflow, chances, later = near[k], rows[stored + 1 :], near[k + 1 :]
            for j in range(width - k - 1):
                later[j] += inflow * chances[j]
            values[start + k] = inflow
            stored += width - k
        for k in range(len(border)):
            values[border[k]] += near[pivots + k]


@vectorised_kernel
def substitute(layout: Arrays, columns: np.ndarray, values: np.ndarray, near: np.ndarray) -> None:
    """From the last state back, turn each state's inflow into its weight. The last is given."""
    starts, borders, border_starts, factor_starts = layout
    for front in range(len(starts) - 2, -1, -1):
        start, pivots = starts[front], starts[front + 1] - starts[front]
        border = borders[border_starts[front] : border_starts[front + 1]]
        width, end = pivots + len(border), factor_starts[front + 1]
        for k in range(len(border)):
            near[pivots + k] = values[border[k]]
        for k in range(pivots - 1, -1, -1):
            end -= width - k
            weight, rates, feeders = values[start + k], columns[end + 1 :], near[k + 1 :]
            for i in range(width - k - 1):
                weight += rates[i] * feeders[i]
            if start + k < len(values) - 1:
                weight /= columns[end]
            near[k] = values[start + k] = weight
