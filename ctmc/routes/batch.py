"""Long-run measures at many settings of the rates at once, for a small irreducible chain."""

from collections.abc import Mapping
from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array

from ctmc.chain.blueprint import StateFunction
from ctmc.chain.symbolic import SymbolicChain
from ctmc.declaration.compiled import Compiled
from ctmc.errors import CtmcError
from ctmc.expressions import Expr, evaluate
from ctmc.measures.catalogue import Question
from ctmc.measures.estimate import Estimate
from ctmc.solvers import closed_classes
from ctmc.solvers.long_run.batched import TooMuchFill, stationary_batch
from ctmc.solvers.long_run.dense_elimination import DENSE_STATES
from ctmc.solvers.solution import EPSILON

_MEASURES = (
    *("availability", "unavailability", "interval_availability", "interval_unavailability"),
    *("mttf", "failure_frequency", "mut", "mdt", "mtbf", "reward", "probability"),
)
_WORST_CONDITION = 1e3


class NotInBulk(Exception):
    """These points must be solved one at a time."""


def batch_size(inside: Compiled, questions: list[Question]) -> int:
    """How many points to solve at once; 0 if this model or these questions do not allow it."""
    try:
        if any(q.times is not None or q.name not in _MEASURES for q in questions):
            return 0
        if (
            not inside.size_is_cheap
            or inside.chain.size > DENSE_STATES
            or not inside.chain.homogeneous
        ):
            return 0
    except CtmcError:
        return 0
    return min(5000, 200_000 // inside.chain.size)


def solve_batch(
    inside: Compiled, points: Mapping[str, np.ndarray], questions: list[Question]
) -> tuple[list[Estimate], np.ndarray]:
    """An estimate for each question, and the mask of the points at which those can be trusted."""
    try:
        with np.errstate(all="raise"):
            process = _BatchProcess(inside, points)
            return [question.ask(process) for question in questions], process.trusted  # type: ignore[arg-type]
    except (FloatingPointError, TooMuchFill, CtmcError):
        raise NotInBulk from None


class _BatchProcess:
    """The long-run part of a process. Each estimate has a value for each point."""

    def __init__(self, inside: Compiled, points: Mapping[str, np.ndarray]) -> None:
        self.chain, self.by_state, self._inside = inside.chain, self, inside
        self._points = {name: values.astype(float) for name, values in points.items()}
        self._symbolic = SymbolicChain(self.chain, points.keys())
        self.trusted = np.ones(len(next(iter(points.values()))), dtype=bool)
        self._positive = cache(self._evaluate)
        self._rates = {pair: self._positive(rate) for pair, rate in self._symbolic.rates().items()}
        if any(chance.names for chance in self._symbolic.initial()):
            raise NotInBulk
        if inside.system is not None:  # its own checks on ranges, which are all intervals
            for pick in (np.min, np.max):
                inside.with_values({name: pick(v) for name, v in points.items()}).check()

    def _evaluate(self, expression: Expr) -> np.ndarray:
        """A point at which this is not positive, or loses digits, is left to exact arithmetic."""
        values = evaluate(expression, self._points) + np.zeros(len(self.trusted))
        good = (values > 1e-100) & (values < 1e100)
        with np.errstate(all="ignore"):
            for name in expression.names:
                moved = evaluate(expression, self._points | {name: self._points[name] * (1 + 1e-9)})
                good &= np.abs(moved - values) <= 1e-9 * _WORST_CONDITION * values
        self.trusted &= good
        return np.where(good, values, 1.0)

    def _weights(self, size: int, rates: dict[tuple[int, int], np.ndarray]) -> np.ndarray:
        pairs = np.array(list(rates), dtype=np.int32).reshape(-1, 2).T
        if (
            not rates
            or closed_classes(csr_array((np.ones(len(rates)), tuple(pairs)), (size, size))).any()
        ):
            raise NotInBulk
        return stationary_batch(
            size, rates, budget=300 * len(self.trusted) + 20 * size * len(self.trusted)
        )

    @cached_property
    def _limit(self) -> np.ndarray:
        weights = self._weights(self.chain.size, self._rates)
        return weights / weights.sum(axis=0)

    def _estimate(self, values: np.ndarray) -> Estimate:
        error = EPSILON * (_WORST_CONDITION + 4 * self.chain.size)
        return Estimate.of(values + np.zeros(len(self.trusted)), error, "elimination")

    def occupancy(self, up: bool, times: None) -> Estimate:
        self._inside.by_state.require_down_state()
        return self._estimate(self._limit[self.chain.down != up].sum(axis=0)).capped()

    def probability(self, condition: StateFunction, times: None) -> Estimate:
        if (
            not isinstance(condition, Mapping)
            and self.chain.scope.sources(condition.names) & self._points.keys()
        ):
            raise NotInBulk
        return self._estimate(self._limit[self.chain.holds(condition)].sum(axis=0)).capped()

    def frequency(self, times: None) -> Estimate:
        self._inside.by_state.require_down_state()
        down = self.chain.down
        flows = (self._limit[i] * rate for (i, j), rate in self._rates.items() if down[j] > down[i])
        return self._estimate(sum(flows, np.zeros(1)))

    def reward(self, name: str, times: None) -> Estimate:
        rates = enumerate(self._symbolic.reward_rates(self.chain.reward(name)))
        earned = (
            self._limit[i] * self._positive(r) for i, r in rates if r.names or evaluate(r, {})
        )
        return self._estimate(sum(earned, np.zeros(1)))

    def mttf(self) -> Estimate:
        """The up states, and a restart at rate 1 that stands for all the down ones."""
        self._inside.by_state.require_down_state()
        up, initial = ~self.chain.down, self.chain.initial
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
