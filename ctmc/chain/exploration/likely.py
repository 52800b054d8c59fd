"""The likely part of a chain that is too large to build, with what leaves it accounted for.

A transition is followed if enough probability flows along it. Any other is *lost*: the caller must
bound what happens after it. The flows are those of one cycle from the first state back to it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ctmc.chain.blueprint import Rule
from ctmc.chain.exploration.program import Program
from ctmc.chain.exploration.rated_rules import (
    AMOUNT,
    BAD_RATE,
    UPDATES,
    RatedRules,
    RuleWriter,
    apply_rule,
    fill_rates,
    value_of,
)
from ctmc.chain.exploration.table import first_slot, grown, slot_of, table_of
from ctmc.jit import kernel

# The first routines, whose values are also the first facts of each state. A state that OVERFLOWS is
# one that the rules no longer describe: all that enters it is lost. WORK bounds the way back.
TARGET, OVERFLOWS, WORK, REWARD, TOTAL, LOST, LOST_WORK, FACTS = range(8)
_MAIN_WAY_OUT = 0.01  # a transition with this share of the rate is kept, if its target is known
_STATES_PER_CALL = 100_000
_MOST_BYTES = 1.0e9
_TRANSITIONS_PER_STATE = 12  # on average, at most


class _Room(NamedTuple):
    keys: np.ndarray
    slots: np.ndarray
    visits: np.ndarray
    facts: np.ndarray
    indptr: np.ndarray
    targets: np.ndarray
    rates: np.ndarray


@dataclass(frozen=True)
class Cycle:
    """Mean totals over one cycle, as far as it stays among the kept states."""

    times: np.ndarray  # in each state
    absorbed: float  # the chance that it ends in a target, if those absorb
    lost: float  # the chance that it leaves
    lost_work: float


class LikelyStates:
    """`added_work` bounds how much each rule adds to WORK. Time runs out at the rate `haste`."""

    def __init__(
        self, writer: RuleWriter, added_work: np.ndarray, absorbs: bool, haste: float
    ) -> None:
        self._writer, self._rated, program = writer, writer.finished(), writer.program
        self._added_work, self._absorbs, self._haste = added_work, absorbs, haste
        self._layout = np.column_stack([program.layout, program.lows])
        keys = program.pack(np.array([program.start]))
        self._room = _Room(keys, *(np.ones(1) for _ in range(6)))
        self.size = 1
        self.most = int(
            _MOST_BYTES / (8 * (keys.shape[1] + FACTS + 5) + 12 * _TRANSITIONS_PER_STATE / 2)
        )

    @property
    def facts(self) -> np.ndarray:
        return self._room.facts[: self.size]

    @property
    def rates(self) -> csr_array:
        room, count = self._room, self._room.indptr[self.size]
        entries = room.rates[:count], room.targets[:count], room.indptr[: self.size + 1]
        return csr_array(entries, shape=(self.size, self.size))

    @property
    def keys(self) -> np.ndarray:
        return self._room.keys[: self.size]

    @property
    def program(self) -> Program:
        return self._writer.program

    @property
    def rules(self) -> list[Rule]:
        return self._writer.written

    def values(self, states: list[int] | slice) -> np.ndarray:
        """A row of the variables' values for each of `states`."""
        keys, (words, shifts, masks, lows) = self.keys[states], self._layout.T
        return (keys[:, words] >> shifts & masks) + lows

    def explore(self, least_flow: float, most_states: int, report: Callable[[float], None]) -> None:
        """Go through all states again, and add those to which `least_flow` or more leads."""
        old, rules = self._room, len(self._rated.rules)
        count = max(min(most_states, self.most), self.size) + 1
        keys, visits = grown(old.keys, self.size, count), grown(old.visits, self.size, count)
        del old, self._room
        room = self._room = _Room(
            keys,
            table_of(keys, self.size, count),
            visits,
            np.empty((count, FACTS)),
            np.zeros(count + 1, dtype=np.int32),
            np.empty(
                min(count * rules, max(count * _TRANSITIONS_PER_STATE, 10**7)), dtype=np.int32
            ),
            np.empty(min(count * rules, max(count * _TRANSITIONS_PER_STATE, 10**7))),
        )
        values, fault, done, fresh = np.zeros(len(self._layout)), np.zeros(3), 0, self.size
        scratch, limits = (values, np.zeros(rules), fault), (least_flow, self._haste)
        while done < self.size:
            counts = done, self.size, fresh, int(self._absorbs)
            done, size = _expand(
                self._rated, self._layout, self._added_work, room, scratch, counts, limits
            )
            if size < 0:
                raise self._writer.fault(
                    int(fault[0]), int(fault[1]), fault[2], self._rated.registers
                )
            self.size = size
            report(done)

    def cycle(self, most_sweeps: int) -> Cycle:
        """Mass is pushed along until little is left on its way, and that is counted as lost. So the
        totals are true lower bounds, however few the sweeps."""
        room, facts = self._room, self.facts
        visits, waiting = room.visits[: self.size], np.eye(1, self.size)[0]
        visits[:] = 0
        moves = facts[:, TOTAL] > 0
        stays = np.divide(1, facts[:, TOTAL], out=np.zeros(self.size), where=moves)
        is_out, is_target = facts[:, OVERFLOWS] != 0, facts[:, TARGET] != 0
        leaves = np.where(is_out, 1, facts[:, LOST] * stays)
        for sweep in range(most_sweeps):
            _push(room.indptr, room.targets, room.rates, stays, visits, waiting)
            if sweep % 4 == 3 and waiting.sum() <= max(
                0.003 * (visits @ leaves), 1e-14 * visits[is_target].sum()
            ):
                break
        lost_work = np.where(is_out, facts[:, WORK], facts[:, LOST_WORK] * stays)
        return Cycle(
            times=visits * stays,
            absorbed=visits[is_target & ~is_out].sum() * self._absorbs,
            lost=visits @ leaves + waiting.sum(),
            lost_work=visits @ lost_work + waiting @ facts[:, WORK],
        )


