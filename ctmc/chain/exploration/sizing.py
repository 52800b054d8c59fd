"""Whether a program has too many states, from how seldom random walks end in the same one.

Two independent walks agree with a chance of at least 1 over the number of states, however uneven
their distribution. So few agreements among many walks show that there are many states.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from ctmc.chain.exploration.program import Program
from ctmc.chain.exploration.rated_rules import RatedRules, RuleWriter, apply_rule, fill_rates
from ctmc.chain.exploration.sorting import Sorting, sort_blocks, sorting_of
from ctmc.jit import concurrently, kernel

_FIRST_LOOK = 24  # each walk is looked at after so many steps, then twice as many
_LOOKS = (2, 4)  # short walks are tried first
_TEAMS = 4  # of walks, each on a thread
# At the limit so many pairs would agree. So few or fewer happen by chance once in 100,000 times.
_EXPECTED, _FEW = 16, 1


def has_more_states_than(program: Program, limit: int) -> bool:
    """False where that is not shown."""
    ranges = zip(program.lows, program.highs, strict=True)
    if program.aftermath or math.prod(high - low + 1 for low, high in ranges) <= limit:
        return False
    writer, random = RuleWriter(program), np.random.default_rng(0)
    for rule in program.rules:
        writer.rule(rule)
    start = np.array(program.start, dtype=float)
    places = np.column_stack([program.layout[:, :2], program.lows])
    words = program.layout[-1, 0] + 1
    walks, rated = math.isqrt(2 * _EXPECTED * limit) // _TEAMS + 1, writer.finished()

    def wander(looks: int, own: np.random.Generator) -> np.ndarray:
        keys = np.zeros((looks * walks, words), dtype=np.int64)
        rules, sorting = rated._replace(registers=rated.registers.copy()), sorting_of(program)
        _wander(rules, start, start.copy(), np.zeros(1), places, sorting, keys, looks, own)
        return keys.view(f"V{keys.itemsize * words}").reshape(walks, looks).T

    for looks in _LOOKS:
        found = concurrently(*(partial(wander, looks, own) for own in random.spawn(_TEAMS)))
        counts = (np.unique(each, return_counts=True)[1] for each in np.hstack(found))
        if any((count * (count - 1) // 2).sum() <= _FEW for count in counts):
            return True
    return False


@kernel
def _wander(
    rated: RatedRules,
    start: np.ndarray,
    values: np.ndarray,
    rate: np.ndarray,
    places: np.ndarray,
    sorting: Sorting,
    keys: np.ndarray,
    looks: int,
    random: Any,
) -> None:
    """A step tries one rule at random. Each look leaves the state's key, by the word, shift and
    least value that `places` has for each variable."""
    for walk in range(len(keys) // looks):
        for place in range(len(start)):
            values[place] = rated.registers[place] = start[place]
        for look in range(looks):
            for _ in range(_FIRST_LOOK << look):
                rule = int(random.random() * len(rated.rules))
                fill_rates(rated, rule, rule + 1, rate)
                if rate[0]:
                    source = values if apply_rule(rated, rule, values) < 0 else rated.registers
                    for place in range(len(start)):
                        values[place] = rated.registers[place] = source[place]
            row = walk * looks + look
            for place in range(len(start)):
                own = np.int64(values[place]) - places[place, 2]
                keys[row, places[place, 0]] |= own << places[place, 1]
            sort_blocks(sorting.families, sorting.members, sorting.blocks, keys, row)
