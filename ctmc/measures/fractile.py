"""The time at which reliability falls to a level."""

from fractions import Fraction
from functools import cache

import numpy as np

from ctmc.chain.timeline import Calendar
from ctmc.errors import AccuracyError, LimitError, MeasureError, RangeError
from ctmc.measures.estimate import Estimate
from ctmc.measures.process import Process
from ctmc.solvers.solution import EPSILON

_POINTS = 65  # a whole curve costs little more than its last point
_TIMES = (1e-290, 1e290)
# A curve is taken as straight once its steps agree to this; it then needs a less narrow bracket.
_STRAIGHT, _BRACKET_IF_STRAIGHT, _BRACKET_AT_JUMP = 1e-3, 1e-6, 1e-13
_UNSEEN_RIPPLE = 1e-9  # a period this short, beside the fractile, need not be looked into
_CLEAR = 1e4  # how far the steps of a curve must stand above its error to be cut finer
_LATE = 1e6  # before searching past this time, ask whether the level is ever reached


def fractile(process: Process, level: Fraction) -> Estimate:
    """The first time at which reliability is at most `level`; infinite if it never is."""
    alive = level < 0.5  # the smaller of reliability and unreliability is the accurate one
    target = float(level if alive else 1 - level)

    def passed(times: np.ndarray | None) -> tuple[np.ndarray, Estimate]:
        curve = process.survival(alive, times)
        return curve.value.real <= target if alive else curve.value.real >= target, curve

    @cache
    def is_never_passed() -> bool:
        try:
            is_passed, limit = passed(None)
        except (MeasureError, AccuracyError, LimitError):  # then the search decides
            return False
        if abs(limit.value.real - target) <= noise_of(limit):
            raise _flat(level)
        return not is_passed

    def noise_of(found: Estimate) -> float:
        return float(np.nan_to_num(found.error, posinf=0).max() + 4 * EPSILON) * target

    if passed(np.zeros(1))[0][0]:
        return Estimate.of(0.0)
    # Where the rates depend on time, the end of the curve costs more than its start.
    ask_after = _LATE if any(chain.varies for chain in process.chains) else 0.0
    grid = 4.0 ** np.arange(-8, 1)
    while True:
        if grid[-1] > ask_after and is_never_passed():
            return Estimate.of(np.inf)
        beyond, curve = passed(grid)
        if beyond.any() and not beyond[0]:
            break
        ask_after *= curve.value[-1] != curve.value[-2]  # it may have stopped for good
        grid = grid / 4.0**8 if beyond[0] else grid * 4.0 ** min(max(np.log2(grid[-1]) // 4, 1), 8)
        if not _TIMES[0] < grid[0] < _TIMES[1]:
            raise RangeError(
                f"reliability does not cross {float(level):g} within a double's range of times. "
                "Choose another level."
            )
    for _ in range(8):
        after = int(np.argmax(beyond))
        grid = np.linspace(grid[after - 1], grid[after], _POINTS)
        beyond, curve = passed(grid)
        beyond[0], beyond[-1] = False, True
        after = int(np.argmax(beyond))
        low, high = grid[after - 1], grid[after]
        steps = np.diff(curve.value.real)
        smooth = np.ptp(steps) <= _STRAIGHT * np.abs(steps).max()
        if abs(steps[after - 1]) < _CLEAR * noise_of(curve):  # a narrower bracket would be noise
            smooth = True
            break
        is_straight = smooth and _ripple(process, grid[-1] - grid[0]) < _UNSEEN_RIPPLE * high
        if high - low < (_BRACKET_IF_STRAIGHT if is_straight else _BRACKET_AT_JUMP) * high:
            break
    if abs(steps[after - 1]) <= 10 * noise_of(curve):
        raise _flat(level)
    slope = steps[after - 1] / (high - low)
    time = low + (target - curve.value.real[after - 1]) / slope if smooth else high
    error = noise_of(curve) / abs(slope * high) + 100 * EPSILON
    error += _ripple(process, grid[-1] - grid[0]) / high
    bend = np.abs(np.diff(steps)).max() / abs(slope * high)
    found = Estimate.of(time, error + min(bend, 1 - low / high), curve.method)
    if np.iscomplexobj(curve.value) and not _is_jump(steps, after - 1):
        return _with_derivative(process, alive, found)
    return found


def _ripple(process: Process, width: float) -> float:
    """A curve that seems straight over `width` may still rise in steps, once in each period."""
    periods = (Calendar(chain.blueprint, chain.scope).period for chain in process.chains)
    return max((float(period) for period in periods if period and period < width), default=0.0)


def _flat(level: Fraction) -> AccuracyError:
    return AccuracyError(
        f"reliability levels off at {float(level):g}, as near as can be told, so it may never get "
        "there. Choose another level."
    )


def _is_jump(steps: np.ndarray, place: int) -> bool:
    """At a jump the fractile is a date, which no rate moves."""
    return bool(abs(steps[place]) > np.abs(steps).sum() / 2)


def _with_derivative(process: Process, alive: bool, found: Estimate) -> Estimate:
    """The fractile moves by what reliability gains there, over the density."""
    moment = found.value[None]
    chance, density = process.survival(alive, moment)[0], process.density(moment)[0]
    gain = chance.value.imag if alive else -chance.value.imag
    error = found.error + np.nan_to_num(chance.error + density.error, posinf=0)
    return Estimate.of(found.value + 1j * gain / density.value.real, error, found.method)
