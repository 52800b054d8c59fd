"""The reachable states of a large or deep program: a compiled search over packed states."""

import numpy as np

from ctmc.chain.exploration.bytecode import assemble, run
from ctmc.chain.exploration.program import Explored, Program, max_states, max_transitions, too_large
from ctmc.chain.exploration.sizing import has_more_states_than
from ctmc.jit import kernel
from ctmc.progress import task

_STATES_PER_CALL = 1 << 18  # between calls, progress is shown and Ctrl-C is heard
_BATCH = 256  # successors are looked up this many at a time, so that their cache misses overlap
_STATES_BEFORE_SIZING = 1_000_000  # by then, a second spent on asking how many there are is little

Arrays = tuple[np.ndarray, ...]


def explore_compiled(program: Program) -> Explored:
    code = tuple(assemble(program))
    layout = np.column_stack([program.layout, program.lows, program.highs])
    batch = _BATCH + len(program.rules)
    room = max(1 << 16, 4 * batch)
    keys = program.pack(np.array([program.start]))
    indptr, targets = np.zeros(1, dtype=np.int32), np.empty(0, dtype=np.int32)
    events = np.empty(0, dtype=np.uint16 if len(program.rules) < 2**16 else np.int32)
    table = np.empty(0, dtype=np.int32)
    values, fault = np.zeros(len(layout), dtype=np.int64), np.zeros(3)
    scratch = (
        values,
        np.empty((batch, keys.shape[1]), dtype=np.int64),
        np.empty(batch + 1, dtype=np.int64),
    )
    done, known, is_sized = 0, 1, False
    with task("Exploring states") as report:
        while done < known:
            if known > max_states() or indptr[done] > max_transitions():
                raise too_large()
            if known > _STATES_BEFORE_SIZING and not is_sized:
                is_sized = True
                if has_more_states_than(program, max_states()):
                    raise too_large()
            if known + batch >= len(keys):
                # Pages that are never touched cost no memory, so growth can be generous.
                capacity = min(max(room, 4 * len(keys)), max_states() + room)
                keys, indptr = grown(keys, known, capacity), grown(indptr, done + 1, capacity + 1)
                table = np.zeros(1 << (capacity * 3 // 2).bit_length(), dtype=np.int32)
                rehash(table, keys, known)
            if indptr[done] + batch >= len(targets):
                capacity = min(max(16 * room, 8 * len(targets)), max_transitions() + room)
                targets, events = (grown(a, indptr[done], capacity) for a in (targets, events))
            found = (table, keys, indptr, targets, events)
            done, known = _expand(code, layout, found, scratch, done, known, fault)
            if known < 0:
                place = program.rules[int(fault[0])].place
                raise program.out_of_range(place, values.tolist(), int(fault[1]), fault[2])
            report(known)
    count = indptr[known]
    return Explored(keys[:known], indptr[: known + 1], targets[:count], events[:count])


def grown(array: np.ndarray, used: int, capacity: int) -> np.ndarray:
    larger = np.empty((capacity, *array.shape[1:]), dtype=array.dtype)
    larger[:used] = array[:used]
    return larger


@kernel
def hash_of(keys: np.ndarray, row: int) -> int:
    mixed = np.uint64(0)
    for word in range(keys.shape[1]):
        mixed = (mixed ^ np.uint64(keys[row, word])) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return int(np.int64(mixed >> np.uint64(32)))


@kernel
def rehash(table: np.ndarray, keys: np.ndarray, known: int) -> None:
    """The table holds each state's number plus 1, and 0 where it is empty."""
    for row in range(known):
        slot = hash_of(keys, row) & (len(table) - 1)
        while table[slot]:
            slot = (slot + 1) & (len(table) - 1)
        table[slot] = row + 1


@kernel
def _expand(
    program: Arrays,
    layout: np.ndarray,
    found: Arrays,
    scratch: Arrays,
    done: int,
    known: int,
    fault: np.ndarray,
) -> tuple[int, int]:
    """Expand states while there is room. On a `fault`, the number of states known is -1."""
    rules, bounds, code, updates, registers = program
    table, keys, indptr, targets, events = found
    values, successors, slots = scratch
    stop, words, batch = done + _STATES_PER_CALL, keys.shape[1], len(successors)
    while (
        done < min(known, stop)
        and known + batch < len(keys)
        and indptr[done] + batch < len(targets)
    ):
        first, count = indptr[done], 0
        while done < known and count < _BATCH:
            for v in range(len(layout)):
                values[v] = (keys[done, layout[v, 0]] >> layout[v, 1] & layout[v, 2]) + layout[v, 3]
                registers[v] = values[v]
            for rule in range(len(rules) - 1):
                bound, last = rules[rule, 0], rules[rule + 1, 0]
                while (
                    bound < last
                    and bounds[bound, 1] <= values[bounds[bound, 0]] <= bounds[bound, 2]
                ):
                    bound += 1
                start, end = rules[rule, 1], rules[rule + 1, 1]
                if bound < last or (start < end and not run(code, start, end, registers)):
                    continue
                for word in range(words):
                    successors[count, word] = keys[done, word]
                for u in range(rules[rule, 2], rules[rule + 1, 2]):
                    v, new = updates[u, 0], registers[updates[u, 1]] + updates[u, 2]
                    if not (layout[v, 3] <= new <= layout[v, 4] and new == np.int64(new)):
                        fault[0], fault[1], fault[2] = rule, v, new
                        return done, -1
                    successors[count, layout[v, 0]] += (np.int64(new) - values[v]) << layout[v, 1]
                events[first + count] = rule
                count += 1
            done += 1
            indptr[done] = first + count
        for k in range(count):
            slots[k] = hash_of(successors, k) & (len(table) - 1)
        warm = 0
        for k in range(count):
            warm += keys[max(table[slots[k]] - 1, 0), 0]
        slots[batch] = warm  # stored, or the compiler would drop the loads
        for k in range(count):
            slot = slots[k]
            while table[slot]:
                word = 0
                while word < words and keys[table[slot] - 1, word] == successors[k, word]:
                    word += 1
                if word == words:
                    break
                slot = (slot + 1) & (len(table) - 1)
            if table[slot] == 0:
                for word in range(words):
                    keys[known, word] = successors[k, word]
                known += 1
                table[slot] = known
            targets[first + k] = table[slot] - 1
    return done, known
