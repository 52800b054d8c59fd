"""Ways to rule out an oscillation that is still alive.

Shift-and-invert maps a fast oscillation, however lightly damped, to nearly 0: just where the modes
that have died are. Its answers then agree with each other, on the mean. A pulse that travels along
a path does the same with a real spectrum, so acyclic and reversible chains are not safe either.
"""

import math

import numpy as np
from scipy import linalg
from scipy.sparse import csr_array

from ctmc.jit import kernel

_DEAD = 25.0  # a mode that has decayed by exp(-25) is below the tolerance
_FAINT = 1e-11  # an amplitude, relative to the start, that cannot reach the tolerance
_SAMPLES_PER_DECADE = 12
_HEADROOM = 1e3  # how far above typical a bound on their mass may start
_VISIBLE = 1e-13  # a smaller share of a rate could be its rounding
_MOST_SWEEPS = 40  # about the cost of two or three solves


def fastest_alive(exits: np.ndarray, time: float) -> float:
    """No mode of a higher angular frequency lasts until `time`.

    Every eigenvalue lies in Gershgorin's disc |z + q| <= q; and with n states, in Dmitriev and
    Dynkin's sector |Im z| <= |Re z| cot(pi / n).
    """
    decay = _DEAD / time
    return min(math.sqrt(2 * decay * float(exits.max())), decay * len(exits) / math.pi)


def blurred_above(
    incoming: csr_array,
    start: np.ndarray,
    typical: np.ndarray,
    least: float,
    frequency: float,
    time: float,
) -> bool:
    """Whether random stays have blurred every mode above `frequency` away by `time`.

    A stay at exit rate q shrinks such a mode by q / |q + i w|, as if mass were lost at the rate
    |q + i w| - q. So the chain with those losses bounds it, and that chain decays fast enough if
    some vector above `start` does so in every state. This is far tighter than the disc where the
    time is spent in slow states. `least` is the least mass that an answer could stand for.
    """
    exits = incoming.sum(axis=0)
    losses = frequency * (frequency / (np.hypot(exits, frequency) + exits))
    decay = (_DEAD + math.log(10 * _HEADROOM)) / time
    outflows = exits + losses - decay
    is_hopeless = typical @ losses < decay * typical.sum() or outflows.min() <= 0
    if is_hopeless or decay < _VISIBLE * exits.max():
        return False
    bound = _HEADROOM * typical
    for _ in range(_MOST_SWEEPS):
        unmet = _sweep(incoming.indptr, incoming.indices, incoming.data, outflows, start, bound)
        if unmet <= _FAINT * least * decay:
            return bool((bound <= 10 * _HEADROOM * (typical + least / len(typical))).all())
    return False


@kernel
def _sweep(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    outflows: np.ndarray,
    start: np.ndarray,
    bound: np.ndarray,
) -> float:
    """Balance each state in turn, and return the flow out of those that rose. But for that, each
    state now loses at least what it gains."""
    unmet = 0.0
    for state in range(len(bound)):
        inflow = 0.0
        for entry in range(indptr[state], indptr[state + 1]):
            inflow += data[entry] * bound[indices[entry]]
        balanced = max(inflow / outflows[state], start[state])
        unmet += max(balanced - bound[state], 0.0) * outflows[state]
        bound[state] = balanced
    return unmet


class Spectrum:
    """What an Arnoldi process at `shift` has learnt of the modes. `projected` has its extra row."""

    def __init__(self, projected: np.ndarray, shift: float) -> None:
        self._projected, self._shift = projected, shift
        values, left, right = linalg.eig(projected[:-1], left=True)
        with np.errstate(all="ignore"):
            self._modes = shift * (1 - 1 / values)
            self._amplitudes = np.abs(left[0] / (left.conj() * right).sum(axis=0))

    def alive(self, time: float) -> np.ndarray:
        """The frequencies of the modes that it has found, and that last until `time`."""
        return np.abs(self._modes[self._lasts(time)].imag)

    def first_unknown(self, low: float, high: float, time: float) -> float:
        """The frequency up to which, from `low`, no mode can be hiding; at most `high`."""
        if low >= high:
            return high
        count = 2 + int(_SAMPLES_PER_DECADE * math.log10(high / low))
        # A mode that is nearly found may look dead, and the bound has a narrow peak there.
        dead = self._modes[~self._lasts(time)].imag
        samples = np.sort(
            np.append(np.geomspace(low, high, count), dead[(low < dead) & (dead < high)])
        )
        unknown = np.flatnonzero(~(self._largest_amplitudes(samples) <= _FAINT))
        return float(samples[max(unknown[0] - 1, 0)]) if len(unknown) else high

    def _lasts(self, time: float) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self._amplitudes * np.exp(np.minimum(self._modes.real * time, 0)) > _FAINT

    def _largest_amplitudes(self, frequencies: np.ndarray) -> np.ndarray:
        """Basis vector k is a polynomial p_k of the resolvent times the start, and has length 1. So
        an undamped mode at z has an amplitude of at most 1 / |p(z)|: the Christoffel function."""
        points = self._shift / (self._shift - 1j * frequencies)
        values = np.ones((len(self._projected), len(points)), dtype=complex)
        with np.errstate(all="ignore"):
            for k, column in enumerate(self._projected.T):
                values[k + 1] = (points * values[k] - column[: k + 1] @ values[: k + 1]) / column[
                    k + 1
                ]
            return 1 / np.fmax.reduce(np.abs(values), axis=0)
