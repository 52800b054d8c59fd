"""The measures and their derivatives by the plainest means, sharing no code with the toolkit."""

import math
from contextlib import contextmanager
from functools import cached_property

import flint
from flint import arb, fmpq

from tests.mixing.plain_chain import Chain, Shapes
from tests.mixing.plain_course import (
    DOWN_TIME,
    FAILURES,
    ORDER,
    UP_TIME,
    Course,
    OutOfReach,
    entry,
)
from tests.mixing.plain_downtime import downtime_exceeds
from tests.mixing.plain_language import exact, resolved
from tests.mixing.plain_timers import TimedCourse

# 154 digits: 55 go into a difference, and up to 50 into the condition of a stiff chain.
BITS = 512
NUDGE = "1e-55"
# Below these a value has lost digits: to rounding, or along a curve to the floor of a Taylor step.
SMALLEST, SMALLEST_ALONG_CURVES = 1e-80, 1e-25
# A derivative cannot be told from 0 if it moves the measure by less than this share.
FLAT, FLAT_ALONG_CURVES = 1e-35, 1e-16
# A rare strike shortens the mean life by its rate times half the mean square, which gives the
# spread. This is its chance in a mean life, and the least variance over the mean square that it tells.
STRIKE, LEAST_SPREAD = "1e-32", 1e-14


@contextmanager
def many_digits():
    before = flint.ctx.prec, flint.ctx.cap
    flint.ctx.prec, flint.ctx.cap = BITS, ORDER
    try:
        yield
    finally:
        flint.ctx.prec, flint.ctx.cap = before


class Answers:
    """Answers are floats, and NaN where the question has no answer. Raises `OutOfReach`."""

    def __init__(self, content, shapes=None):
        self.content, self.shapes = content, shapes or Shapes()
        self._known, self._nudged = {}, {}

    def value(self, measure, time=None, near=1.0):
        """`near` is where the search for a fractile starts. It does not change the answer."""
        with many_digits():
            found = self.precise(measure, time, near)
            if 0 < abs(found) < (SMALLEST_ALONG_CURVES if self.shapes.curves else SMALLEST):
                raise OutOfReach
            return float(found)

    def derivative(self, parameter, measure, time=None, side=1):
        """A difference towards `side`. It is NaN where the measure is infinite, or jumps."""
        with many_digits():
            base, value = self.precise(measure, time), self.parameter(parameter)
            step = side * exact(NUDGE) * (abs(value) or 1)

            def quotient(step):
                moved = self._with(parameter, value + step).precise(measure, time, base)
                change = (moved - base).mid()
                return (
                    0.0 if abs(change) <= abs(base) * FLAT * exact(NUDGE) else float(change / step)
                )

            if not base.is_finite() or not math.isfinite(slope := quotient(step)):
                return math.nan
            if measure.startswith("fractile") and not self._meets(measure, base):
                raise OutOfReach
            if value not in (0, 1) or slope == 0:
                return slope
            # At an edge the measure may jump, or start as a square. A shorter step tells which.
            ratio = quotient(step / 100) / slope
            return math.nan if ratio > 10 else 0.0 if ratio < 0.1 else slope

    def resolution(self, parameter, measure, time=None):
        """The size below which a derivative is not known."""
        share = FLAT_ALONG_CURVES if self.shapes.curves else FLAT
        return share * self.scale(parameter, measure, time) + SMALLEST

    def scale(self, parameter, measure, time=None):
        """The derivative of a measure that is in proportion to the parameter."""
        return self.value(measure, time) / (float(self.parameter(parameter)) or 1)

    def parameter(self, name):
        return resolved(self.content["parameters"])[name]

    def _with(self, name, value):
        if (name, value) not in self._nudged:
            parameters = self.content["parameters"] | {name: str(value)}
            self._nudged[name, value] = type(self)(
                self.content | {"parameters": parameters}, self.shapes
            )
        return self._nudged[name, value]

    def precise(self, measure, time, near=1.0):
        if (measure, time) not in self._known:
            moment = None if time is None else exact(time)
            self._known[measure, time] = self._measure(measure, moment, near).mid()
        return self._known[measure, time]


