"""The integral of a reliability curve from a time on, for ever; and the spread of the life."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ctmc.chain.timeline import common_period
from ctmc.errors import LimitError, RangeError
from ctmc.measures.estimate import Estimate
from ctmc.routes.parts import summation
from ctmc.routes.parts.panels import edges_of, pace_of
from ctmc.routes.parts.snapshots import Module
from ctmc.solvers.solution import joined
from ctmc.solvers.time_varying import quadrature

Reliability = Callable[[np.ndarray], Estimate]
_NEGLIGIBLE = 1e-15  # of the integrand's peak
_UNMOVED = 1e-13  # likewise
_LATEST_LOG = 640  # of a time that a double holds with room to spare
_PERIODS_WORTH_SUMMING = 300  # a sum over periods samples about this many
_NARROW = 0.1  # a variance over the squared mean, below which raw moments would lose digits
_FIRST_PERIODS = 4  # a hazard may be singular at 0, so these are never part of the sum
_MOST_JUMPS = 45_000  # each takes a few hundred samples of every module
_PANELS_AT_ONCE, _CUTS_OF_LAST_PANEL = 20_000, 33


def life_after(
    reliability: Reliability, modules: Sequence[Module], start: float, unit: float | None = None
) -> Estimate:
    """The integral is over the logarithm of the time since `start`. It must be finite. With a
    `unit`, the curve is weighted by that time in such units."""

    def weight(spans: np.ndarray) -> np.ndarray:
        return spans / unit if unit else np.ones(len(spans))

    def curve(spans: np.ndarray) -> Estimate:
        found = reliability(start + spans)
        return replace(found, value=found.value * weight(spans))

    logs, found = _scan(curve, pace_of(modules))
    shares = found.value.real * np.exp(logs)
    if not shares.any():
        return Estimate.of(0.0, np.inf if found.beyond.any() else 0, found.method)
    matters = np.flatnonzero(shares > _NEGLIGIBLE * shares.max())
    # Up to `first`, the curve has hardly moved, and the integral is a product.
    moved = np.abs(found.value.real[0] - found.value.real) * np.exp(logs) > _UNMOVED * shares.max()
    first = int(np.argmax(moved)) - 1
    edges = logs[first : max(matters[-1], first) + 2]
    # Long before the peak the integrand is nearly an exponential, and wide panels do.
    edges = edges[(edges > logs[shares.argmax()] - 4) | (np.arange(len(edges)) % 5 == 0)]
    begin, stop = start + np.exp(edges[[0, -1]])
    corners = np.array([mark for module in modules for mark in module.marks])
    rest = Estimate.of(0.0)
    if any(module.timeline and module.timeline.period for module in modules):
        # Each test costs samples, so the last panel is cut where the curve stops mattering.
        spans = np.exp(np.linspace(edges[-1] - 1, edges[-1], _CUTS_OF_LAST_PANEL))
        counts = curve(spans).value.real * spans > _NEGLIGIBLE * shares.max()
        last = min(np.flatnonzero(counts).max(initial=0) + 1, len(spans) - 1)
        stop, rest = _late_part(lambda t: curve(t - start), modules, begin, start + spans[last])
        edges = np.append(edges[edges < np.log(stop - start)], np.log(stop - start))
    if any(module.timeline for module in modules):
        corners = edges_of(modules, begin, np.array([stop]))
    edges = np.union1d(edges, np.log(corners[(begin < corners) & (corners < stop)] - start))

    def integrand(log: np.ndarray) -> np.ndarray:
        return curve(np.exp(log)).value * np.exp(log)

    runs = (edges[k : k + _PANELS_AT_ONCE + 1] for k in range(0, len(edges) - 1, _PANELS_AT_ONCE))
    pieces = [quadrature.integrate(integrand, run).sum() for run in runs]
    error = quadrature.ERROR + found.error[matters].max() + rest.error
    total = sum(pieces) + found.value[first] * np.exp(logs[first]) + rest.value
    for date, shift in _moving_stops(modules, start).items():
        before, after = reliability(np.array([np.nextafter(date, 0), date])).value.real
        total = total + 1j * shift * (before - after) * weight(np.array([date - start]))[0]
    return Estimate.of(total, error, joined(found.method, "quadrature"))


def _moving_stops(modules: Sequence[Module], start: float) -> dict[float, float]:
    """The fixed times at which a life ends, with their imaginary parts, where they have one."""
    stops = {complex(stop) for module in modules for stop in module.stops if stop.real > start}
    moving = {stop.real: stop.imag for stop in stops if stop.imag}
    if sum(stop.real in moving for stop in stops) > len(moving):
        raise LimitError("two stops fall at one time, and only one of them moves. Set them apart.")
    return moving


def spread_of(
    reliability: Reliability, unreliability: Reliability, modules: Sequence[Module], mean: Estimate
) -> Estimate:
    """The standard deviation of a life with that finite mean."""
    centre = float(mean.value.real)
    half = life_after(reliability, modules, 0.0, centre)
    square, error = 2 * half.value / centre, float(half.error)
    variance = square - (mean.value / centre) ** 2
    doubt = square.real * error + 2 * mean.error
    if variance.real < _NARROW:
        variance, doubt = _about(centre, reliability, unreliability, modules)
        doubt += mean.error**2
    if variance.real <= doubt:
        around = centre * (1 + 2 * mean.error * np.array([-1, 1]))
        early, late = unreliability(around[:1]), reliability(around[1:])
        if early.value or early.beyond or late.value or late.beyond:
            raise LimitError("the time to failure varies too little for its spread to be found.")
        return Estimate.of(0.0)
    return Estimate.of(centre * np.sqrt(variance), doubt / variance.real / 2, mean.method)


def _about(
    centre: float, reliability: Reliability, unreliability: Reliability, modules: Sequence[Module]
) -> tuple[np.ndarray, float]:
    """The mean square of the life's relative distance from `centre`, and its absolute error. Each
    side takes its own tail, so nothing cancels."""
    edges = edges_of(modules, 0.0, np.array([centre]))
    # Backwards, so that the first faint failures need not each have all their digits.
    pieces = quadrature.integrate(
        lambda t: unreliability(-t).value * (1 + t / centre), -edges[::-1]
    )
    late = life_after(reliability, modules, centre, centre)
    errors = np.append(unreliability(edges[-1:]).error, late.error)
    variance = 2 * (pieces.sum() + late.value) / centre
    return variance, variance.real * (quadrature.ERROR + errors[np.isfinite(errors)].sum())


def _scan(curve: Reliability, pace: float) -> tuple[np.ndarray, Estimate]:
    """Logarithms of the times that span all that matters, and the curve there."""
    logs = np.arange(-40.0, 13) - np.log(pace)
    while True:
        found = curve(np.exp(logs))
        shares = found.value.real * np.exp(logs)
        # A rare survivor may live long enough to matter, so look on until none is left.
        earlier, later = bool(shares[0] > _NEGLIGIBLE * shares.max()), bool(shares[-1])
        if not (earlier or later):
            return logs, found
        if logs[-1] > _LATEST_LOG or logs[0] < -_LATEST_LOG:
            raise RangeError("the mean life is beyond a double's range. Use other units.")
        logs = np.arange(logs[0] - 30 * earlier, logs[-1] + 0.5 + 30 * later)


def _late_part(
    reliability: Reliability, modules: Sequence[Module], begin: float, stop: float
) -> tuple[float, Estimate]:
    """A time from which the integral is summed period by period, and that sum.

    Tests put corners in the curve. But at one place in the period, it is smooth from each period
    to the next, so a few periods stand for all.
    """
    timelines = [module.timeline for module in modules if module.timeline]
    period = common_period([line.period for line in timelines if line.period])
    assert period is not None
    marks = [mark for module in modules for mark in module.marks if mark < stop]
    lead_in = max(line.lead_in for line in timelines)
    origin = max(lead_in, Fraction(max([begin, *marks]))) + _FIRST_PERIODS * period
    count = int((Fraction(stop) - origin) // period) + 1
    if count < _PERIODS_WORTH_SUMMING:
        _check_jumps(modules, Fraction(stop - begin))
        return stop, Estimate.of(0.0)
    _check_jumps(modules, origin - Fraction(begin) + _PERIODS_WORTH_SUMMING * period)
    # The curve is continuous, so its corners need not be placed to better than a rounding.
    tested = [module for module in modules if module.timeline]
    edges = edges_of(tested, float(lead_in), np.array([float(lead_in + period)])) - float(lead_in)
    origin += (lead_in - origin) % period

    def total(fineness: summation.Fineness) -> Estimate:
        nodes, weights = summation.rule(count, 1, fineness, whole=True)
        starts = float(origin) + nodes * float(period)

        def summed(offsets: np.ndarray) -> np.ndarray:
            values = reliability((starts[:, None] + offsets).ravel()).value
            return weights @ values.reshape(len(starts), -1)

        return Estimate.of(quadrature.integrate(summed, edges).sum())

    return float(origin), summation.refined(total)


def _check_jumps(modules: Sequence[Module], span: Fraction) -> None:
    def jumps(module: Module) -> Fraction:
        if (line := module.timeline) is None or line.period is None:
            return Fraction(0)
        length = min(span, line.period)
        return sum(1 for _ in line.spans(line.lead_in, line.lead_in + length)) * span / length

    if span and max(map(jumps, modules)) > _MOST_JUMPS:
        raise LimitError(
            f"the mean life spans over {_MOST_JUMPS:,} tests that hardly repeat themselves. "
            "Choose intervals that are multiples of each other."
        )
