"""The walker: one plain path, and probes that are sent out from it towards failure.

The plain path measures time. Whenever it is at *home*, among its commonest states, a probe leaves
from there and ends on coming home again, so no return to one particular state is needed (Nicola,
Shahabuddin, Heidelberger and Glynn, 1993). A probe takes each event in proportion to its chance
times the *worth* of where it leads, which approximates the change of measure that has no variance
(L'Ecuyer and Tuffin, 2011). Its weight undoes that. Where weight times worth strays, as it does
when a clock that is not exponential rings, the probe is split or put to Russian roulette.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ctmc.jit import by_class, inlined_kernel, kernel
from ctmc.simulation.machine import NONE, pick, record
from ctmc.simulation.plant import events as plant_events
from ctmc.simulation.plant import nearness
from ctmc.simulation.plant.records import Plant
from ctmc.simulation.rules import events as rule_events
from ctmc.simulation.rules.records import RuleMachine

# The columns of the scores, which have a row for each span between edges. Blame follows them.
TIME, DOWN_TIME, FAILURES, EARNED, IS_DOWN, EARNING, ENDS, STEPS = range(8)
# Paths whose down time passes the limit; and the sums of the paths' lengths and of their squares.
OVERRUNS, LIVES, SQUARES, COLUMNS = range(8, 12)
DONE, STUCK, ENDLESS, FAULT = range(4)  # how a walk ends
BEGIN = NONE - 1
DEEPEST = 64  # splits within splits
# `longest` is the most work for one probe, or for one path past its allowance. `limit` is on a
# path's down time.
PLAN = record(
    "absorbs steers learns blames is_timeless finishes probe_cost longest", "centre limit"
)

_DEFENCE = 0.05  # the share of a probe's choices that follow the true chances
_WINDOW = 4.0  # how far weight times worth may stray from the centre
_MOST_COPIES = 10_000
_TIE = 1 + 1e-12  # a measure at the instant of a jump is taken after it


class Course(NamedTuple):
    plan: np.ndarray
    edges: np.ndarray  # the times at which states are scored; only infinity, for the long run
    interest: np.ndarray  # for each span, how much a failure in it matters
    worth: np.ndarray  # of each cell: the chance of failing before coming home, or -1 at home
    start: np.ndarray
    scores: np.ndarray
    flows: np.ndarray  # between cells, while learning. The last column is for what ends
    cells: np.ndarray  # room for where each channel leads
    saved: np.ndarray  # room for states
    copies: (
        np.ndarray
    )  # of each of those: how many are still to go, their weight, and if they redraw


def _by_engine(name: str, for_plants: Any) -> Callable[..., Any]:
    """An operation that the compiler binds to an engine's kernel, by the type of the machine."""
    return by_class({Plant: getattr(for_plants, name), RuleMachine: getattr(rule_events, name)})


_happen, _next_due, _redraw = (
    _by_engine(n, plant_events) for n in ("happen", "next_due", "redraw")
)
_cell, _cells_after, _blame = (_by_engine(n, nearness) for n in ("cell", "cells_after", "blame"))


