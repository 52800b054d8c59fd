"""The matrix exponential of a small chain: a non-negative Taylor series, then squaring.

Xue and Ye, "Computing exponentials of essentially non-negative matrices entrywise to high relative
accuracy", Mathematics of Computation 82 (2013). Rows are renormalised after each squaring, which
stops rounding errors from doubling with it.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from ctmc.progress import task
from ctmc.solvers.lens import Lens
from ctmc.solvers.solution import EPSILON, SMALLEST, Solution
from ctmc.solvers.structure import exit_rates

METHOD = "matrix exponential"
# Probabilities are held times this, so that one too small for a double can still grow into an
# answer over a long horizon. A product of two still fits.
_UNIT = 2.0**500
_MOST_TERMS = 260  # 1 / 260! underflows even so
_FEWEST_TERMS = 18  # 1 / 18! is below rounding
_ENOUGH_TERMS = 24  # with a step for each state, no path that matters takes more in one step
_MOST_POWERS = 180  # 1 / 180! underflows
_SPARSE_FROM = 100  # states, where a sparse product overtakes a dense one
_EVEN_GRID_FROM = 9  # times; fewer can climb the ladder one by one


class Ladder:
    """The chain's transition matrices over `step`, 2 `step`, 4 `step` and so on."""

    def __init__(self, rates: csr_array, span: float | None = None) -> None:
        """The step is `span` halved a number of times, or else a power of two."""
        exits = exit_rates(rates)
        self.size, self.lens = len(exits), Lens.of(rates.data)
        # At most half of the mass moves in a step, so that the diagonal keeps its digits.
        exponent = max(math.frexp(np.abs(exits).max())[1] + 1, -1000)
        self.step = 2.0**-exponent
        if span is not None:
            self.step = min(span, math.frexp(span)[0] * self.step)
        jumps = rates * self.step + diags_array(1 - exits * self.step)
        self.jumps: Any = jumps.toarray() if self.size < _SPARSE_FROM else jumps.tocsr()

    def doublings(self, time: float) -> int:
        """The highest rung whose span fits in `time`; negative if even one step does not."""
        (own, low), (other, high) = math.frexp(self.step), math.frexp(time)
        return high - low - (other < own) if time else -1

    def rungs(self, count: int, least_steps: float) -> Iterator[np.ndarray]:
        """The first `count` matrices, times `_UNIT`, for horizons of `least_steps` or more."""
        if count <= 0:
            return
        terms = _ENOUGH_TERMS if least_steps >= self.size else _MOST_TERMS
        term = np.eye(self.size, dtype=self.jumps.dtype) * _UNIT
        matrix = term.copy()
        for order in range(1, terms):
            term = self.jumps @ term
            term /= order
            matrix += term
            if order >= _FEWEST_TERMS and not self.lens.excess(term, matrix, EPSILON / 16).any():
                break
        _renormalise(matrix)
        yield matrix
        settled = False
        with task("Squaring", count) as report:
            for rung in range(1, count):
                if not settled:
                    previous, matrix = matrix, _renormalise(matrix @ matrix)
                    # Parts still exchanging mass would show as entries that double, and an
                    # oscillation as entries that shrink: none lasts a period undamped.
                    if rung % 4 == 0:
                        settled = not self.lens.excess(matrix - previous, matrix, 8 * EPSILON).any()
                report(rung)
                yield matrix

    def powers(self, start: np.ndarray, forward: bool) -> np.ndarray:
        """`start` after 0, 1, 2... jumps: enough of them for any time up to one step."""
        jumps = self.jumps.T if forward else self.jumps
        vectors = [start]
        for _ in range(min(self.size + 20, _MOST_POWERS)):
            vectors.append(jumps @ vectors[-1])
        return np.array(vectors)

    def within_step(self, powers: np.ndarray, fractions: np.ndarray, integral: bool) -> np.ndarray:
        """The value at, or the integral up to, each fraction of a step."""
        ratios = fractions[:, None] / np.arange(1, len(powers) + 1)
        poisson = np.cumprod(np.column_stack([np.exp(-fractions), ratios]), axis=1)
        if integral:
            weights = self.step * np.cumsum(poisson[:, :0:-1], axis=1)[:, ::-1]
        else:
            weights = poisson[:, :-1]
        return np.tensordot(weights, powers, axes=1)


