"""Integrals of a non-negative function that is cheap to evaluate at many points at once."""

from collections.abc import Callable

import numpy as np

from ctmc.errors import AccuracyError

ERROR = 1e-11
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(14)
_MOST_PANELS = 200_000


def integrate(function: Callable[[np.ndarray], np.ndarray], edges: np.ndarray) -> np.ndarray:
    """The integral between each pair of neighbouring `edges`, by adaptive Gauss panels.

    Every sum of them from the first edge onward has a relative error below `ERROR`.
    """

    def gauss(lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
        half = (highs - lows) / 2
        points = (lows + half)[:, None] + half[:, None] * _NODES
        return function(points.ravel()).reshape(points.shape) @ _WEIGHTS * half

    lows, highs, owners = edges[:-1], edges[1:], np.arange(len(edges) - 1)
    middles = (lows + highs) / 2
    first = gauss(np.concatenate([lows, lows, middles]), np.concatenate([highs, middles, highs]))
    rough, halves = np.split(first, [len(lows)])
    totals = np.zeros_like(rough)
    for _ in range(200):
        fine = halves.reshape(2, -1).sum(axis=0)
        so_far = np.cumsum(totals.real + np.bincount(owners, fine.real, len(totals)))
        allowed = ERROR * (fine.real + 0.01 * so_far[owners]) + 1e-305 * (highs - lows)
        done = np.abs(fine - rough) <= allowed
        np.add.at(totals, owners[done], fine[done])
        again = np.tile(~done, 2)
        lows, highs = np.append(lows, middles)[again], np.append(middles, highs)[again]
        owners, rough = np.tile(owners, 2)[again], halves[again]
        if not 0 < len(owners) < _MOST_PANELS:
            break
        middles = (lows + highs) / 2
        halves = gauss(np.append(lows, middles), np.append(middles, highs))
    if len(owners):
        raise AccuracyError(
            f"an integral does not converge near {lows[0]:g}. Check the rates for extreme values."
        )
    return totals
