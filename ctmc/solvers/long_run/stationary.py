"""The stationary weights of an irreducible chain. Every long-run question comes down to this."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from ctmc.errors import AccuracyError
from ctmc.planning import Declined, Offer, choose, is_preferred
from ctmc.solvers import costs
from ctmc.solvers.lens import Lens
from ctmc.solvers.long_run.dense_elimination import DENSE_STATES, eliminate_dense
from ctmc.solvers.solution import Solution

if TYPE_CHECKING:
    from ctmc.solvers.long_run.iteration import Iteration

_TYPICAL_SWEEPS = 100  # what a chain that mixes well takes to converge
_MOST_SWEEPS = 200_000  # on a small chain, starting the threads costs more than the sweeps
_MOST_DENSE_STATES = 4000  # 256 MB in extended precision


def stationary_weights(rates: csr_array) -> Solution:
    """Weights proportional to the stationary distribution, the largest being 1."""
    chain = _Irreducible(rates)
    try:
        return choose(chain.offers())
    except Declined:
        raise AccuracyError(chain.refusal) from None


class _Irreducible:
    """A chain, and what one solver's attempt on it leaves for the next."""

    def __init__(self, rates: csr_array) -> None:
        self.rates, self.size = rates, rates.shape[0]
        self.sweep_cost = 2 * costs.step_cost(rates) + 5 * self.size
        self.trapped = False
        self.refusal = (
            f"the chain's {self.size:,} states are too interlinked to eliminate, and "
            "iteration does not converge: parts of the chain exchange probability too slowly. "
            "Make the model smaller, or solve its parts apart."
        )

    def offers(self) -> list[Offer[Solution]]:
        """Iteration is offered twice: while elimination would cost more, and as a last resort."""
        return [
            Offer("elimination", 0 if self.size <= DENSE_STATES else math.inf, self.dense),
            Offer("sparse elimination", self.frontal_cost(), self.frontal),
            Offer("Gauss-Seidel", _TYPICAL_SWEEPS * self.sweep_cost, self.iterate),
            Offer("Gauss-Seidel", math.inf, self.iterate),
        ]

    def dense(self, budget: float) -> Solution:
        # Past its usual size it is slow, and has only its wider exponent to offer.
        is_wanted = self.size <= DENSE_STATES or self.trapped or is_preferred("elimination")
        if not is_wanted or self.size > _MOST_DENSE_STATES:
            raise Declined
        try:
            return self.anchored(self.eliminate_dense)
        except AccuracyError as error:  # sparse elimination can let the rarest states underflow
            self.refusal = str(error)
            raise Declined from None

    def eliminate_dense(self, anchor: int | None) -> Solution:
        if anchor is None:
            return eliminate_dense(self.rates)
        order = np.arange(self.size)
        order[[0, anchor]] = anchor, 0
        found = eliminate_dense(self.rates[order][:, order])
        return Solution(found.values[order], found.method, found.error)

    def anchored(self, eliminate: Callable[[int | None], Solution]) -> Solution:
        """Elimination gives weights as multiples of one state's. If only a nudge from 0 leads to
        that state, its huge relative derivative swamps all others, and the likeliest must serve."""
        found, lens = eliminate(None), Lens.of(self.rates.data)
        if lens.from_zero:
            likeliest = int(np.argmax(np.abs(found.values)))
            if abs(found.values[likeliest].imag) > lens.slack:
                return eliminate(likeliest)
        return found

    def frontal_cost(self) -> float:
        if self.size <= DENSE_STATES:  # not worth loading kernels to find out
            return self.sweep_cost
        from ctmc.solvers.long_run.dissection import rough_work

        return rough_work(self.rates) / costs.FRONTAL_MULTIPLICATIONS_PER_VISIT

    def frontal(self, budget: float) -> Solution:
        from ctmc.solvers.long_run.frontal import Trapped
        from ctmc.solvers.long_run.sparse_stationary import eliminate_sparse

        if self.size == 1:
            raise Declined
        try:
            return self.anchored(partial(eliminate_sparse, self.rates, self.rates.T.tocsr()))
        except Trapped:
            self.trapped = True
            self.refusal = (
                "the chain has likely regions that it moves between with a chance below a "
                "double's range. Model each region apart, or ask for the measure at a finite time."
            )
            raise Declined from None

    def iterate(self, budget: float) -> Solution:
        if self.trapped or self.size == 1:  # what underflows in a pivot does so in a sweep
            raise Declined
        sweeps = min(budget, costs.MOST_SWEEPING) / self.sweep_cost + _TYPICAL_SWEEPS
        if (found := self.iteration.run(min(sweeps, _MOST_SWEEPS))) is None:
            raise Declined
        return found

    @cached_property
    def iteration(self) -> "Iteration":
        from ctmc.solvers.long_run.iteration import Iteration

        return Iteration(self.rates)
