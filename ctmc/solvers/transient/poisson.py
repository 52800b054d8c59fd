"""Poisson weights with accurate tails (after Fox and Glynn, Commun. ACM 31, 1988)."""

import math

import numpy as np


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
