"""How many steps a chain takes among its counted states, while a given time passes in the others.

The count is a level that only rises, so the transition matrix is block Toeplitz, and its first row
of blocks stands for all of it. That is squared as in `squaring`, with no subtraction.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ctmc.progress import task
from ctmc.solvers import costs
from ctmc.solvers.lens import Lens
from ctmc.solvers.solution import EPSILON, Solution
from ctmc.solvers.transient import poisson

METHOD = "matrix exponential"
# Chances are held times this, and none below its inverse square is kept. So no product underflows,
# which would be slow.
_UNIT = 2.0**500
_JUMPS_IN_A_STEP = 1 / 16  # a halving of the step costs one product, and so does a term
_TRUNCATION = 1e-14
_BLOCK = 96  # the width at which BLAS comes near its full speed
_VISITS_PER_LEVEL = 10_000  # what a call from Python costs
_PRODUCTS_FOR_SERIES = 16
_MOST_ENTRIES = 3e7  # of one series


class Series(NamedTuple):
    """From each of some starts: the chance of each level and state, and of passing the last."""

    within: np.ndarray
    beyond: np.ndarray


def cost(jumps: csr_array, counted: np.ndarray, means: np.ndarray, levels: float) -> float:
    size = float(np.count_nonzero(~counted)) + 1
    if size * levels * max(size, len(means)) + size * len(counted) > _MOST_ENTRIES:
        return math.inf
    products = math.log2(means.max() + 1) + _PRODUCTS_FOR_SERIES
    each = (size + len(means) / 2) * size**2 * levels**2 / 2
    listing = levels * (size * jumps.nnz + _VISITS_PER_LEVEL)
    return products * each / costs.DENSE_MULTIPLICATIONS_PER_VISIT + listing


def step_counts(
    jumps: csr_array,
    initial: np.ndarray,
    counted: np.ndarray,
    means: np.ndarray,
    levels: int,
    floor: float,
) -> Solution:
    """A row for each of `means`: the chance of each count below `levels`, and then of all others.

    `jumps` is a stochastic matrix. The number of its steps from states that are not `counted` is
    Poisson, with that mean. A total chance of about `floor` may be dropped.
    """
    # Given their number, jumps fall evenly, so few of the steps hold many.
    most = np.array([poisson.last_term(mean, floor) for mean in means], dtype=float)
    step = 2.0 ** math.floor(math.log2(_JUMPS_IN_A_STEP * (means / most).min()))
    steps, crowding = means / step + 1, most * step / means
    terms = 1
    while (steps * crowding**terms).max() / math.factorial(terms) > _TRUNCATION:
        terms += 1
    size = int(np.count_nonzero(~counted))
    entries = 4 * steps.max() * terms * levels * max(size, 1)
    least = max(floor / entries, _UNIT**-2)
    algebra = _Algebra(levels, least * _UNIT, Lens.of(jumps.data, initial))
    height = math.frexp(steps.max())[1]
    with np.errstate(under="ignore"), task("Squaring", height) as report:
        start, jump = _one_jump(jumps, initial, counted, algebra)
        rows = algebra.mixed(start, jump, np.fmod(means, step), terms)
        stay = Series(np.eye(size, dtype=jumps.dtype)[:, None] * _UNIT, np.zeros(size))
        matrix = algebra.mixed(stay, jump, np.array([step]), terms)
        for rung in range(height):
            span = math.ldexp(step, rung)
            if (climbs := np.fmod(means, 2 * span) >= span).any():
                climbed = algebra.product(Series(*(each[climbs] for each in rows)), matrix)
                rows.within[climbs] = _padded(climbed.within, levels)
                rows.beyond[climbs] = climbed.beyond
            if 2 * span <= means.max():
                matrix = algebra.product(matrix, matrix)
            report(rung)
        chances = np.column_stack([rows.within.sum(axis=2), rows.beyond]) / _UNIT
    error = _TRUNCATION + EPSILON * (8 + math.sqrt(size * levels) + height)
    return Solution(chances, METHOD, error, floor + least * entries)


class _Algebra(NamedTuple):
    """Arithmetic on series that are cut off at so many `levels`, and below the `least` entry."""

    levels: int
    least: float
    lens: Lens

    def tidied(self, within: np.ndarray, beyond: np.ndarray) -> Series:
        """Rows are made to add up to 1, which stops rounding from doubling with each squaring."""
        scale = _UNIT / (within.sum(axis=(1, 2)) + beyond)
        within = within * scale[:, None, None]
        within[self.lens.size(within) < self.least] = 0
        used = np.flatnonzero(within.any(axis=(0, 2))).max(initial=0) + 1
        return Series(within[:, :used], beyond * scale)

    def product(self, first: Series, then: Series) -> Series:
        by_level = np.column_stack([_padded(then.within, self.levels).sum(axis=2), then.beyond])
        # From each level and state, the chance of rising past the last level.
        passing = np.cumsum(by_level[:, ::-1], axis=1)[:, : first.within.shape[1]]
        beyond = first.beyond * _UNIT + np.tensordot(first.within, passing.T)
        within = _convolved(first.within, then.within, self.levels)
        return self.tidied(within / _UNIT, beyond / _UNIT)

    def mixed(self, start: Series, jump: Series, means: np.ndarray, terms: int) -> Series:
        """`start` after a Poisson number of jumps: its rows for each of the small `means`."""
        starts, _, size = start.within.shape
        within = np.zeros((len(means), starts, self.levels, size), dtype=jump.within.dtype)
        beyond = np.zeros((len(means), starts), dtype=within.dtype)
        weights = np.exp(-means)
        for order in range(terms):
            start = self.product(start, jump) if order else start
            within[:, :, : start.within.shape[1]] += np.multiply.outer(weights, start.within)
            beyond += np.outer(weights, start.beyond)
            weights = weights * means / (order + 1)
        return Series(within.reshape(beyond.size, self.levels, size), beyond.ravel())


def _one_jump(
    jumps: csr_array, initial: np.ndarray, counted: np.ndarray, algebra: _Algebra
) -> tuple[Series, Series]:
    """The start, and a jump from each uncounted state, each followed until it is in one again."""
    inner, others = np.flatnonzero(counted), np.flatnonzero(~counted)
    onward = jumps[inner].T.tocsr()
    mass = np.column_stack([initial, jumps[others].T.toarray()]) * _UNIT
    within = np.zeros((len(others) + 1, algebra.levels, len(others)), dtype=mass.dtype)
    for level in range(algebra.levels):
        mass = onward @ mass[inner] if level else mass
        within[:, level] = mass[others].T
    within, beyond = algebra.tidied(within, mass[inner].sum(axis=0))
    return Series(within[:1], beyond[:1]), Series(within[1:], beyond[1:])


def _padded(within: np.ndarray, levels: int, before: int = 0) -> np.ndarray:
    padded = np.zeros((len(within), levels, within.shape[2]), dtype=within.dtype)
    padded[:, before : before + within.shape[1]] = within
    return padded


def _convolved(first: np.ndarray, then: np.ndarray, levels: int) -> np.ndarray:
    """Levels are taken a block at a time, so that the work is a few large matrix products."""
    starts, depth, size = first.shape
    levels = min(levels, depth + then.shape[1] - 1)
    block = max(min(_BLOCK // size, math.isqrt(2 * starts * levels)), 1)
    blocks, filled = -(-levels // block), -(-depth // block)
    in_blocks = _padded(first, filled * block).reshape(starts, filled, block, size)
    left = in_blocks.transpose(1, 0, 3, 2).reshape(filled * starts, size * block)
    right = _padded(then, (blocks + 1) * block, before=block)
    rises = block + np.arange(block) - np.arange(block)[:, None]
    result = np.zeros((blocks * starts, block * size), dtype=np.result_type(first, then))
    for shift in range(min(blocks, (then.shape[1] - 2) // block + 2)):
        toeplitz = right.take(rises + shift * block, axis=1).reshape(size * block, -1)
        rows = min(filled, blocks - shift) * starts
        result[shift * starts : shift * starts + rows] += left[:rows] @ toeplitz
    by_start = result.reshape(blocks, starts, block, size).transpose(1, 0, 2, 3)
    return by_start.reshape(starts, -1, size)[:, :levels]
