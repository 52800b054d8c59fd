"""Life and repair times that are not exponential, as a series of exponential phases (Cox, 1955)."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from ctmc.components.specification import Duration
from ctmc.errors import LimitError, ModelError
from ctmc.expressions import Scope, to_float
from ctmc.solvers.structure import off_diagonal
from ctmc.solvers.transient.squaring import by_squaring

MAX_PHASES = 100
MAX_FITTED_PHASES = 12
_DEFAULT_PHASES = 4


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


def coxian(duration: Duration, scope: Scope) -> Coxian:
    kind, form = duration.distribution, scope.exact(duration.form)
    if form <= 0:
        raise ModelError(
            "its spread, shape or number of phases must be positive, and an error factor above 1. "
            "For a nearly fixed time, use an Erlang with many phases."
        )
    if kind in ("exponential", "erlang"):
        return _by_moments(Fraction(1, scope.whole(duration.form)))
    if kind == "moments":
        return _by_moments(form**2)
    phases = _DEFAULT_PHASES if duration.phases is None else scope.whole(duration.phases)
    if (
        not 1 <= phases <= MAX_FITTED_PHASES
        or not 0.2 <= form * (10 if kind == "lognormal" else 1) <= 30
    ):
        raise LimitError(
            f"a fit is limited to 1 to {MAX_FITTED_PHASES} phases, a Weibull shape of 0.2 to 30, "
            "and a lognormal σ of 0.02 to 3. Give a mean and an sd instead."
        )
    return _by_least_squares(kind, to_float(form), phases)


def fit_of(duration: Duration, scope: Scope) -> Fit:
    fitted, form = coxian(duration, scope), to_float(scope.exact(duration.form))
    generator = _generator(np.array(fitted.advance, float), np.array(fitted.finish, float))
    means = np.linalg.solve(-generator, np.ones(len(generator)))
    fitted_cv = math.sqrt(2 * np.linalg.solve(-generator, means)[0] - 1)
    if duration.distribution == "moments":
        return Fit(len(generator), form, fitted_cv, None)
    if duration.distribution in ("exponential", "erlang"):
        return Fit(len(generator), form**-0.5, fitted_cv, 0.0)
    target, levels = _target(duration.distribution, form), np.linspace(0.001, 0.999, 999)
    distance = np.abs(1 - _survival(generator, target.ppf(levels)) - levels).max()
    return Fit(len(generator), float(target.std()), fitted_cv, float(distance))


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
    times = _target(kind, form).ppf(levels)

    def rates(unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        totals, onward = np.exp(unknowns[:phases]), np.append(unknowns[phases:], 0)
        totals = totals * (np.cumprod(np.append(1, onward[:-1])) @ (1 / totals))
        return totals * onward, totals * (1 - onward)

    def misfit(unknowns: np.ndarray) -> np.ndarray:
        gaps = 1 - _survival(_generator(*rates(unknowns)), times) - levels
        return gaps / (levels * (1 - levels)) ** 0.25

    bounds = np.repeat([[-25, 0], [25, 1]], [phases, phases - 1], axis=1)
    starts = (
        np.append(np.linspace(spread, -spread, phases), np.full(phases - 1, onward))
        for spread, onward in ((0.1, 0.99), (1.0, 0.8), (4.0, 0.6))
    )
    fits = (least_squares(misfit, start, bounds=bounds, max_nfev=60) for start in starts)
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


def _target(kind: str, form: float) -> Any:
    from scipy import stats

    if kind == "weibull":
        return stats.weibull_min(form, scale=1 / math.gamma(1 + 1 / form))
    return stats.lognorm(form, scale=math.exp(-(form**2) / 2))


def _generator(advance: np.ndarray, finish: np.ndarray) -> np.ndarray:
    return np.diag(advance[:-1], 1) - np.diag(advance + finish)


def _survival(generator: np.ndarray, times: np.ndarray) -> np.ndarray:
    size = len(generator)
    whole = np.zeros((size + 1, size + 1))
    whole[:size, :size], whole[:size, size] = generator, np.maximum(-generator.sum(axis=1), 0)
    states = by_squaring(off_diagonal(whole), np.eye(size + 1)[0], times, None, False).values
    return states[:, :size].sum(axis=1)
