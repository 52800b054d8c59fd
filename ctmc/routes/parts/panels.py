"""Where to cut time, so that the modules' curves are smooth within each piece."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ctmc.chain.blueprint import Blueprint, Rules, Schedule
from ctmc.chain.outlook import landmarks_of
from ctmc.chain.timeline import Calendar, common_period
from ctmc.components.system import System
from ctmc.expressions import Scope, number
from ctmc.routes.parts.snapshots import Module
from ctmc.solvers.structure import exit_rates

# A whole chain takes a millisecond or more for each test, which its cost does not count.
TESTS_WORTH_SPLITTING = 100


def tests_to_follow(system: System, horizon: float | None) -> Fraction:
    """About how many tests the whole chain crosses, before the horizon or they repeat."""
    modes = (mode for component in system.components.values() for mode in component.modes)
    dates = (mode.dates for mode in modes if mode.dates)
    given = (each for own in dates for each in (own.interval, own.full_interval))
    intervals = {system.scope.exact(each) for each in given if each is not None}
    # One that is not positive is refused where the chain is built.
    period = common_period([each for each in intervals if each > 0]) or Fraction(0)
    span = period if horizon is None else min(period, Fraction(horizon))
    return sum((span / each for each in intervals if each > 0), Fraction(0))


def calendar_of(dates: list[Fraction], every: Fraction) -> Calendar:
    """Of corners at these dates, and again after each such interval."""
    schedule = Schedule(tuple(map(number, dates)), number(every))
    return Calendar(Blueprint(Rules((), ()), schedules={"corners": schedule}), Scope({}))


def pace_of(modules: Sequence[Module]) -> float:
    return max(module.pace for module in modules) or 1.0


def edges_of(modules: Sequence[Module], start: float, times: np.ndarray) -> np.ndarray:
    """Panels that end at each time and jump, and crowd the fast changes that follow a jump."""
    stop = times.max()
    jumps = [start] + [
        float(span.start)
        for module in modules
        if module.timeline
        for span in module.timeline.spans(Fraction(start), Fraction(stop))
    ]
    # A jump in one module starts no fast change in those that have none.
    pace = pace_of([module for module in modules if module.timeline] or modules)
    for chain in (chain for module in modules for chain in module.chains if chain.varies):
        marks = landmarks_of(chain, (), start, stop).tolist()
        rates = (exit_rates(chain.rates_at(time or 1.0)) for time in (*marks, stop))
        jumps, pace = jumps + marks, max(pace, *(each.real.max() for each in rates))
    corners = [mark for module in modules for mark in module.marks if start < mark < stop]
    early = crowded(np.array([start]), stop, pace_of(modules))
    return np.unique(np.concatenate([early, crowded(np.unique(jumps), stop, pace), corners, times]))


def crowded(starts: np.ndarray, stop: float, pace: float) -> np.ndarray:
    """The ascending `starts`, and after each, edges whose distance from it grows fourfold."""
    longest = np.diff(np.append(starts, stop)).max()
    offsets = 4.0 ** np.arange(np.log(max(longest * pace, 1)) // np.log(4) + 1) / pace
    edges = starts[:, None] + offsets
    return np.union1d(starts, edges[edges < np.append(starts[1:], stop)[:, None]])
