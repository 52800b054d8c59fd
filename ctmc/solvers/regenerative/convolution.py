"""What becomes of mass that flows into a chain at a rate that is a polynomial in time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import csr_array, diags_array

from ctmc.solvers.structure import exit_rates

_TERMS = 40  # of the series over a step in which the chain makes half a jump, or less
_POINTS = 32  # of the Gauss rule for those terms, times a polynomial


class Nodes:
    """Gauss-Lobatto points on [0, 1]. A polynomial is known by its values there."""

    def __init__(self, count: int) -> None:
        inner = np.sort(legendre.Legendre.basis(count - 1).deriv().roots().real)
        points = np.concatenate([[-1.0], inner, [1.0]])
        self.count, self.points = count, (points - points[::-1] + 2) / 4
        self._gaps = self.points[:, None] - self.points + np.eye(count)
        points, weights = legendre.leggauss(_POINTS)
        self.gauss = (points + 1) / 2, weights / 2
        self.weights = self.integral(1.0)

    def at(self, places: np.ndarray) -> np.ndarray:
        """For each place, the weights of the nodes in the value there."""
        factors = (np.asarray(places)[..., None, None] - self.points) / self._gaps
        return np.where(np.eye(self.count, dtype=bool), 1.0, factors).prod(axis=-1)

    def integral(self, place: float) -> np.ndarray:
        """The weights of the nodes in the integral from 0 to `place`."""
        points, weights = self.gauss
        return place * weights @ self.at(place * points)


class Span(NamedTuple):
    """For the time from a span's start to each of its nodes: the transition matrix, and the state
    that results from an inflow, by the inflow's values at nodes over that shorter time."""

    moves: np.ndarray  # node, from, to
    inflows: np.ndarray  # node, inflow's node, source, to


class Convolution:
    """Over spans of `length`, half of that, a quarter and so on. Each is made of two of the next,
    as in squaring, so stiffness costs only its logarithm."""

    def __init__(self, rates: csr_array, sources: np.ndarray, length: float, nodes: Nodes) -> None:
        self._rates, self._sources, self._length, self._nodes = rates, sources, length, nodes
        self._exits = exit_rates(rates)
        # With a step for each state, no path that matters outruns the series.
        self._pace = max(2 * float(np.abs(self._exits).max()), len(self._exits) / length)
        self._spans: dict[int, Span] = {}

    def over(self, halvings: int) -> Span:
        first = halvings
        while first not in self._spans and self._pace * self._length / 2**first > 1:
            first += 1
        if first not in self._spans:
            self._spans[first] = self._by_series(self._length / 2**first)
        for level in range(first - 1, halvings - 1, -1):
            self._spans[level] = self._doubled(self._spans[level + 1])
        return self._spans[halvings]

    @cached_property
    def _powers(self) -> np.ndarray:
        jumps = self._rates / self._pace + diags_array(1 - self._exits / self._pace)
        powers = [np.eye(len(self._exits), dtype=jumps.dtype)]
        for _ in range(_TERMS - 1):
            powers.append(jumps @ powers[-1])
        return np.array(powers)

    def _by_series(self, length: float) -> Span:
        nodes, (points, weights) = self._nodes, self._nodes.gauss
        lengths = length * nodes.points
        jumps = _poisson(self._pace * lengths[:, None] * (1 - points))
        mixtures = np.einsum("a,g,gb,agk->abk", lengths, weights, nodes.at(points), jumps)
        moves = np.tensordot(_poisson(self._pace * lengths), self._powers, axes=1)
        return Span(moves, np.tensordot(mixtures, self._powers[:, self._sources], axes=1))

    def _doubled(self, half: Span) -> Span:
        nodes, shape = self._nodes, half.inflows.shape
        flat = (nodes.count, nodes.count, -1)
        carried = half.inflows.reshape(nodes.count, -1, shape[-1]) @ half.moves
        inflows = nodes.at(nodes.points / 2).T @ carried.reshape(flat)
        inflows += nodes.at((1 + nodes.points) / 2).T @ half.inflows.reshape(flat)
        moves = half.moves @ half.moves
        moves /= moves.sum(axis=-1, keepdims=True)  # or rounding would double as well
        return Span(moves, inflows.reshape(shape))


def _poisson(means: np.ndarray) -> np.ndarray:
    ratios = means[..., None] / np.arange(1, _TERMS)
    return np.cumprod(np.concatenate([np.exp(-means)[..., None], ratios], axis=-1), axis=-1)
