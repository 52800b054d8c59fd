"""What any kind of system must answer. Every measure is one of these, or follows from them.

`times` is a one-dimensional array, or None for the long run.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Protocol

import numpy as np

from ctmc.chain.blueprint import Reward, StateFunction
from ctmc.chain.chain import Chain
from ctmc.errors import MeasureError, NoChain, located, quoted
from ctmc.expressions import Expr, as_written
from ctmc.measures.estimate import Estimate

Times = np.ndarray | None
_EARLY = (1e-40, 1e-80)  # times that show the power law at 0
_LEVEL = 0.1  # a flow that changes less between them has a finite limit


class Process(Protocol):
    def occupancy(self, up: bool, times: Times) -> Estimate:
        """The probability of being up, or of being down."""

    def time_spent(self, up: bool, times: np.ndarray) -> Estimate:
        """The integral of that from 0."""

    def frequency(self, times: Times) -> Estimate:
        """Failures per unit time."""

    def survival(self, alive: bool, times: Times) -> Estimate:
        """The probability of no failure so far, or of one."""

    def density(self, times: np.ndarray) -> Estimate:
        """First failures per unit time."""

    def mttf(self) -> Estimate: ...

    def time_to_failure_sd(self) -> Estimate:
        """Infinite where the mean is."""

    def residual_life(self, times: np.ndarray) -> Estimate: ...

    @property
    def chains(self) -> list[Chain]:
        """The chains that it solves."""


@dataclass(frozen=True)
class Quantity:
    """Non-negative columns by state: earned per unit time, at jumps, and at a change of phase.

    `reads` are the expressions behind them, other than the rates, that may depend on time.
    """

    rate: Callable[[Chain, float | None], np.ndarray]
    at_jump: Callable[[Chain, str, float], np.ndarray] | None = None
    at_change: Callable[[Chain, Chain], np.ndarray] | None = None
    reads: tuple[Expr, ...] = ()
    once_failed: Callable[[float | None], float] | None = None  # where down states absorb


def indicator(up: bool) -> Quantity:
    return Quantity(lambda chain, _: (chain.down != up)[:, None] * 1.0)


def _failing(chain: Chain, time: float | None) -> np.ndarray:
    rates = chain.rates_at(time) if chain.varies else chain.rates
    # Not a product with the mask: a hazard may be infinite at 0.
    return np.where(chain.down, 0, rates[:, np.flatnonzero(chain.down)].sum(axis=1))[:, None]


FAILURES = Quantity(
    _failing,
    lambda chain, name, _: (chain.jumps(name) @ chain.down * ~chain.down)[:, None],
    lambda before, after: (after.down & ~before.down)[:, None] * 1.0,
)


class StateProcess(ABC):
    """A process that is solved on the states of one chain."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    @property
    def chains(self) -> list[Chain]:
        return [self.chain]

    @abstractmethod
    def expect(self, quantity: Quantity, times: Times, accumulate: bool = False) -> Estimate:
        """The quantity's columns at each time, or their totals from 0."""

    @abstractmethod
    def has_down_state(self) -> bool: ...

    @abstractmethod
    def survival(self, alive: bool, times: Times) -> Estimate: ...

    @abstractmethod
    def density(self, times: np.ndarray) -> Estimate: ...

    @abstractmethod
    def mttf(self) -> Estimate: ...

    @abstractmethod
    def residual_life(self, times: np.ndarray) -> Estimate: ...

    @abstractmethod
    def conditional_mttf(self) -> Estimate: ...

    @abstractmethod
    def state_probabilities(self, times: Times) -> Estimate: ...

    @abstractmethod
    def time_in_states(self) -> Estimate: ...

    @abstractmethod
    def absorbing_states(self) -> np.ndarray:
        """The states that absorb once the down states do."""

    @abstractmethod
    def absorption_probabilities(self) -> Estimate:
        """The chance of ending in each of those."""

    def time_to_failure_sd(self) -> Estimate:
        raise NoChain("no exact method gives time_to_failure_sd for this model. Simulate it.")

    def downtime_exceeds(self, limit: Fraction, times: np.ndarray) -> Estimate:
        """The probability of more than `limit` of down time from 0 to each time."""
        self.require_down_state()
        return where_longer(limit, times, lambda longer: self._downtime_exceeds(limit, longer))

    def _downtime_exceeds(self, limit: Fraction, times: np.ndarray) -> Estimate:
        """The same, for times that are all past the limit."""
        raise NoChain(
            "downtime_exceeds is exact only with constant rates, and no schedule, phase or timer. "
            "Otherwise it must be simulated."
        )

    def require_down_state(self) -> None:
        if self.has_down_state() or self.chain.blueprint.may_never_fail:
            return
        if self.chain.blueprint.down is None:
            raise MeasureError(
                "this measure needs to know which states are down, and none is marked. "
                "Give `down` in the model file, --down on the command line, or call mark_down."
            )
        raise MeasureError(
            "this measure needs a down state, and no state of the chain is one. "
            "Check what `down`, or the structure, says against the states that can be reached. "
            "A structure does not see safe failures."
        )

    def occupancy(self, up: bool, times: Times) -> Estimate:
        self.require_down_state()
        return self.expect(indicator(up), times)[..., 0].capped()

    def time_spent(self, up: bool, times: np.ndarray) -> Estimate:
        self.require_down_state()
        return self.expect(indicator(up), times, accumulate=True)[..., 0]

    def frequency(self, times: Times) -> Estimate:
        self.require_down_state()
        return self.expect(FAILURES, times)[..., 0]

    def probability(self, condition: StateFunction, times: Times) -> Estimate:
        quantity = Quantity(lambda chain, _: chain.holds(condition)[:, None] * 1.0)
        return self.expect(quantity, times)[..., 0].capped()

    def reward(self, name: str, times: Times, accumulate: bool = False) -> Estimate:
        reward = self.chain.reward(name)
        with located(f"reward {quoted(name)}"):
            return self.earned(reward, times, accumulate)

    def earned(self, reward: Reward, times: Times, accumulate: bool) -> Estimate:
        quantity = Quantity(
            lambda chain, time: gains_and_costs(chain.reward_rates(reward, time)),
            lambda chain, schedule, time: gains_and_costs(chain.earnings(reward, time, schedule)),
            reads=reward.expressions,
        )
        both = self.expect(quantity, times, accumulate)
        return both[..., 0] - both[..., 1]


