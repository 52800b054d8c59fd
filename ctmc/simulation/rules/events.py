"""What happens on a path of a model of rules."""

from typing import Any

import numpy as np

from ctmc.chain.exploration.rated_rules import (
    AMOUNT,
    BAD_RATE,
    apply_rule,
    fill_rates,
    value_of,
)
from ctmc.jit import inlined_kernel, kernel
from ctmc.simulation.machine import NONE, cell_at, pick, set_rate
from ctmc.simulation.rules.clocks import marks_passed, next_date, timer_due, wind
from ctmc.simulation.rules.records import (
    DISTANCE,
    FIRST_RULE,
    LAST_RULE,
    PANEL,
    PHASE,
    REWARD,
    TARGET,
    RuleMachine,
    load,
    rated,
)

_SLACK = 1 + 1e-9  # of a total probability, or of a rate over its bound
_STRIDE = 5  # between the cells of states in which different variables have left their start
_INSTANT, _MOMENT = 1e150, 1 + 1e-13  # a rate that takes no time, and a time that it fits in


@inlined_kernel
def _record_fault(m: RuleMachine, rule: int, variable: int, value: float) -> None:
    head = m.head[0]
    if head.fault_rule == NONE:
        head.fault_rule, head.fault_variable, head.fault_value = rule, variable, value
    load(m.values, m.registers[: len(m.values)])


@inlined_kernel
def _fill(m: RuleMachine, section: int, tree: np.ndarray) -> None:
    first, stop, half = (
        m.sections[section, FIRST_RULE],
        m.sections[section, LAST_RULE],
        len(tree) // 2,
    )
    fill_rates(rated(m), first, stop, tree[half:])
    for place in range(half):
        if place >= stop - first:
            tree[half + place] = 0
        elif not 0 <= tree[half + place] < np.inf:
            _record_fault(m, first + place, BAD_RATE, tree[half + place])
    for node in range(half - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]


@kernel
def _follow_timeline(m: RuleMachine, random: Any) -> int:
    """Take the entry that is due. Returns the rule of the jump that it makes, if any."""
    head = m.head[0]
    action, which = m.timeline[head.entry, 1], int(m.timeline[head.entry, 2])
    head.entry += 1
    if head.entry == len(m.timeline):
        head.entry, head.turn = head.loop, head.turn + 1
    if action == PHASE:
        head.phase = which
    elif action == PANEL:
        load(m.values[len(m.start) :], m.panels[which])
    else:
        _fill_chances(m, which)
        return _drawn(m, which, random)
    return NONE


@inlined_kernel
def _fill_chances(m: RuleMachine, section: int) -> None:
    _fill(m, section, m.chances)
    if m.chances[1] > _SLACK:
        _record_fault(m, m.sections[section, FIRST_RULE], BAD_RATE, m.chances[1])


@inlined_kernel
def _drawn(m: RuleMachine, section: int, random: Any) -> int:
    if random.random() < m.chances[1]:
        return m.sections[section, FIRST_RULE] + pick(m.chances, random.random())
    return NONE


@kernel
def _ring(m: RuleMachine, timer: int) -> int:
    """Returns the rule of the jump, if that is certain. Otherwise the outcomes become events that
    take no time, so that a probe can be steered to a rare one."""
    section, half = m.timers[m.head[0].phase, timer], len(m.rates) // 2
    first, stop = m.sections[section, FIRST_RULE], m.sections[section, LAST_RULE]
    m.clocks[timer].due = np.inf
    _fill_chances(m, section)
    outcomes = 0
    for place in range(half):
        outcomes += m.chances[half + place] > 0
    if outcomes == 0 or (outcomes == 1 and m.chances[1] >= 1):
        return first + pick(m.chances, 0.5) if outcomes else NONE
    for node in range(len(m.rates)):
        m.rates[node] = m.chances[node] * _INSTANT
    set_rate(m.rates, stop - first, max(1 - m.chances[1], 0) * _INSTANT)  # nothing happens
    m.ringing[0] = section
    return NONE


@inlined_kernel
def _outcome(m: RuleMachine, channel: int) -> int:
    """End the ring, with the rule of this channel or with none."""
    section = m.sections[m.ringing[0]]
    m.ringing[0], rule = NONE, section[FIRST_RULE] + channel
    return rule if rule < section[LAST_RULE] else NONE


