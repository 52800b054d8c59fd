"""The arrays of the engine for rules."""

from typing import NamedTuple

import numpy as np

from ctmc.chain.exploration.rated_rules import RatedRules
from ctmc.jit import inlined_kernel
from ctmc.simulation.machine import record

JUMP, PHASE, PANEL = range(3)  # what an entry of the timeline does
FIRST_RULE, LAST_RULE, TARGET, DISTANCE, REWARD = range(5)  # the columns of a section
RUNS = TARGET  # in a timer's section, the routine that says whether its clock runs
# A clock rings when it is `due`, which is infinite while it stands. Events stop it at the rate
# `stopping`. It has outlasted so many `marks` of that hazard, and has some `left` until the `next`.
CLOCK = record("marks", "due stopping left next")


class RuleMachine(NamedTuple):
    """A section is the rules of a phase, or of a schedule or timer in it. The phases come first."""

    memory: np.ndarray
    head: np.ndarray
    values: np.ndarray  # the variables, bounds on the functions of time in this panel, and time
    rates: np.ndarray  # a tree of sums over the phase's rules
    clocks: np.ndarray  # of the timers
    ringing: np.ndarray  # the section of a timer whose outcome is still to be drawn, or NONE
    sections: np.ndarray
    timers: np.ndarray  # their sections, by phase
    delays: np.ndarray
    shortest: float  # of those
    exposed: np.ndarray  # rule by rule, the timers whose guards read a variable that it sets
    first_exposed: np.ndarray  # where each rule's are in that
    most_marks: int  # that a clock can pass: as many as there are levels between two distances
    is_ageless: bool  # whether nothing reads the time since the start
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
def rated(m: RuleMachine) -> RatedRules:
    return RatedRules(m.rules, m.bounds, m.updates, m.routines, m.code, m.registers)


@inlined_kernel
def load(registers: np.ndarray, values: np.ndarray) -> None:
    for place in range(len(values)):
        registers[place] = values[place]
