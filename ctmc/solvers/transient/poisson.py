"""Poisson weights with accurate tails (after Fox and Glynn, Commun. ACM 31, 1988)."""

import math

import numpy as np

from ctmc.jit import kernel

_UNSEEN = 1e-20  # a share of a sum that is far below its rounding
_UNDERFLOW = 1e-320


def last_term(mean: float, tail: float) -> int:
    """A count that a Poisson variable exceeds with a probability below `tail` (Bernstein)."""
    exponent = -math.log(tail)
    return math.ceil(mean + exponent / 3 + math.sqrt(exponent**2 / 9 + 2 * exponent * mean))


def weights(mean: float, count: int) -> np.ndarray:
    """The probabilities of 0 to `count` - 1, by recurrence from the mode."""
    mode = int(mean)
    with np.errstate(under="ignore"):
        below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
        above = np.cumprod(mean / np.arange(mode + 1, count))
        values = np.concatenate([below, [1.0], above])
        return values / values.sum()


@kernel
def mix(terms: np.ndarray, means: np.ndarray) -> np.ndarray:
    """For each mean, the Poisson average of each column of the non-negative `terms`."""
    count, columns = terms.shape
    mixed = np.zeros((len(means), columns), dtype=terms.dtype)
    for column in range(columns):
        largest = steepest = 0.0
        for k in range(count):
            largest = max(largest, terms[k, column].real)
            steepest = max(steepest, abs(terms[k, column].imag))
        for row in range(len(means)):
            mean, mode = means[row], int(means[row])
            total, mass = terms[mode, column], 1.0
            for direction in (-1, 1):
                k, weight = mode + direction, 1.0
                while 0 <= k < count and weight > _UNDERFLOW:
                    weight *= mean / k if direction > 0 else (k + 1) / mean
                    total, mass = total + weight * terms[k, column], mass + weight
                    if (
                        weight < _UNSEEN
                        and weight * largest <= _UNSEEN * total.real
                        and weight * steepest <= _UNSEEN * abs(total.imag)
                    ):
                        break
                    k += direction
            mixed[row, column] = total / mass
    return mixed
