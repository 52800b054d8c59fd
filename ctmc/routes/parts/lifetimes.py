"""The exact laws of a Weibull unit and its spare, with both tails accurate."""

import math
from functools import cache, cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ctmc.components.specification import Lifetime
from ctmc.expressions import Scope
from ctmc.solvers.solution import EPSILON

_SPENT = 2e4  # a cumulative hazard at which every survival probability has underflowed
_CONVOLUTION_ERROR = 1e-12


class Law(NamedTuple):
    alive: np.ndarray
    failed: np.ndarray
    density: np.ndarray


class Life(Protocol):
    """The time to a failure that is never repaired."""

    @property
    def pace(self) -> float:
        """1 over its characteristic length; 0 if it never ends."""

    @property
    def marks(self) -> tuple[float, ...]:
        """The times at which its law has a corner, or changes too fast to be found by sampling."""

    @property
    def span(self) -> tuple[float, float]:
        """The earliest and the latest that it can end."""

    @property
    def error(self) -> float: ...

    @property
    def method(self) -> str: ...

    def law(self, times: np.ndarray) -> Law: ...


class Unit:
    marks: tuple[float, ...] = ()
    span = (0.0, np.inf)

    def __init__(self, lifetime: Lifetime, scope: Scope) -> None:
        self.shape, self.rate, self.factor = (
            scope.evaluate(part)[()] for part in (lifetime.shape, lifetime.rate, lifetime.factor)
        )
        exponential = self.shape == 1 and lifetime.spare in ("cold", "cold_new")
        self.spare = "cold_aged" if exponential else lifetime.spare

    @property
    def error(self) -> float:
        return _CONVOLUTION_ERROR if self.spare == "cold_new" else 4 * EPSILON

    @property
    def method(self) -> str:
        return "convolution" if self.spare == "cold_new" else "closed form"

    @cached_property
    def pace(self) -> float:
        """1 over the unit's characteristic life."""
        return float(abs(self.rate) * abs(self.factor) ** (1 / self.shape.real))

    def law(self, times: np.ndarray) -> Law:
        """At 0 the density is left at 0: its limit there is the caller's to take."""
        started = (times > 0) & (self.rate != 0)
        safe = np.where(started, times, 1.0)
        with np.errstate(all="ignore"):
            exposure = np.where(started, self.factor * (self.rate * safe) ** self.shape, 0)
            exposure = np.where(exposure.real < _SPENT * 2**self.shape.real, exposure, 1e40)
            hazard = exposure * (self.shape / safe)
            alive, failed = np.exp(-exposure), -np.expm1(-exposure)
            if self.spare is None:
                return Law(alive, failed, hazard * alive)
            if self.spare == "hot":
                return Law(alive * (1 + failed), failed**2, 2 * failed * hazard * alive)
            if self.spare == "cold_aged":
                return Law(alive * (1 + exposure), _two_events(exposure), hazard * exposure * alive)
            return _two_lives(exposure, self.shape, safe)


def _two_events(mean: np.ndarray) -> np.ndarray:
    """The chance of two or more Poisson events; by its series where the closed form cancels."""
    small = np.where(mean.real < 1, mean, 0)
    series = sum(small**k / math.factorial(k) for k in range(2, 21))
    return np.where(mean.real < 1, series * np.exp(-small), 1 - (1 + mean) * np.exp(-mean))


def _two_lives(exposure: np.ndarray, shape: Any, times: np.ndarray) -> Law:
    """The sum of two lives. One of them ends in the first half of the time: integrate over its
    cumulative hazard there, which takes the singularity out of the density."""
    shares, weights = _tanh_sinh()
    half = exposure * 0.5**shape
    rest = 1 - shares ** (1 / shape) / 2  # the other life, as a share of the time
    other = exposure[:, None] * rest**shape
    first = 2 * half[:, None] * np.exp(-half[:, None] * shares)
    both = first * np.exp(-other)
    alive = both @ weights + np.exp(-2 * half)
    failed = first * -np.expm1(-other) @ weights - np.expm1(-half) ** 2
    failed = np.where(alive.real < 0.5, 1 - alive, failed)
    return Law(alive, failed, both * other / rest @ weights * shape / times)


@cache
def _tanh_sinh() -> tuple[np.ndarray, np.ndarray]:
    """Nodes on (0, 1) that crowd both ends (Takahasi and Mori, 1974), and their weights."""
    step = 1 / 48
    points = np.arange(-170, 171) * step
    inner = np.pi / 2 * np.sinh(points)
    return 1 / (1 + np.exp(-2 * inner)), step * np.pi / 4 * np.cosh(points) / np.cosh(inner) ** 2


def binomial(count: int, law: Law) -> np.ndarray:
    """The chance that 0, 1 ... `count` like units are alive, a row each. Logarithms keep a
    thousand units in range."""
    if count <= 1:
        return np.array([law.failed, law.alive]) if count else np.ones((1, len(law.alive)))
    alive = np.arange(count + 1)[:, None]
    steps = np.log(np.arange(count, 0, -1, dtype=np.longdouble) / np.arange(1, count + 1))
    ways = np.append(0, np.cumsum(steps)).astype(float)[:, None]
    least = np.finfo(law.alive.dtype).smallest_subnormal
    with np.errstate(under="ignore"):
        up, down = (np.log(np.where(part == 0, least, part)) for part in law[:2])
        return np.exp(ways + alive * up + (count - alive) * down)
