"""The same chance as in `occupation`, for a small chain that is too stiff on both sides to count.

The time spent outside, by when the limit is reached inside, has a Laplace transform that takes one
elimination and one matrix exponential, however stiff the chain. It is inverted by the trapezoidal
rule with Euler summation (Abate and Whitt, 1995), on a line far enough right for a small chance to
keep its digits.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ctmc.planning import Declined
from ctmc.progress import task
from ctmc.solvers.solution import EPSILON, TOLERANCE, Solution
from ctmc.solvers.structure import exit_rates

METHOD = "Laplace inversion"
_MOST_STATES = 200
_POINTS_PER_TERM = 6  # more of them let the line lie further left, where less cancels
_FIRST_TERMS, _MOST_TERMS, _AVERAGED = 32, 512, 20
_ALIASING = 36  # the negated logarithm of its share of Chernoff's bound
_LEAST_BOUND = 1e-200
_TAYLOR_TERMS, _SPARE_HALVINGS = 14, 5
_LONGEST_PATH = 1000  # a chance within range needs no more jumps than this, past the usual number
_RELUCTANCE = 3e8  # its error is an estimate, so it must save a good part of a second
_POINTS_AT_ONCE = 64

Transform = Callable[[np.ndarray], np.ndarray]


def cost(rates: csr_array, inside: np.ndarray, periods: int) -> float:
    """It has complex numbers of its own, and so no room for a derivative."""
    size, inner = len(inside), int(np.count_nonzero(inside))
    if size > _MOST_STATES or rates.dtype.kind == "c":
        return math.inf
    points = _POINTS_PER_TERM * (_FIRST_TERMS + _AVERAGED)
    return _RELUCTANCE + periods * points * (2 * size**3 + 20 * inner**3 + 1e5)


def by_inversion(
    rates: csr_array, initial: np.ndarray, inside: np.ndarray, limit: float, rests: np.ndarray
) -> Solution:
    order, outer = np.argsort(inside, kind="stable"), int(np.count_nonzero(~inside))
    # The last row is the start, and the last column takes what the discount removes.
    flows = np.zeros((len(order) + 1, len(order) + 1))
    flows[:, :-1] = np.vstack([rates.toarray()[order], initial])[:, order]
    fastest = exit_rates(rates)[~inside].max()

    def transform(points: np.ndarray) -> np.ndarray:
        batches = np.array_split(points, math.ceil(len(points) / _POINTS_AT_ONCE))
        return np.concatenate(list(map(partial(_transform, flows, outer, limit), batches)))

    found = np.zeros((len(rests), 2))
    with np.errstate(under="ignore"), task("Inverting", len(rests)) as report:
        for row, rest in enumerate(rests):
            found[row] = _inverted(transform, rest, fastest * rest, len(order))
            report(row)
    return Solution(found[:, 0], METHOD, found[:, 1])


def _inverted(transform: Transform, time: float, jumps: float, size: int) -> tuple[float, float]:
    """The distribution function at `time`, and its error. Up to `jumps` fit in that time."""
    tilts = np.geomspace(1, 400, 24)
    bounds = np.exp(tilts) * transform(tilts / time)
    if not bounds.min() > _LEAST_BOUND:
        raise Declined
    decay = max(-math.log(bounds.min()), 0)
    tilt = max(tilts[bounds.argmin()], (_ALIASING + decay) / (2 * _POINTS_PER_TERM))
    weights = np.array([math.comb(_AVERAGED, k) / 2**_AVERAGED for k in range(_AVERAGED + 1)])
    values, terms = np.empty(0), _FIRST_TERMS
    while terms <= _MOST_TERMS:
        angles = np.arange(_POINTS_PER_TERM * (terms + _AVERAGED + 1)) * np.pi / _POINTS_PER_TERM
        points = tilt + 1j * angles
        values = np.append(values, transform(points[len(values) :] / time))
        heights = np.exp(points) / points / _POINTS_PER_TERM
        heights[0] /= 2
        sums = (heights * values).real.reshape(-1, _POINTS_PER_TERM).sum(axis=1).cumsum()
        rough, value = (weights @ sums[n : n + _AVERAGED + 1] for n in (terms // 2, terms))
        # A rise too steep for these terms would show only faintly in the change. But none is
        # narrower than the spread of a Poisson count of the jumps.
        truncation = abs(value - rough) * max(math.sqrt(jumps) / terms, 1)
        rounding = EPSILON * (50 + size + 20 * decay) * values[0].real * np.abs(heights).sum()
        error = truncation + rounding + math.exp(-2 * _POINTS_PER_TERM * tilt)
        if error < TOLERANCE / 2 * value:
            return value, error / value
        terms *= 2
    raise Declined


def _transform(flows: np.ndarray, outer: int, limit: float, points: np.ndarray) -> np.ndarray:
    """The first `outer` states are discounted at each of `points`, and eliminated with no
    subtraction. What is left is a chain, and the transform is its chance of lasting to `limit`."""
    flows = flows + np.zeros((len(points), 1, 1), dtype=points.dtype)
    flows[:, :outer, -1] = points[:, None]
    for _ in range(outer):
        onward = flows[:, :1, 1:] / flows[:, :1, 1:].sum(axis=2, keepdims=True)
        flows = flows[:, 1:, 1:] + flows[:, 1:, :1] * onward
    start, size = flows[:, -1:].copy(), flows.shape[1]
    flows[:, -1], flows[:, range(size), range(size)] = 0, 0
    jumps = np.abs(flows).sum(axis=2).max() * limit + _LONGEST_PATH
    halvings = math.ceil(math.log2(jumps)) + _SPARE_HALVINGS
    flows *= math.ldexp(limit, -halvings)
    flows[:, range(size), range(size)] = 2.0**-_SPARE_HALVINGS - flows.sum(axis=2)
    matrix = np.eye(size)
    for order in range(_TAYLOR_TERMS, 0, -1):
        matrix = np.eye(size) + flows @ matrix / order
    for _ in range(halvings):
        matrix = matrix @ matrix
        matrix /= matrix.sum(axis=2, keepdims=True)
    return (start @ matrix)[:, 0, :-1].sum(axis=1)
