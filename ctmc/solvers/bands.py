"""A sparse matrix as short diagonals, which multiply a vector eight rows at a time.

In a chain made by rules, neighbouring states are mostly entered from neighbouring states. So the
entries of a block of rows lie on a few diagonals, and the same few patterns of rates recur on them.
A diagonal takes eight bytes and one multiplication, where each of its entries took twelve and one.
A matrix with no such order has a diagonal for each entry, and is about as quick as it would be.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ctmc.jit import concurrently, cores, inlined_kernel, kernel
from ctmc.jit.lanes import LANES, blocks_in, padded
from ctmc.jit.primitives import lanes_at, no_lanes

_REMEMBERED = 1 << 16  # patterns that are recognised when they come again
_LEAST_SHARE = 100_000  # entries, for which it pays to start a thread
_NO_COLUMN = 1 << 40


class Bands(NamedTuple):
    """Block b has the diagonals from `starts[b]` to `starts[b + 1]`. Diagonal d starts in the
    column `diagonals[2d]`, and has the pattern numbered `diagonals[2d + 1]`."""

    starts: np.ndarray
    diagonals: np.ndarray
    patterns: np.ndarray


def bands_of(matrix: csr_array, scale: float = 1.0, in_turn: bool = False) -> Bands:
    """Of the matrix times `scale`. If its rows are to be taken `in_turn`, it leaves out what lies
    to the left of the diagonal and within one block: see `within_blocks`."""
    matrix.sort_indices()
    blocks, entries = blocks_in(matrix.shape[0]), (matrix.indptr, matrix.indices, matrix.data)
    shares = max(min(cores(), matrix.nnz // _LEAST_SHARE), 1)
    ends = [blocks * share // shares for share in range(shares + 1)]
    parts = concurrently(
        *(partial(_part, entries, first, stop, scale, in_turn) for first, stop in pairwise(ends))
    )
    diagonals = patterns = 0
    for part in parts:
        part.starts[:] += diagonals
        part.diagonals[1::2] += patterns
        diagonals, patterns = int(part.starts[-1]), patterns + len(part.patterns) // LANES
    return Bands(
        np.concatenate([parts[0].starts[:1], *(part.starts[1:] for part in parts)]),
        np.concatenate([part.diagonals for part in parts]),
        np.concatenate(
            [part.patterns for part in parts], out=padded(patterns * LANES, matrix.dtype)
        ),
    )


def _part(
    entries: tuple[np.ndarray, ...], first: int, stop: int, scale: float, in_turn: bool
) -> Bands:
    indptr, _, data = entries
    most = int(indptr[min(stop * LANES, len(indptr) - 1)] - indptr[first * LANES])
    starts, diagonals = np.zeros(stop - first + 1, dtype=np.int64), np.empty(2 * most, np.int32)
    remembered = np.zeros(min(_REMEMBERED, 2 << most.bit_length()), dtype=np.int32)
    patterns, block, count = np.zeros(LANES, dtype=data.dtype), first, 1
    while block < stop:
        longest = int(np.diff(indptr[block * LANES :][: LANES + 1]).sum())
        patterns = np.pad(
            patterns, (0, 4 * len(patterns) + LANES * (longest + len(remembered) // 8))
        )
        bands, scratch = Bands(starts, diagonals, patterns), np.empty((3, LANES), dtype=np.int64)
        room = patterns.view(np.uint64), remembered, scratch
        block, count = _pack(entries, (first, block, stop), count, in_turn, bands, room)
    return Bands(starts, diagonals[: 2 * starts[-1]], patterns[: count * LANES] * scale)


@kernel
def _pack(
    entries: tuple[np.ndarray, ...],
    blocks: tuple[int, int, int],
    count: int,
    in_turn: bool,
    bands: Bands,
    room: tuple[np.ndarray, ...],
) -> tuple[int, int]:
    """Returns the block at which the patterns ran out of room, and how many there are."""
    (indptr, indices, data), (first, begin, stop), (bits, remembered, scratch) = (
        entries,
        blocks,
        room,
    )
    places, ends, heads = scratch[0], scratch[1], scratch[2]
    size, words, used = len(indptr) - 1, LANES * data.itemsize // 8, bands.starts[begin - first]
    for block in range(begin, stop):
        top = block * LANES
        if (count + 1 + indptr[min(top + LANES, size)] - indptr[top]) * LANES > len(bands.patterns):
            return block, count
        column = _NO_COLUMN
        for lane in range(LANES):
            places[lane], ends[lane] = (
                indptr[min(top + lane, size)],
                indptr[min(top + lane + 1, size)],
            )
            heads[lane] = indices[places[lane]] - lane if places[lane] < ends[lane] else _NO_COLUMN
            column = min(column, heads[lane])
        while column != _NO_COLUMN:
            following = _NO_COLUMN
            kept_below = top - column if in_turn and column < top else LANES
            for lane in range(LANES):
                place, is_on = np.uint64(places[lane]), heads[lane] == column
                is_kept = is_on and lane < kept_below
                bands.patterns[count * LANES + lane] = (
                    data[place if is_kept else np.uint64(0)] * is_kept
                )
                place += np.uint64(is_on)
                has_more = np.int64(place) < ends[lane]
                head = indices[place if has_more else np.uint64(0)] - lane
                places[lane], heads[lane] = place, head if has_more else _NO_COLUMN
                following = min(following, heads[lane])
            pattern = _recognised(bits, words, count, remembered)
            bands.diagonals[2 * used], bands.diagonals[2 * used + 1] = column, pattern
            count, used, column = count + (pattern == count), used + 1, following
        bands.starts[block - first + 1] = used
    return stop, count


@inlined_kernel
def _recognised(bits: np.ndarray, words: int, newest: int, remembered: np.ndarray) -> int:
    """An earlier pattern that is the same as the newest, or else the newest."""
    own, mixed = bits[newest * words :], np.uint64(0)
    for word in range(words):
        mixed += (own[word] ^ own[word] >> np.uint64(32)) * np.uint64(2 * word * word + 1)
        mixed = mixed << np.uint64(7) | mixed >> np.uint64(57)
    slot = np.int64(mixed * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40)) & (len(remembered) - 1)
    earlier, differs = bits[remembered[slot] * words :], np.uint64(0)
    for word in range(words):
        differs |= earlier[word] ^ own[word]
    if differs:
        remembered[slot] = newest
    return remembered[slot]


@inlined_kernel
def block_product(bands: Bands, block: int, vector: np.ndarray) -> np.ndarray:
    """The lanes of the product. `vector` must be `padded`."""
    total, diagonals = no_lanes(vector), bands.diagonals
    place, stop = np.uint64(2 * bands.starts[block]), np.uint64(2 * bands.starts[block + 1])
    while place < stop:
        rates = lanes_at(bands.patterns, LANES * np.int64(diagonals[place + np.uint64(1)]))
        total = total + rates * lanes_at(vector, diagonals[place])
        place += np.uint64(2)
    return total


def columns_read(bands: Bands) -> tuple[np.ndarray, np.ndarray]:
    """For each block: the first column that it reads, and one past the last. Both cover its own."""
    own = np.arange(len(bands.starts) - 1) * LANES
    firsts, lasts, reads = own.copy(), own.copy(), np.flatnonzero(np.diff(bands.starts))
    firsts[reads] = bands.diagonals[2 * bands.starts[reads]]
    lasts[reads] = bands.diagonals[2 * bands.starts[reads + 1] - 2]
    return np.minimum(firsts, own), np.maximum(lasts, own) + LANES


def within_blocks(matrix: csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, columns and values of what `in_turn` leaves out, row by row."""
    places, rows = np.empty((2, min(matrix.nnz, LANES // 2 * matrix.shape[0]) + 1), dtype=np.int32)
    count = _find_within(matrix.indptr, matrix.indices, places, rows)
    return rows[:count], matrix.indices[places[:count]], matrix.data[places[:count]]


@kernel
def _find_within(
    indptr: np.ndarray, indices: np.ndarray, places: np.ndarray, rows: np.ndarray
) -> int:
    count = 0
    for row in range(len(indptr) - 1):
        for place in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            if np.uint32(row - 1 - indices[place]) < row % LANES:
                places[count], rows[count], count = place, row, count + 1
    return count
