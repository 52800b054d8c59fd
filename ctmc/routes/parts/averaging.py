"""A periodic module averaged onto a divisor of its period.

The mean of its states at times that are a divisor apart moves by the module's own generator, until
one of those times meets a jump. So it is tabulated once, and then costs no more than the module.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ctmc.routes.parts import summation
from ctmc.routes.parts.modules import Observed
from ctmc.routes.parts.snapshots import Module, Snapshot
from ctmc.routes.parts.tabulation import Table
from ctmc.solvers.time_varying.quadrature import ERROR

_MOST_SUMS = 2000  # one for each stretch before averaging and each after, at about 0.3 ms


@dataclass(frozen=True)
class Cycle:
    """A module's period and the starts of its stretches in one, in ticks from a common origin."""

    module: Module
    period: int
    dates: tuple[int, ...]


def shortened(cycles: list[Cycle], origin: float, ticks: int) -> list[Cycle]:
    """Each cycle on the period that it shares with the others, where that is cheap to do. The
    others then see the same mean. There are `ticks` in a unit of time."""
    found = []
    for cycle in cycles:
        rest = math.lcm(*(other.period for other in cycles if other is not cycle))
        step = math.gcd(cycle.period, rest)
        found.append(_averaged(cycle, step, origin, ticks) if step < cycle.period else cycle)
    return found


def _averaged(cycle: Cycle, step: int, origin: float, ticks: int) -> Cycle:
    module, dates = cycle.module, sorted({date % step for date in cycle.dates})
    if not isinstance(module, Observed) or len(dates) * len(cycle.dates) > _MOST_SUMS:
        return cycle
    if (table := module.table) is None:
        return cycle
    levels = (
        np.array([_mean_state(table, cycle, step, date, ticks, fineness) for date in dates])
        for fineness in summation.LEVELS
    )
    for rough, fine in pairwise(levels):
        if (np.abs(fine.real - rough.real) <= ERROR * fine.real).all():
            starts = np.array([(date - dates[0]) / ticks for date in dates])
            own = _Averaged(module, fine, origin + dates[0] / ticks, starts, step / ticks)
            return Cycle(own, step, tuple(dates))
    return cycle


def _mean_state(
    table: Table, cycle: Cycle, step: int, phase: int, ticks: int, fineness: summation.Fineness
) -> np.ndarray:
    """Over the times in a period that are `phase` modulo `step`, after any jumps."""
    calm, parts = ticks / step / (cycle.module.pace or 1.0), []
    for place, (start, end) in enumerate(pairwise((*cycle.dates, cycle.dates[0] + cycle.period))):
        first = (phase - start) % step
        if start + first < end:
            count = (end - start - first - 1) // step + 1
            nodes, weights = summation.rule(count, calm, fineness, whole=False)
            parts.append(
                (np.full(len(nodes), place), first / ticks + nodes * (step / ticks), weights)
            )
    places, offsets, weights = map(np.concatenate, zip(*parts, strict=True))
    starts = table.settled.values
    return weights / weights.sum() @ table.evolved(starts, places, offsets, np.eye(starts.shape[1]))


class _Averaged(Module):
    """It has only a long run, with these `states` at the `starts` after each `origin`."""

    def __init__(
        self,
        module: Observed,
        states: np.ndarray,
        origin: float,
        starts: np.ndarray,
        period: float,
    ) -> None:
        self._module, self._states, self.counts = module, states, module.counts
        self.names = module.names
        self._origin, self._starts, self._period = origin, starts, period

    @property
    def pace(self) -> float:
        return self._module.pace

    @property
    def work(self) -> float:
        return self._module.work

    def snapshot(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        module, table = self._module, self._module.table
        assert table is not None
        within = np.mod(times - self._origin, self._period)
        place = np.searchsorted(self._starts, within, side="right") - 1
        offsets = within - self._starts[place]
        values = table.evolved(self._states, place, offsets, module.columns(flows))
        return module.snapshot_of(
            values.T, flows, table.settled.error + ERROR, table.settled.method
        )
