"""The route that solves a small irreducible chain at many settings of its rates at once."""

from collections.abc import Mapping
from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array

from ctmc.chain.blueprint import StateFunction
from ctmc.chain.symbolic import SymbolicChain
from ctmc.declaration.compiled import Compiled
from ctmc.errors import CtmcError
from ctmc.expressions import ZERO, Expr, evaluate_accurately, substitute
from ctmc.measures.catalogue import Needs
from ctmc.measures.estimate import Estimate
from ctmc.planning import Declined, Offer
from ctmc.routes import whole_chain
from ctmc.routes.request import Points, Request, kept
from ctmc.solvers import closed_classes
from ctmc.solvers.long_run.batched import stationary_batch
from ctmc.solvers.long_run.dense_elimination import DENSE_STATES
from ctmc.solvers.solution import EPSILON

NAME = "batch"
_ERROR_OF_RATES = 1000 * EPSILON  # a rate that may have lost more is worked out exactly
_RATES = (1e-100, 1e100)  # products of a few such still fit in a double


def offer(request: Request) -> Offer[Estimate] | None:
    model, question, points = request.model, request.question, request.points
    is_long_run = question.needs is Needs.MOMENT or question.name in (
        "mttf",
        "reward",
        "probability",
    )
    if points is None or question.times is not None or not is_long_run:
        return None
    if model.declared_times:
        return None
    if not model.size_is_cheap or model.chain.size > DENSE_STATES or not model.chain.homogeneous:
        return None

    def run(_: float) -> Estimate:
        try:
            with np.errstate(all="raise"):
                process = kept(model, NAME, lambda: _BatchProcess(model, points))
                found = question.ask(process)
        except (FloatingPointError, CtmcError):  # each point by itself will say what is wrong
            raise Declined from None
        return Estimate.of(
            found.value, np.where(process.trusted, found.error, np.inf), found.method
        )

    return Offer(NAME, model.chain.size, run)


class _BatchProcess:
    """The long-run part of a process. Each estimate has a value for each point."""

    def __init__(self, model: Compiled, points: Points) -> None:
        self._model, free = model.opened(points)
        if len(free) < len(points):
            raise Declined
        self.chain = self._model.chain
        self._points = {name: values.astype(float) for name, values in points.items()}
        self._symbolic = SymbolicChain(self.chain, free)
        self.trusted = np.ones(len(next(iter(points.values()))), dtype=bool)
        self._positive = cache(self._positive_values)
        self._rates: dict[tuple[int, int], np.ndarray] = {}
        for arrow in self._symbolic.arrows():  # one by one, so that a negative rate shows
            pair, rate = (arrow.source, arrow.target), self._positive(arrow.event.weight)
            if arrow.source != arrow.target:
                self._rates[pair] = self._rates.get(pair, 0) + rate
        if any(chance.names for chance in self._symbolic.initial()):
            raise Declined
        for expression, most in model.system.limits.items() if model.system else ():
            values = self._values(substitute(expression, self._symbolic.values))
            self.trusted &= (values >= 0) & (values <= most)

    def _values(self, expression: Expr) -> np.ndarray:
        if not expression.names <= self._points.keys():  # time, which a rate of 0 had hidden
            raise Declined
        with np.errstate(all="ignore"):
            found = evaluate_accurately(
                expression, self._points, self._points.keys(), _ERROR_OF_RATES
            )
        return found + np.zeros(len(self.trusted))

    def _positive_values(self, expression: Expr) -> np.ndarray:
        """A point at which this is not positive has another chain, and is solved alone."""
        values = self._values(expression)
        good = (values > _RATES[0]) & (values < _RATES[1])
        self.trusted &= good
        return np.where(good, values, 1.0)

    def _weights(self, size: int, rates: dict[tuple[int, int], np.ndarray]) -> np.ndarray:
        sources, targets = np.array(list(rates), dtype=np.int32).reshape(-1, 2).T
        pattern = csr_array((np.ones(len(rates)), (sources, targets)), (size, size))
        if not rates or closed_classes(pattern).any():
            raise Declined
        # Solving one point alone takes about this many array operations.
        return stationary_batch(size, rates, budget=(300 + 20 * size) * len(self.trusted))

    @cached_property
    def _limit(self) -> np.ndarray:
        weights = self._weights(self.chain.size, self._rates)
        return weights / weights.sum(axis=0)

    @cached_property
    def _down(self) -> np.ndarray:
        whole_chain.process(self._model).require_down_state()
        return self.chain.down

    def _estimate(self, values: np.ndarray) -> Estimate:
        error = _ERROR_OF_RATES + 4 * EPSILON * self.chain.size
        return Estimate.of(values + np.zeros(len(self.trusted)), error, "elimination")

    def occupancy(self, up: bool, times: None) -> Estimate:
        return self._estimate(self._limit[self._down != up].sum(axis=0)).capped()

    def probability(self, condition: StateFunction, times: None) -> Estimate:
        names = () if isinstance(condition, Mapping) else condition.names
        if self.chain.scope.sources(names) & self._points.keys():
            raise Declined
        return self._estimate(self._limit[self.chain.holds(condition)].sum(axis=0)).capped()

    def frequency(self, times: None) -> Estimate:
        down = self._down
        flows = (self._limit[i] * rate for (i, j), rate in self._rates.items() if down[j] > down[i])
        return self._estimate(sum(flows, np.zeros(1)))

    def reward(self, name: str, times: None) -> Estimate:
        rates = enumerate(self._symbolic.reward_rates(self.chain.reward(name)))
        earned = (self._limit[i] * self._positive(rate) for i, rate in rates if rate != ZERO)
        return self._estimate(sum(earned, np.zeros(1)))

    def mttf(self) -> Estimate:
        """The up states, and a restart at rate 1 that stands for all the down ones."""
        up, initial = ~self._down, self.chain.initial
        numbers = np.cumsum(up) * up
        rates = {
            (0, int(numbers[i])): np.full(len(self.trusted), initial[i])
            for i in np.flatnonzero(initial * up)
        }
        for (i, j), rate in self._rates.items():
            if up[i]:
                pair = int(numbers[i]), int(numbers[j])
                rates[pair] = rates.get(pair, 0) + rate
        return self._estimate(self._weights(int(up.sum()) + 1, rates)[1:].sum(axis=0))
