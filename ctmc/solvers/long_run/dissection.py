"""A fill-reducing elimination order, and the dense fronts that it leads to.

Nested dissection by breadth-first level sets: George and Liu, "An automatic nested dissection
algorithm for irregular finite element problems", SIAM J. Numer. Anal. 15 (1978).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ctmc.jit import concurrently, inner_kernel, kernel

MOST_ENTRIES = 6e8  # 4.8 GB of doubles
WIDEST_FRONT = 11_000  # 1 GB, of which each thread holds one
_LEAF = 16  # a piece this small is one front
_HUB_DEGREE = 40  # a hub has more neighbours than this,
_HUB_RATIO = 10  # and this many times as many as the average state
_REMOVED = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Fronts:
    """Front f eliminates `order[starts[f]:starts[f + 1]]`, after its children.

    Its other rows and columns are `borders[border_starts[f]:border_starts[f + 1]]`. These are
    positions in `order`.
    """

    order: np.ndarray
    starts: np.ndarray
    parents: np.ndarray
    borders: np.ndarray
    border_starts: np.ndarray

    @property
    def pivots(self) -> np.ndarray:
        return np.diff(self.starts)

    @property
    def widths(self) -> np.ndarray:
        return self.pivots + np.diff(self.border_starts)

    @property
    def entries(self) -> float:
        """The memory needed: one factor, and a generous allowance for the fronts in progress."""
        return float(self.pivots @ self.widths + 4.0 * self.widths.max() ** 2)

    @property
    def work(self) -> np.ndarray:
        """The multiplications that each front takes."""
        widths = self.widths.astype(float)
        return (widths**3 - (widths - self.pivots) ** 3) / 3


def rough_work(rates: csr_array) -> float:
    """The multiplications that elimination might take, from one search: about 10 w^3 on a grid
    whose separators have w states."""
    return 10.0 * _middle_level(rates.indptr, rates.indices) ** 3


def dissect(rates: csr_array, incoming: csr_array, anchor: int, widest: int) -> Fronts | None:
    """The fronts, with `anchor` last of all; None if one would be wider than `widest`."""
    size = rates.shape[0]
    indptr, indices = _undirected(rates.indptr, rates.indices, incoming.indptr, incoming.indices)
    # A state joined to very many others, such as a restart, would make every level set huge.
    degrees = np.diff(indptr)
    last = degrees > max(_HUB_DEGREE, _HUB_RATIO * degrees.mean())
    last[anchor] = True
    marks = np.where(last, _REMOVED, 0).astype(np.int32)
    hubs = np.flatnonzero(last)
    order = np.concatenate([np.flatnonzero(~last), hubs[hubs != anchor], [anchor]]).astype(np.int32)
    root = size - len(hubs)
    parent_starts = np.full(size, -1, dtype=np.int32)
    parent_starts[root] = size
    split = partial(_split, indptr, indices, order, marks, parent_starts, widest)
    halves = split(np.array([[0, root, root]]), 1, 0)
    if len(hubs) > widest or (halves[:, 0] < 0).any():
        return None
    first_stamp = int(marks[marks != _REMOVED].max(initial=0))
    jobs = (partial(split, halves[side::2].copy(), size, first_stamp) for side in (0, 1))
    if any(map(len, concurrently(*jobs))):
        return None
    starts = np.append(np.flatnonzero(parent_starts >= 0), size)
    parents = np.searchsorted(starts, parent_starts[starts[:-1]])
    borders, border_starts = _borders(indptr, indices, order, starts, parents, widest)
    return Fronts(order, starts, parents, borders, border_starts) if len(border_starts) else None


@kernel
def _undirected(
    out_indptr: np.ndarray, out_indices: np.ndarray, in_indptr: np.ndarray, in_indices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    size = len(out_indptr) - 1
    indptr = np.zeros(size + 1, dtype=np.int64)
    indices = np.empty(2 * len(out_indices), dtype=np.int32)
    seen_from = np.full(size, -1, dtype=np.int32)
    count = 0
    for state in range(size):
        for entry in range(out_indptr[state], out_indptr[state + 1]):
            indices[count] = out_indices[entry]
            seen_from[out_indices[entry]] = state
            count += 1
        for entry in range(in_indptr[state], in_indptr[state + 1]):
            if seen_from[in_indices[entry]] != state:
                indices[count] = in_indices[entry]
                count += 1
        indptr[state + 1] = count
    return indptr, indices[:count]


@inner_kernel
def _levels(
    indptr: np.ndarray,
    indices: np.ndarray,
    marks: np.ndarray,
    stamp: int,
    queue: np.ndarray,
    level_starts: np.ndarray,
) -> int:
    """Search from `queue[0]`, stamping what is found. Returns the number of levels."""
    marks[queue[0]] = stamp
    head, tail, depth = 0, 1, 0
    while head < tail:
        level_starts[depth] = head
        depth += 1
        level_end = tail
        while head < level_end:
            state = queue[head]
            head += 1
            for entry in range(indptr[state], indptr[state + 1]):
                other = indices[entry]
                if marks[other] < stamp:
                    marks[other] = stamp
                    queue[tail] = other
                    tail += 1
    level_starts[depth] = tail
    return depth


@kernel
def _split(
    indptr: np.ndarray,
    indices: np.ndarray,
    order: np.ndarray,
    marks: np.ndarray,
    parent_starts: np.ndarray,
    widest: int,
    spans: np.ndarray,
    most_splits: int,
    stamp: int,
) -> np.ndarray:
    """Dissect each span (start, stop, parent's start) of `order`, and return those left over.

    A separator wider than `widest` ends the work, and shows as a span that starts at -1.
    """
    stack = np.empty((len(order) + 2, 3), dtype=np.int64)
    top = len(spans)
    for row in range(top):
        for column in range(3):
            stack[row, column] = spans[row, column]
    members = np.empty(len(order), dtype=np.int32)
    queue = np.empty(len(order), dtype=np.int32)
    level_starts = np.empty(len(order) + 1, dtype=np.int32)
    while top and most_splits:
        top, most_splits = top - 1, most_splits - 1
        start, stop, parent = stack[top, 0], stack[top, 1], stack[top, 2]
        if stop - start <= _LEAF:
            if stop > start:
                parent_starts[start] = parent
            continue
        count, unseen = stop - start, stamp
        for k in range(count):
            members[k] = order[start + k]
        for k in range(count):  # each connected piece of the span in turn
            if marks[members[k]] > unseen:
                continue
            stamp += 2
            queue[0] = members[k]
            depth = _levels(indptr, indices, marks, stamp - 1, queue, level_starts)
            size = level_starts[depth]
            queue[0] = queue[size - 1]  # the farthest state gives more and thinner levels
            depth = _levels(indptr, indices, marks, stamp, queue, level_starts)
            before, after, best = 0, size, np.inf
            for level in range(1, depth - 1 if size > _LEAF else 0):
                low, high = level_starts[level], level_starts[level + 1]
                score = (high - low) / (float(low) * (size - high))
                if score < best:
                    before, after, best = low, high, score
            if after - before > widest:
                stack[0, 0] = -1
                return stack[:1]
            cut = start + size - (after - before)
            for q in range(size):
                if q < before:
                    order[start + q] = queue[q]
                elif q < after:
                    order[cut + q - before] = queue[q]
                    marks[queue[q]] = _REMOVED
                else:
                    order[start + q - after + before] = queue[q]
            parent_starts[cut] = parent
            if cut > start:
                stack[top, 0], stack[top, 1], stack[top, 2] = start, start + before, cut
                stack[top + 1, 0], stack[top + 1, 1], stack[top + 1, 2] = start + before, cut, cut
                top += 2
            start += size
    return stack[:top]


@kernel
def _borders(
    indptr: np.ndarray,
    indices: np.ndarray,
    order: np.ndarray,
    starts: np.ndarray,
    parents: np.ndarray,
    widest: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The later states that each front touches, itself or through its children."""
    size, count = len(order), len(parents)
    positions = np.empty(size, dtype=np.int32)
    for position in range(size):
        positions[order[position]] = position
    seen_by = np.full(size, -1, dtype=np.int32)
    border_starts = np.zeros(count + 1, dtype=np.int64)
    borders = np.empty(8 * size, dtype=np.int32)
    waiting, top, used = np.empty(count, dtype=np.int64), 0, 0
    for front in range(count):
        stop = starts[front + 1]
        if used + size > len(borders):
            borders = np.concatenate((borders, borders))
        for position in range(starts[front], stop):
            for entry in range(indptr[order[position]], indptr[order[position] + 1]):
                other = positions[indices[entry]]
                if other >= stop and seen_by[other] != front:
                    seen_by[other], borders[used] = front, other
                    used += 1
        while top and parents[waiting[top - 1]] == front:
            top -= 1
            for entry in range(border_starts[waiting[top]], border_starts[waiting[top] + 1]):
                other = borders[entry]
                if other >= stop and seen_by[other] != front:
                    seen_by[other], borders[used] = front, other
                    used += 1
        if used - border_starts[front] + stop - starts[front] > widest:
            return borders[:0], border_starts[:0]
        border_starts[front + 1] = used
        waiting[top] = front
        top += 1
    return borders[:used], border_starts


@kernel
def _middle_level(indptr: np.ndarray, indices: np.ndarray) -> int:
    """The size of the breadth-first level that holds the median state: a separator's, roughly."""
    size = len(indptr) - 1
    seen, queue = np.zeros(size, dtype=np.bool_), np.zeros(size, dtype=np.int32)
    seen[0], head, tail = True, 0, 1
    while head < tail and 2 * tail < size:
        level_end = tail
        for position in range(head, level_end):
            for entry in range(indptr[queue[position]], indptr[queue[position] + 1]):
                if not seen[indices[entry]]:
                    seen[indices[entry]], queue[tail] = True, indices[entry]
                    tail += 1
        head = level_end
    return tail - head
