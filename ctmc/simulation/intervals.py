"""A ratio of sums over independent streams, with half the width of its 95% interval."""

import numpy as np
from scipy.special import stdtrit

_LEVEL = 0.975
# With fewer streams that have scored, the spread among them says too little.
FEWEST_SCORING = 24
_DRIFT = 4.5  # standard errors between the two halves of a run, past which it has not settled


def ratio_of(tops: np.ndarray, bottoms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Streams lie along the first axis. The half width is absolute, and infinite where too few
    streams have scored.

    Rare events make the streams skewed. The first term of the Edgeworth expansion (Hall, 1992)
    says how far that moves one end of the interval, and both ends are moved out by so much.
    """
    count, bottoms = len(tops), np.broadcast_to(bottoms, tops.shape)
    with np.errstate(all="ignore"):
        value = tops.sum(axis=0) / bottoms.sum(axis=0)
        scale = np.abs(tops).max(axis=0)
        residuals = (tops - value * bottoms) / scale
        spread = residuals.std(axis=0, ddof=1)
        skew = np.where(
            spread > 0, (((residuals - residuals.mean(axis=0)) / spread) ** 3).mean(axis=0), 0
        )
        quantile = stdtrit(count - 1, _LEVEL)
        quantile += np.abs(skew) * (2 * quantile**2 + 1) / (6 * np.sqrt(count))
        width = quantile * spread * scale / np.sqrt(count) / bottoms.mean(axis=0)
    return value, np.where(np.count_nonzero(tops, axis=0) < FEWEST_SCORING, np.inf, width)


def drifts(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """Whether two estimates, each a value and a half width, are too far apart to be of one."""
    gap, allowed = np.abs(earlier[0] - later[0]), np.hypot(earlier[1], later[1]) * _DRIFT / 2
    one_sided = np.isfinite(earlier[1]) & (later[0] == 0)
    with np.errstate(invalid="ignore"):
        return (gap > allowed) | one_sided
