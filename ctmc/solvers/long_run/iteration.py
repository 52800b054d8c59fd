"""The stationary weights of a chain too costly to eliminate, by Gauss-Seidel sweeps.

A small step between sweeps proves nothing where parts of the chain exchange mass slowly. So two
iterates run from different starts, one on each core, and they must agree in every state.
"""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ctmc.errors import AccuracyError
from ctmc.jit import concurrently, kernel
from ctmc.jit.lanes import padded
from ctmc.progress import task
from ctmc.solvers.lens import Lens
from ctmc.solvers.long_run.acceleration import NEGLIGIBLE, UNIT, Iterate, gap_between
from ctmc.solvers.long_run.dense_elimination import DENSE_STATES, eliminate_dense
from ctmc.solvers.long_run.sweeps import balance_of, sweep
from ctmc.solvers.solution import EPSILON, Solution
from ctmc.solvers.structure import exit_rates, graph_search, off_diagonal

_TARGET = 1e-10  # a tenth of the tolerance
_SWEEPS_PER_STEP = 5
_MANY_SWEEPS = 200  # twice what a chain that mixes well takes
_PATIENCE = 12  # steps over which progress is judged
# An error stays level while it travels through a deep chain, and then drops. So no forecast ends
# the run before this share of the sweeps allowed, or so many.
_LEAST_SHARE, _LONGEST_PLATEAU = 0.25, 2000
# Sizes of a step, as the largest relative change of a state.
_FORECAST_BELOW = 0.1  # above it, the step says little of the pace
_DISTURB_BELOW = 1e-3
_COMPARE_BELOW = 1e-6  # above it, the gap between the iterates is not worth working out
_DISTURBANCE = 0.02  # well above the step, and so costs only a few more of them
_STALLED = 1e4  # an error of this many steps calls for aggregation
_SLOW_SHARES = (1e-3, 1e-5, 1e-8)  # of a state's exit rate: where to try cutting the chain


