"""The state of a chain at given times: by whichever method costs least."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from ctmc.errors import AccuracyError
from ctmc.planning import Declined, Offer, choose, is_preferred
from ctmc.solvers import costs
from ctmc.solvers.solution import Solution, joined
from ctmc.solvers.structure import exit_rates
from ctmc.solvers.transient.reduction import reduced
from ctmc.solvers.transient.squaring import by_squaring, by_squaring_from_each

if TYPE_CHECKING:
    from ctmc.solvers.long_run.dissection import Fronts
    from ctmc.solvers.transient.uniformisation import Stepped

MOST_SQUARED_STATES = 6000  # 288 MB a matrix
_TAYLOR_VISITS = 40.0  # for each start and transition: about 20 terms, each read and written
_MOMENTUM = "uniformisation with momentum"
_JUMPS_FOR_MOMENTUM = 1000  # with fewer, the tail of the series is most of it
_TRY_AT_SETTLING = 0.2  # of the cost with momentum, as plain steps give up by then
_SOONER = 0.99  # momentum goes before plain steps, since it soon shows if it fails
_STIFF_JUMPS = 20_000  # with fewer, it does not pay even to look at the cost of factorising
_OCCUPIED_SHARE = 0.25  # only part of a large chain carries mass, and it may settle early
_STAYS_TO_SETTLE = 25  # exp(-25) is the accuracy wanted
_CURVE_SPAN = 10  # times further apart than this make a curve
_SLOW_TO_SETTLE = 3  # the usual time to settle, over the least
_RINGING_PATIENCE = 0.1  # of the budget, where an oscillation makes settling unlikely
_SETTLING_PATIENCE = 3  # a try at settling may plan for this many implicit solutions' work


def transient_values(
    rates: csr_array,
    initial: np.ndarray,
    times: np.ndarray,
    rewards: np.ndarray | None = None,
    *,
    accumulate: bool = False,
) -> Solution:
    """Expected rewards at each of `times`, or their integrals from 0: a row for each time.

    `rewards` has a non-negative column for each quantity wanted. Without it the columns are the
    states' own probabilities.
    """
    kind = np.result_type(rates.dtype, initial, float if rewards is None else rewards)
    rates, initial = rates.astype(kind, copy=False), initial.astype(kind)
    if rewards is not None and times.any():
        rates, initial, rewards = reduced(rates, initial, rewards)
    question = _Question(rates, initial, rewards, accumulate)
    found = question.answer(times)
    if np.isfinite(found.error).all():
        return found
    # A solver may answer only some of the times, and the rest are put out to offer again.
    values = found.values
    errors, floors = (np.zeros(values.shape) + each for each in (found.error, found.floor))
    methods = [found.method]
    while (rows := ~np.isfinite(errors).all(axis=1)).any():
        found = question.answer(times[rows])
        values[rows], errors[rows], floors[rows] = found.values, found.error, found.floor
        methods.append(found.method)
    return Solution(values, joined(*methods), errors, floors)


def transient_by_start(
    rates: csr_array, time: float, rewards: np.ndarray, *, accumulate: bool = False
) -> Solution:
    """From each starting state, the mean of the vector `rewards` at `time`, or its integral."""
    if not (time and rates.nnz and rewards.any()):
        return Solution(rewards * (time if accumulate else 1.0), "structure", 0.0)
    kind = np.result_type(rates.dtype, rewards)
    question = _Question(rates.astype(kind, copy=False), rewards, None, accumulate, backward=True)
    found = question.answer(np.array([time]))
    return Solution(found.values[0], found.method, found.error, np.max(found.floor))


@dataclass
class _Question:
    """What is asked of a chain, and what one solver's attempt leaves for the next.

    If `backward`, `start` is a reward for each state, and the answer is from each start.
    """

    rates: csr_array
    start: np.ndarray
    rewards: np.ndarray | None
    accumulate: bool
    backward: bool = False
    may_settle: bool = True
    oscillates: bool = False

    def answer(self, times: np.ndarray) -> Solution:
        """The error is infinite at the times that are left for another solver."""
        if not (times.any() and (self.backward or self.exits[self.start != 0].any())):
            now = self.start if self.rewards is None else self.start @ self.rewards
            spans = times if self.accumulate else np.ones(len(times))
            return Solution(np.outer(spans, now), "structure", 0)
        try:
            return choose(self.offers(times))
        except Declined:
            why = "may still be oscillating" if self.oscillates else "does not settle early"
            raise AccuracyError(
                f"t = {times.max():g} is too far for this stiff chain of {len(self.start):,} "
                f"states: it has too many jumps to step through, and {why}. Ask for an earlier "
                f"time or the long run, or bring the model below {MOST_SQUARED_STATES:,} states."
            ) from None

    def offers(self, times: np.ndarray) -> list[Offer[Solution]]:
        """Of two offers at one cost, the earlier is tried first."""
        squaring = self.squaring_cost(float(times.max()))
        loading = costs.LOADING_KERNELS if squaring < costs.LOADING_KERNELS else 0
        # Stepping goes before squaring even if it looks dearer, as the chain may settle.
        stepping = min(_OCCUPIED_SHARE * self.stepping_cost(float(times.max())), squaring)
        hastened = math.inf if loading else self.hastened_cost(times)
        implicit = math.inf if loading else self.implicit_cost(times)
        settling = self.settling_cost(times, implicit)
        return [
            Offer("uniformisation", loading + stepping, partial(self.step, times, squaring)),
            Offer(_MOMENTUM, hastened, partial(self.hasten, times)),
            Offer("matrix exponential", squaring, partial(self.square, times)),
            Offer("implicit Krylov", implicit, partial(self.project, times)),
            Offer("uniformisation", settling, partial(self.settle, times, implicit)),
        ]

    @cached_property
    def exits(self) -> np.ndarray:
        return np.abs(exit_rates(self.rates))

    def squaring_cost(self, horizon: float) -> float:
        if (size := len(self.start)) > MOST_SQUARED_STATES:
            return math.inf
        products = max(math.log2(self.exits.max()) + math.log2(horizon), 0) + 2
        series = _TAYLOR_VISITS * size * self.rates.nnz
        return size**3 * products / costs.DENSE_MULTIPLICATIONS_PER_VISIT + series

    def square(self, times: np.ndarray, budget: float) -> Solution:
        if len(self.start) > MOST_SQUARED_STATES:
            raise Declined
        if not self.backward:
            return by_squaring(self.rates, self.start, times, self.rewards, self.accumulate)
        found = by_squaring_from_each(self.rates, float(times[0]), self.start, self.accumulate)
        return Solution(found.values[None], found.method, found.error)

    def stepping_cost(self, horizon: float) -> float:
        return float(self.exits.max()) * horizon * costs.step_cost(self.rates)

    def step(self, times: np.ndarray, squaring: float, budget: float) -> Solution:
        """The next offer may decline, so the budget is at least that of squaring, which won't."""
        from ctmc.solvers.transient.stepping import MOST_STEPS
        from ctmc.solvers.transient.uniformisation import expected_rewards, whole_vectors

        budget = min(max(budget, squaring), costs.MOST_STEPPING)
        if self.oscillates and times.max() > MOST_STEPS / self.exits.max():
            budget *= _RINGING_PATIENCE
        if self.rewards is None:
            return whole_vectors(
                self.rates, self.start, times, self.accumulate, budget, self.backward
            )
        return expected_rewards(self.stepped, times, self.accumulate, budget)

    @cached_property
    def stepped(self) -> "Stepped":
        from ctmc.solvers.transient.uniformisation import Stepped

        assert self.rewards is not None
        return Stepped(self.rates, self.start, self.rewards)

    def hastened_cost(self, times: np.ndarray) -> float:
        """Infinite if momentum cannot serve, or would save too little."""
        jumps = float(self.exits.max()) * float(times.max())
        is_long = jumps > _JUMPS_FOR_MOMENTUM or (is_preferred(_MOMENTUM) and jumps > 1)
        if self.rewards is None or self.rates.dtype.kind == "c" or not is_long:
            return math.inf
        from ctmc.solvers.transient import momentum

        cost = momentum.steps_for(jumps) * costs.step_cost(self.rates)
        is_in_reach = jumps < momentum.MOST_JUMPS and cost < costs.MOST_STEPPING
        plain = _OCCUPIED_SHARE * self.stepping_cost(float(times.max()))
        return min(cost, _SOONER * plain) if is_in_reach else math.inf

    def hasten(self, times: np.ndarray, budget: float) -> Solution:
        """Only plain steps can stop early, so they get a try if they might settle well before."""
        if self.rewards is None or (cost := self.hastened_cost(times)) == math.inf:
            raise Declined
        if self.least_settling < _TRY_AT_SETTLING * cost and not is_preferred(_MOMENTUM):
            with suppress(Declined):
                return self.step(times, 0, cost)
        from ctmc.solvers.transient.uniformisation import expected_rewards

        return expected_rewards(self.stepped, times, self.accumulate, budget, hastens=True)

    @cached_property
    def least_settling(self) -> float:
        # The slowest state of all may be where the chain starts, and stays.
        exits = self.exits[self.exits > 0]
        slow = float(np.partition(exits, 1)[1] if len(exits) > 1 else exits[0])
        return self.stepping_cost(_STAYS_TO_SETTLE / slow)

    def settling_cost(self, times: np.ndarray, implicit: float) -> float:
        """A curve costs stepping no more than its last point. So it is stepped first, unless a
        state is left too slowly for the chain to settle in time."""
        is_curve = times[times > 0].min() < times.max() / _CURVE_SPAN
        if not (is_curve and self.may_settle and implicit < math.inf):
            return math.inf
        cost = self.least_settling * _SLOW_TO_SETTLE
        return cost if cost < implicit else math.inf

    def settle(self, times: np.ndarray, implicit: float, budget: float) -> Solution:
        if self.settling_cost(times, implicit) == math.inf:
            raise Declined
        self.may_settle = False
        return self.step(times, 0, _SETTLING_PATIENCE * implicit)

    @cached_property
    def fronts(self) -> "Fronts | None":
        """None if the implicit method cannot serve. It has complex numbers of its own, and so no
        room for a derivative; and it seldom converges in every state at once."""
        is_suited = self.rewards is not None or (
            is_preferred("implicit Krylov") and len(self.start) <= MOST_SQUARED_STATES
        )
        if self.backward or self.rates.dtype.kind == "c" or not is_suited:
            return None
        from ctmc.solvers.transient import krylov

        return krylov.fronts_of(self.rates)

    def implicit_cost(self, times: np.ndarray) -> float:
        if times.max() < _STIFF_JUMPS / self.exits.max() or self.fronts is None:
            return math.inf
        from ctmc.solvers.transient import krylov

        return krylov.cost(self.fronts)

    def project(self, times: np.ndarray, budget: float) -> Solution:
        if self.fronts is None:
            raise Declined
        from ctmc.solvers.transient import krylov

        rewards = np.eye(len(self.start)) if self.rewards is None else self.rewards
        try:
            found = krylov.by_krylov(
                self.rates, self.fronts, self.start, times, rewards, self.accumulate
            )
        except krylov.Oscillating:
            self.oscillates = True
            raise
        if not np.isfinite(found.error).all(axis=1).any():
            raise Declined
        return found
