"""A hash table of packed states. A slot holds a row of the keys plus 1, or 0 if it is empty."""

import numpy as np

from ctmc.jit import inlined_kernel, kernel

_SLOTS_PER_KEY = 2  # at least, so that a search soon meets an empty one


def table_of(keys: np.ndarray, known: int, capacity: int) -> np.ndarray:
    """With the first `known` keys, and room for `capacity`."""
    table = np.zeros(1 << int(_SLOTS_PER_KEY * capacity - 1).bit_length(), dtype=np.int32)
    _rehash(table, keys, known)
    return table


@inlined_kernel
def has_room(table: np.ndarray, count: int) -> bool:
    return _SLOTS_PER_KEY * count <= len(table)


def grown(array: np.ndarray, used: int, capacity: int) -> np.ndarray:
    larger = np.empty((capacity, *array.shape[1:]), dtype=array.dtype)
    larger[:used] = array[:used]
    return larger


@inlined_kernel
def first_slot(table: np.ndarray, keys: np.ndarray, row: int) -> int:
    """Where the search for the key in this row starts."""
    mixed = np.uint64(0)
    for word in range(keys.shape[1]):
        mixed = (mixed ^ np.uint64(keys[row, word])) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return int(np.int64(mixed >> np.uint64(32))) & (len(table) - 1)


@inlined_kernel
def slot_of(table: np.ndarray, keys: np.ndarray, sought: np.ndarray, row: int, slot: int) -> int:
    """Where the table holds this row of `sought`, or would. `slot` is its first."""
    while table[slot]:
        held, differs = np.uint32(table[slot] - 1), 0
        for word in range(keys.shape[1]):
            differs |= keys[held, word] ^ sought[row, word]
        if not differs:
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot


@inlined_kernel
def copy_key(source: np.ndarray, row: int, target: np.ndarray, to: int) -> None:
    target[to, 0] = source[row, 0]
    for word in range(1, source.shape[1]):
        target[to, word] = source[row, word]


@kernel
def _rehash(table: np.ndarray, keys: np.ndarray, known: int) -> None:
    for row in range(known):
        slot = first_slot(table, keys, row)
        while table[slot]:
            slot = (slot + 1) & (len(table) - 1)
        table[slot] = row + 1
