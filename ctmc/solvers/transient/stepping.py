"""The jumps of a uniformised chain, made only where there is mass."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ctmc.errors import AccuracyError
from ctmc.jit import inner_kernel, kernel
from ctmc.solvers.long_run.absorption import first_passage
from ctmc.solvers.long_run.limiting import limit_distribution
from ctmc.solvers.solution import EPSILON
from ctmc.solvers.structure import exit_rates, reaching, unsigned, with_extra_state

UNIT = 2.0**200  # the total mass, which keeps the tails clear of underflow
_SETTLED = 1e-10


@dataclass(frozen=True)
class Settled:
    """From here on the mass keeps its `shape` and decays at `decay` per unit time."""

    shape: np.ndarray
    decay: complex
    error: float
    stray: float  # the mass that this may misplace


class Uniformised:
    """The chain `rates`, which also loses mass at the rates `leaks`, seen at a Poisson clock."""

    def __init__(self, rates: csr_array, leaks: np.ndarray, backward: bool = False) -> None:
        self.rates, self.leaks = rates, leaks
        exits = exit_rates(rates) + leaks
        # The margin keeps every state aperiodic, so that the jumps can settle.
        self.rate = 1.02 * np.abs(exits).max()
        outgoing, incoming = rates, rates.T.tocsr()
        if backward:
            outgoing, incoming = incoming, outgoing
        self.matrix = (
            *(unsigned(incoming.indptr), unsigned(incoming.indices)),
            *(incoming.data / self.rate, 1 - exits / self.rate),
        )
        self.reach = _reach(outgoing.indptr, outgoing.indices)


class Walk:
    """The mass after each jump. At the edges of where it lies, less than `threshold` is dropped."""

    def __init__(self, chain: Uniformised, initial: np.ndarray, threshold: float) -> None:
        self.chain, self.threshold = chain, threshold
        self._vectors = np.zeros((2, len(initial)), dtype=chain.rates.dtype)
        self._vectors[0] = initial * UNIT
        occupied = np.flatnonzero(initial)
        self._window = np.array([occupied[0], occupied[-1] + 1, 0, 0])
        self.steps, self.lost, self.work = 0, 0.0, 0
        self._marked, self._next_solve = (0, self.mass[: self._window[1]].copy(), 0.0), 0

    @property
    def mass(self) -> np.ndarray:
        return self._vectors[self.steps % 2]

    @property
    def span(self) -> slice:
        return slice(self._window[0], self._window[1])

    def advance(self, count: int, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Before each of `count` jumps: the product with each row of `probes`; the mass lost."""
        seen, lost = np.empty((count, len(probes)), dtype=probes.dtype), np.empty(count + 1)
        lost[0] = self.lost
        self.work += _advance(
            *self.chain.matrix,
            *(self.chain.reach, self._vectors, self.steps % 2, self._window),
            *(self.threshold * UNIT, probes, seen, lost),
        )
        self.steps, self.lost = self.steps + count, lost[-1]
        return seen, lost[1:]

    def settled(self, steps_to_go: float) -> Settled | None:
        """Whether the shape, compared with that at the last call, will hold for `steps_to_go`."""
        step, earlier, lost = self._marked
        reached = max(len(earlier), self._window[1])
        now, earlier = self.mass[:reached], np.pad(earlier, (0, reached - len(earlier)))
        self._marked = self.steps, now.copy(), self.lost
        total = now.sum()
        if total == 0:
            return Settled(self.mass, 0.0, 0.0, 0.0)
        # If one stretch changes each state by a factor within 1 +- e, so does every later one.
        stretches = 1 + steps_to_go / (self.steps - step)
        allowed = _SETTLED / stretches
        reference = earlier * (total / earlier.sum())
        negligible = 1e6 * self.threshold * UNIT + 100 * (self.lost - lost)
        if allowed > 50 * EPSILON:
            stray = _excess(now, reference, allowed)
            if stray > negligible:
                return None
            stray = stretches * (stray + self.lost - lost)
            return Settled(self.mass, self.mass @ self.chain.leaks / total, _SETTLED, stray)
        # Rounding hides a drift so slow, and yet it might matter: ask a solver where it leads.
        if self.steps < self._next_solve or _excess(now, reference, 1e-12) > negligible:
            return None
        self._next_solve = 2 * self.steps
        try:
            shape, decay, error = self._limit(self.mass / total)
        except AccuracyError:
            return None
        error = 4 * max(error, 1e-12)
        stray = _excess(self.mass, shape * total, error)
        return Settled(shape * total, decay, error, stray) if stray <= negligible else None

    def _limit(self, shape: np.ndarray) -> tuple[np.ndarray, complex, float]:
        """The shape after one step of inverse iteration, its rate of decay, and their error."""
        rates, leaks = self.chain.rates, self.chain.leaks
        if leaks.any() and reaching(rates, leaks != 0)[shape != 0].any():
            whole = with_extra_state(rates, np.zeros(len(shape)), leaks)
            inside = np.append(reaching(rates, leaks != 0), False)
            times = first_passage(whole, inside, np.append(shape, 0)).times
            total = times.values.sum()
            if np.isfinite(total):
                return times.values[:-1] / total, 1 / total, float(times.error)
        limit = limit_distribution(rates, shape)
        return limit.values, 0.0, float(limit.error)


def _excess(values: np.ndarray, reference: np.ndarray, allowed: float) -> float:
    """The mass by which `values` stray further than `allowed`, relatively, from `reference`."""
    with np.errstate(under="ignore"):
        return float(np.maximum(np.abs(values - reference) - allowed * values.real, 0).sum())


@kernel
def _reach(indptr: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The first state that a jump from here or later can reach; the last from here or earlier."""
    size = len(indptr) - 1
    reach = np.empty((2, size), dtype=np.int32)
    first, last = size, 0
    for state in range(size):
        mirror = size - 1 - state
        first, last = min(first, mirror), max(last, state)
        for entry in range(indptr[state], indptr[state + 1]):
            last = max(last, indices[entry])
        for entry in range(indptr[mirror], indptr[mirror + 1]):
            first = min(first, indices[entry])
        reach[0, mirror], reach[1, state] = first, last
    return reach


@inner_kernel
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
        while first < stop and abs(new[stop - 1]) <= threshold:
            stop -= 1
            dropped, new[stop] = dropped + new[stop].real, 0
        while first < stop and abs(new[first]) <= threshold:
            dropped, new[first] = dropped + new[first].real, 0
            first += 1
        lost[step + 1] = lost[step] + dropped
        low, high, stale_low, stale_high, current = first, stop, low, high, 1 - current
    window[0], window[1], window[2], window[3] = low, high, stale_low, stale_high
    return work
