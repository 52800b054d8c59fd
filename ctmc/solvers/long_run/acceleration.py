"""Anderson acceleration (J. ACM 12, 1965) of an iterate, in relative terms."""

import numpy as np

from ctmc.jit import inlined_kernel, vectorised_kernel
from ctmc.jit.lanes import padded
from ctmc.solvers.lens import Lens
from ctmc.solvers.solution import EPSILON

UNIT = 2.0**300  # the size of the iterates, which keeps their tails clear of underflow
NEGLIGIBLE = 1e-305  # states this much less likely than the likeliest need not converge
_HISTORY = 6
_MIXING_BELOW = 0.3  # with a larger step, the iteration is too far from linear to extrapolate
_MOST_DRIFT = 1e30  # of the iterates' scale
_RIDGE = 1e-7  # the changes are kept in single precision
_CHUNK = 512  # states, whose entries stay in the nearest cache from one loop to the next


class Iterate:
    """`lanes` is `values`, padded. What changes it is to be followed by `extrapolate`."""

    def __init__(self, values: np.ndarray) -> None:
        self.lanes = padded(len(values), values.dtype)
        self.values, self._before = self.lanes[: len(values)], values.copy()
        self.values[:] = values
        self._results = np.empty((_HISTORY, len(values)), dtype=values.dtype)
        self._changes = np.empty((_HISTORY, len(values)), dtype=np.float32)
        self._products = np.zeros((_HISTORY, _HISTORY))
        self._count = 0

    def restart(self, values: np.ndarray) -> None:
        self.values[:] = self._before[:] = values
        self._count = 0

    def extrapolate(self, lens: Lens) -> float:
        """Mix the latest results so as to cancel their changes. Returns the largest change."""
        slot, known = self._count % _HISTORY, min(self._count + 1, _HISTORY)
        largest = self.values.real.max()
        if not 1 / _MOST_DRIFT < largest / UNIT < _MOST_DRIFT:  # mixing leaves the scale free
            self.restart(self.values * (UNIT / largest))
            return 1.0
        products, limits = np.zeros(known), (lens.slack, largest * NEGLIGIBLE)
        history = self._results[slot], self._changes[:known], slot
        change = _record(self.values, self._before, limits, *history, products)
        self._count = self._count + 1 if change < _MIXING_BELOW else 0
        self._products[slot, :known] = self._products[:known, slot] = products
        if self._count > 1 and products[slot] > 0:
            gram = self._products[:known, :known]
            ridge = np.diag(gram.diagonal() * _RIDGE + EPSILON**5)
            mix = np.linalg.solve(gram + ridge, np.ones(known))
            _mix(self._results[:known], mix / mix.sum(), self.values, self._before)
        else:
            self._before[:] = self.values
        return float(change)


@inlined_kernel
def _change(now: complex, before: complex, slack: float, floor: float) -> tuple[float, float]:
    """The relative changes of a weight and of its derivative, as `Lens.excess` judges them."""
    real = (now.real - before.real) / (abs(now.real) + abs(now.imag) + floor)
    if now.imag == before.imag:
        return real, 0.0
    return real, (now.imag - before.imag) / (abs(now.imag) + slack * abs(now.real) + floor)


@inlined_kernel
def _rank(real: float, imaginary: float) -> np.int32:
    """Sizes are in the order of their bits, and the largest whole number is found in lanes."""
    return max(np.float32(abs(real)).view(np.int32), np.float32(abs(imaginary)).view(np.int32))


@vectorised_kernel
def gap_between(one: np.ndarray, other: np.ndarray, scales: np.ndarray, slack: float) -> np.float32:
    """The largest relative difference, once each is times its scale. Those bring it to UNIT."""
    rank, floor = np.int32(0), UNIT * NEGLIGIBLE
    for state in range(len(one)):
        real, imaginary = _change(one[state] * scales[0], other[state] * scales[1], slack, floor)
        rank = max(rank, _rank(real, imaginary))
    return np.int32(rank).view(np.float32)


@vectorised_kernel
def _record(
    values: np.ndarray,
    before: np.ndarray,
    limits: tuple[float, float],
    result: np.ndarray,
    changes: np.ndarray,
    slot: int,
    products: np.ndarray,
) -> np.float32:
    rank = np.int32(0)
    for first in range(0, len(values), _CHUNK):
        now, then, kept = values[first : first + _CHUNK], before[first:], result[first:]
        newest = changes[slot, first:]
        for state in range(len(now)):
            kept[state] = now[state]
            real, imaginary = _change(now[state], then[state], limits[0], limits[1])
            newest[state] = min(max(real + imaginary, -1.0), 1.0)
            rank = max(rank, _rank(real, imaginary))
        for row in range(len(changes)):
            earlier, total = changes[row, first:], 0.0
            for state in range(len(now)):
                total += np.float64(earlier[state]) * newest[state]
            products[row] += total
    return np.int32(rank).view(np.float32)


@vectorised_kernel
def _mix(results: np.ndarray, weights: np.ndarray, values: np.ndarray, copy: np.ndarray) -> None:
    for first in range(0, len(values), _CHUNK):
        now, mixed = values[first : first + _CHUNK], copy[first:]
        for state in range(len(now)):
            mixed[state] = 0
        for row in range(len(weights)):
            weight, result = weights[row], results[row, first:]
            for state in range(len(now)):
                mixed[state] += weight * result[state]
        for state in range(len(now)):
            plain, mix = now[state], mixed[state]
            size, own = plain.real + abs(plain.imag), mix.real + abs(mix.imag)
            is_tame = (0.1 * size < own) & (own < 10 * size)
            now[state] = mixed[state] = mix if is_tame else plain
