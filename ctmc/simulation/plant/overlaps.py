"""Ways to fail that no probe can hasten, because fixed clocks must ring together for them.

Only the plain path meets these, so an interval is widened by those that it may not have met. The
chance of being down is a polynomial here, whose power counts the units that clocks have stopped.
"""

import math
from collections.abc import Collection

import numpy as np

from ctmc.components.structure import Gate, Leaf
from ctmc.simulation.plant.forecast import Forecast
from ctmc.simulation.plant.guidance import LARGEST_CHANCE

Way = tuple[float, float, float]  # how often a path meets it; its share of down time; its frequency
_TERMS = 16
_CERTAIN = np.eye(_TERMS)[0]


def unsteered(forecast: Forecast, target: Collection[str] | None) -> tuple[Way, ...]:
    """`target` has the names in the condition that is asked about, if one is."""
    ways = [(rate, rate * stay, rate) for rate, stay in forecast.surroundings.jumps]
    for name, component in forecast.system.components.items():
        work = forecast.outlooks[name][-1]
        if work.mode.is_planned and work.mode.repair:  # the unit that should take over may not
            rate = work.rate * forecast.value(component.switch_failure)
            ways.append((rate, rate * work.outage, rate))
    return (*(way for way in ways if way[0]), *_Overlaps(forecast).ways(target))


class _Overlaps:
    def __init__(self, forecast: Forecast) -> None:
        self._system, self._lengths = forecast.system, list[float]()
        self._chances: dict[str, tuple[float, float]] = {}  # by clocks, and otherwise
        for name, outlooks in forecast.outlooks.items():
            chances = [0.0, 0.0]
            for each in (each for each in outlooks if each.rate and not each.mode.calendar):
                is_fixed = outlooks[-1].mode.is_planned and each.is_behind_a_clock
                supply = forecast.supplies.get(each.mode.stock or "")
                outage = each.outage + (supply.empty * supply.wait if supply else 0.0)
                chances[not is_fixed] += each.rate * outage
                self._lengths += [outage] * (is_fixed and 0 < outage < math.inf)
            self._chances[name] = min(chances[0], LARGEST_CHANCE), min(chances[1], LARGEST_CHANCE)

    def ways(self, target: Collection[str] | None) -> list[Way]:
        system = self._system
        if not self._lengths or (target is None and system.structure is None):
            return []
        if target is None:
            down, weighted = (self._down(system.gate, is_weighted) for is_weighted in (False, True))
        else:  # any overlap among the units that it names might be what meets it
            down = _CERTAIN
            for name in (name for name in system.components if name in target):
                down = _product(down, self._stopped(name))
            weighted = down**2
        shortest, longest = min(self._lengths), max(self._lengths)
        return [
            (units * weighted[units] / share / longest, share, units * share / shortest)
            for units, share in enumerate(down.tolist())
            if units and share
        ]

    def _stopped(self, name: str) -> np.ndarray:
        """The chance that clocks have stopped so many of the component's units."""
        copies, chance = self._system.copies[name], self._chances[name][0]
        return np.array([math.comb(copies, units) * chance**units for units in range(_TERMS)])

    def _down(self, gate: Gate, is_weighted: bool) -> np.ndarray:
        """With each term weighted, if asked, by the chance of its overlap alone."""
        lacking = gate.inputs - gate.needed + 1
        if lacking > _TERMS:  # among so many failures, no one clock decides
            return np.zeros(_TERMS)
        totals = [_CERTAIN, *np.zeros((lacking, _TERMS))]  # by the number of inputs lost
        for child in gate.children:
            if isinstance(child, Leaf):
                losses = range(1, min(child.copies, lacking) + 1)
                own = [self._lost(child, lost, is_weighted) for lost in losses]
            else:
                own = [self._down(child, is_weighted)]
            for total in range(lacking, 0, -1):
                for lost, terms in enumerate(own[:total], start=1):
                    totals[total] = totals[total] + _product(terms, totals[total - lost])
        return totals[lacking]

    def _lost(self, leaf: Leaf, lost: int, is_weighted: bool) -> np.ndarray:
        count, failing = self._system.counts[leaf.name], self._chances[leaf.name][1]
        out, stopped = lost + count - leaf.copies, self._stopped(leaf.name)
        others = [
            math.comb(count - units, out - units) * failing ** (out - units)
            if units <= out < _TERMS
            else 0.0
            for units in range(_TERMS)
        ]
        return np.asarray(stopped * others * (np.minimum(stopped, 1) if is_weighted else 1))


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.convolve(first, second)[:_TERMS]