@inlined_kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@inlined_kernel
def _steer(
    m: Any, course: Course, here: int, chance: float, weight: float, random: Any
) -> tuple[int, float]:
    """A channel, or NONE for waiting until the clock; and the likelihood ratio of that choice."""
    rates, cells, worth, plan = (
        m.rates[len(m.rates) // 2 :],
        course.cells,
        course.worth,
        course.plan[0],
    )
    _cells_after(m, cells)
    scale, waiting = chance / m.rates[1], plan.centre if worth[here] < 0 else worth[here]
    total = (1 - chance) * waiting
    for channel in range(len(cells)):
        if rates[channel]:
            total += rates[channel] * scale * max(worth[cells[channel]], 0)
            if plan.learns:
                course.flows[here, cells[channel]] += weight * rates[channel] * scale
    lean = (1 - _DEFENCE) / total if total else 0.0
    plain, left, chosen, odds = _DEFENCE if total else 1.0, random.random(), NONE, 1.0
    for channel in range(len(cells)):
        if rates[channel]:
            chosen, odds = channel, plain + lean * max(worth[cells[channel]], 0)
            left -= rates[channel] * scale * odds
            if left < 0:
                return chosen, 1 / odds
    return (NONE, 1 / (plain + lean * waiting)) if chance < 1 else (chosen, 1 / odds)


@inlined_kernel
def _step(
    m: Any, course: Course, here: int, weight: float, is_probe: bool, blames: bool, random: Any
) -> float:
    """Score the stay, and move on. Returns the new weight; NaN if nothing can ever happen.

    Probes score what is down, and the plain path all else. Without probes it scores both.
    """
    head, plan, total = m.head[0], course.plan[0], m.rates[1]
    scores, edge, due = course.scores[head.bin], course.edges[head.bin], _next_due(m)
    gap = max(min(due, edge) - head.now, 0.0)
    if gap == np.inf and not total:
        return np.nan
    chance = 1.0 if gap == np.inf else -math.expm1(-total * gap)
    stay = chance / total if total else gap  # its mean, which varies less than a draw would
    was_down, scores_down = head.down, is_probe or not plan.steers
    share = 1.0 if (scores_down if was_down else not is_probe) else 0.0
    scores[STEPS] += 1
    scores[TIME] += stay * (not is_probe)
    scores[DOWN_TIME] += weight * share * stay * was_down
    scores[EARNED] += weight * share * stay * head.earning
    if blames and edge == np.inf:
        _blame(m, weight * stay, scores[COLUMNS:])
    channel, since = NONE, head.now
    if is_probe and chance:
        channel, ratio = _steer(m, course, here, chance, weight, random)
        weight *= ratio
    elif chance == 1 or random.random() < chance:
        channel = pick(m.rates, random.random())
    if channel == NONE and due > edge * _TIE:
        head.now, head.bin = edge, head.bin + 1
        scores[IS_DOWN] += weight * share * was_down
        scores[EARNING] += weight * share * head.earning
        if blames:
            _blame(m, weight, scores[COLUMNS:])
    else:
        if channel == NONE:
            head.now += gap
        else:
            head.now += stay if plan.is_timeless else -math.log1p(-chance * random.random()) / total
        head.earned = 0.0
        _happen(m, channel, random)
        scores[EARNED] += weight * share * head.earned
        scores[FAILURES] += weight * (scores_down and head.down and not was_down)
    if was_down and head.downtime <= plan.limit < np.inf:
        head.downtime += head.now - since
        scores[OVERRUNS] += weight * share * (head.downtime > plan.limit)
    if is_probe and plan.learns and channel == NONE:
        lands = len(course.worth) if head.bin == len(course.edges) else _cell(m)
        course.flows[here, lands] += weight
    return weight


@inlined_kernel
def _has_ended(m: Any, course: Course) -> bool:
    return m.head[0].bin == len(course.edges) or bool(course.plan[0].absorbs and m.head[0].down)


@kernel
def _probe(m: Any, course: Course, here: int, weight: float, random: Any) -> tuple[int, int]:
    """Follow a probe and all its copies. Returns how it ended, and the steps that it took."""
    head, plan, saved, copies = m.head[0], course.plan[0], course.saved, course.copies
    _copy(m.memory, saved[0])
    depth = steps = 0
    while steps * plan.probe_cost < plan.longest:
        weight = _step(m, course, here, weight, True, bool(plan.blames and steps), random)
        steps += 1
        if head.fault_rule != NONE or weight != weight:
            return (FAULT if head.fault_rule != NONE else STUCK), steps
        is_alive, is_nearer = not _has_ended(m, course), False
        if is_alive:
            level, here = here // head.depths, _cell(m)
            is_nearer = here // head.depths < level
            excess = weight * course.worth[here] * course.interest[head.bin] / plan.centre
            if excess < 1 / _WINDOW:
                is_alive, weight = random.random() < excess, weight / excess
            elif excess > _WINDOW and depth + 1 < len(saved):
                depth, count = depth + 1, int(min(excess, _MOST_COPIES))
                weight /= count
                copies[depth, 0], copies[depth, 1], copies[depth, 2] = count - 1, weight, is_nearer
                _copy(m.memory, saved[depth])
        if not is_alive:
            while depth and not copies[depth, 0]:
                depth -= 1
            _copy(saved[depth], m.memory)
            if not depth:
                return DONE, steps
            copies[depth, 0] -= 1
            here, weight, is_nearer = _cell(m), copies[depth, 1], bool(copies[depth, 2])
        # A weight knows when the clocks are due. So whether they are drawn again must not depend on
        # it, as it would if only copies were.
        if is_nearer:
            _redraw(m, random)
    return ENDLESS, steps


@kernel
def cell_at_start(m: Any, random: Any) -> int:
    _happen(m, BEGIN, random)
    return _cell(m)


@kernel
def walk(m: Any, course: Course, work: int, is_new: bool, random: Any) -> int:
    """Go on for about so many steps' work, and then to the end of the path if the plan `finishes`.
    Without probes, a learning walk counts its visits to each cell in the first row of the flows."""
    head, plan, here = m.head[0], course.plan[0], 0
    while work > 0 or (plan.finishes and not is_new):
        if is_new:
            _copy(course.start, m.memory)
            _happen(m, BEGIN, random)
            course.scores[0, FAILURES] += plan.absorbs and head.down
        is_home = True
        if not _has_ended(m, course):
            if plan.steers:
                here, interest = _cell(m), course.interest[head.bin]
                is_home = course.worth[here] < 0
                if is_home and random.random() < interest:
                    ending, steps = _probe(m, course, here, 1 / interest, random)
                    work -= steps * plan.probe_cost
                    if ending != DONE:
                        return ending
            elif plan.learns and random.random() * plan.probe_cost < 1:
                course.flows[0, _cell(m)] += 1
            if _step(m, course, here, 1.0, False, bool(plan.blames and is_home), random) != 1:
                return STUCK
        work -= 1 + plan.steers * plan.probe_cost // 2
        if head.fault_rule != NONE or work < -plan.longest:
            return FAULT if head.fault_rule != NONE else ENDLESS
        is_new = _has_ended(m, course)
        if is_new:
            course.scores[0, ENDS] += 1
            course.scores[0, LIVES] += head.now + head.set_back
            course.scores[0, SQUARES] += (head.now + head.set_back) ** 2
    if is_new:
        head.bin = NONE
    return DONE
