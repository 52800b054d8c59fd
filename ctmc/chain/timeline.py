"""When scheduled jumps happen and phases change, in exact arithmetic."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from ctmc.chain.blueprint import Blueprint
from ctmc.chain.chain import Chain
from ctmc.chain.phases import phase_scopes
from ctmc.errors import LimitError, MeasureError, ModelError, NoChain, located, quoted
from ctmc.expressions import Expr, Scope, as_written

MAX_STRETCHES = 50_000
_LONGEST_TIME = 1e300


@dataclass(frozen=True)
class Stretch:
    """Time in which nothing is scheduled. At its `end`, if it has one, `jumps` happen in order."""

    start: Fraction
    end: Fraction | None
    chain: Chain
    jumps: tuple[str, ...]


class Span(NamedTuple):
    """A stretch, with the number of its phase in place of a chain."""

    start: Fraction
    end: Any
    phase: int
    jumps: tuple[str, ...]


class Calendar:
    """After `lead_in`, all repeats with `period`; or if that is None, nothing more happens."""

    def __init__(self, blueprint: Blueprint, scope: Scope) -> None:
        self.scopes = phase_scopes(blueprint, scope)
        durations = []
        for phase, own in zip(blueprint.phases, self.scopes, strict=False):
            with located(f"phase {quoted(phase.name)}"):
                if phase.duration is not None:
                    durations.append(_positive(phase.duration, own))
                elif phase is not blueprint.phases[-1]:
                    raise ModelError("only the last phase may last for ever. Give it a duration.")
        self._phase_ends = list(accumulate(durations))
        self._repeats = 0 < len(durations) == len(blueprint.phases)
        periods = self._phase_ends[-1:] if self._repeats else []
        onsets = [Fraction(0), *([] if self._repeats else self._phase_ends)]
        self._dates: list[tuple[str, Fraction, Fraction | None]] = []
        for name, schedule in blueprint.schedules.items():
            with located(f"schedule {quoted(name)}"):
                every = None if schedule.every is None else _positive(schedule.every, scope)
                dates = [_positive(date, scope) for date in schedule.at]
            self._dates += [(name, date, every) for date in dates]
            periods += [every] if every else []
            onsets += [date - (every or 0) for date in dates]
        self.lead_in = max(onsets)
        self.period = common_period(periods)

    @property
    def recurring_phases(self) -> range:
        """The numbers of those that still occur after the lead-in."""
        return range(0 if self._repeats else len(self.scopes) - 1, len(self.scopes))

    def repeats(self, schedule: str) -> bool:
        return any(name == schedule and every for name, _, every in self._dates)

    def span_at(self, time: Fraction) -> Span:
        """The span that starts at `time`."""
        cycle = self._phase_ends[-1] if self._repeats else None
        offset = time % cycle if cycle else time
        phase = bisect_right(self._phase_ends, offset)
        ends = [time - offset + end for end in self._phase_ends[phase : phase + 1]]
        coming = [
            (date if date > time or not every else time + every - (time - date) % every, name)
            for name, date, every in self._dates
        ]
        end = min(ends + [date for date, _ in coming if date > time], default=None)
        jumps = tuple(dict.fromkeys(name for date, name in coming if date == end))
        return Span(time, end, phase, jumps)

    def spans(self, start: Fraction, stop: Fraction) -> Iterator[Span]:
        """Those that cover the time from `start` to `stop`, the last cut short if need be."""
        for _ in range(MAX_STRETCHES):
            if start >= stop:
                return
            span = self.span_at(start)
            if span.end is None or span.end > stop:
                yield Span(start, stop, span.phase, ())
                return
            yield span
            start = span.end
        raise LimitError(
            f"this takes more than the limit of {MAX_STRETCHES:,} jumps and changes of phase. "
            "Ask for an earlier time, or choose intervals that are multiples of each other."
        )


class Timeline(Calendar):
    """A calendar with the chain of each phase."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain.blueprint, chain.scope)
        self.chains = [chain.in_phase(phase) for phase in chain.blueprint.phases] or [chain]

    @property
    def recurring_chains(self) -> list[Chain]:
        return [self.chains[phase] for phase in self.recurring_phases]

    def stretch_at(self, time: Fraction) -> Stretch:
        return self._stretch(self.span_at(time))

    def stretches(self, start: Fraction, stop: Fraction) -> Iterator[Stretch]:
        if self.chains[0].blueprint.timers:
            raise NoChain(
                "this follows dates, and cannot follow timers. Replace `after` by a rate."
            )
        return map(self._stretch, self.spans(start, stop))

    def _stretch(self, span: Span) -> Stretch:
        return Stretch(span.start, span.end, self.chains[span.phase], span.jumps)


def chain_at(chain: Chain, times: np.ndarray | None) -> Chain:
    """The chain of the phase that holds at the first of `times`."""
    if times is None:
        raise MeasureError("each phase has its own rates. Give the time at which you want them.")
    return Timeline(chain).stretch_at(as_written(times[0])).chain


def common_period(periods: list[Fraction]) -> Fraction | None:
    if not periods:
        return None
    numerators, denominators = zip(*(p.as_integer_ratio() for p in periods), strict=True)
    return Fraction(math.lcm(*numerators), math.gcd(*denominators))


def _positive(expression: Expr, scope: Scope) -> Fraction:
    value = scope.exact(expression)
    if not 1 / _LONGEST_TIME < value < _LONGEST_TIME:
        raise ModelError("its times and intervals must be positive and finite. Correct them.")
    return value