class Iteration:
    """Can be run, given up in favour of elimination, and taken up again."""

    def __init__(self, rates: csr_array) -> None:
        self._rates, self._balance, self._lens = rates, balance_of(rates), Lens.of(rates.data)
        # One sweep from the first state gets the orders of magnitude of the rare states right.
        lanes = padded(rates.shape[0], rates.dtype)
        sweep(self._balance, lanes, 1, UNIT)
        _make_real(start := lanes[: rates.shape[0]])
        start += start.real.max() * NEGLIGIBLE
        self._random = np.random.default_rng(0)
        self._iterates = [Iterate(start), Iterate(self._disturbed(start, 1.0))]
        self._disturbed_again = False
        self._concealed = 1.0
        self._parts: np.ndarray | None = None
        self._looked_for_parts = False
        self.errors: list[float] = []
        self.sweeps = 0

    def run(self, most_sweeps: float) -> Solution | None:
        """Weights, the largest being 1; None once they are not to be had within `most_sweeps`."""
        with task("Iterating", -np.log10(_TARGET)) as report:
            while self.sweeps < most_sweeps:
                try:
                    steps = concurrently(*(partial(self._step, each) for each in self._iterates))
                except AccuracyError:  # the flow between two parts underflows
                    break
                self.sweeps += _SWEEPS_PER_STEP
                step = max(steps)
                if step < _DISTURB_BELOW and not self._disturbed_again:
                    # The first sweeps may have washed out the difference between the starts.
                    second = self._iterates[1]
                    second.restart(self._disturbed(second.values, _DISTURBANCE))
                    self._disturbed_again, step = True, _DISTURB_BELOW
                self.errors.append(step if step > _COMPARE_BELOW else self._error(step))
                report(-np.log10(min(max(self.errors[-1], _TARGET), 1)))
                if self.errors[-1] < _TARGET and max(self.errors[-2:]) < 10 * _TARGET:
                    weights = self._iterates[0].values
                    method = "Gauss-Seidel" + " + aggregation" * (self._parts is not None)
                    floor = len(weights) * NEGLIGIBLE * _TARGET
                    error = max(3 * self.errors[-1], _TARGET)
                    return Solution(weights / weights.real.max(), method, error, floor)
                to_go = self._sweeps_to_go(step)
                hopeless = to_go > most_sweeps - self.sweeps
                has_tried = self.sweeps >= min(_LEAST_SHARE * most_sweeps, _LONGEST_PLATEAU)
                stalled = self.errors[-1] > _STALLED * step
                sluggish = hopeless or stalled or min(self.sweeps, to_go) > _MANY_SWEEPS
                if not (sluggish and self._find_parts()) and hopeless and has_tried:
                    break
        return None

    def _disturbed(self, values: np.ndarray, amount: float) -> np.ndarray:
        """Noise moves the small parts of a chain; a slope, the large ones, where noise cancels."""
        count = len(values)
        return values * (1 + amount * (self._random.random(count) + np.linspace(0, 1, count)))

    def _step(self, iterate: Iterate) -> float:
        if self._parts is not None:
            _balance(self._rates, self._parts, iterate.values)
        sweep(self._balance, iterate.lanes, _SWEEPS_PER_STEP, 0.0)
        _make_real(iterate.values)
        return iterate.extrapolate(self._lens)

    def _error(self, step: float) -> float:
        """An error that both iterates share hides from their gap. But the gap has shown how many
        steps' worth of error a step can conceal, and the step must be that much smaller."""
        gap = self._disagreement()
        self._concealed = max(self._concealed, gap / max(step, EPSILON))
        return max(gap, step * self._concealed)

    def _disagreement(self) -> float:
        first, second = (each.values for each in self._iterates)
        scales = UNIT / np.array([first.sum(), second.sum()])
        gap = gap_between(first, second, scales, self._lens.slack)
        return float(gap) if np.isfinite(gap) and scales.all() else np.inf

    def _sweeps_to_go(self, step: float) -> float:
        """A forecast from the latter half of the steps so far."""
        half = len(self.errors) // 2
        if half < _PATIENCE:
            return 0.0
        earlier, now = np.median(self.errors[half - 4 : half]), np.median(self.errors[-4:])
        if step > _FORECAST_BELOW:
            return float(self.sweeps)
        pace = max(np.log(earlier / now), 1e-9) / half
        return float(np.log(now / _TARGET) / pace * _SWEEPS_PER_STEP)

    def _find_parts(self) -> bool:
        if not self._looked_for_parts:
            self._looked_for_parts, self._parts = True, _nearly_separate_parts(self._rates)
            if self._parts is not None:
                for each in self._iterates:
                    each.restart(each.values)
                self.errors, self._concealed = [], 1.0
                return True
        return False


def _make_real(values: np.ndarray) -> None:
    """Turn the largest weight real. A common phase could swamp the derivatives."""
    if np.iscomplexobj(values):
        largest = values[np.argmax(np.abs(values))]
        with np.errstate(under="ignore"):
            values *= largest.conjugate() / abs(largest)


def _nearly_separate_parts(rates: csr_array) -> np.ndarray | None:
    """Each state's part, if the chain falls into a few once its slow transitions are cut."""
    shares = rates.data.real / np.repeat(exit_rates(rates).real, np.diff(rates.indptr))
    for threshold in _SLOW_SHARES:
        strong = csr_array((shares > threshold, rates.indices, rates.indptr), copy=True)
        strong.eliminate_zeros()
        count, parts = graph_search().connected_components(strong, connection="weak")
        if count <= DENSE_STATES:
            return parts if count > 1 else None
    return None


def _balance(rates: csr_array, parts: np.ndarray, values: np.ndarray) -> None:
    """Give each part the mass that the flows between parts call for.

    Koury, McAllister and Stewart, SIAM J. Algebraic Discrete Methods 5 (1984).
    """
    flows = np.zeros((parts.max() + 1,) * 2, dtype=values.dtype)
    _flows_between(rates.indptr, rates.indices, rates.data, parts, values, flows)
    factors = eliminate_dense(off_diagonal(flows)).values[parts]
    balanced = values * factors
    values[:] = balanced * (values.real.sum() / balanced.real.sum())


@kernel
def _flows_between(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    parts: np.ndarray,
    values: np.ndarray,
    flows: np.ndarray,
) -> None:
    for state in range(len(values)):
        for entry in range(indptr[state], indptr[state + 1]):
            if parts[indices[entry]] != parts[state]:
                flows[parts[state], parts[indices[entry]]] += values[state] * data[entry]
