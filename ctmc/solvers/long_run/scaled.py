"""Long-run probabilities and passage times beyond a double's range, as logarithms.

The weights of the faint states are the times spent among them, given what flows in from the others.
That is a first passage, which can be scaled up and solved in doubles. Each such layer reaches some
280 orders of magnitude further down.
"""

from functools import cache, cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from ctmc.errors import AccuracyError
from ctmc.solvers.long_run.absorption import first_passage, restarted
from ctmc.solvers.long_run.stationary import stationary_weights
from ctmc.solvers.solution import EPSILON, Logs, Solution
from ctmc.solvers.structure import closed_classes, exit_rates, restricted, without_exits

_DEPTH = 1e-270  # of one layer, relative to its largest weight
_MARGIN = 1e13  # how far a weight must stand above what is unknown
_MOST_LAYERS = 2000
_MOST_STATES_SOLVED = 5_000_000


def log_product(logs: np.ndarray, weights: csc_array) -> np.ndarray:
    """The logarithm of exp(`logs`) times the non-negative matrix."""
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = np.append(logs[weights.indices] + np.log(weights.data), -np.inf)
        sums = np.logaddexp.reduceat(terms, weights.indptr[:-1])
    return np.where(np.diff(weights.indptr) > 0, sums, -np.inf)


class Layers:
    """The stationary weights of an irreducible chain, followed down as far as they are needed."""

    def __init__(self, rates: csr_array, first: Solution | None = None) -> None:
        self._rates, self._logs = rates, np.full(rates.shape[0], -np.inf)
        self._error, self._layers, self._solved = 0.0, 0, 0
        self._take(first or stationary_weights(rates), 0.0)

    def totals(self, weights: csc_array) -> Logs:
        """The weights' sum under each column."""
        while True:
            found = log_product(self._logs, weights)
            unknown = np.where(np.isinf(self._logs), self._rest, -np.inf)
            settled = log_product(unknown, weights) + np.log(_MARGIN) <= found
            if settled.all() or not self._go_deeper():
                rounding = 4 * EPSILON * np.abs(np.nan_to_num(found, neginf=0)) * self._layers
                return Logs(np.where(settled, found, np.nan), self._error + rounding)

    def _take(self, layer: Solution, scale: float) -> None:
        values = layer.values
        least = max(values.max() * _DEPTH, layer.floor * _MARGIN)
        known = values > least
        self._logs[known] = np.log(values[known]) + scale
        self._rest = float(np.log(2 * least) + scale)  # no unknown weight is larger
        self._error, self._layers = self._error + float(layer.error), self._layers + 1

    def _go_deeper(self) -> bool:
        faint = np.isinf(self._logs)
        self._solved += int(faint.sum())
        if self._layers > _MOST_LAYERS or self._solved > _MOST_STATES_SOLVED:
            return False
        inflows = np.where(faint, log_product(self._logs, self._incoming), -np.inf)
        scale = inflows.max()
        try:
            with np.errstate(under="ignore"):
                times = first_passage(self._rates, faint, np.exp(inflows - scale)).times
        except AccuracyError:
            return False
        if not np.isfinite(times.values).all():
            return False
        self._take(times, scale)
        return True

    @cached_property
    def _incoming(self) -> csc_array:
        return self._rates.tocsc()


class ScaledPassage:
    """See `first_passage`."""

    def __init__(self, rates: csr_array, inside: np.ndarray, initial: np.ndarray) -> None:
        self._rates, self._inside, self._initial = without_exits(rates, ~inside), inside, initial
        self._visited, rate, looped = restarted(self._rates, inside, initial)
        self._layers, size = Layers(looped), looped.shape[0]
        restart = self._layers.totals(csc_array(([rate], [size - 1], [0, 1]), (size, 1)))
        self._scale = Logs(np.log(initial[inside].sum()) - restart.value, restart.error)

    def times(self, weights: csc_array) -> Logs:
        """The mean times before leaving, summed under each column."""
        rows = csc_array(weights[np.flatnonzero(self._visited)])
        rows.resize((rows.shape[0] + 1, rows.shape[1]))
        found = self._layers.totals(rows)
        return Logs(found.value + self._scale.value, found.error + self._scale.error)

    def entries(self, weights: csc_array) -> Logs:
        """The chances of each first state outside, summed under each column."""
        outside = csc_array(weights * ~self._inside[:, None])
        outside.eliminate_zeros()
        found = self.times(csc_array(self._rates @ outside))
        with np.errstate(divide="ignore", invalid="ignore"):
            return Logs(np.logaddexp(found.value, np.log(self._initial @ outside)), found.error)


class ScaledLimit:
    """See `limit_distribution`. `limit` is what that found, and `recurrent` its true support."""

    def __init__(
        self, rates: csr_array, initial: np.ndarray, limit: Solution, recurrent: np.ndarray
    ) -> None:
        self._rates, self._initial, self._limit = rates, initial, limit
        self._classes = np.where(recurrent, closed_classes(rates), -1)
        self._is_single = np.ptp(self._classes[recurrent]) == 0
        self._within = cache(self._layers_of)

    def means(self, weights: csc_array) -> Logs:
        """The probabilities' sum under each column."""
        absorbing = (self._classes >= 0) & (exit_rates(self._rates) == 0)
        parts = [self._chances(csc_array(weights * absorbing[:, None]))]
        weighed = np.zeros(len(absorbing), dtype=bool)
        weighed[weights.indices] = True
        for label in np.unique(self._classes[weighed & (self._classes >= 0) & ~absorbing]):
            members = self._classes == label
            layers, whole = self._within(label), csc_array(np.ones((members.sum(), 1)))
            share, total = (
                layers.totals(csc_array(weights[np.flatnonzero(members)])),
                layers.totals(whole),
            )
            chance = self._chances(csc_array(members[:, None] * 1.0))
            error = share.error + total.error + chance.error
            parts.append(Logs(share.value - total.value + chance.value, error))
        values, errors = zip(*parts, strict=True)
        with np.errstate(invalid="ignore"):
            return Logs(np.logaddexp.reduce(values), np.max(errors, axis=0))

    def _layers_of(self, label: int) -> Layers:
        members, limit = self._classes == label, self._limit
        known = Solution(limit.values[members], limit.method, limit.error, limit.floor)
        return Layers(restricted(self._rates, members), known if self._is_single else None)

    def _chances(self, weights: csc_array) -> Logs:
        """Each column is constant within each class."""
        inside = self._classes < 0
        if self._is_single or not self._initial[inside].any():
            start = (
                np.eye(1, len(inside), int(inside.argmin()))[0]
                if self._is_single
                else self._initial
            )
            with np.errstate(divide="ignore"):
                return Logs(np.log(start @ weights), np.zeros(weights.shape[1]))
        return self._passage.entries(weights)

    @cached_property
    def _passage(self) -> ScaledPassage:
        return ScaledPassage(self._rates, self._classes < 0, self._initial)
