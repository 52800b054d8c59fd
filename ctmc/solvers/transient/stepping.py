"""The jumps of a uniformised chain, made only where there is mass."""

import numpy as np
from scipy.sparse import csr_array

from ctmc.jit import kernel
from ctmc.solvers.lens import Lens
from ctmc.solvers.structure import exit_rates, unsigned

UNIT = 2.0**200  # the total mass, which keeps the tails clear of underflow
MOST_STEPS = 4_000_000  # past this, rounding alone could reach the tolerance
_MARGIN = 1.02  # keeps every state aperiodic, so that the jumps can settle


class Uniformised:
    """The chain `rates`, which also loses mass at the rates `leaks`, seen at a Poisson clock."""

    def __init__(self, rates: csr_array, leaks: np.ndarray, backward: bool = False) -> None:
        self.rates, self.leaks = rates, leaks
        exits = exit_rates(rates) + leaks
        self.rate = _MARGIN * float(np.abs(exits).max())
        outgoing, incoming = rates, rates.T.tocsr()
        if backward:
            outgoing, incoming = incoming, outgoing
        self.matrix = (
            unsigned(incoming.indptr),
            unsigned(incoming.indices),
            incoming.data / self.rate,
            1 - exits / self.rate,
        )
        self.reach = np.empty((2, len(exits)), dtype=np.int32)
        _reach(outgoing.indptr, outgoing.indices, self.reach)


class Walk:
    """The mass after each jump. At the edges of where it lies, less than `threshold` is dropped.

    `lost` is all that has been dropped. Both are sizes as `lens` sees them.
    """

    def __init__(
        self, chain: Uniformised, initial: np.ndarray, threshold: float, lens: Lens
    ) -> None:
        self.chain, self.threshold, self.lens = chain, threshold, lens
        self._vectors = np.zeros((2, len(initial)), dtype=chain.rates.dtype)
        self._vectors[0] = initial * UNIT
        occupied = np.flatnonzero(initial)
        self._window = np.array([occupied[0], occupied[-1] + 1, 0, 0])
        self.steps, self.lost, self.work = 0, 0.0, 0

    @property
    def mass(self) -> np.ndarray:
        return self._vectors[self.steps % 2]

    @property
    def previous(self) -> np.ndarray:
        return self._vectors[1 - self.steps % 2]

    @property
    def span(self) -> slice:
        return slice(self._window[0], self._window[1])

    def advance(self, count: int, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Before each of `count` jumps: the product with each row of `probes`; the mass lost."""
        seen, lost = np.empty((count, len(probes)), dtype=probes.dtype), np.empty(count + 1)
        lost[0] = self.lost
        self.work += _advance(
            *self.chain.matrix,
            self.chain.reach,
            self._vectors,
            self.steps % 2,
            self._window,
            self.threshold * UNIT,
            1 / self.lens.nudge,
            probes,
            seen,
            lost,
        )
        self.steps, self.lost = self.steps + count, lost[-1]
        return seen, lost[1:]


@kernel
def _reach(indptr: np.ndarray, indices: np.ndarray, reach: np.ndarray) -> None:
    """The first state that a jump from here or later can reach; the last from here or earlier."""
    size = len(indptr) - 1
    first, last = size, 0
    for state in range(size):
        mirror = size - 1 - state
        first, last = min(first, mirror), max(last, state)
        for entry in range(indptr[state], indptr[state + 1]):
            last = max(last, indices[entry])
        for entry in range(indptr[mirror], indptr[mirror + 1]):
            first = min(first, indices[entry])
        reach[0, mirror], reach[1, state] = first, last


@kernel
def _size(mass: complex, magnification: float) -> float:
    """`Lens.size`, compiled."""
    return abs(mass.real) + abs(mass.imag) * magnification


@kernel
def _advance(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    stays: np.ndarray,
    reach: np.ndarray,
    vectors: np.ndarray,
    current: int,
    window: np.ndarray,
    threshold: float,
    magnification: float,
    probes: np.ndarray,
    seen: np.ndarray,
    lost: np.ndarray,
) -> int:
    low, high, stale_low, stale_high = window[0], window[1], window[2], window[3]
    work = 0
    for step in range(len(seen)):
        old, new = vectors[current], vectors[1 - current]
        occupied = old[low:high]
        for row in range(len(probes)):
            probe, total = probes[row, low:high], 0 * stays[0]
            for state in range(len(occupied)):
                total += occupied[state] * probe[state]
            seen[step, row] = total
        first, stop = (reach[0, low], reach[1, high - 1] + 1) if low < high else (0, 0)
        for state in range(stale_low, min(first, stale_high)):
            new[state] = 0
        for state in range(max(stop, stale_low), stale_high):
            new[state] = 0
        for state in range(np.uint64(first), np.uint64(stop)):
            total = stays[state] * old[state]
            entry, end = np.uint64(indptr[state]), np.uint64(indptr[state + np.uint64(1)])
            while entry < end:
                total += data[entry] * old[indices[entry]]
                entry += np.uint64(1)
            new[state] = total
        work += int(indptr[stop] - indptr[first]) + 2 * (stop - first) + 20
        dropped = 0.0
        while first < stop and _size(new[stop - 1], magnification) <= threshold:
            stop -= 1
            dropped, new[stop] = dropped + _size(new[stop], magnification), 0
        while first < stop and _size(new[first], magnification) <= threshold:
            dropped, new[first] = dropped + _size(new[first], magnification), 0
            first += 1
        lost[step + 1] = lost[step] + dropped
        low, high, stale_low, stale_high, current = first, stop, low, high, 1 - current
    window[0], window[1], window[2], window[3] = low, high, stale_low, stale_high
    return work
