"""About how often each thing happens in a plant, and how long it lasts, from its declaration.

These figures steer the probes, set the warm-up, and widen an interval for what has not been met.
"""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy.special import gammainc

from ctmc.chain.timeline import common_period
from ctmc.components.durations import Duration
from ctmc.components.specification import Component, Mode
from ctmc.components.system import System
from ctmc.errors import quoted
from ctmc.expressions import ZERO, Expr, parse, to_float
from ctmc.simulation.laws import Laws
from ctmc.simulation.machine import NONE
from ctmc.simulation.plant.surroundings import Rate, Surroundings

_CYCLES_OF_DRIFT = 10  # a phase is forgotten at 2π² times its variance per cycle; this is half
_IN_STEP = 2  # units that start in step are down together far more often, so wait for longer
_AGES = 200  # points in the integral over a unit's age


@dataclass(frozen=True)
class Timing:
    """A time that follows `law`, or is exponential, while its rate is the usual one."""

    law: int
    speed: Rate

    @property
    def rate(self) -> float:
        return to_float(self.speed.usual.value)


@dataclass
class Outlook:
    """Of a mode. A unit goes out in it at `rate`, and then stays out for about `outage`."""

    mode: Mode
    life: Timing
    repair: Timing
    rate: float
    outage: float
    has_windows: bool = False

    @property
    def is_behind_a_clock(self) -> bool:
        """Whether it takes a unit out at a time that no probe can hasten, and not at a date."""
        takes_out = self.mode.repair or not self.mode.is_planned
        return bool(takes_out and self.life.law != NONE and not self.has_windows)


@dataclass
class Supply:
    """Of a stock. `empty` is the chance that a part is asked for in vain."""

    lead: Timing
    demand: float = 0.0
    empty: float = 0.0
    batches: list[tuple[float, int]] = field(default_factory=list)  # by common cause

    @property
    def wait(self) -> float:
        return 1 / self.lead.speed.least if self.lead.rate else math.inf


