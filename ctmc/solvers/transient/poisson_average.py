"""Poisson averages, each summed outwards from its mode until the rest is too small to show."""

import numpy as np

from ctmc.jit import kernel

_UNSEEN = 1e-20  # a share of a sum that is far below its rounding
_UNDERFLOW = 1e-320


def mix(terms: np.ndarray, means: np.ndarray) -> np.ndarray:
    """For each mean, the Poisson average of each column of the non-negative `terms`."""
    mixed = np.zeros((len(means), terms.shape[1]), dtype=terms.dtype)
    _fill(np.ascontiguousarray(terms), np.ascontiguousarray(means), mixed)
    return mixed


@kernel
def _fill(terms: np.ndarray, means: np.ndarray, mixed: np.ndarray) -> None:
    count, columns = terms.shape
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