class Plain(Answers):
    """Of a model that has a chain."""

    def __init__(self, content, shapes=None):
        super().__init__(content, shapes)
        with many_digits():
            self.chain = Chain(content, self.shapes)

    @property
    def totals(self):
        return self.chain.totals

    def _course(self, **keys):
        return (TimedCourse if self.chain.clocks else Course)(self.chain, **keys)

    @cached_property
    def _free(self):
        return self._course(until_failure=False)

    @cached_property
    def _until_failure(self):
        return self._course(until_failure=True)

    @cached_property
    def _final(self):
        return self._until_failure.final()

    def _measure(self, measure, time, near):
        match measure.split(":"):
            case ["availability"]:
                return self._growth(UP_TIME, time)
            case ["unavailability"]:
                return self._growth(DOWN_TIME, time)
            case ["failure_frequency"]:
                return self._growth(FAILURES, time)
            case ["reward", _] | ["spurious_trip_rate"]:
                return self._growth(self._free.columns[measure], time)
            case ["probability", text]:
                labels = self.content["labels"].items()
                label = next(name for name, condition in labels if text in (name, condition))
                return self._growth(self._free.columns[f"probability:{label}"], time)
            case ["accumulated_reward", name]:
                return entry(self._free.at(time), self._free.columns[f"reward:{name}"])
            case ["downtime_exceeds", limit]:
                down = self.chain.phases[0].down
                return downtime_exceeds(*self._free.constant_rates(), down, exact(limit), time)
            case ["time_to_failure_sd"]:
                return self._spread()
            case ["pfd_avg"] if time is None:
                return self._growth(DOWN_TIME, None)
            case ["risk_reduction_factor"]:
                share = self.precise("pfd_avg", time)
                return 1 / share if share != 0 else arb(math.inf)
            case ["interval_unavailability"] | ["pfd_avg"]:
                return entry(self._free.at(time), DOWN_TIME) / time
            case ["mdt"]:
                down, failures = self._growth(DOWN_TIME, None), self._growth(FAILURES, None)
                return (
                    down / failures if failures != 0 else arb(math.inf if down != 0 else math.nan)
                )
            case ["reliability"]:
                return self._reliability(time)
            case ["unreliability"]:
                return entry(self._until_failure.at(time), FAILURES)
            case ["failure_probability"]:
                return self._final[0]
            case ["mttf"]:
                return self._final[1]
            case ["fractile", level]:
                return self._fractile(exact(level), _fraction(arb(near)))
        raise NotImplementedError(measure)

    def _growth(self, total, time):
        row = self._free.long_run() if time is None else self._free.slope_at(time)
        return entry(row, total).mid()

    def _spread(self):
        mean = self._final[1]
        if not mean.is_finite() or mean == 0:
            return mean
        strikes = exact(STRIKE) / exact(f"{float(mean):.0e}")
        _, shortened = self._course(until_failure=True, strikes=strikes).final()
        variance = (2 * (mean - shortened) / strikes - mean**2).mid()
        if variance < LEAST_SPREAD * mean**2:
            raise OutOfReach
        return variance.sqrt()

    def _reliability(self, time):
        return sum(self._until_failure.at(time).entries()[: len(self.chain.states)]).mid()

    def _meets(self, measure, time):
        """Whether reliability passes through the level then, and does not jump over it."""
        return abs(self._reliability(_fraction(time)) - exact(measure.split(":")[1])) < 1e-100

    def _fractile(self, level, near):
        def excess(time):
            return (self._reliability(time) - level).mid()

        if excess(fmpq(0)) <= 0:
            return arb(0)
        if not self.chain.ages and 1 - self._final[0] >= level:
            return arb(math.inf)
        widening = 1 + exact("1e-10")
        while excess(near / widening) <= 0 or excess(near * widening) > 0:
            widening = min(1 + (widening - 1) * 1000, widening * 4)
        return arb(_root(excess, near / widening, near * widening))


def _root(falling, low, high):
    """Where a falling function reaches 0: by secants, or by halving if it jumps or they stray."""
    (a, at_a), (b, at_b) = (low, falling(low)), (high, falling(high))
    while abs(at_b) > 1e-110:
        guess = _fraction(b - at_b * (b - a) / (at_b - at_a)) if at_a != at_b else low
        if not (low < guess < high and (abs(at_b) < abs(at_a) / 4 or (a, b) == (low, high))):
            if high - low < high * exact("1e-16"):
                return high
            guess = (low + high) / 2
        (a, at_a), (b, at_b) = (b, at_b), (guess, falling(guess))
        low, high = (b, high) if at_b > 0 else (low, b)
    return b


def _fraction(number):
    mantissa, exponent = number.mid().man_exp()
    return mantissa * fmpq(2) ** int(exponent)
