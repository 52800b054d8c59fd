"""When scheduled jumps happen and phases change, in exact arithmetic."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

from ctmc.chain.chain import Chain
from ctmc.errors import LimitError, ModelError, located, quoted
from ctmc.expressions import Expr, Scope

MAX_STRETCHES = 50_000
_LONGEST_TIME = 1e300


@dataclass(frozen=True)
class Stretch:
    """Time in which nothing is scheduled. At its `end`, if it has one, `jumps` happen in order."""

    start: Fraction
    end: Fraction | None
    chain: Chain
    jumps: tuple[str, ...]


class Timeline:
    """After `lead_in`, all repeats with `period`; or if that is None, nothing more happens."""

    def __init__(self, chain: Chain) -> None:
        blueprint, scope = chain.blueprint, chain.scope
        self.chains = [chain.in_phase(phase) for phase in blueprint.phases] or [chain]
        durations = []
        for phase, own in zip(blueprint.phases, self.chains, strict=False):
            with located(f"phase {quoted(phase.name)}"):
                if phase.duration is not None:
                    durations.append(_positive(phase.duration, own.scope))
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
    def recurring_chains(self) -> list[Chain]:
        """The phases that still occur after the lead-in."""
        return self.chains if self._repeats else self.chains[-1:]

    def repeats(self, schedule: str) -> bool:
        return any(name == schedule and every for name, _, every in self._dates)

    def stretch_at(self, time: Fraction) -> Stretch:
        """The stretch that starts at `time`."""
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
        return Stretch(time, end, self.chains[phase], jumps)

    def stretches(self, start: Fraction, stop: Fraction) -> Iterator[Stretch]:
        """Those that cover the time from `start` to `stop`, the last cut short if need be."""
        for _ in range(MAX_STRETCHES):
            if start >= stop:
                return
            stretch = self.stretch_at(start)
            if stretch.end is None or stretch.end > stop:
                yield Stretch(start, stop, stretch.chain, ())
                return
            yield stretch
            start = stretch.end
        raise LimitError(
            f"this takes more than the limit of {MAX_STRETCHES:,} jumps and changes of phase. "
            "Ask for an earlier time, or choose intervals that are multiples of each other."
        )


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
