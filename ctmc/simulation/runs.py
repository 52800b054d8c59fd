"""A simulation that goes on round by round, and the estimates that its scores support."""

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from ctmc.simulation import intervals, paths
from ctmc.simulation.laws import unseen_share
from ctmc.simulation.sampler import Sampler, streams_of
from ctmc.simulation.steering import steered

# From scores by stream, span and column: the numerators and denominators, by stream and time.
Reading = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_FIRST_WORK, _GROWTH, _MOST_WORK = 1000, 1.4, 400_000  # for each stream, in plain steps
_WARM_UP = 1 / 8  # of a run with no end, at the least
_SETTLINGS = 3  # how many settling times the warm-up lasts, unless it has
_RENEWALS = 4  # so many fresh starts
UNSEEN_PATHS = 3  # however alike the paths so far, so many of them could have been otherwise
_STEPS_PER_REPAIR = 8
_EDGE_STEPS = 10  # a stream's ends cut a cycle short, however regular it is


class Run:
    def __init__(
        self, sampler: Sampler, seed: int, may_steer: bool, in_time: Callable[[], bool]
    ) -> None:
        trial, self._streams = streams_of(seed)
        self.sampler = steered(sampler, trial, in_time) if may_steer else sampler
        self._work: float = max(_FIRST_WORK, 20 * sampler.probe_cost)
        self._rounds: list[np.ndarray] = []
        self.time = 0.0  # that the paths have lasted

    @property
    def method(self) -> str:
        if self.sampler.worth is None:
            return "simulation"
        has_laws = len(self.sampler.engine.fixed.get("laws", ()))
        return "simulation + importance sampling" + " + splitting" * bool(has_laws)

    @property
    def totals(self) -> np.ndarray:
        return np.sum(self._rounds, axis=0)

    @property
    def steps(self) -> int:
        return int(sum(scores[..., paths.STEPS].sum() for scores in self._rounds))

    @property
    def unseen_tail(self) -> float:
        """The relative error that the longest repairs, not yet drawn, could make."""
        draws = max(self.steps / _STEPS_PER_REPAIR, 2)
        share = max((unseen_share(*tail, draws) for tail in self.sampler.engine.tails), default=0.0)
        return share / max(1 - share, 1e-3)

    @property
    def plain_time(self) -> float:
        """As `time`, but infinite if probes see further than the paths do."""
        return self.time if self.sampler.worth is None else np.inf

    def advance(self, executor: Executor | None) -> None:
        self._rounds.append(self.sampler.round(self._streams, int(self._work), executor))
        self.time += float(self._rounds[-1][..., paths.TIME].sum())
        self._work = min(self._work * _GROWTH, _MOST_WORK)

    def estimate(self, reading: Reading) -> tuple[np.ndarray, np.ndarray] | None:
        """Values, and absolute half widths. None while the start has not been forgotten."""
        if not self._rounds:
            return None
        if self.sampler.finishes:
            scores = self.totals
            value, width = intervals.ratio_of(*reading(scores))
            return value, width + np.abs(value) * UNSEEN_PATHS / scores[:, 0, paths.ENDS].sum()
        totals = np.cumsum(self._rounds, axis=0)
        steps = totals[..., paths.STEPS].sum(axis=(1, 2))
        first = totals[:, :, 0].min(axis=1)
        is_settled = first[:, paths.TIME] >= _SETTLINGS * self.sampler.engine.settling
        is_settled |= first[:, paths.ENDS] >= _RENEWALS
        ends = np.flatnonzero(
            is_settled & (steps >= _WARM_UP * steps[-1]) & (steps <= steps[-1] / 2)
        )
        if not len(ends) or ends[0] + 2 >= len(steps):
            return None
        start = ends[0] + 1
        middle = np.clip(
            np.searchsorted(steps, (steps[start - 1] + steps[-1]) / 2), start + 1, len(steps) - 1
        )
        halves = np.sum(self._rounds[start:middle], axis=0), np.sum(self._rounds[middle:], axis=0)
        value, width = intervals.ratio_of(*reading(halves[0] + halves[1]))
        least = np.abs(value) * _EDGE_STEPS * len(self._streams) / (steps[-1] - steps[start - 1])
        earlier, later = (np.array(intervals.ratio_of(*reading(half))) for half in halves)
        earlier[1] += 4 * least
        return None if intervals.drifts(earlier, later).all() else (value, np.maximum(width, least))
