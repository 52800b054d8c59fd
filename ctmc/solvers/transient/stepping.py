"""The jumps of a uniformised chain, made only where there is mass."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ctmc.jit import cores, inlined_kernel, kernel
from ctmc.jit.lanes import LANES, padded
from ctmc.jit.primitives import below_zero, lanes_at, no_lanes, put_lanes
from ctmc.jit.teams import Member, as_team, meet
from ctmc.solvers.bands import Bands, bands_of, block_product, columns_read
from ctmc.solvers.lens import Lens
from ctmc.solvers.structure import exit_rates

UNIT = 2.0**200  # the total mass, which keeps the tails clear of underflow
MOST_STEPS = 4_000_000  # past this, rounding alone could reach the tolerance
_MARGIN = 1.02  # keeps every state aperiodic, so that the jumps can settle
_LEAST_SHARE = 256  # blocks in a step, for which it pays to have one more thread
_LEAST_CALL = 100_000  # blocks in all the steps of a call, for which it pays to start them
_CHUNK = 64  # blocks, which are probed while they are still in the nearest cache
_LOW, _HIGH, _STALE_LOW, _STALE_HIGH = range(4)


class _Jumps(NamedTuple):
    """Mass in block b or later can next be in block `firsts[b]` or later. Mass in block b or
    earlier can next be before block `stops[b]`."""

    moves: Bands
    stays: np.ndarray
    firsts: np.ndarray
    stops: np.ndarray


class Tally(NamedTuple):
    """Before step k, the mass times `shares[k, row]` is added to each row of the totals. Those are
    as long as a `padded` vector."""

    shares: np.ndarray
    totals: np.ndarray


class Uniformised:
    """The chain `rates`, which also loses mass at the rates `leaks`, seen at a Poisson clock."""

    def __init__(self, rates: csr_array, leaks: np.ndarray, backward: bool = False) -> None:
        self.rates, self.leaks = rates, leaks
        exits = exit_rates(rates) + leaks
        self.rate = _MARGIN * float(np.abs(exits).max())
        moves = bands_of(rates if backward else rates.T.tocsr(), 1 / self.rate)
        stays = padded(len(exits), rates.dtype)
        stays[: len(exits)] = 1 - exits / self.rate
        lows, highs = columns_read(moves)
        tops = np.arange(len(lows)) * LANES
        firsts = np.searchsorted(np.maximum.accumulate(highs), tops, side="right")
        stops = np.searchsorted(np.minimum.accumulate(lows[::-1])[::-1], tops + LANES)
        self.jumps = _Jumps(moves, stays, firsts, stops)


class Walk:
    """The mass after each jump. At the edges of where it lies, less than `threshold` is dropped.

    `lost` is all that has been dropped. Both are sizes as `lens` sees them. `work` counts the
    diagonals and blocks that have been multiplied.

    With a `momentum` g, the next vector is 1 + g times the jump, less g times the last but one: see
    `momentum`. Its negative part is then watched, as one more probe.
    """

    def __init__(
        self,
        chain: Uniformised,
        initial: np.ndarray,
        probes: np.ndarray,
        threshold: float,
        lens: Lens,
        momentum: float = 0.0,
    ) -> None:
        self.chain, self.threshold, self.lens = chain, threshold, lens
        self._momentum = momentum
        self._size, kind = len(initial), chain.rates.dtype
        self._vectors = padded(self._size, kind), padded(self._size, kind)
        self._vectors[0][: self._size] = initial * UNIT
        self._probes = np.zeros((len(probes), len(self._vectors[0])), dtype=kind)
        self._probes[:, : self._size] = probes
        occupied = np.flatnonzero(initial)
        self._window = np.array([occupied[0], occupied[-1] + 1, 0, 0])
        self.steps, self.lost, self.work = 0, 0.0, 0

    @property
    def mass(self) -> np.ndarray:
        return self._vectors[self.steps % 2][: self._size]

    @property
    def previous(self) -> np.ndarray:
        return self._vectors[1 - self.steps % 2][: self._size]

    @property
    def span(self) -> slice:
        return slice(self._window[_LOW], self._window[_HIGH])

    def advance(self, count: int, tally: Tally | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Before each of `count` jumps: the product with each of the probes; the mass lost."""
        tally = tally or Tally(np.zeros((count, 0)), self._probes[:0])
        blocks, probes = int(self._window[_HIGH] - self._window[_LOW]) // LANES, self._probes
        members = min(cores(), blocks // _LEAST_SHARE) if blocks * count > _LEAST_CALL else 1
        seen = np.zeros((max(members, 1), count, len(probes) + 1), dtype=probes.dtype)
        sums = np.zeros((len(seen), (len(probes) + 3) * LANES), dtype=probes.dtype)
        lost, momentum = np.full(count + 1, self.lost), self._momentum
        factors = np.repeat([1 + momentum, -momentum], LANES).astype(probes.dtype)
        if momentum and not self.steps:  # the first vector counts half
            assert count == 1
            factors[:LANES] /= 2
        vectors = self._vectors[:: 1 - 2 * (self.steps % 2)]
        limits = self.threshold * UNIT, 1 / self.lens.nudge
        steps = partial(_advance, self.chain.jumps, factors, vectors, self._window, limits, probes)
        self.work += as_team(len(seen), partial(steps, tally, sums, seen, lost))
        self.steps, self.lost = self.steps + count, lost[-1]
        return seen.sum(axis=0)[:, : len(probes) + bool(momentum)], lost[1:]


@inlined_kernel
def _size(mass: complex, magnification: float) -> float:
    """`Lens.size`, compiled."""
    return abs(mass.real) + abs(mass.imag) * magnification


@inlined_kernel
def _jump(
    jumps: _Jumps,
    factors: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    blocks: tuple[int, int],
    probes: np.ndarray,
    sums: np.ndarray,
) -> None:
    onward, back, negative = lanes_at(factors, 0), lanes_at(factors, LANES), no_lanes(old)
    for first in range(blocks[0], blocks[1], _CHUNK):
        stop = min(first + _CHUNK, blocks[1])
        for block in range(first, stop):
            staying = lanes_at(jumps.stays, block * LANES) * lanes_at(old, block * LANES)
            jumped = block_product(jumps.moves, block, old) + staying
            mass = onward * jumped + back * lanes_at(new, block * LANES)
            put_lanes(new, block * LANES, mass)
            negative = negative + below_zero(mass)
        for row in range(len(probes)):
            probe, total = probes[row], no_lanes(old)
            for block in range(first, stop):
                total = total + lanes_at(probe, block * LANES) * lanes_at(old, block * LANES)
            put_lanes(sums, row * LANES, lanes_at(sums, row * LANES) + total)
    put_lanes(sums, len(probes) * LANES, negative)


@inlined_kernel
def _trimmed(
    new: np.ndarray, low: int, high: int, limits: tuple[float, float]
) -> tuple[int, int, float]:
    """Where the mass lies once its edges are dropped, and how much that drops."""
    (threshold, magnification), dropped = limits, 0.0
    while low < high and _size(new[high - 1], magnification) <= threshold:
        high -= 1
        dropped, new[high] = dropped + _size(new[high], magnification), 0
    while low < high and _size(new[low], magnification) <= threshold:
        dropped, new[low] = dropped + _size(new[low], magnification), 0
        low += 1
    return low, high, dropped


@kernel
def _advance(
    jumps: _Jumps,
    factors: np.ndarray,
    vectors: tuple[np.ndarray, np.ndarray],
    window: np.ndarray,
    limits: tuple[float, float],
    probes: np.ndarray,
    tally: Tally,
    all_sums: np.ndarray,
    seen: np.ndarray,
    lost: np.ndarray,
    member: Member,
) -> int:
    """The members share the blocks of each step, and the first then trims the result."""
    (old, new), sums, work = vectors, all_sums[member.place], 0
    for step in range(seen.shape[1]):
        low, high, first, stop = window[_LOW], window[_HIGH], len(jumps.firsts), 0
        if low < high:
            first, stop = jumps.firsts[low // LANES], jumps.stops[(high - 1) // LANES]
        if window[_STALE_LOW] < window[_STALE_HIGH]:
            first = min(first, window[_STALE_LOW] // LANES)
            stop = max(stop, (window[_STALE_HIGH] - 1) // LANES + 1)
        first = min(first, stop)
        begin = first + (stop - first) * member.place // member.team_size
        end = first + (stop - first) * (member.place + 1) // member.team_size
        _jump(jumps, factors, old, new, (begin, end), probes, sums)
        for row in range(len(tally.totals)):
            share, total = tally.shares[step, row], tally.totals[row]
            for block in range(begin, end if share else begin):
                for state in range(block * LANES, (block + 1) * LANES):
                    total[np.uint64(state)] += share * old[np.uint64(state)]
        for place in range(seen.shape[2] * LANES):
            seen[member.place, step, place // LANES] += sums[place]
            sums[place] = 0
        meet(member)
        if member.place == 0:
            window[_STALE_LOW], window[_STALE_HIGH] = low, high
            window[_LOW], window[_HIGH], dropped = _trimmed(
                new, first * LANES, stop * LANES, limits
            )
            lost[step + 1] = lost[step] + dropped
        meet(member)
        work += jumps.moves.starts[stop] - jumps.moves.starts[first] + 2 * (stop - first) + 20
        old, new = new, old
    return work
