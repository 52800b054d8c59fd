"""A chain in which each state has at most one clock, as arrays."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

NO_CLOCK = -1


@dataclass(frozen=True, eq=False)
class ClockedChain:
    """`clocks` numbers each state's clock, which rings after its entry of `delays`. Then the chain
    moves by its row of `jumps`, which sums to 1. Every state can be reached."""

    rates: csr_array
    jumps: csr_array
    clocks: np.ndarray
    delays: tuple[Fraction, ...]
    initial: np.ndarray

    @property
    def size(self) -> int:
        return len(self.clocks)

    @cached_property
    def is_clocked(self) -> np.ndarray:
        return self.clocks != NO_CLOCK

    @cached_property
    def delay_in(self) -> np.ndarray:
        """Each state's delay; 0 where no clock runs."""
        return np.array([*map(float, self.delays), 0.0])[self.clocks]

    @cached_property
    def within(self) -> csr_array:
        """The rates of the moves that leave a clock running."""
        return self._rates_where(self._keeps_clock)

    @cached_property
    def leaving(self) -> csr_array:
        """The other rates. After such a move, as after a jump, the past is forgotten."""
        return self._rates_where(~self._keeps_clock)

    @cached_property
    def is_fresh(self) -> np.ndarray:
        """The mask of the states that can be entered with the past forgotten."""
        fresh = (self.initial != 0) | ~self.is_clocked
        fresh[self.leaving.indices] = fresh[self.jumps.indices] = True
        return fresh

    @cached_property
    def entries(self) -> np.ndarray:
        """The states in which a clock can start."""
        return np.flatnonzero(self.is_fresh & self.is_clocked)

    @cached_property
    def _keeps_clock(self) -> np.ndarray:
        before = np.repeat(self.clocks, np.diff(self.rates.indptr))
        return (before != NO_CLOCK) & (before == self.clocks[self.rates.indices])

    def _rates_where(self, kept: np.ndarray) -> csr_array:
        rates = self.rates.copy()
        rates.data[~kept] = 0
        rates.eliminate_zeros()
        return rates


def pattern_of(matrix: csr_array) -> csr_array:
    """A 1 for each entry that is stored."""
    return csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), shape=matrix.shape)
