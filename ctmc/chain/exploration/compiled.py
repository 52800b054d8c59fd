"""The reachable states of a large or deep program: a compiled search, a level at a time.

The cores share a wide level. Narrow ones follow each other without a return to Python.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from ctmc.chain.exploration.admission import DONE, KNOWN, LEVEL_END, Found, admit
from ctmc.chain.exploration.program import Explored, Program, max_states, max_transitions, too_large
from ctmc.chain.exploration.rulebook import Rulebook, rulebook_of
from ctmc.chain.exploration.successors import (
    FIRST,
    NO_FAULT,
    STOP,
    STRANGERS,
    TRANSITIONS,
    Basket,
    basket_for,
    fill,
)
from ctmc.chain.exploration.table import grown, has_room, table_of
from ctmc.jit import concurrently, cores, kernel
from ctmc.progress import task

_BASKET = 1 << 17  # transitions: a few milliseconds of work, which stay in the cache
_LEAST_SHARE = 1500  # states of a level, for which it pays to start a thread
_STATES_PER_CALL = 1 << 17  # between calls, progress is shown and Ctrl-C is heard
_STATES_BEFORE_SIZING = 1_000_000  # by then, a moment spent on asking how many there are is little
_GROWTH = 8  # pages that are never touched cost no memory, so it can be generous


def is_compiled() -> bool:
    return bool(_through_narrow_levels.is_at_hand())


def explore_compiled(program: Program) -> Explored:
    search, is_sized = _Search(program), False
    counts = search.found.counts
    with task("Exploring states") as report:
        while counts[DONE] < counts[KNOWN]:
            search.advance()
            if counts[KNOWN] > max_states() or search.transitions > max_transitions():
                raise too_large()
            if counts[KNOWN] > _STATES_BEFORE_SIZING and not is_sized:
                from ctmc.chain.exploration.sizing import has_more_states_than

                if has_more_states_than(program, max_states()):
                    raise too_large()
                is_sized = True
            report(counts[KNOWN])
    found, known, count = search.found, counts[KNOWN], search.transitions
    return Explored(
        found.keys[:known], found.indptr[: known + 1], found.targets[:count], search.events[:count]
    )


class _Search:
    def __init__(self, program: Program) -> None:
        self._program, self._book = program, rulebook_of(program)
        self.events = np.empty(0, dtype=np.uint16 if len(program.rules) < 2**16 else np.int32)
        self._baskets = [basket_for(self._book, _BASKET) for _ in range(cores())]
        keys = program.pack(program.opening.states)
        self.found = Found(
            counts=np.array([0, 0, len(keys), len(keys)]),
            table=table_of(keys, len(keys), _BASKET + len(keys)),
            keys=keys,
            indptr=np.zeros(1, dtype=np.int32),
            targets=np.empty(0, dtype=np.int32),
            orders=np.empty((2, 0), dtype=np.uint32),
            spare_keys=keys[:0],
        )
        self._degree = float(len(program.rules))  # of late

    @property
    def transitions(self) -> int:
        return int(self.found.indptr[self.found.counts[DONE]])

    def advance(self) -> None:
        counts, baskets = self.found.counts, self._baskets
        done, left = int(counts[DONE]), int(counts[LEVEL_END] - counts[DONE])
        if (threads := min(len(baskets), left // _LEAST_SHARE)) < 2:
            self._make_room(_BASKET // 2, _BASKET)
            widest = 2 * _LEAST_SHARE if len(baskets) > 1 else max_states()
            baskets = baskets[:1]
            if not _through_narrow_levels(self._book, self.found, self.events, baskets[0], widest):
                return
        else:
            share = min(-(-left // threads), int(_BASKET / (1.5 * self._degree + 1)) + 1)
            ends = [done + min(share * place, left) for place in range(threads + 1)]
            work = partial(fill, self._book, self.found.table, self.found.keys)
            baskets = baskets[:threads]
            runs = zip(pairwise(ends), baskets, strict=True)
            concurrently(*(partial(work, *run, basket) for run, basket in runs))
        self._take_in(baskets)

    def _take_in(self, baskets: list[Basket]) -> None:
        """What follows a basket that filled up too soon is left, and is found again."""
        for basket in baskets:
            first, stop, transitions, strangers = basket.tally[
                [FIRST, STOP, TRANSITIONS, STRANGERS]
            ]
            if first != self.found.counts[DONE] or first == stop:
                return
            if basket.fault[0] != NO_FAULT:
                rule, variable, value = basket.fault
                state = basket.registers[: len(self._program.names)].astype(int).tolist()
                place = self._program.rules[int(rule)].place
                raise self._program.out_of_range(place, state, int(variable), value)
            self._make_room(strangers, transitions)
            admit(self.found, self.events, basket)
            self._degree = transitions / (stop - first)

    def _make_room(self, states: int, transitions: int) -> None:
        found, (_, done, level_end, known) = self.found, self.found.counts
        if (needed := known + states) > len(found.keys):
            capacity = max(min(_GROWTH * needed, max_states()), needed + _BASKET)
            keys = grown(found.keys, known, capacity)
            found = found.replaced(keys=keys, indptr=grown(found.indptr, done + 1, capacity + 1))
        if not has_room.py_func(found.table, needed):
            found = found.replaced(table=table_of(found.keys, known, 2 * needed))
        if (needed := self.transitions + transitions) > len(found.targets):
            capacity = max(min(4 * _GROWTH * needed, max_transitions()), needed + _BASKET)
            self.events = grown(self.events, self.transitions, capacity)
            found = found.replaced(targets=grown(found.targets, self.transitions, capacity))
        if (needed := known - level_end + states) > len(found.spare_keys):
            spare_keys = np.empty((2 * needed, found.keys.shape[1]), dtype=np.int64)
            orders = np.empty((2, 2 * needed), dtype=np.uint32)
            found = found.replaced(orders=orders, spare_keys=spare_keys)
        self.found = found


@kernel
def _through_narrow_levels(
    book: Rulebook, found: Found, events: np.ndarray, basket: Basket, widest: int
) -> bool:
    """Returns whether it has left a basket that has a fault, or that there was no room for."""
    counts, tally = found.counts, basket.tally
    last = counts[DONE] + _STATES_PER_CALL
    while counts[DONE] < min(counts[KNOWN], last) and counts[LEVEL_END] - counts[DONE] < widest:
        fill(book, found.table, found.keys, counts[DONE], counts[LEVEL_END], basket)
        states = counts[KNOWN] + tally[STRANGERS]
        if (
            basket.fault[0] != NO_FAULT
            or states > len(found.keys)
            or not has_room(found.table, states)
            or states - counts[LEVEL_END] > len(found.spare_keys)
            or found.indptr[counts[DONE]] + tally[TRANSITIONS] > len(found.targets)
        ):
            return True
        admit(found, events, basket)
    return False
