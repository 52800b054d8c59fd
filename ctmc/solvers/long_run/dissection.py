"""A fill-reducing elimination order, and the dense fronts that it leads to.

Nested dissection by breadth-first level sets: George and Liu, "An automatic nested dissection
algorithm for irregular finite element problems", SIAM J. Numer. Anal. 15 (1978).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ctmc.jit import concurrently, kernel

MOST_ENTRIES = 6e8  # 4.8 GB of doubles
WIDEST_FRONT = 11_000  # 1 GB, of which each thread holds one
_LEAF = 16  # a piece this small is one front
_HUB_DEGREE = 40  # a hub has more neighbours than this,
_HUB_RATIO = 10  # and this many times as many as the average state
_REMOVED = np.iinfo(np.int32).max
_BORDERS_PER_STATE = 32  # a first guess; pages that are never touched cost no memory
_DONE, _NO_ROOM, _TOO_WIDE = range(3)

Arrays = tuple[np.ndarray, ...]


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
    seen, queue = np.zeros(rates.shape[0], dtype=bool), np.zeros(rates.shape[0], dtype=np.int32)
    return 10.0 * _middle_level(rates.indptr, rates.indices, seen, queue) ** 3


def dissect(rates: csr_array, incoming: csr_array, anchor: int, widest: int) -> Fronts | None:
    """The fronts, with `anchor` last of all; None if one would be wider than `widest`."""
    size = rates.shape[0]
    indptr, indices = _undirected(rates, incoming)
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

    def split(spans: np.ndarray, most_splits: int, stamp: int) -> np.ndarray:
        stack, room = np.empty((size + 2, 3), dtype=np.int64), np.empty((3, size + 1), np.int32)
        stack[: len(spans)], limits = spans, (widest, most_splits, stamp)
        left = _split(
            (indptr, indices), order, marks, parent_starts, stack, len(spans), limits, room
        )
        return stack[:left].copy()

    halves = split(np.array([[0, root, root]]), 1, 0)
    if len(hubs) > widest or (halves[:, 0] < 0).any():
        return None
    first_stamp = int(marks[marks != _REMOVED].max(initial=0))
    jobs = (partial(split, halves[side::2], size, first_stamp) for side in (0, 1))
    if any(map(len, concurrently(*jobs))):
        return None
    starts = np.append(np.flatnonzero(parent_starts >= 0), size)
    parents = np.searchsorted(starts, parent_starts[starts[:-1]])
    positions = np.empty(size, dtype=np.int32)
    positions[order] = np.arange(size, dtype=np.int32)
    border_starts, room = np.zeros(len(parents) + 1, dtype=np.int64), _BORDERS_PER_STATE * size
    while True:
        borders, seen_by = np.empty(room, dtype=np.int32), np.full(size, -1, dtype=np.int32)
        fronts, scratch = (order, positions, starts, parents), (seen_by, np.empty_like(parents))
        ending = _find_borders((indptr, indices), fronts, widest, borders, border_starts, scratch)
        if ending != _NO_ROOM:
            found = Fronts(order, starts, parents, borders[: border_starts[-1]], border_starts)
            return found if ending == _DONE else None
        room *= 4


def _undirected(rates: csr_array, incoming: csr_array) -> tuple[np.ndarray, np.ndarray]:
    size = rates.shape[0]
    indptr, indices = np.zeros(size + 1, dtype=np.int64), np.empty(2 * rates.nnz, dtype=np.int32)
    both_ways = rates.indptr, rates.indices, incoming.indptr, incoming.indices
    _join(*both_ways, indptr, indices, np.full(size, -1, dtype=np.int32))
    return indptr, indices[: indptr[-1]]


@kernel
def _join(
    out_indptr: np.ndarray,
    out_indices: np.ndarray,
    in_indptr: np.ndarray,
    in_indices: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    seen_from: np.ndarray,
) -> None:
    count = 0
    for state in range(len(seen_from)):
        for entry in range(out_indptr[state], out_indptr[state + 1]):
            indices[count] = out_indices[entry]
            seen_from[out_indices[entry]] = state
            count += 1
        for entry in range(in_indptr[state], in_indptr[state + 1]):
            if seen_from[in_indices[entry]] != state:
                indices[count] = in_indices[entry]
                count += 1
        indptr[state + 1] = count


@kernel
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
    graph: Arrays,
    order: np.ndarray,
    marks: np.ndarray,
    parent_starts: np.ndarray,
    stack: np.ndarray,
    top: int,
    limits: tuple[int, int, int],
    room: np.ndarray,
) -> int:
    """Dissect the `top` spans (start, stop, parent's start) of `order` that are on the stack.
    Returns how many are left there.

    A separator wider than the widest ends the work, and shows as a span that starts at -1.
    """
    (indptr, indices), (widest, most_splits, stamp) = graph, limits
    members, queue, level_starts = room[0], room[1], room[2]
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
                return 1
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
    return top


@kernel
def _find_borders(
    graph: Arrays,
    fronts: Arrays,
    widest: int,
    borders: np.ndarray,
    border_starts: np.ndarray,
    scratch: Arrays,
) -> int:
    """The later states that each front touches, itself or through its children."""
    (indptr, indices), (order, positions, starts, parents) = graph, fronts
    (seen_by, waiting), top, used = scratch, 0, 0
    for front in range(len(parents)):
        stop = starts[front + 1]
        if used + len(order) > len(borders):
            return _NO_ROOM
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
            return _TOO_WIDE
        border_starts[front + 1] = used
        waiting[top] = front
        top += 1
    return _DONE


@kernel
def _middle_level(
    indptr: np.ndarray, indices: np.ndarray, seen: np.ndarray, queue: np.ndarray
) -> int:
    """The size of the breadth-first level that holds the median state: a separator's, roughly."""
    size = len(indptr) - 1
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