def where_longer(
    limit: Fraction, times: np.ndarray, curve: Callable[[np.ndarray], Estimate]
) -> Estimate:
    """The curve at the times that are past `limit`, and exactly 0 at the others."""
    is_longer = np.array([as_written(time) > limit for time in times])
    if not is_longer.any():
        return Estimate.of(np.zeros(len(times)))
    found = curve(times[is_longer])
    if is_longer.all():
        return found
    value, error = np.zeros(len(times), dtype=found.value.dtype), np.zeros(len(times))
    value[is_longer], error[is_longer] = found.value, found.error
    return Estimate(value, error, found.method, kind=found.kind)


def gains_and_costs(values: np.ndarray) -> np.ndarray:
    """Two non-negative columns, so that the one subtraction comes last."""
    negative = values.real < 0
    return np.column_stack([np.where(negative, 0, values), np.where(negative, -values, 0)])


def with_limit_at_zero(
    curve: Callable[[np.ndarray], Estimate], times: np.ndarray, pace: float
) -> Estimate:
    """A flow at `times`. At 0 a hazard may be infinite while its effect vanishes, so the flow there
    is its limit along a power law. `pace` is a typical rate."""
    found, early = curve(times), curve(np.array(_EARLY) / pace)
    later, sooner = early.value
    growth = sooner.real / (later.real or 1)
    is_level = abs(growth - 1) < _LEVEL
    limit = sooner if is_level else np.inf if growth > 1 else 0
    error = (early.error[1] + abs(growth - 1) ** 2) if is_level else 0
    return replace(
        found,
        value=np.where(times > 0, found.value, limit),
        error=np.where(times > 0, found.error, error),
    )
