"""The operators of continuous stochastic logic, on masks of states.

Baier, Haverkort, Hermanns and Katoen, "Model-checking algorithms for continuous-time Markov
chains", IEEE TSE 29 (2003). Each is written once, against a view that answers either for one
starting distribution or for every starting state.
"""

import math
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from ctmc import solvers
from ctmc.chain.chain import Chain
from ctmc.measures.estimate import Estimate, checked
from ctmc.routes.chain.constant_rates import Evolution, with_endless
from ctmc.solvers.solution import EPSILON, FAINT, Solution, joined


class View(Protocol):
    """Means of non-negative `values` by state."""

    def now(self, values: Estimate) -> Estimate: ...
    def at(self, rates: csr_array, time: float, values: np.ndarray, total: bool) -> Estimate: ...
    def limit(self, rates: csr_array, values: np.ndarray) -> Estimate: ...
    def total(self, rates: csr_array, values: np.ndarray, endless: np.ndarray) -> Estimate:
        """The integral over all time; infinite if the chain can stay in the mask `endless`."""


class FromStart:
    def __init__(self, initial: np.ndarray) -> None:
        self.initial = initial

    def evolution(self, rates: csr_array) -> Evolution:
        return Evolution(rates, self.initial)

    def now(self, values: Estimate) -> Estimate:
        start = values[self.initial != 0]
        return Estimate.of(
            start.value @ self.initial[self.initial != 0], start.error.max(), start.method
        )

    def at(self, rates: csr_array, time: float, values: np.ndarray, total: bool) -> Estimate:
        return self.evolution(rates).expect(values[:, None], np.array([time]), total)[0, 0]

    def limit(self, rates: csr_array, values: np.ndarray) -> Estimate:
        return self.evolution(rates).expect(values[:, None], None)[0]

    def total(self, rates: csr_array, values: np.ndarray, endless: np.ndarray) -> Estimate:
        evolution = self.evolution(rates)
        if evolution.recurrent[endless].any():
            return Estimate.of(np.inf)
        return evolution.total(values[:, None])[0]


class FromEachState:
    def now(self, values: Estimate) -> Estimate:
        return values

    def at(self, rates: csr_array, time: float, values: np.ndarray, total: bool) -> Estimate:
        found = solvers.transient_by_start(rates, time, values, accumulate=total)
        return checked(found, lambda: solvers.reaching(rates, values != 0) & (time > 0))

    def limit(self, rates: csr_array, values: np.ndarray) -> Estimate:
        classes = solvers.closed_classes(rates)
        inside, members = classes >= 0, classes[classes >= 0]
        shares = solvers.limit_distribution(rates, inside / inside.sum())
        means = np.zeros(len(values))
        sums, masses = (
            np.bincount(members, w[inside]) for w in (shares.values * values, shares.values)
        )
        means[inside] = (sums / masses)[members]
        before = solvers.expected_total(rates, ~inside, rates @ means)
        method, floor = (
            joined(shares.method, before.method),
            shares.floor / masses.min() * values.max(),
        )
        found = Solution(
            means + before.values, method, shares.error + before.error, floor + before.floor
        )
        return checked(found, lambda: solvers.reaching(rates, inside & (values != 0)))

    def total(self, rates: csr_array, values: np.ndarray, endless: np.ndarray) -> Estimate:
        inside = solvers.closed_classes(rates) >= 0
        infinite = solvers.reaching(rates, inside & endless)
        found = solvers.expected_total(rates, ~inside & ~infinite, values)
        return with_endless(checked(found, lambda: solvers.reaching(rates, values != 0)), infinite)


def until(
    view: View,
    rates: csr_array,
    masks: tuple[np.ndarray, np.ndarray],
    interval: tuple[float, float],
    holds: bool,
) -> Estimate:
    """The chance that the path stays in the first mask until it meets the second within the
    `interval`; or if not `holds`, that it does not. Neither is got by subtraction."""
    (allowed, goal), (start, stop) = masks, interval
    if start == stop:
        inner = Estimate.of(goal == holds)
    else:
        decided, score = solvers.without_exits(rates, goal | ~allowed), (goal == holds) * 1.0
        last = FromEachState() if start else view
        inner = (
            last.limit(decided, score)
            if math.isinf(stop)
            else last.at(decided, stop - start, score, False)
        )
    if not start:
        return (view.now(inner) if start == stop else inner).capped()
    values = np.where(allowed, np.where(np.isinf(inner.error), FAINT, inner.value), not holds)
    outer = view.at(solvers.without_exits(rates, ~allowed), start, values, False)
    error = outer.error + inner.error[np.isfinite(inner.error)].max(initial=0) * (outer.value != 0)
    return Estimate.of(outer.value, error, joined(inner.method, outer.method)).capped()


def next_state(view: View, chain: Chain, goal: np.ndarray) -> Estimate:
    """The chance that the first transition, which may be a loop, leads into `goal`."""
    weights, sources = chain.weights(), chain.space.sources
    into, total = (
        np.bincount(sources, w, chain.size) for w in (weights * goal[chain.space.targets], weights)
    )
    chances = np.where(total > 0, into / np.where(total > 0, total, 1), goal)
    return view.now(Estimate.of(chances, 4 * EPSILON * (chances != 0), "rates"))


def reward_until(view: View, rates: csr_array, gains: np.ndarray, goal: np.ndarray) -> Estimate:
    """Infinite where `goal` may never be met."""
    return view.total(solvers.without_exits(rates, goal), gains * ~goal, ~goal)
