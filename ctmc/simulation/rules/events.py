"""What happens on a path of a model of rules."""

from typing import Any, NamedTuple

import numpy as np

from ctmc.chain.exploration.rated_rules import (
    AMOUNT,
    BAD_RATE,
    RatedRules,
    apply_rule,
    fill_rates,
    value_of,
)
from ctmc.jit import inlined_kernel, inner_kernel
from ctmc.simulation.machine import NONE, cell_at, pick

JUMP, PHASE, PANEL = range(3)  # what an entry of the timeline does
FIRST_RULE, LAST_RULE, TARGET, DISTANCE, REWARD = range(5)  # the columns of a section
_SLACK = 1 + 1e-9  # of a total probability, or of a rate over its bound


class RuleMachine(NamedTuple):
    """A section is the rules of a phase, or of one schedule in it. The phases come first."""

    memory: np.ndarray
    head: np.ndarray
    values: np.ndarray  # the variables, bounds on the functions of time in this panel, and time
    rates: np.ndarray  # a tree of sums over the phase's rules
    sections: np.ndarray
    timeline: np.ndarray  # time, action, section or panel. From `head.loop` on it repeats
    panels: np.ndarray
    true_rates: np.ndarray  # for a rule whose rate is a bound, the routine of the rate itself
    start: np.ndarray  # of the variables
    rules: np.ndarray
    bounds: np.ndarray
    updates: np.ndarray
    routines: np.ndarray
    code: np.ndarray
    registers: np.ndarray
    after: np.ndarray  # room for a successor
    chances: np.ndarray  # room for a tree of a jump's probabilities


@inlined_kernel
def _rated(m: RuleMachine) -> RatedRules:
    return RatedRules(m.rules, m.bounds, m.updates, m.routines, m.code, m.registers)


@inlined_kernel
def _load(registers: np.ndarray, values: np.ndarray) -> None:
    for place in range(len(values)):
        registers[place] = values[place]


@inlined_kernel
def _record_fault(m: RuleMachine, rule: int, variable: int, value: float) -> None:
    head = m.head[0]
    if head.fault_rule == NONE:
        head.fault_rule, head.fault_variable, head.fault_value = rule, variable, value
    _load(m.values, m.registers[: len(m.values)])


@inlined_kernel
def _fill(m: RuleMachine, section: int, tree: np.ndarray) -> None:
    first, stop, half = (
        m.sections[section, FIRST_RULE],
        m.sections[section, LAST_RULE],
        len(tree) // 2,
    )
    fill_rates(_rated(m), first, stop, tree[half:])
    for place in range(half):
        if place >= stop - first:
            tree[half + place] = 0
        elif not 0 <= tree[half + place] < np.inf:
            _record_fault(m, first + place, BAD_RATE, tree[half + place])
    for node in range(half - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]


@inner_kernel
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
        _load(m.values[len(m.start) :], m.panels[which])
    else:
        _fill(m, which, m.chances)
        if m.chances[1] > _SLACK:
            _record_fault(m, m.sections[which, FIRST_RULE], BAD_RATE, m.chances[1])
        if random.random() < m.chances[1]:
            return m.sections[which, FIRST_RULE] + pick(m.chances, random.random())
    return NONE


@inner_kernel
def happen(m: RuleMachine, channel: int, random: Any) -> None:
    """An exponential event; for NONE, the timeline's next entry; for any less, the start."""
    head, rule = m.head[0], NONE
    m.values[-1] = head.now
    _load(m.registers, m.values)
    if channel >= 0:
        rule = m.sections[head.phase, FIRST_RULE] + channel
        if m.true_rates[rule] != NONE:  # thinning: Lewis and Shedler (1979)
            rate = value_of(m.routines, m.code, m.registers, m.true_rates[rule])
            bound = m.rates[len(m.rates) // 2 + channel]
            if not 0 <= rate <= bound * _SLACK:
                _record_fault(m, rule, BAD_RATE, rate)
            if random.random() * bound >= rate:
                return
    elif channel == NONE or next_due(m) == 0:  # a random start is a jump at 0
        rule = _follow_timeline(m, random)
    if rule != NONE:
        if m.rules[rule, AMOUNT] != NONE:
            head.earned += value_of(m.routines, m.code, m.registers, m.rules[rule, AMOUNT])
        variable = apply_rule(_rated(m), rule, m.values)
        if variable != NONE:
            _record_fault(m, rule, variable, m.values[variable])
    _load(m.registers, m.values)
    _fill(m, head.phase, m.rates)
    head.down = value_of(m.routines, m.code, m.registers, m.sections[head.phase, TARGET]) != 0
    head.earning = value_of(m.routines, m.code, m.registers, m.sections[head.phase, REWARD])


@inlined_kernel
def next_due(m: RuleMachine) -> float:
    head = m.head[0]
    return m.timeline[head.entry, 0] + head.turn * head.period


@inlined_kernel
def _cell_of(m: RuleMachine, values: np.ndarray) -> int:
    _load(m.registers, values)
    head, moved = m.head[0], 0.0
    for place in range(len(m.start)):
        moved += abs(values[place] - m.start[place])
    distance = value_of(m.routines, m.code, m.registers, m.sections[head.phase, DISTANCE])
    return cell_at(head, distance, int(moved))


@inner_kernel
def cell(m: RuleMachine) -> int:
    return _cell_of(m, m.values)


@inner_kernel
def cells_after(m: RuleMachine, cells: np.ndarray) -> None:
    first, half = m.sections[m.head[0].phase, FIRST_RULE], len(m.rates) // 2
    for channel in range(len(cells)):
        if m.rates[half + channel]:
            _load(m.registers, m.values)
            _load(m.after, m.values)
            is_valid = apply_rule(_rated(m), first + channel, m.after) == NONE
            cells[channel] = _cell_of(m, m.after if is_valid else m.values)


@inner_kernel
def redraw(m: RuleMachine, random: Any) -> None:
    """A Markov path has drawn nothing ahead of time."""


@inner_kernel
def blame(m: RuleMachine, weight: float, scores: Any) -> None:
    """Rules have no components to blame."""
