"""What threads have found joins the known states, in the order that one thread would keep."""

from typing import ClassVar

import numpy as np

from ctmc.chain.exploration.program import SORTED_FROM
from ctmc.chain.exploration.successors import FIRST, STOP, STRANGERS, TRANSITIONS, Basket
from ctmc.chain.exploration.table import copy_key, first_slot, slot_of
from ctmc.jit import inlined_kernel, kernel
from ctmc.jit.handles import TABLE, WHOLES, Handle
from ctmc.jit.primitives import prefetch

# The counts. The level that is being expanded lies from its start to its end, and the states before
# DONE have their transitions.
LEVEL_START, DONE, LEVEL_END, KNOWN = range(4)
_AHEAD = 16  # keys whose slots are fetched before they are needed


class Found(Handle):
    ARRAYS: ClassVar = {
        "counts": WHOLES,
        "table": (np.int32, 1),
        "keys": TABLE,
        "indptr": (np.int32, 1),
        "targets": (np.int32, 1),
        "orders": (np.uint32, 2),  # room for two lists of the next level's states,
        "spare_keys": TABLE,  # and for their keys
    }


@kernel
def admit(found: Found, all_events: np.ndarray, basket: Basket) -> None:
    """There must be room for all that the basket holds. A level that is complete is closed."""
    counts, table, keys, tally = found.counts, found.table, found.keys, basket.tally
    strangers, known = basket.strangers, counts[KNOWN]
    for row in range(tally[STRANGERS]):
        prefetch(table, first_slot(table, strangers, min(row + _AHEAD, tally[STRANGERS] - 1)))
        slot = slot_of(table, keys, strangers, row, first_slot(table, strangers, row))
        if not table[slot]:
            copy_key(strangers, row, keys, known)
            known += 1
            table[slot] = known
        strangers[row, 0] = table[slot] - 1
    offset = found.indptr[tally[FIRST]]
    targets, events = found.targets[offset:], all_events[offset:]
    for entry in range(tally[TRANSITIONS]):
        target = basket.targets[entry]
        stranger = strangers[np.uint32(max(~target, 0)), 0]
        targets[entry], events[entry] = stranger if target < 0 else target, basket.events[entry]
    for state in range(tally[FIRST], tally[STOP]):
        found.indptr[state + 1] = offset + basket.ends[state - tally[FIRST]]
    counts[DONE], counts[KNOWN] = tally[STOP], known
    if counts[DONE] == counts[LEVEL_END]:
        if counts[LEVEL_END] >= SORTED_FROM and known - counts[LEVEL_END] > 1:
            _renumber(found)
        counts[LEVEL_START], counts[LEVEL_END] = counts[DONE], known


@inlined_kernel
def _renumber(found: Found) -> None:
    """Put the next level in the order of its keys."""
    counts, orders = found.counts, found.orders
    first, count = counts[LEVEL_END], counts[KNOWN] - counts[LEVEL_END]
    table, keys, spare = found.table, found.keys[first:], found.spare_keys
    side = _sort(keys, count, orders)
    order, ranks = orders[side], orders[1 - side]
    for rank in range(count):
        copy_key(keys, order[rank], spare, rank)
        ranks[order[rank]] = first + rank
    for row in range(count):
        prefetch(table, first_slot(table, keys, min(row + _AHEAD, count - 1)))
        slot = first_slot(table, keys, row)
        while table[slot] != first + row + 1:
            slot = (slot + 1) & (len(table) - 1)
        order[row] = slot
    for row in range(count):
        table[order[row]] = ranks[row] + 1
        copy_key(spare, row, keys, row)
    targets = found.targets[found.indptr[counts[LEVEL_START]] : found.indptr[first]]
    for entry in range(len(targets)):
        renumbered = ranks[np.uint32(max(targets[entry] - first, 0))]
        targets[entry] = renumbered if targets[entry] >= first else targets[entry]


@inlined_kernel
def _precedes(keys: np.ndarray, one: int, other: int) -> bool:
    word = keys.shape[1] - 1
    while word and keys[one, word] == keys[other, word]:
        word -= 1
    return keys[one, word] < keys[other, word]


@inlined_kernel
def _sort(keys: np.ndarray, count: int, orders: np.ndarray) -> int:
    """By merging the runs that are in order already, which are long. Returns which of the
    `orders` has the result."""
    for row in range(count):
        orders[0, row] = row
    side, merges = 0, 2
    while merges > 1:
        source, target, start, merges = orders[side], orders[1 - side], 0, 0
        while start < count:
            middle = _end_of_run(keys, source, start, count)
            stop = _end_of_run(keys, source, middle, count)
            left, right = start, middle
            for place in range(start, stop):
                takes_left = right == stop or (
                    left < middle and _precedes(keys, source[left], source[right])
                )
                target[place] = source[left if takes_left else right]
                left, right = left + takes_left, right + (not takes_left)
            start, merges = stop, merges + 1
        side = 1 - side
    return side


@inlined_kernel
def _end_of_run(keys: np.ndarray, order: np.ndarray, start: int, count: int) -> int:
    stop = min(start + 1, count)
    while stop < count and _precedes(keys, order[stop - 1], order[stop]):
        stop += 1
    return stop
