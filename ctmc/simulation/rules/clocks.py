"""The timers' clocks on a path of a model of rules.

A failure may need a clock to outlast everything that would stop it, which no one event brings
nearer. So a wait is cut by marks, at even steps of that hazard, and each mark passed is a level
nearer. Probes then learn to hold out, as they learn any other way to failure. They look ahead
only along events, so one that does nothing, the *hint*, shows them the next mark.
"""

import numpy as np

from ctmc.chain.exploration.rated_rules import apply_rule, value_of
from ctmc.jit import inlined_kernel, kernel
from ctmc.simulation.machine import NONE, set_rate
from ctmc.simulation.rules.records import (
    FIRST_RULE,
    JUMP,
    LAST_RULE,
    RUNS,
    RuleMachine,
    load,
    rated,
)

_TIE = 1e-12  # times that differ by less, relatively, differ only by rounding
_WIDEST_TIE = 1e-3  # of the shortest delay
_LATE = 2.0**24  # so many of the shortest delay, and a path with no end sets its time back
_HINT = 0.01  # of the rate that would stop a clock; more would waste the probes that take it
_HAZARD_OF_ALL_MARKS = 48  # the chance of passing them is 1e-21


@inlined_kernel
def next_date(m: RuleMachine) -> float:
    head = m.head[0]
    return m.timeline[head.entry, 0] + head.turn * head.period


@inlined_kernel
def _runs(m: RuleMachine, timer: int) -> bool:
    """In the state that the registers hold."""
    routine = m.sections[m.timers[m.head[0].phase, timer], RUNS]
    return value_of(m.routines, m.code, m.registers, routine) != 0


@kernel
def timer_due(m: RuleMachine) -> int:
    """The first timer that rings now: after the dates' jumps, and before a change of phase.
    What is due within rounding becomes due at just this time."""
    head, found = m.head[0], NONE
    latest = head.now + min(head.now * _TIE, m.shortest * _WIDEST_TIE)
    is_date = next_date(m) <= latest
    if is_date:
        head.now = next_date(m)
    for timer in range(len(m.clocks) - 1, -1, -1):
        if m.clocks[timer].due <= latest:
            found, m.clocks[timer].due = timer, head.now
    return NONE if is_date and m.timeline[head.entry, 1] == JUMP else found


@kernel
def marks_passed(m: RuleMachine) -> int:
    """The most by any clock that runs on in the state that the registers hold."""
    most = 0
    for timer in range(len(m.clocks)):
        clock = m.clocks[timer]
        if clock.marks > most and clock.due < np.inf and _runs(m, timer):
            most = clock.marks
    return most


@kernel
def wind(m: RuleMachine) -> None:
    """Start and stop the clocks for a new state, whose rates are known. The registers hold it."""
    head, spacing = m.head[0], _HAZARD_OF_ALL_MARKS / (m.most_marks + 1)
    _set_time_back(m)
    for timer in range(len(m.clocks)):
        clock = m.clocks[timer]
        if not _runs(m, timer):
            clock.due, clock.marks = np.inf, 0
        elif clock.due == np.inf:
            clock.due, clock.marks, clock.left = head.now + m.delays[timer], 0, spacing
        elif clock.next <= head.now:
            clock.marks, clock.left = clock.marks + 1, spacing
        elif clock.next < np.inf:
            clock.left = (clock.next - head.now) * clock.stopping
        clock.stopping = 0.0
    _add_stopping_rates(m)
    hint, section = 0.0, m.sections[head.phase]
    for timer in range(len(m.clocks)):
        clock = m.clocks[timer]
        is_marked = clock.stopping > 0 and clock.marks < m.most_marks
        clock.next = head.now + clock.left / clock.stopping if is_marked else np.inf
        hint = max(hint, _HINT * clock.stopping * (clock.next < clock.due))
    set_rate(m.rates, section[LAST_RULE] - section[FIRST_RULE], hint)


@inlined_kernel
def _set_time_back(m: RuleMachine) -> None:
    """Or a short delay would be rounded away in the end."""
    head = m.head[0]
    if m.is_ageless and head.now > _LATE * m.shortest and (head.period or next_date(m) == np.inf):
        shift = head.turn * head.period if head.period else head.now
        head.now, head.set_back, head.turn = head.now - shift, head.set_back + shift, 0
        for timer in range(len(m.clocks)):
            m.clocks[timer].due -= shift
            m.clocks[timer].next -= shift


@inlined_kernel
def _add_stopping_rates(m: RuleMachine) -> None:
    first, half = m.sections[m.head[0].phase, FIRST_RULE], len(m.rates) // 2
    for channel in range(half):
        if not m.rates[half + channel]:
            continue
        rule = first + channel
        for place in range(m.first_exposed[rule], m.first_exposed[rule + 1]):
            timer = m.exposed[place]
            if m.clocks[timer].due < np.inf:
                load(m.registers, m.values)
                load(m.after, m.values)
                if apply_rule(rated(m), rule, m.after) == NONE:
                    load(m.registers, m.after)
                    m.clocks[timer].stopping += 0.0 if _runs(m, timer) else m.rates[half + channel]
