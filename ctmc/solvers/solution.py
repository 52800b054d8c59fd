"""What every solver returns, and the accuracy that it aims for."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

TOLERANCE = 1e-9
# Below this, underflow in the terms of a sum can reach its leading digits.
SMALLEST = 1e-295
# Stands for a value that is positive but has underflowed, so that a 0 is always a true zero.
FAINT = 1e-305
EPSILON = float(np.finfo(float).eps)
# The logarithm of SMALLEST's counterpart in extended precision.
LEAST_WIDE_LOG = float(np.log(np.finfo(np.longdouble).tiny)) + 50


@dataclass(frozen=True)
class Solution:
    """Non-negative values, each within `error` times itself, give or take `floor`.

    `floor` is the absolute error that underflow or truncation may have left, in all the values
    together. Either may be an array that broadcasts against `values`.
    """

    values: np.ndarray
    method: str
    error: float | np.ndarray
    floor: float | np.ndarray = 0.0


class Logs(NamedTuple):
    """Natural logarithms of values that may be beyond a double's range, and the values' relative
    errors. NaN marks a value that could not be had."""

    value: np.ndarray
    error: np.ndarray


def joined(*methods: str) -> str:
    """The name of a method that used several."""
    parts = dict.fromkeys(part for method in methods for part in method.split(" + "))
    return " + ".join(part for part in parts if part != "structure") or "structure"
