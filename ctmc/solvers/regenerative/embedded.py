"""The chain as it is seen at the moments when it forgets its past.

German, "Performance Analysis of Communication Systems: Modeling with Non-Markovian Stochastic
Petri Nets" (2000). A *period* lasts from one such moment to the next. Dividing the chance of each
next state by the period's mean length gives the rates of an ordinary chain, which has the same
long run and the same mean times. So the solvers that never subtract serve here too.
"""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from ctmc import solvers
from ctmc.solvers.regenerative.clocked import ClockedChain, pattern_of
from ctmc.solvers.regenerative.countdowns import Countdowns, weighted_stays
from ctmc.solvers.solution import EPSILON, FAINT, Solution, joined
from ctmc.solvers.structure import exit_rates, off_diagonal

METHOD = "Markov regenerative"
_SHAKE = (2, 100)  # the factors by which what has underflowed is moved, to see if it matters


class Embedded:
    """Its states are those in which a period can start. For each unit of time in such a period,
    `shares` is the time in each state of the whole chain, and `rings` the rings there.

    If `shaken`, the numbers that are only known to be tiny take other tiny values.
    """

    def __init__(self, chain: ClockedChain, counted: Countdowns, shaken: bool = False) -> None:
        self.chain, self.states = chain, np.flatnonzero(chain.is_fresh)
        self.initial, self.delays = chain.initial[self.states], chain.delay_in[self.states]
        self._counted, self._shaken = counted, shaken
        stays = self._blurred(counted.stays, counted.floor)
        self._lengths = exit_rates(stays)  # in delays
        self.shares = csr_array(self._per_length(stays) + self._unclocked(np.ones(chain.size)))
        self.rings = self._per_length(self._blurred(counted.rings, counted.floor), -1)
        # The rates of the periods that end before a ring, and with one.
        self.early = self._onward(self.shares, chain.leaving)
        self.late = self._onward(self.rings, chain.jumps)
        self.rates = off_diagonal(self.early + self.late)
        self.error = 2 * counted.error + 8 * EPSILON * math.sqrt(len(self.states))

    @cached_property
    def rests_on_underflow(self) -> bool:
        """Whether it holds a number that is too small to have all its digits."""
        matrices = self._counted.rings, self._counted.stays, self.early, self.late
        least = min(np.abs(each.data).min(initial=1.0) for each in matrices)
        return bool(least * EPSILON < FAINT + self._counted.floor)

    @cached_property
    def recurrent(self) -> np.ndarray:
        return solvers.closed_classes(self.rates) >= 0

    @cached_property
    def limit(self) -> Solution:
        """The long-run share of time in each state, and then the rings per unit time in each."""
        return self._spread(solvers.limit_distribution(self.rates, self.initial))

    @cached_property
    def passage(self) -> Solution:
        """The mean time in each kind of period, until a closed class is entered."""
        return solvers.first_passage(self.rates, ~self.recurrent, self.initial).times

    @cached_property
    def times(self) -> Solution:
        """The same by state of the whole chain."""
        found = self._spread(self.passage)
        return Solution(found.values[: self.chain.size], found.method, found.error, found.floor)

    def visited(self, periods: np.ndarray) -> np.ndarray:
        """The mask of the whole chain's states that the mask `periods` spend time in."""
        return periods @ pattern_of(self.shares) > 0

    def early_moments(self, order: int) -> tuple[list[csr_array], float]:
        """`early` with each period weighted by its length, its square and so on; and an error."""
        chain, (stays, error) = self.chain, weighted_stays(self.chain, order)
        exits = exit_rates(chain.rates)
        mean = np.divide(1, exits, out=np.zeros_like(exits), where=exits != 0)
        shares = (
            self._per_length(each, k) + self._unclocked(math.factorial(k) * mean**k)
            for k, each in enumerate(stays, start=1)
        )
        return [self._onward(csr_array(each), chain.leaving) for each in shares], 2 * error

    def _per_length(self, rows: csr_array, power: int = 0) -> csr_array:
        """The entries' rows in their places, over the periods' lengths, times a power of the
        delay."""
        entries = self.chain.entries
        places = np.searchsorted(self.states, entries), np.arange(len(entries))
        factors = self.chain.delay_in[entries] ** power / self._lengths
        return self._product(csr_array((factors, places), (len(self.states), len(entries))), rows)

    def _unclocked(self, values: np.ndarray) -> csr_array:
        return csr_array(diags_array(values * ~self.chain.is_clocked))[self.states]

    def _onward(self, rows: csr_array, moves: csr_array) -> csr_array:
        return self._product(rows, moves[:, self.states])

    def _product(self, left: csr_array, right: csr_array) -> csr_array:
        """In which nothing that is possible underflows to 0."""
        possible = pattern_of(pattern_of(left) @ pattern_of(right))
        return csr_array(left @ right + self._blurred(possible * FAINT))

    def _blurred(self, matrix: csr_array, floor: float = 0.0) -> csr_array:
        if not self._shaken:
            return matrix
        noise = np.random.default_rng(0).uniform(*_SHAKE, matrix.nnz) * (FAINT + floor)
        return csr_array((matrix.data + noise, matrix.indices, matrix.indptr), shape=matrix.shape)

    def _spread(self, periods: Solution) -> Solution:
        with np.errstate(under="ignore", over="ignore", invalid="ignore"):
            values = np.concatenate([periods.values @ self.shares, periods.values @ self.rings])
        floor = periods.floor * max(np.abs(self.rings.data).max(initial=0), 1)
        return Solution(values, joined(METHOD, periods.method), periods.error + self.error, floor)
