"""Notice of the stops that preventive work will bring, for steering.

A unit that fails just before another's overhaul is as near to a failure as one that fails during
it, but no cell would show that. So a variable of each such component counts down to its dates.
"""

import math
from dataclasses import replace
from fractions import Fraction

from ctmc.chain.blueprint import Event, Rule, Schedule
from ctmc.components.failures import test_schedules
from ctmc.components.system import System
from ctmc.expressions import ONE, Number, number
from ctmc.simulation.plant.forecast import Forecast

MOST_NOTICES = 3
_OUTAGES_AHEAD = 12  # a failure that comes any earlier has next to no chance of lasting
_OUTAGES_AT_LAST = 4  # so that one trial after the last notice shows about what it is worth
_SHRINK = 30  # from one notice to the next, or more if there would be too many


def notice_names(system: System) -> dict[str, str]:
    """The variable of each component that the calendar stops. It is 0 while no stop is near."""
    plans = {name: each.preventive for name, each in system.components.items()}
    return {name: f"{name}.soon" for name, w in plans.items() if w and w.calendar and w.repair}


def notices(forecast: Forecast) -> tuple[list[Rule], dict[str, Schedule]]:
    system, rules, schedules = forecast.system, [], {}
    outages = _outages(forecast)
    for name, variable in notice_names(system).items():
        work = system.components[name].preventive
        assert work is not None
        assert work.calendar is not None
        turns = system.counts[name] if work.calendar.staggered else 1
        first = system.scope.exact(test_schedules(work.calendar, 0, turns)["test"].at[0])
        gap = system.scope.exact(work.calendar.interval) / turns
        leads = _leads(outages, float(gap))
        for stage, lead in enumerate([Fraction(0), *map(Fraction, leads)] if leads else []):
            date, clock = first - lead if lead < first else first - lead + gap, f"{variable}{stage}"
            schedules[clock] = Schedule((Number(date),), Number(gap))
            rules.append(Rule(Event("", ONE, clock), ONE, ((variable, number(stage)),)))
    return rules, schedules


def give_notice_of_ages(forecast: Forecast) -> None:
    """Where no structure says how likely a stop by age is, its clock must count down too."""
    outages = _outages(forecast)
    for work in (outlooks[-1] for outlooks in forecast.outlooks.values()):
        if work.mode.is_planned and work.mode.repair and work.mode.life.is_declared:
            law = forecast.laws.with_notices(work.life.law, _leads(outages, 1 / work.life.rate))
            work.life = replace(work.life, law=law)


def has_long_outages(forecast: Forecast, name: str) -> bool:
    """Whether a failure at any time may well last until the component's next stop."""
    system = forecast.system
    turns = system.counts[name] if system.components[name].is_staggered else 1
    gap = 1 / forecast.outlooks[name][-1].rate / turns
    return any(_OUTAGES_AHEAD * outage >= gap / 2 for outage in _outages(forecast))


def _outages(forecast: Forecast) -> list[float]:
    failures = (o for each in forecast.outlooks.values() for o in each if not o.mode.is_planned)
    outages = [each.outage for each in failures if each.rate and each.outage]
    return outages + [each.wait for each in forecast.supplies.values() if each.demand]


def _leads(outages: list[float], gap: float) -> list[float]:
    """How long before a date each notice comes. None is needed for an outage as long as the gap."""
    spans = [_OUTAGES_AHEAD * outage for outage in outages if _OUTAGES_AHEAD * outage < gap / 2]
    if not spans:
        return []
    ratio = max(spans) / min(spans) * _OUTAGES_AHEAD / _OUTAGES_AT_LAST
    steps = min(math.ceil(math.log(ratio, _SHRINK)), MOST_NOTICES - 1)
    return [max(spans) / ratio ** (step / steps) for step in range(steps + 1)]
