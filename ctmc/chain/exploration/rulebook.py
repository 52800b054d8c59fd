"""A program as tables for the compiled explorer.

Most guards only bound single variables. So each value of a variable has the set of the rules that
it allows, and a state's rules are what those sets have in common. Most updates only shift or set
a variable, which is done to the packed key. Only the other rules need the interpreter.
"""

from typing import ClassVar

import numpy as np

from ctmc.chain.exploration.aftermath import routine_of
from ctmc.chain.exploration.bytecode import Assembler, table
from ctmc.chain.exploration.program import Program
from ctmc.chain.exploration.sorting import sorting_of
from ctmc.jit.handles import REALS, TABLE, WHOLES, Handle

RULES_PER_WORD = 63
_MOST_VALUES = 4096  # of a variable that has such sets
_MOST_WORDS = 1 << 22  # in all of them

Row = tuple[int, int, int]


class Rulebook(Handle):
    ARRAYS: ClassVar = {
        "layout": TABLE,  # of each variable: word, shift, mask, least, greatest
        "sieves": TABLE,  # of each that has sets: word, shift, mask, first row of `allowed`
        "allowed": TABLE,  # the first row has every rule
        "is_plain": WHOLES,  # whether the sets decide a rule, and the next two make its successor
        "kept": TABLE,  # the bits of the key
        "added": TABLE,
        "rules": TABLE,  # where each one's bounds, instructions and updates start
        "bounds": TABLE,  # variable, least, greatest
        "code": TABLE,  # operation, result register, three operand registers
        "updates": TABLE,  # variable, register, amount added
        "registers": REALS,  # the variables come first
        "families": TABLE,  # these two are those of `Sorting`
        "members": TABLE,
        "aftermath": TABLE,  # and these two those of its `Routine`
        "later_registers": REALS,
    }


def rulebook_of(program: Program) -> Rulebook:
    assembler, count = Assembler(program.names), len(program.rules)
    starts, bounds, updates = list[Row](), list[Row](), list[Row]()
    sets = _Sets(program)
    is_plain, words = np.zeros(count, dtype=np.int64), program.layout[-1, 0] + 1
    kept, added = np.full((count, words), -1), np.zeros((count, words), dtype=np.int64)
    for number, rule in enumerate(program.rules):
        starts.append((len(bounds), assembler.begin(), len(updates)))
        own_bounds = assembler.require(rule.guard, program)
        own_updates = assembler.updates(rule.updates)
        bounds += [bound for bound in own_bounds if not sets.take(number, *bound)]
        updates += own_updates
        if starts[-1][:2] == (len(bounds), len(assembler.code)):
            change = _on_the_key(program, own_bounds, own_updates, assembler.registers)
            if change is not None:
                is_plain[number], kept[number], added[number] = True, *change
    starts.append((len(bounds), assembler.begin(), len(updates)))
    (sieves, allowed), sorting, aftermath = sets.tables(), sorting_of(program), routine_of(program)
    return Rulebook(
        layout=np.column_stack([program.layout, program.lows, program.highs]),
        sieves=sieves,
        allowed=allowed,
        is_plain=is_plain,
        kept=kept,
        added=added,
        rules=table(starts, 3),
        bounds=table(bounds, 3),
        code=table(assembler.code, 5),
        updates=table(updates, 3),
        registers=np.array(assembler.registers),
        families=sorting.families,
        members=sorting.members,
        aftermath=aftermath.code,
        later_registers=aftermath.registers,
    )


class _Sets:
    def __init__(self, program: Program) -> None:
        self._program, self._by_variable, self._words = program, dict[int, np.ndarray](), 0
        whole, rest = divmod(len(program.rules), RULES_PER_WORD)
        self._every = np.array([[(1 << RULES_PER_WORD) - 1] * whole + [(1 << rest) - 1]])

    def take(self, rule: int, variable: int, least: int, most: int) -> bool:
        """Whether the sets now hold this bound."""
        low, high = self._program.lows[variable], self._program.highs[variable]
        if variable not in self._by_variable:
            words = self._words + (high - low + 1) * self._every.size
            if high - low >= _MOST_VALUES or words > _MOST_WORDS:
                return False
            self._words, self._by_variable[variable] = words, self._every.repeat(high - low + 1, 0)
        word, bit = divmod(rule, RULES_PER_WORD)
        column = self._by_variable[variable][:, word]
        column[: max(least - low, 0)] &= ~(1 << bit)
        column[max(most - low + 1, 0) :] &= ~(1 << bit)
        return True

    def tables(self) -> tuple[np.ndarray, np.ndarray]:
        parts = [self._every, *self._by_variable.values()]
        firsts = np.cumsum([len(part) for part in parts])[:-1]
        sieves = np.column_stack([self._program.layout[list(self._by_variable)], firsts])
        return sieves, np.vstack(parts)


def _on_the_key(
    program: Program, bounds: list[Row], updates: list[Row], registers: list[float]
) -> tuple[list[int], list[int]] | None:
    """The bits to keep and the amount to add, if the bounds keep every update within its range."""
    words = program.layout[-1, 0] + 1
    kept, added = [-1] * words, [0] * words
    for variable, register, step in updates:
        word, shift, mask = program.layout[variable].tolist()
        low, high = program.lows[variable], program.highs[variable]
        if register == variable:
            least = max([low, *(each for own, each, _ in bounds if own == variable)])
            most = min([high, *(each for own, _, each in bounds if own == variable)])
            if not low <= least + step <= most + step <= high:
                return None
            added[word] += step << shift
        elif register >= len(program.names):
            value = registers[register] + step
            if not (low <= value <= high and value == int(value)):
                return None
            kept[word] &= ~(mask << shift)
            added[word] += int(value) - low << shift
        else:
            return None
    return kept, added
