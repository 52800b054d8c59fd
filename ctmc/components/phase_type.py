"""Life and repair times that are not exponential, as a series of exponential phases (Cox, 1955)."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ctmc.components.distributions import quantiles, variation
from ctmc.components.durations import TIMER, Duration
from ctmc.errors import LimitError, MeasureError, ModelError
from ctmc.expressions import Scope, to_float

MAX_PHASES = 100
MAX_FITTED_PHASES = 12
_DEFAULT_PHASES = 4
_FITTED_FORMS = {
    "weibull": (Fraction("0.2"), 30),
    "lognormal": (Fraction("0.02"), 3),
    "gamma": (Fraction("0.05"), math.inf),
}
_DIFFERENCE_STEP = 2.0**-26  # the square root of a double's precision
_STEP_NORM, _TAYLOR_TERMS = 2.0**-5, 9  # the next term is below a double's precision


@dataclass(frozen=True)
class Coxian:
    """A time with mean 1. From each phase it moves to the next, or finishes, at these rates."""

    advance: tuple[Fraction, ...]
    finish: tuple[Fraction, ...]


@dataclass(frozen=True)
class Fit:
    """`distance` is the largest gap between the two distribution functions, if one was given."""

    phases: int
    wanted_cv: float
    fitted_cv: float
    distance: float | None


class NoFit(LimitError, MeasureError):
    """The distribution is valid, but no phases stand in for it, so the model has no chain."""


def check_duration(duration: Duration, scope: Scope, variables: Collection[str] = ()) -> None:
    """Raise for bad values. A declared time is not fitted here, since it may never need phases."""
    for key, expression in duration.keys:
        if scope.varies(expression) or not expression.names.isdisjoint(variables):
            continue
        value, may_be_zero = scope.exact(expression), key in ("min", "low")
        if value < 0 or (value == 0 and not may_be_zero):
            wanted = "0 or more" if may_be_zero else "a positive number"
            raise ModelError(f"{key} is {to_float(value):g}. Give {wanted}.")
    if scope.exact(duration.form) <= 0:
        raise ModelError(
            'its max must be above its min. For one value, write distribution = "fixed".'
            if duration.distribution == "uniform"
            else "its spread, shape or number of phases must be positive, and an error factor "
            'above 1. For a time that never varies, write distribution = "fixed".'
        )
    if not duration.is_fitted:
        coxian(duration, scope)
    elif not duration.is_declared:
        _phases(duration, scope)


def coxian(duration: Duration, scope: Scope) -> Coxian:
    """The phases of a checked duration."""
    kind, form = duration.distribution, scope.exact(duration.form)
    if kind in ("exponential", "erlang", TIMER):
        return _by_moments(Fraction(1, scope.whole(duration.form)))
    if kind == "moments":
        return _by_moments(form**2)
    phases = _phases(duration, scope)
    if kind == "gamma" and form.denominator == 1:
        most = MAX_FITTED_PHASES if duration.is_declared else phases
        if form <= most:
            return _by_moments(1 / form)
    # No phases vary less than an Erlang's (Aldous and Shepp, 1987).
    if kind in ("fixed", "gamma", "uniform") and variation(kind, to_float(form)) ** 2 <= 1 / phases:
        return _by_moments(Fraction(1, phases))
    return _by_least_squares(kind, to_float(form), phases)


def _phases(duration: Duration, scope: Scope) -> int:
    kind, form = duration.distribution, scope.exact(duration.form)
    phases = _DEFAULT_PHASES if duration.phases is None else scope.whole(duration.phases)
    most = MAX_PHASES if kind == "fixed" else MAX_FITTED_PHASES
    if not 1 <= phases <= most:
        raise LimitError(f"a fit is limited to 1 to {most} phases. Give a number in that range.")
    least, greatest = _FITTED_FORMS.get(kind, (0, 1))
    if not least <= form <= greatest:
        raise (NoFit if duration.is_declared else LimitError)(
            "a fit is limited to a Weibull shape of 0.2 to 30, a lognormal σ of 0.02 to 3, and a "
            "gamma shape of 0.05 or more. For a chain, give a mean and an sd instead."
        )
    return phases


def fit_of(duration: Duration, scope: Scope) -> Fit:
    kind, form = duration.distribution, to_float(scope.exact(duration.form))
    try:
        fitted = coxian(duration, scope)
    except NoFit:
        return Fit(0, variation(kind, form), math.nan, None)
    advance, finish = np.array(fitted.advance, float), np.array(fitted.finish, float)
    generator = _generator(advance, finish)
    means = np.linalg.solve(-generator, np.ones(len(generator)))
    fitted_cv = math.sqrt(2 * np.linalg.solve(-generator, means)[0] - 1)
    if kind == "moments":
        return Fit(len(generator), form, fitted_cv, None)
    if kind in ("exponential", "erlang"):
        return Fit(len(generator), form**-0.5, fitted_cv, 0.0)
    levels = np.linspace(0.001, 0.999, 999)
    if kind in ("fixed", "uniform"):  # the gap may be widest at an end of the range
        levels = np.linspace(0, 1, 1001)
    distance = np.abs(1 - _survival(generator, quantiles(kind, form, levels)) - levels).max()
    return Fit(len(generator), variation(kind, form), fitted_cv, float(distance))


def _by_moments(variance: Fraction) -> Coxian:
    """The fewest phases with this variance (Tijms, A First Course in Stochastic Models, app. B)."""
    if variance > 1:
        slow = 1 / variance
        return Coxian((slow, Fraction(0)), (2 - slow, slow))
    phases = math.ceil(1 / variance)
    if phases > MAX_PHASES:
        raise LimitError(
            f"this needs more than the limit of {MAX_PHASES} phases. "
            "Keep the standard deviation above a tenth of the mean."
        )
    root = Fraction(repr(math.sqrt(phases * (1 + variance) - phases**2 * variance)))
    early = max((phases * variance - root) / (1 + variance), Fraction(0))  # skips the last phase
    rate = phases - early
    finish = [*[Fraction(0)] * phases, rate * early, rate][-phases:]
    return Coxian(tuple(rate - part for part in finish), tuple(finish))


@lru_cache(maxsize=256)
def _by_least_squares(kind: str, form: float, phases: int) -> Coxian:
    """The mean is exact; the distribution function is fitted with extra weight in both tails."""
    from scipy.optimize import least_squares

    levels = 1 / (1 + np.exp(-np.linspace(-6, 6, 41)))
    times = quantiles(kind, form, levels)

    def rates(unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        totals = np.exp(unknowns[..., :phases])
        onward, reached = np.zeros_like(totals), np.ones_like(totals)
        onward[..., :-1] = unknowns[..., phases:]
        reached[..., 1:] = np.cumprod(onward[..., :-1], axis=-1)
        totals = totals * (reached / totals).sum(axis=-1, keepdims=True)
        return totals * onward, totals * (1 - onward)

    def misfit(unknowns: np.ndarray) -> np.ndarray:
        gaps = 1 - _survival(_generator(*rates(unknowns)), times) - levels
        return gaps / (levels * (1 - levels)) ** 0.25

    def slopes(unknowns: np.ndarray) -> np.ndarray:
        """Forward differences, all in one stack of matrices."""
        steps = _DIFFERENCE_STEP * np.where(unknowns < 0, -1, 1) * np.maximum(np.abs(unknowns), 1)
        inside = (bounds[0] <= unknowns + steps) & (unknowns + steps <= bounds[1])
        steps = unknowns + np.where(inside, steps, -steps) - unknowns
        found = misfit(np.vstack([unknowns, unknowns + np.diag(steps)]))
        return (found[1:] - found[0]).T / steps

    bounds = np.repeat([[-25, 0], [25, 1]], [phases, phases - 1], axis=1)
    starts = (
        np.append(np.linspace(spread, -spread, phases), np.full(phases - 1, onward))
        for spread, onward in ((0.1, 0.99), (1.0, 0.8), (4.0, 0.6))
    )
    fits = (least_squares(misfit, start, slopes, bounds=bounds, max_nfev=60) for start in starts)
    best = rates(min(fits, key=lambda fit: fit.cost).x)
    # Short decimals keep the model's rates readable; the last step makes the mean exactly 1.
    advance, finish = (
        [
            Fraction(f"{r:.5g}" if r > 1e-7 * t else 0)
            for r, t in zip(part, best[0] + best[1], strict=True)
        ]
        for part in best
    )
    mean = Fraction(0)
    for onward, done in zip(advance[::-1], finish[::-1], strict=True):
        mean = (1 + onward * mean) / (onward + done)
    return Coxian(tuple(r * mean for r in advance), tuple(r * mean for r in finish))


def _generator(advance: np.ndarray, finish: np.ndarray) -> np.ndarray:
    """A matrix for each row of rates."""
    size = advance.shape[-1]
    return advance[..., None] * np.eye(size, k=1) - (advance + finish)[..., None] * np.eye(size)


def _survival(generators: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A row for each of a stack of generators, to absolute accuracy. Each time climbs by its
    binary digits. Squaring exp(Q h) - I, not exp(Q h), keeps the slow rates of a stiff fit."""
    step = 2.0 ** math.floor(math.log2(_STEP_NORM / np.abs(generators).max()))
    scaled = term = generators * step
    change, firsts = (
        scaled.copy(),
        [np.broadcast_to(np.eye(scaled.shape[-1])[0], scaled.shape[:-1])],
    )
    for order in range(2, _TAYLOR_TERMS + 2):
        firsts.append(term[..., 0, :])
        term = term @ scaled / order
        change += term
    whole, fractions = np.divmod(times / step, 1)
    states = fractions[:, None] ** np.arange(len(firsts)) @ np.stack(firsts, axis=-2)
    rungs = np.arange(math.frexp(whole.max())[1])
    for digits in np.floor(whole / 2.0 ** rungs[:, None]) % 2:
        states += digits[:, None] * (states @ change)
        change = 2 * change + change @ change
    return states.sum(axis=-1)