def by_squaring(
    rates: csr_array,
    initial: np.ndarray,
    times: np.ndarray,
    rewards: np.ndarray | None,
    accumulate: bool,
) -> Solution:
    """See `transient_values`. One ladder serves every time, each climbing by its binary digits.

    On an even grid only the first time climbs, and each later rung doubles the rows known.
    """
    spacing = _even_spacing(times)
    ladder = Ladder(rates, spacing)
    height = ladder.doublings(times.max()) + 1
    climbers = times if spacing is None else times[:1]
    columns = np.eye(ladder.size) if rewards is None else rewards
    scale = np.where(columns.any(axis=0), np.abs(columns).max(axis=0), 1.0)

    def climbed(rows: np.ndarray) -> np.ndarray:
        """Each row is a state, then the totals so far."""
        states, totals = np.hsplit(rows, [ladder.size])
        if accumulate:
            totals = totals + states @ means / _UNIT * (span / _UNIT) * scale
        return np.hstack([_renormalise(states @ matrix, initial.sum()), totals])

    with np.errstate(under="ignore", over="ignore"):
        powers = ladder.powers(initial * _UNIT, forward=True)
        fractions = np.fmod(climbers, ladder.step) / ladder.step
        rows = ladder.within_step(powers, fractions, integral=False)
        if accumulate:
            totals = ladder.within_step(powers, fractions, integral=True) @ columns / _UNIT
            rows = np.hstack([rows, totals])
            # The mean of each reward over the current rung's span, from each start.
            means = _mean_over_step(ladder, columns / scale * _UNIT)
        least = float(times[times >= ladder.step].min(initial=np.inf)) / ladder.step
        for rung, matrix in enumerate(ladder.rungs(height, least)):
            span = math.ldexp(ladder.step, rung)
            climbing = np.resize(np.fmod(climbers, 2 * span) >= span, len(rows))
            if climbing.any():
                rows[climbing] = climbed(rows[climbing])
            if spacing is not None and span >= spacing and len(rows) < len(times):
                rows = np.vstack([rows, climbed(rows[: len(times) - len(rows)])])
            if accumulate:
                means = (means + matrix @ means / _UNIT) / 2
        states, totals = np.hsplit(rows, [ladder.size])
        values = totals if accumulate else (states if rewards is None else states @ rewards) / _UNIT
    return Solution(values, METHOD, _error(ladder.size, max(height, 0), values))


def _even_spacing(times: np.ndarray) -> float | None:
    spacing = (times[-1] - times[0]) / max(len(times) - 1, 1)
    even = times[0] + spacing * np.arange(len(times))
    is_even = spacing > 0 and (np.abs(even - times) <= 8 * EPSILON * times).all()
    # Rounding must not leave the last row's rung just above the ladder.
    return float(spacing * (1 - 2 * EPSILON)) if is_even and len(times) >= _EVEN_GRID_FROM else None


def by_squaring_from_each(
    rates: csr_array, time: float, rewards: np.ndarray, accumulate: bool
) -> Solution:
    """See `transient_by_start`."""
    matrix, totals = transition_matrices(rates, time, rewards)
    with np.errstate(under="ignore"):
        values = totals if accumulate else matrix @ rewards
    return Solution(values, METHOD, _error(len(matrix), 64, values))


def transition_matrices(
    rates: csr_array, time: float, rewards: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From each start: the probability of each state after `time`, and the total of `rewards`."""
    ladder = Ladder(rates, time)
    doublings = ladder.doublings(time)
    with np.errstate(under="ignore"):
        means = _mean_over_step(ladder, rewards)
        for rung, matrix in enumerate(ladder.rungs(doublings + 1, 1 << doublings)):
            if rung < doublings:
                means = (means + matrix @ means / _UNIT) / 2
        return matrix / _UNIT, means * time


def _mean_over_step(ladder: Ladder, rewards: np.ndarray) -> np.ndarray:
    powers = ladder.powers(rewards, forward=False)
    return ladder.within_step(powers, np.ones(1), integral=True)[0] / ladder.step


def _renormalise(rows: np.ndarray, mass: float = 1.0) -> np.ndarray:
    rows *= mass * _UNIT / rows.sum(axis=1, keepdims=True)
    return rows


def _error(size: int, height: int, values: np.ndarray) -> np.ndarray:
    """Rounding adds up over the rungs, and a decay exp(-x) magnifies it x times."""
    decay = -np.log(np.clip(values.real, SMALLEST, 1.0))
    return EPSILON * (8 + math.sqrt(size) + height) * (2 + decay)