class Forecast:
    def __init__(self, system: System, surroundings: Surroundings) -> None:
        self.system, self.surroundings, self.laws = system, surroundings, Laws(system.scope)
        self.one_way = surroundings.one_way
        self.settling = math.inf if self.one_way else surroundings.settling
        self.outlooks = {name: self._outlooks(each) for name, each in system.components.items()}
        self._clocked = sum(  # units whose future depends on how long ago something happened
            system.counts[name]
            for name, outlooks in self.outlooks.items()
            if any(_keeps_time(each) for each in outlooks)
        ) + any(rule.event.schedule for rule in system.shared.environment.rules)
        for name, component in system.components.items():
            self._foresee(component, self.outlooks[name])
        self.supplies = {name: self._supply(name) for name in system.stocks}
        self.period = 0.0  # of the pattern in which stops by different calendars meet
        self._await_dates()

    @property
    def outages(self) -> list[tuple[float, float]]:
        """The rate and the length of each kind."""
        counts = self.system.counts
        own = [(o.rate * counts[n], o.outage) for n, each in self.outlooks.items() for o in each]
        waits = [(each.demand * each.empty, each.wait) for each in self.supplies.values()]
        return own + waits + self.surroundings.spells

    def value(self, expression: Expr | None, default: float = 0.0) -> float:
        return default if expression is None else to_float(self.system.scope.exact(expression))

    def _timing(self, duration: Duration | None) -> Timing:
        duration = duration or Duration(ZERO)
        speed = self.surroundings.rate(duration.rate)
        return Timing(self.laws.of_duration(replace(duration, rate=speed.usual)), speed)

    def _outlooks(self, component: Component) -> list[Outlook]:
        outlooks = []
        for mode in component.modes or [Mode("failed", Duration(ZERO), None, None, ZERO, None)]:
            life, repair = self._timing(mode.life), self._timing(mode.repair)
            if lifetime := component.lifetime:
                speed = self.surroundings.rate(lifetime.rate)
                law, rate = self.laws.of_lifetime(replace(lifetime, rate=speed.usual))
                usual = self.surroundings.rate(parse(rate))
                life = Timing(law, replace(usual, pace=speed.pace))
            outage = self._outage(component, mode, repair)
            outlooks.append(Outlook(mode, life, repair, life.rate, outage))
        return outlooks

    def _outage(self, component: Component, mode: Mode, repair: Timing) -> float:
        work = component.preventive
        overhaul = self.value(work.calendar.interval) if work and work.calendar else math.inf
        if mode.repair:
            outage = 1 / repair.speed.least if repair.rate else math.inf
            outage += repair.speed.pauses * self.surroundings.settling
        else:
            outage = 0.0 if mode.test or mode.is_planned else overhaul / 2
        if mode.test is None:
            return outage
        if work and work.life.rate != ZERO and component.standby == ZERO:
            overhaul = 1 / self.value(work.life.rate)
        missed = 1 - self.value(mode.test.coverage, 1.0)
        wait = missed and missed * min(self.value(mode.test.full_interval, math.inf), overhaul)
        return outage + (min(self.value(mode.test.interval), overhaul) + wait) / 2

    def _foresee(self, component: Component, outlooks: list[Outlook]) -> None:
        renewal = math.inf
        if work := component.preventive:
            dates = work.calendar
            renewal = self.value(dates.interval) if dates else 1 / outlooks[-1].life.rate
            self._renew(component, outlooks, renewal)
        for each in outlooks:
            if each.rate and math.isinf(each.outage):
                self.one_way = f"component {quoted(component.name)} can fail for good"
                self._wait_for(1 / each.rate)
            elif each.rate:
                self._wait_for(each.outage)
                if not work and each.life.law != NONE:
                    self._wait_for_life(each)
            is_paced = bool(each.life.speed.pace.names) and not component.lifetime
            if each.life.law != NONE and not each.mode.is_planned and (work or is_paced):
                # A unit that takes over is new, and has only to outlast another's outage.
                takes_over = "standby" in component.keys
                youngest = min(o.outage or math.inf for o in outlooks) if takes_over else math.inf
                law = self.laws.with_windows(each.life.law, youngest, renewal)
                each.has_windows, each.life = law != each.life.law, replace(each.life, law=law)

    def _wait_for(self, time: float) -> None:
        self.settling = max(self.settling, time)

    def _wait_for_life(self, each: Outlook) -> None:
        life = 1 / each.life.speed.least
        cycle = life + each.outage
        if sum(self.system.counts.values()) == 1:
            return self._wait_for(cycle)
        variation = self.laws.variation
        spread = variation(each.life.law) * life + variation(each.repair.law) * each.outage
        return self._wait_for(_drift(cycle, spread))

    def _renew(self, component: Component, outlooks: list[Outlook], age: float) -> None:
        """Work out the rates of a unit that is renewed at this age, from one cycle of it."""
        *failures, work = outlooks
        ages = np.linspace(0, age, _AGES + 1)
        ended = np.array([self._ended(each.life, ages) for each in failures])
        middles, alive = (ages[1:] + ages[:-1]) / 2, 1 - (ended[:, 1:] + ended[:, :-1]) / 2
        shares = [
            np.diff(own) * np.delete(alive, place, axis=0).prod(axis=0)
            for place, own in enumerate(ended)
        ]
        shares.append(np.append(np.zeros(_AGES - 1), (1 - ended[:, -1]).prod()))
        running = [middles] * len(failures) + [np.full(_AGES, age)]
        mean_run = float(np.sum(np.multiply(shares, running)))
        for each, share in zip(outlooks, shares, strict=True):
            each.rate = float(share.sum()) / mean_run
        if work.mode.calendar:
            work.rate = 1 / age
            return
        outages = np.array([[each.outage if each.rate else 0.0] for each in outlooks])
        if not np.isfinite(outages).all():
            return
        lengths = np.array(running) + outages
        cycle = float(np.sum(shares * lengths))
        wobble = outages * np.array([[self.laws.variation(each.repair.law)] for each in outlooks])
        variance = float(np.sum(shares * ((lengths - cycle) ** 2 + wobble**2)))
        variance += (self.laws.variation(work.life.law) * age) ** 2
        if not any(map(_keeps_time, outlooks)):
            return
        if self._clocked == 1 and not any(each.mode.test for each in failures):
            return self._wait_for(cycle)
        if variance < (cycle * np.finfo(float).eps) ** 2:
            self.one_way = f"the units of {quoted(component.name)} stay in step for ever"
        self._wait_for(_IN_STEP * _drift(cycle, math.sqrt(variance)))

    def _ended(self, life: Timing, ages: np.ndarray) -> np.ndarray:
        if life.law == NONE:
            return -np.expm1(-life.rate * ages)
        return self.laws.chance_by(life.law, ages)

    def _supply(self, name: str) -> Supply:
        """The number on order is Poisson, whatever the law of the lead time (Palm, 1938)."""
        supply = Supply(self._timing(self.system.stocks[name].lead_time))
        for user, outlooks in self.outlooks.items():
            for each in (each for each in outlooks if each.mode.stock == name):
                supply.demand += each.rate * self.system.copies[user]
                shared = each.rate * self.value(each.mode.common_cause)
                supply.batches.append((shared, self.system.counts[user]))
        if not supply.demand:
            return supply
        if math.isinf(supply.wait):
            self.one_way = f"the spares {quoted(name)} are never replaced"
        size, load = self.system.stock_sizes[name], supply.demand * supply.wait
        lacks = [(supply.demand, size)] + [(rate, size - n + 1) for rate, n in supply.batches]
        unmet = sum(rate * (gammainc(more, load) if more > 0 else 1) for rate, more in lacks)
        supply.empty = min(float(unmet) / supply.demand, 1.0)
        self._wait_for(supply.wait + supply.lead.speed.pauses * self.surroundings.settling)
        return supply

    def _await_dates(self) -> None:
        """Stops by the calendar meet in a pattern that takes their common period to show."""
        exact, periods = self.system.scope.exact, set[Fraction]()
        for each in (each for outlooks in self.outlooks.values() for each in outlooks):
            if each.mode.calendar and each.mode.repair:
                periods.add(exact(each.mode.calendar.interval))
        schedules = self.system.shared.schedules.values()
        periods |= {exact(each.every) for each in schedules if each.every}
        for pair in combinations(periods, 2):
            self.period = max(self.period, to_float(common_period(list(pair)) or Fraction(0)))
        self._wait_for(self.period)


def _keeps_time(each: Outlook) -> bool:
    if each.mode.is_planned:
        return bool(each.mode.repair or each.mode.calendar)
    return each.life.law != NONE or bool(each.mode.test)


def _drift(cycle: float, spread: float) -> float:
    """Units that start together drift apart only as fast as their cycles vary."""
    return cycle * max((cycle / spread) ** 2 / _CYCLES_OF_DRIFT, 1) if spread else math.inf