@kernel
def _push(
    indptr: np.ndarray,
    targets: np.ndarray,
    rates: np.ndarray,
    stays: np.ndarray,
    visits: np.ndarray,
    waiting: np.ndarray,
) -> None:
    for state in range(len(visits)):
        mass, waiting[state] = waiting[state], 0.0
        if mass:
            visits[state] += mass
            for entry in range(indptr[state], indptr[state + 1]):
                waiting[targets[entry]] += mass * stays[state] * rates[entry]
    waiting[0] = 0  # the cycle is over


@kernel
def _expand(
    rated: RatedRules,
    layout: np.ndarray,
    added_work: np.ndarray,
    room: _Room,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    counts: tuple[int, int, int, int],
    limits: tuple[float, float],
) -> tuple[int, int]:
    """Returns how many states are done, and how many are known, or -1 on a fault. States from
    `fresh` on have no visits from an earlier cycle, and gather them as they are found."""
    (values, rates, fault), (done, known, fresh, absorbs), (least_flow, haste) = (
        scratch,
        counts,
        limits,
    )
    keys, slots, visits, registers = room.keys, room.slots, room.visits, rated.registers
    stop, spare, words = done + _STATES_PER_CALL, len(keys) - 1, keys.shape[1]
    while done < min(known, stop):
        facts, entry = room.facts[done], room.indptr[done]
        for v in range(len(layout)):
            values[v] = (keys[done, layout[v, 0]] >> layout[v, 1] & layout[v, 2]) + layout[v, 3]
            registers[v] = values[v]
        for fact in range(FACTS):
            facts[fact] = (
                value_of(rated.routines, rated.code, registers, fact) if fact < TOTAL else 0.0
            )
        count = 0 if facts[OVERFLOWS] or (absorbs and facts[TARGET]) else len(rates)
        fill_rates(rated, 0, count, rates)
        total = 0.0
        for rule in range(count):
            total += rates[rule]
        for rule in range(count):
            rate, target = rates[rule], -1
            if rate == 0:
                continue
            if not 0 < rate < np.inf:
                fault[0], fault[1], fault[2] = rule, BAD_RATE, rate
                return done, -1
            if rated.rules[rule, AMOUNT] >= 0:
                facts[REWARD] += rate * value_of(
                    rated.routines, rated.code, registers, rated.rules[rule, AMOUNT]
                )
            flow = visits[done] * rate / (total + haste)
            if (flow >= least_flow or rate > _MAIN_WAY_OUT * total) and entry < len(room.targets):
                wrong = apply_rule(rated, rule, values)
                if wrong >= 0:
                    fault[0], fault[1], fault[2] = rule, wrong, values[wrong]
                    return done, -1
                for word in range(words):
                    keys[spare, word] = keys[done, word]
                for row in range(rated.rules[rule, UPDATES], rated.rules[rule, UPDATES + 1]):
                    v = rated.updates[row, 0]
                    keys[spare, layout[v, 0]] += np.int64(values[v] - registers[v]) << layout[v, 1]
                    values[v] = registers[v]
                slot = slot_of(slots, keys, keys, spare, first_slot(slots, keys, spare))
                if not slots[slot] and flow >= least_flow and known < spare:
                    for word in range(words):
                        keys[known, word] = keys[spare, word]
                    visits[known] = 0.0
                    known += 1
                    slots[slot] = known
                target = slots[slot] - 1
            if target == done:
                continue
            facts[TOTAL] += rate
            if target < 0:
                facts[LOST] += rate
                facts[LOST_WORK] += rate * (facts[WORK] + added_work[rule])
            else:
                room.targets[entry], room.rates[entry] = target, rate
                entry += 1
                visits[target] += flow * (target >= fresh)
        done += 1
        room.indptr[done] = entry
    return done, known
