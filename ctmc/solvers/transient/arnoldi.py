"""A chain's evolution within the space that a few solves with its resolvent span.

Time is counted here in units of the resolvent's mean time, which is 1 / shift.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from ctmc.solvers.solution import EPSILON

MOST_DIMENSIONS = 120
_TARGET = 2.5e-11  # a fortieth of the tolerance
RESOLVED = 2e-3  # rounding blurs the rate of a mode that the resolvent shrinks more than this
_CHECKS = 3  # sizes of the space whose answers must agree
# A mode that has decayed by exp(-60) is dead, unless a long path has made its amplitude huge. Each
# check draws that line elsewhere, so that this would show.
_DEAD = (60, 120, 240)
_EXHAUSTED = 1e-15  # a new direction this short is rounding
# The probes can stand still while a state that they hardly see yet is growing towards them. So the
# whole vector must have converged too, if only this far.
_WHOLE_TARGET = 1e-6
_NOISE = 100 * EPSILON  # what rounding leaves in each scaled state, whatever its own size
_LEAST_STEP = 1e-12  # a shorter one means that a spurious mode has been kept
_TAYLOR_TERMS = 18  # 1 / 18! is below rounding


class Arnoldi:
    """`probes` has a column for each answer, and applies to the last entries of a vector."""

    def __init__(
        self, resolve: Callable[[np.ndarray], np.ndarray], start: np.ndarray, probes: np.ndarray
    ) -> None:
        self._resolve, self._probes = resolve, probes
        self._length = np.linalg.norm(start)
        self._basis = np.empty((MOST_DIMENSIONS + 1, len(start)))
        self._basis[0] = start / self._length
        self._projected = np.zeros((MOST_DIMENSIONS + 1, MOST_DIMENSIONS))
        self._seen: list[np.ndarray] = []
        self._evolutions: list[Callable[[np.ndarray], np.ndarray]] = []
        self._random = np.random.default_rng(0)
        self.count, self.exhausted, self._checked = 0, False, 0

    @property
    def projected(self) -> np.ndarray:
        """The resolvent within the space, and a last row for what leaves it."""
        return self._projected[: self.count + 1, : self.count]

    def grow(self, count: int) -> None:
        """To `count` dimensions, unless fewer hold everything."""
        while self.count < count and not self.exhausted:
            last, known = self.count, self._basis[: self.count + 1]
            self._seen.append(known[last, -len(self._probes) :] @ self._probes)
            vector = self._resolve(known[last])
            for _ in range(2):
                overlaps = np.einsum("ij,j", known, vector)
                vector -= np.einsum("i,ij", overlaps, known)
                self._projected[: last + 1, last] += overlaps
            self._projected[last + 1, last] = rest = np.sqrt(np.einsum("i,i", vector, vector))
            self._basis[last + 1] = vector / max(rest, _EXHAUSTED)
            self.count, self.exhausted = last + 1, rest <= _EXHAUSTED

    def check(self, earliest: float) -> None:
        """Keep the evolution at this size, for times from `earliest`."""
        if self._checked == self.count:
            return
        self._checked = self.count
        seen = np.hstack([self._seen, np.eye(self.count, MOST_DIMENSIONS)])
        # Each check gets rounding errors of its own, or it would hide how they grow.
        for _ in range(_CHECKS if self.exhausted else 1):
            shake = 2 * EPSILON * self._random.normal(size=(self.count, self.count))
            fastest = _DEAD[len(self._evolutions) % _CHECKS] / earliest
            self._evolutions.append(_evolution(self.projected[:-1] + shake, seen, fastest))

    def answers(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """The probes at each time; how far they moved over the last checks, relatively; and whether
        more dimensions would be of no use."""
        columns, noise = self._probes.shape[1], _NOISE * self._probes.sum(axis=0)
        if len(self._evolutions) < _CHECKS:
            return np.zeros((len(times), columns)), np.full((len(times), columns), np.inf), False
        with np.errstate(all="ignore"):
            latest = np.array([each(times) for each in self._evolutions[-_CHECKS:]])
            values, whole = np.hsplit(latest[-1], [columns])
            spread, moved = np.hsplit(np.ptp(latest, axis=0), [columns])
            values, spread = values * self._length, spread * self._length
            errors = np.where(noise > 0, (spread + noise) / values, 0)
            sizes = 1 + np.linalg.norm(whole, axis=1, keepdims=True)
            steady = np.linalg.norm(moved, axis=1, keepdims=True) < _WHOLE_TARGET * sizes
        errors = np.where(steady & (errors >= 0), errors, np.inf)
        is_final = (errors < _TARGET) | (steady & (spread < 10 * noise))
        return values, errors, bool(is_final.all())


def _evolution(
    projected: np.ndarray, seen: np.ndarray, fastest: float
) -> Callable[[np.ndarray], np.ndarray]:
    """The probes of exp(t (I - H^-1)) e_1, without the modes that decay faster than `fastest`."""

    def alive(value: complex) -> bool:
        return abs(value) > RESOLVED and (1 - 1 / value).real > -fastest

    try:
        triangle, rotation, kept = linalg.schur(projected, output="complex", sort=alive)
    except linalg.LinAlgError:
        return lambda times: np.full((len(times), seen.shape[1]), np.nan)
    slow, start = triangle[:kept, :kept], rotation[0].conj()
    vector = start[:kept]
    if 0 < kept < len(projected):
        coupling, scale, _ = linalg.lapack.ztrsyl(
            slow, triangle[kept:, kept:], triangle[:kept, kept:], isgn=-1
        )
        vector = vector + coupling @ start[kept:] / scale
    generator = np.eye(kept) - linalg.solve_triangular(slow, np.eye(kept))
    return partial(_evolved, generator, vector, rotation[:, :kept].T @ seen)


def _evolved(
    generator: np.ndarray, vector: np.ndarray, probes: np.ndarray, times: np.ndarray
) -> np.ndarray:
    step = 1 / (np.abs(generator).sum(axis=0).max(initial=0) + 1)
    if not step > _LEAST_STEP:
        return np.full((len(times), probes.shape[1]), np.nan)
    counts, rests = np.divmod(times, step)
    # The identity is kept apart, so that squaring does not round the slow modes away.
    change, power = np.zeros_like(generator), np.eye(len(generator))
    states = np.outer(vector, np.ones(len(times)))
    for order in range(1, _TAYLOR_TERMS + 1):
        power = generator @ power * (step / order)
        states, change = states + np.outer(power @ vector, (rests / step) ** order), change + power
    for rung in range(int(counts.max()).bit_length()):
        climbing = (counts.astype(np.int64) >> rung & 1) == 1
        states[:, climbing] += change @ states[:, climbing]
        change = 2 * change + change @ change
    return (states.T @ probes).real