@kernel
def happen(m: RuleMachine, channel: int, random: Any) -> None:
    """An exponential event; for NONE, what is due; for any less, the start."""
    head, rule = m.head[0], NONE
    m.values[-1] = head.now
    load(m.registers, m.values)
    timer = timer_due(m) if channel == NONE and len(m.clocks) else NONE
    if m.ringing[0] != NONE:
        rule = _outcome(m, channel if channel >= 0 else pick(m.rates, random.random()))
    elif channel >= 0:
        rule = m.sections[head.phase, FIRST_RULE] + channel
        if rule == m.sections[head.phase, LAST_RULE]:  # the clocks' hint
            return
        if m.true_rates[rule] != NONE:  # thinning: Lewis and Shedler (1979)
            rate = value_of(m.routines, m.code, m.registers, m.true_rates[rule])
            bound = m.rates[len(m.rates) // 2 + channel]
            if not 0 <= rate <= bound * _SLACK:
                _record_fault(m, rule, BAD_RATE, rate)
            if random.random() * bound >= rate:
                return
    elif timer != NONE:
        rule = _ring(m, timer)
        if m.ringing[0] != NONE:
            return
    elif (channel == NONE and not len(m.clocks)) or next_date(m) <= head.now:
        # Otherwise a clock has only passed a mark. A random start is a jump at 0.
        rule = _follow_timeline(m, random)
    if rule != NONE:
        if m.rules[rule, AMOUNT] != NONE:
            head.earned += value_of(m.routines, m.code, m.registers, m.rules[rule, AMOUNT])
        variable = apply_rule(rated(m), rule, m.values)
        if variable != NONE:
            _record_fault(m, rule, variable, m.values[variable])
    load(m.registers, m.values)
    _fill(m, head.phase, m.rates)
    head.down = value_of(m.routines, m.code, m.registers, m.sections[head.phase, TARGET]) != 0
    head.earning = value_of(m.routines, m.code, m.registers, m.sections[head.phase, REWARD])
    if len(m.clocks):
        wind(m)


@inlined_kernel
def next_due(m: RuleMachine) -> float:
    if m.ringing[0] != NONE:
        return m.head[0].now * _MOMENT + m.shortest * (_MOMENT - 1)
    due = next_date(m)
    for timer in range(len(m.clocks)):
        due = min(due, m.clocks[timer].due, m.clocks[timer].next)
    return due


@inlined_kernel
def _cell_of(m: RuleMachine, values: np.ndarray) -> int:
    load(m.registers, values)
    head, moved, which = m.head[0], 0.0, 0
    for place in range(len(m.start)):
        moved += abs(values[place] - m.start[place])
        which += (values[place] != m.start[place]) * place * _STRIDE
    if head.tells_apart and moved:  # the last cell of a level is for rings
        moved = 1 + (moved + which - 1) % max(head.depths - 2, 1)
    distance = value_of(m.routines, m.code, m.registers, m.sections[head.phase, DISTANCE])
    here = cell_at(head, distance, int(moved))
    if m.most_marks:
        here -= min(marks_passed(m), max(here // head.depths - 1, 0)) * head.depths
    return here


@inlined_kernel
def _cell_after(m: RuleMachine, section: int, channel: int) -> int:
    rule = m.sections[section, FIRST_RULE] + channel
    load(m.registers, m.values)
    load(m.after, m.values)
    moves = rule < m.sections[section, LAST_RULE] and apply_rule(rated(m), rule, m.after) == NONE
    return _cell_of(m, m.after if moves else m.values)


@kernel
def cell(m: RuleMachine) -> int:
    """A ring that may lead nearer to failure is worth more than the wait for it. It gets the last
    cell of the level of the last mark."""
    here, depths, half = _cell_of(m, m.values), m.head[0].depths, len(m.rates) // 2
    level = max(here // depths - m.most_marks, 1) * depths
    for channel in range(half if m.ringing[0] != NONE and here >= depths else 0):
        if m.rates[half + channel] and _cell_after(m, m.ringing[0], channel) < level:
            return level + depths - 1
    return here


@kernel
def cells_after(m: RuleMachine, cells: np.ndarray) -> None:
    section, half = m.head[0].phase if m.ringing[0] == NONE else m.ringing[0], len(m.rates) // 2
    for channel in range(len(cells)):
        if m.rates[half + channel]:
            cells[channel] = _cell_after(m, section, channel)
    hint, depths = (
        m.sections[section, LAST_RULE] - m.sections[section, FIRST_RULE],
        m.head[0].depths,
    )
    if m.most_marks and m.ringing[0] == NONE and m.rates[half + hint] and cells[hint] >= 2 * depths:
        cells[hint] -= depths


@kernel
def redraw(m: RuleMachine, random: Any) -> None:
    """Nothing is drawn ahead of time: a timer's delay is fixed."""


@kernel
def blame(m: RuleMachine, weight: float, scores: Any) -> None:
    """Rules have no components to blame."""
