"""Where a path could be that a run may never see, read from the rules before any path is drawn.

A way in at a rate of 1e-15 is never met. Yet it decides the long run if the way out is as slow, the
MTTF if nothing can fail there, and a reward if enough is earned there.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ctmc.chain.exploration.program import Program
from ctmc.errors import quoted
from ctmc.expressions import TIME, Expr
from ctmc.expressions.intervals import Interval, enclose, truth
from ctmc.simulation.projection import Move, Projection

_ALL_BUT_HELD = 0.05  # of the rate at which a variable leaves its start, with all at theirs


class Stay(NamedTuple):
    """A variable takes a value at this `rate` at most, and is back after about `length`. With the
    others at their start, the system then earns `earning` more or less, may be down, and has
    `events` more in unit time."""

    rate: float
    length: float
    earning: float
    is_down: bool
    events: float


class Payment(NamedTuple):
    rate: float  # at most
    amount: float


class Shelter(NamedTuple):
    """For about `length`, a variable that has left its start can all but rule out failure."""

    length: float = 0.0
    place: str = ""  # in words
    value: int = 0  # of the variable


class Rarities(NamedTuple):
    """`settling` and `one_way` are as in an `Engine`."""

    stays: tuple[Stay, ...] = ()
    payments: tuple[Payment, ...] = ()
    shelter: Shelter = Shelter()
    settling: float = 0.0
    one_way: str = ""


NONE_SOUGHT = Rarities()


@dataclass(frozen=True)
class Survey:
    """Of the `watched` variables. `targets` and `earnings` have an expression for each phase."""

    program: Program
    watched: Collection[str]
    moves: Sequence[Move]
    targets: Sequence[Expr]
    earnings: Sequence[Expr]
    amounts: Sequence[tuple[Move, Expr]]

    def rarities(self, seeks_shelter: bool) -> Rarities:
        start = dict(zip(self.program.names, self.program.start, strict=True))
        projections = [
            Projection(name, start[name], self._ranges, moves)
            for name, moves in self._movers.items()
            if name in self.watched
        ]
        stuck = [each.name for each in projections if each.goes_one_way]
        return Rarities(
            self._stays(projections) if projections else (),
            self._payments(),
            max(map(self._shelter, projections if seeks_shelter else ()), default=Shelter()),
            max((each.settling for each in projections), default=0.0),
            f"no rule brings {quoted(stuck[0])} back" if stuck else "",
        )

    @cached_property
    def _ranges(self) -> dict[str, Interval]:
        rows = zip(self.program.names, self.program.lows, self.program.highs, strict=True)
        own = {name: Interval(low * 1.0, high * 1.0) for name, low, high in rows}
        return {TIME: Interval(0.0, math.inf)} | own

    @cached_property
    def _start(self) -> dict[str, Interval]:
        rows = zip(self.program.names, self.program.start, strict=True)
        return self._ranges | {name: Interval(value * 1.0, value * 1.0) for name, value in rows}

    @cached_property
    def _movers(self) -> dict[str, list[Move]]:
        movers: dict[str, list[Move]] = {}
        for move in self.moves:
            for name, _ in move.rule.updates:
                movers.setdefault(name, []).append(move)
        return movers

    def _stays(self, projections: list[Projection]) -> tuple[Stay, ...]:
        """Each row has one variable at one of its values, and the others at their start."""
        owners = np.repeat(np.arange(len(projections)), [each.size for each in projections])
        cells = np.hstack([each.cells for each in projections])
        rows = self._start | {
            each.name: Interval(*np.where(owners == place, cells, self._start[each.name].low))
            for place, each in enumerate(projections)
        }
        earnings, events = np.zeros((2, len(owners)))
        start = self._start
        for earning in self.earnings:
            usual = enclose(earning, start).low
            for end in enclose(earning, rows):
                earnings = np.maximum(earnings, np.nan_to_num(np.abs(end - usual), posinf=0))
        for move, amount in self.amounts:
            paid = move.highest_rate(rows) * np.abs(
                np.broadcast_arrays(*enclose(amount, rows))
            ).max(0)
            earnings += np.nan_to_num(paid, posinf=0)
        for move in self.moves:
            events += np.maximum(move.highest_rate(rows) - move.highest_rate(start), 0)
        is_down = self._may_fail(len(owners), rows)
        rates = np.concatenate([each.frequencies for each in projections])
        lengths = np.concatenate([each.returns for each in projections])
        columns = rates, lengths, earnings, is_down, events
        stays = map(Stay, *(column.tolist() for column in columns))
        return tuple(dict.fromkeys(stay for stay in stays if 0 < stay.rate < math.inf))

    def _payments(self) -> tuple[Payment, ...]:
        payments = (
            Payment(float(move.highest_rate(self._ranges)), _largest(amount, self._ranges))
            for move, amount in self.amounts
        )
        return tuple(each for each in payments if 0 < each.amount < math.inf)

    def _shelter(self, alone: Projection) -> Shelter:
        slowed, holds = self._slowed_by(alone)
        may_fail = self._may_fail(alone.size, {**alone.ranges, **slowed})
        waits = alone.waits(may_fail)
        waits = np.where(self._may_fail(alone.size, alone.ranges), np.minimum(waits, holds), waits)
        cell = int(np.where(alone.entries > 0, waits, -1).argmax())
        value = int(alone.cells.low[cell])
        return Shelter(float(waits[cell]), f"{quoted(alone.name)} is {value}", value)

    def _may_fail(self, rows: int, ranges: Mapping[str, Interval]) -> np.ndarray:
        may_fail = np.zeros(rows, dtype=bool)
        for target in self.targets:
            may_fail |= truth(enclose(target, ranges)).high > 0
        return may_fail

    def _slowed_by(self, alone: Projection) -> tuple[dict[str, Interval], np.ndarray]:
        """The ranges of other variables, where this one all but holds them at their start; and for
        each of its cells, the longest time that one of them is so held."""
        slowed, holds = {}, np.zeros(alone.size)
        for name, moves in self._movers.items():
            if name == alone.name or not any(alone.name in move.rule.names for move in moves):
                continue
            start = self._start[name]
            ranges, (leaving, ever) = {**alone.ranges, name: start}, np.zeros((2, alone.size))
            for move in moves:
                low, high = enclose(move.value_of(name), ranges)
                rates = move.highest_rate(ranges) * ((low != start.low) | (high != low))
                leaving, ever = leaving + rates * move.recurs, ever + rates
            is_held = leaving <= _ALL_BUT_HELD * ever[alone.start]
            with np.errstate(divide="ignore"):
                holds = np.maximum(holds, np.where(is_held, 1 / leaving, 0))
            ends = zip(self._ranges[name], start, strict=True)
            slowed[name] = Interval(*(np.where(is_held, fixed, free) for free, fixed in ends))
        return slowed, holds


def _largest(expression: Expr, ranges: Mapping[str, Interval]) -> float:
    return float(np.abs(enclose(expression, ranges)).max())
