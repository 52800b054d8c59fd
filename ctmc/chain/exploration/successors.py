"""The transitions out of a run of states. What is known is only read, so threads can share it."""

from typing import ClassVar

import numpy as np

from ctmc.chain.exploration.aftermath import AT_ONCE, follow, lanes_of
from ctmc.chain.exploration.bytecode import run
from ctmc.chain.exploration.rulebook import RULES_PER_WORD, Rulebook
from ctmc.chain.exploration.sorting import sort_blocks
from ctmc.chain.exploration.table import copy_key, first_slot, slot_of
from ctmc.jit import inlined_kernel, kernel
from ctmc.jit.handles import REALS, TABLE, WHOLES, Handle
from ctmc.jit.primitives import lowest_bit, prefetch

_BATCH = 64  # successors are looked up this many at a time, so that their cache misses overlap
# What a basket's tally holds: the run's first state and its end, and how much has been found.
FIRST, STOP, TRANSITIONS, STRANGERS = range(4)
NO_FAULT = -1


class Basket(Handle):
    """What one thread has found. A target of ~k stands for row k of the `strangers`."""

    ARRAYS: ClassVar = {
        "tally": WHOLES,
        "ends": (np.int32, 1),  # of each state's transitions
        "targets": (np.int32, 1),
        "events": (np.int32, 1),
        "strangers": TABLE,  # successors that were not in the table
        "slots": WHOLES,
        "blocks": WHOLES,
        "registers": REALS,
        "lanes": (np.float64, 2),  # the registers of the aftermath
        "fault": REALS,  # the rule, the variable that it takes out of its range, and the value
    }


def basket_for(book: Rulebook, room: int) -> Basket:
    """With room for about so many transitions."""
    room += _BATCH + 2 * len(book.rules)
    return Basket(
        tally=np.zeros(4, dtype=np.int64),
        ends=np.empty(room, dtype=np.int32),
        targets=np.empty(room, dtype=np.int32),
        events=np.empty(room, dtype=np.int32),
        strangers=np.empty((room, book.kept.shape[1]), dtype=np.int64),
        slots=np.empty(_BATCH + len(book.rules), dtype=np.int64),
        blocks=np.empty(len(book.layout), dtype=np.int64),
        registers=book.registers.copy(),
        lanes=lanes_of(book.later_registers),
        fault=np.full(3, float(NO_FAULT)),
    )


@inlined_kernel
def _interpreted(
    book: Rulebook, rule: int, keys: np.ndarray, state: int, basket: Basket, row: int
) -> bool:
    """Whether the rule leads anywhere. If so, its successor is written to that row."""
    rules, bounds, updates, layout = book.rules, book.bounds, book.updates, book.layout
    registers, successors = basket.registers, basket.strangers
    for bound in range(rules[rule, 0], rules[rule + 1, 0]):
        if not bounds[bound, 1] <= registers[bounds[bound, 0]] <= bounds[bound, 2]:
            return False
    start, end = rules[rule, 1], rules[rule + 1, 1]
    if start < end and not run(book.code, start, end, registers):
        return False
    copy_key(keys, state, successors, row)
    for update in range(rules[rule, 2], rules[rule + 1, 2]):
        variable, new = updates[update, 0], registers[updates[update, 1]] + updates[update, 2]
        if not (layout[variable, 3] <= new <= layout[variable, 4] and new == np.int64(new)):
            basket.fault[0], basket.fault[1], basket.fault[2] = rule, variable, new
            return False
        step = np.int64(new) - np.int64(registers[variable])
        successors[row, layout[variable, 0]] += step << layout[variable, 1]
    return True


@kernel
def _settle(book: Rulebook, basket: Basket, first: int, stop: int) -> None:
    successors = basket.strangers
    for row in range(first, stop if len(book.aftermath) else first, AT_ONCE):
        follow(book.aftermath, basket.lanes, book.layout, successors, row, min(row + AT_ONCE, stop))
    for row in range(first, stop):
        sort_blocks(book.families, book.members, basket.blocks, successors, row)


@kernel
def fill(
    book: Rulebook, table: np.ndarray, keys: np.ndarray, first: int, stop: int, basket: Basket
) -> None:
    """It stops sooner if the basket is full, or at a fault. The registers then hold that state."""
    layout, sieves, allowed = book.layout, book.sieves, book.allowed
    successors, slots = basket.strangers, basket.slots
    tally, is_unsettled = basket.tally, len(book.families) + len(book.aftermath) > 0
    tally[FIRST], tally[STOP] = first, stop
    state, stop, count, strangers = first, min(stop, first + len(basket.ends)), 0, 0
    while state < stop and count + len(slots) < len(basket.targets):
        found = 0
        while state < stop and found < _BATCH:
            is_unpacked = False
            for word in range(allowed.shape[1]):
                rules = allowed[0, word]
                for k in range(len(sieves)):
                    value = keys[state, sieves[k, 0]] >> sieves[k, 1] & sieves[k, 2]
                    rules &= allowed[np.uint64(sieves[k, 3] + value), word]
                while rules:
                    rule, row = RULES_PER_WORD * word + lowest_bit(rules), strangers + found
                    rules &= rules - 1
                    if book.is_plain[rule]:
                        for part in range(keys.shape[1]):
                            own = keys[state, part] & book.kept[rule, part]
                            successors[row, part] = own + book.added[rule, part]
                    else:
                        for k in range(0 if is_unpacked else len(layout)):
                            value = keys[state, layout[k, 0]] >> layout[k, 1] & layout[k, 2]
                            basket.registers[k] = value + layout[k, 3]
                        is_unpacked = True
                        if not _interpreted(book, rule, keys, state, basket, row):
                            if basket.fault[0] != NO_FAULT:
                                return
                            continue
                    basket.events[count + found] = rule
                    found += 1
            basket.ends[state - first] = count + found
            state += 1
        batch = strangers
        if is_unsettled:
            _settle(book, basket, batch, batch + found)
        for k in range(found):
            slots[k] = first_slot(table, successors, batch + k)
            prefetch(table, slots[k])
        for k in range(found):
            prefetch(keys, (table[slots[k]] - 1) * keys.shape[1])
        for k in range(found):
            held = table[slot_of(table, keys, successors, batch + k, slots[k])]
            copy_key(successors, batch + k, successors, strangers)
            basket.targets[count + k] = held - 1 if held else ~strangers
            strangers += not held
        count += found
    tally[STOP], tally[TRANSITIONS], tally[STRANGERS] = state, count, strangers
