"""A small chain at very many offsets from a few starts, with one ladder of matrices kept for all.

Every sum is of non-negative terms, so small probabilities keep their digits.
"""

import numpy as np
from scipy.sparse import csr_array

from ctmc.solvers.solution import EPSILON
from ctmc.solvers.transient.squaring import Ladder

_LEAST_TERMS, _MOST_TERMS = 18, 170  # 1 / 18! is a double's precision, and 1 / 170! its range


class Stepper:
    """For offsets up to `longest`. An offset is a whole number of steps, and a fraction of one."""

    def __init__(self, rates: csr_array, longest: float) -> None:
        self._ladder = ladder = Ladder(rates)
        with np.errstate(under="ignore"):
            rungs = ladder.rungs(ladder.doublings(longest) + 2, 1)
            self._rungs = [rung / rung.sum(axis=1, keepdims=True) for rung in rungs]
        self.error = EPSILON * (_LEAST_TERMS + ladder.size**0.5 + 2 * len(self._rungs))

    def series(self, columns: np.ndarray) -> np.ndarray:
        """The Taylor terms of the columns' means over a step, by start, order and column."""
        terms, total, lens = [columns], columns, self._ladder.lens
        with np.errstate(under="ignore"):
            for order in range(1, _MOST_TERMS):
                terms.append(self._ladder.jumps @ terms[-1] / order)
                total = total + terms[-1]
                if order >= _LEAST_TERMS and not lens.excess(terms[-1], total, EPSILON / 16).any():
                    break
        return np.stack(terms, axis=1)

    def means(
        self, starts: np.ndarray, which: np.ndarray, offsets: np.ndarray, series: np.ndarray
    ) -> np.ndarray:
        """A row for each offset: the means of the series' columns, from `starts[which]`."""
        steps, fractions = np.divmod(offsets / self._ladder.step, 1)
        # Neighbouring offsets often share their start and their whole steps.
        is_new = np.append(True, (np.diff(steps) != 0) | (np.diff(which) != 0))
        states = starts[which[is_new]].astype(np.result_type(starts, series))
        with np.errstate(under="ignore"):
            counts = steps[is_new]
            for rung in self._rungs:
                halves = np.floor(counts / 2)
                odd = np.flatnonzero(counts != 2 * halves)
                states[odd], counts = states[odd] @ rung, halves
            states = states[np.cumsum(is_new) - 1]
            size, orders, width = series.shape
            terms = (series.reshape(size, -1).T @ states.T).reshape(orders, width, -1)
            total = terms[-1]
            for term in terms[-2::-1]:
                total *= fractions
                total += term
            return (total * np.exp(-fractions)).T
