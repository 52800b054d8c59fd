"""The aftermath of transitions, as `Program.settle` works it out, on packed keys.

Its code is long, and has only logic, sums and comparisons. So each instruction is carried out
for many keys at once, which the processor does side by side.
"""

from typing import NamedTuple

import numpy as np

from ctmc.chain.exploration.bytecode import (
    ADD,
    AND,
    AT_MOST,
    EQUAL,
    IF,
    LESS,
    NOT,
    OR,
    UNEQUAL,
    Assembler,
    table,
)
from ctmc.chain.exploration.program import Program
from ctmc.jit import kernel
from ctmc.jit.lanes import LANES
from ctmc.jit.primitives import if_equal, if_less, lanes_at, no_lanes, put_lanes

AT_ONCE = 4 * LANES
_OPERATIONS = {ADD, AND, AT_MOST, EQUAL, IF, LESS, NOT, OR, UNEQUAL}


class Routine(NamedTuple):
    """The registers start with the variables, and end with whether to run the code again."""

    code: np.ndarray
    registers: np.ndarray


def routine_of(program: Program) -> Routine:
    """It has no code if there is no aftermath."""
    if (aftermath := program.aftermath) is None:
        return Routine(table([], 5), np.zeros(1))
    assembler = Assembler(list(dict.fromkeys([*program.names, *aftermath.names])))
    for stage in aftermath.stages:
        assembler.assign(stage)
    assembler.copy(aftermath.again)
    assert {line[0] for line in assembler.code} <= _OPERATIONS
    return Routine(table(assembler.code, 5), np.array(assembler.registers))


def lanes_of(registers: np.ndarray) -> np.ndarray:
    """A row for each register, and a last one of 1."""
    return np.repeat(np.append(registers, 1.0)[:, None], AT_ONCE, axis=1)


@kernel
def follow(
    code: np.ndarray, lanes: np.ndarray, layout: np.ndarray, keys: np.ndarray, first: int, stop: int
) -> None:
    """For up to `AT_ONCE` rows of `keys`. `layout` has each variable's word, shift, mask and least
    value."""
    for k in range(len(layout)):
        word, shift, mask, least = layout[k, 0], layout[k, 1], layout[k, 2], layout[k, 3]
        for lane in range(stop - first):
            lanes[k, lane] = (keys[first + lane, word] >> shift & mask) + least
    ended, left = np.int64(0), stop - first  # a bit for each lane
    while left:
        _run(code, lanes)
        for lane in range(stop - first):
            if lanes[-2, lane] == 0 and not ended >> lane & 1:
                _pack(lanes, lane, layout, keys, first + lane)
                ended, left = ended | np.int64(1) << lane, left - 1


@kernel
def _pack(lanes: np.ndarray, lane: int, layout: np.ndarray, keys: np.ndarray, row: int) -> None:
    for word in range(keys.shape[1]):
        keys[row, word] = 0
    for k in range(len(layout)):
        keys[row, layout[k, 0]] |= np.int64(lanes[k, lane]) - layout[k, 3] << layout[k, 1]


@kernel
def _run(code: np.ndarray, lanes: np.ndarray) -> None:
    no, yes = no_lanes(lanes), lanes_at(lanes, lanes.size - LANES)
    for line in range(len(code)):
        operation = code[line, 0]
        for part in range(0, AT_ONCE, LANES):
            a = lanes_at(lanes, code[line, 2] * AT_ONCE + part)
            b = lanes_at(lanes, code[line, 3] * AT_ONCE + part)
            if operation == EQUAL:
                result = if_equal(a, b, yes, no)
            elif operation == AND:
                result = if_equal(a, no, no, if_equal(b, no, no, yes))
            elif operation == OR:
                result = if_equal(a, no, if_equal(b, no, no, yes), yes)
            elif operation == IF:
                result = if_equal(a, no, lanes_at(lanes, code[line, 4] * AT_ONCE + part), b)
            elif operation == ADD:
                result = a + b
            elif operation == NOT:
                result = if_equal(a, no, yes, no)
            elif operation == UNEQUAL:
                result = if_equal(a, b, no, yes)
            elif operation == LESS:
                result = if_less(a, b, yes, no)
            else:
                result = if_less(b, a, no, yes)
            put_lanes(lanes, code[line, 1] * AT_ONCE + part, result)
