"""Failures that happen at dates, as when a stop for an overhaul brings the system down."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ctmc.chain.timeline import Calendar, Span, common_period
from ctmc.errors import LimitError
from ctmc.measures.estimate import Estimate, checked
from ctmc.routes.parts.snapshots import Leap, Module
from ctmc.routes.parts.structure_probability import FLOW, Criterion, possible
from ctmc.solvers.solution import EPSILON, Solution, joined


class Together(Calendar):
    """The dates of several calendars."""

    def __init__(self, calendars: list[Calendar]) -> None:
        self._calendars = calendars
        self.lead_in = max(each.lead_in for each in calendars)
        self.period = common_period([each.period for each in calendars if each.period])

    def span_at(self, time: Fraction) -> Span:
        ends = (each.span_at(time).end for each in self._calendars)
        return Span(time, min(filter(None, ends), default=None), 0, ())


def dated_frequency(modules: Sequence[Module], criterion: Criterion) -> Estimate:
    """Their number per unit time, in the long run."""
    line = Together([m.timeline for m in modules if m.timeline and m.is_periodic])
    assert line.period is not None
    dates = [span.end for span in line.spans(line.lead_in, line.lead_in + line.period)]
    leaps = [module.leap(dates) for module in modules]
    total = np.sum(chance_of_fall(leaps, criterion)) / float(line.period)
    shots = [leap.before for leap in leaps]
    error = sum(np.max(shot.error) + 4 * EPSILON for shot in shots)
    found = Solution(total, joined(*(shot.method for shot in shots)), error)
    return checked(found, lambda: total != 0 or possible(criterion, shots, FLOW).any())


def chance_of_fall(leaps: list[Leap], criterion: Criterion) -> np.ndarray:
    """At each date. The modules leap in turn; where all fall, their order makes no difference."""
    rises, falls = np.array([e.rises for e in leaps]), np.array([e.falls for e in leaps])
    if (rises & (falls.sum(axis=0) - falls > 0)).any():
        raise order_matters()
    shots = [replace(leap.before, flows=None) for leap in leaps]
    total = np.zeros(rises.shape[1])
    for place, leap in enumerate(leaps):
        if leap.falls.any():
            shots[place] = leap.before
            total = total + criterion.balance(shots).flow
        shots[place] = leap.after
    return total


def order_matters() -> LimitError:
    return LimitError(
        "one part comes back at the very date at which another stops, so the number of failures "
        "depends on their order. Move one of the dates."
    )
