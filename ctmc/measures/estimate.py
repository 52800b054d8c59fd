"""Numbers with their relative errors, and the arithmetic that keeps those honest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ctmc.solvers.solution import EPSILON, SMALLEST, TOLERANCE, Logs, Solution, joined

_WORST_SCALED_ERROR = 1e-3  # a logarithm that leaves a value less certain is not used


@dataclass(frozen=True)
class Estimate:
    """An infinite error marks a value beyond a double's range. It is then 0, infinite or NaN, and
    `scaled` may be able to find its logarithm. That takes more work, so it waits to be asked.

    The `kind` of error is "estimate"; "bound", if it is proved; or "confidence", if it is half the
    width of a 95% interval.
    """

    value: np.ndarray
    error: np.ndarray
    method: str
    scaled: Callable[[], Logs] | None = None
    kind: str = "estimate"

    @classmethod
    def of(cls, value: Any, error: Any = 0.0, method: str = "structure") -> "Estimate":
        value = np.asarray(value) * 1.0
        return cls(np.asarray(value), np.zeros(np.shape(value)) + error, method)

    @classmethod
    def between(cls, lower: Any, upper: Any, method: str) -> "Estimate":
        """The value whose relative error is least at both ends. It is 1 if they differ in sign."""
        with np.errstate(all="ignore"):
            error = np.where(lower == upper, 0, np.abs((upper - lower) / (upper + lower)))
            error = np.where(error < 1, error, 1.0)
            value = np.where(np.abs(lower) < np.abs(upper), lower, upper) * (1 + error)
        return replace(cls.of(value, error, method), kind="bound")

    @property
    def is_approximate(self) -> bool:
        return self.kind != "estimate"

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends of a bound or an interval."""
        with np.errstate(all="ignore"):
            if self.kind == "bound":
                first, second = self.value / (1 + self.error), self.value / (1 - self.error)
            else:
                first, second = self.value * (1 - self.error), self.value * (1 + self.error)
        return np.minimum(first, second), np.maximum(first, second)

    @property
    def beyond(self) -> np.ndarray:
        return np.isinf(self.error)

    def scaled_by(self, find: Callable[[], Logs]) -> "Estimate":
        """With a way to the logarithms of the values that are beyond range, if there are any."""
        if not self.beyond.any() or np.iscomplexobj(self.value):
            return self
        return replace(self, scaled=cache(find))

    def logs(self) -> Logs:
        """Of the size of every value."""
        with np.errstate(divide="ignore"):
            plain = np.log(np.abs(self.value.real))
        found = self.scaled() if self.scaled else Logs(np.array(np.nan), np.array(np.nan))
        known = np.where(found.error < _WORST_SCALED_ERROR, found.value, np.nan)
        return Logs(
            np.where(self.beyond, known, plain), np.where(self.beyond, found.error, self.error)
        )

    def log10(self) -> np.ndarray:
        """Of each value that is beyond range, where it can be had. NaN for all others."""
        return np.where(self.beyond, self.logs().value / np.log(10), np.nan)

    def resolved(self) -> "Estimate":
        """With each value that its logarithm shows to be within range after all."""
        if self.scaled is None:
            return self
        logs = self.logs()
        with np.errstate(all="ignore"):
            sizes = np.exp(logs.value)
        known = self.beyond & ~np.isnan(logs.value)
        exact = np.isinf(logs.value)  # a true 0 over something, or the reverse
        within = known & (exact | ((sizes > SMALLEST) & (sizes < np.inf)))
        value = np.where(known, np.where(within | (sizes > 1), sizes, 0), self.value)
        error = np.where(within, np.where(exact, 0, logs.error), self.error)
        return replace(self, value=value, error=error)

    def __getitem__(self, index: Any) -> "Estimate":
        part = replace(
            Estimate.of(self.value[index], self.error[index], self.method), kind=self.kind
        )
        return part.scaled_by(lambda: Logs(*(each[index] for each in self.logs())))

    def capped(self) -> "Estimate":
        """As a probability, which rounding must not lift above 1."""
        return replace(self, value=np.asarray(self.value - np.maximum(self.value.real - 1, 0)))

    def __truediv__(self, other: "Estimate") -> "Estimate":
        with np.errstate(all="ignore"):
            value = self.value / other.value
        error = self.error + other.error + EPSILON
        kind = other.kind if other.is_approximate else self.kind
        if other.is_approximate:  # the errors are not small, so their product counts
            error = error / np.maximum(1 - other.error, EPSILON)
        small = (np.abs(value) < SMALLEST) & (self.value != 0) & np.isfinite(other.value)
        large = np.isinf(value) & np.isfinite(self.value) & (other.value != 0)
        error = np.where(small | large, np.inf, error)

        def logs() -> Logs:
            above, below = self.logs(), other.logs()
            with np.errstate(invalid="ignore"):
                return Logs(above.value - below.value, above.error + below.error)

        method = joined(self.method, other.method)
        ratio = replace(Estimate.of(np.where(small, 0, value), error, method), kind=kind).scaled_by(
            logs
        )
        # Over a tiny number, what is too small for a double may come to an ordinary one.
        return ratio.resolved() if (np.abs(other.value) < TOLERANCE).any() else ratio

    def __sub__(self, other: "Estimate") -> "Estimate":
        value = self.value - other.value
        with np.errstate(all="ignore"):
            spread = sum(np.abs(e.value) * np.nan_to_num(e.error, posinf=0) for e in (self, other))
            error = np.where(spread > 0, np.minimum(spread / np.abs(value), 1.0), 0.0)
        lost = np.isinf(self.error + other.error) & (np.abs(value) * TOLERANCE < SMALLEST)

        def logs() -> Logs:
            """NaN where the difference is negative."""
            first, second = self.logs(), other.logs()
            with np.errstate(all="ignore"):
                share = -np.expm1(second.value - first.value)
                return Logs(first.value + np.log(share), (first.error + second.error) / share)

        method = joined(self.method, other.method)
        return Estimate.of(value, np.where(lost, np.inf, error), method).scaled_by(logs)


def checked(solution: Solution, possible: Callable[[], Any]) -> Estimate:
    """Mark what has left a double's range. `possible()` says which values are not truly zero."""
    values = np.asarray(solution.values)
    size = np.abs(values.real)
    faint = (size < SMALLEST) | (size * TOLERANCE < solution.floor)
    with np.errstate(all="ignore"):
        error = np.where(size < np.inf, solution.error + solution.floor / size, np.inf)
    if faint.any():
        beyond = faint & possible()
        error = np.where(beyond, np.inf, np.where(faint, 0.0, error))
        values = values - np.where(faint, values.real, 0)
    return Estimate.of(values, error, solution.method)


def weighted(solution: Solution, weights: np.ndarray, support: Callable[[], Any]) -> Estimate:
    """The values' sum under each column of `weights`. `support()` masks those that are not zero."""
    with np.errstate(under="ignore", over="ignore", invalid="ignore"):
        totals = solution.values @ weights
        floor = np.nan_to_num(solution.floor * weights.real.max(axis=0), posinf=np.inf)
    error = np.max(solution.error) + 4 * EPSILON * (solution.method != "structure")
    return checked(
        Solution(totals, solution.method, error, floor),
        lambda: weights.real[support()].any(axis=0),
    )
