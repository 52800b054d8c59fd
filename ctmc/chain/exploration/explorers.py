"""The choice between the two explorers. Both number states alike, so it changes no result."""

import sys

from ctmc.chain.exploration.levels import explore_levels
from ctmc.chain.exploration.program import Explored, Program
from ctmc.planning import Declined, Offer, choose

# What the compiled explorer costs before its first state, in transitions that NumPy could find.
_COST_OF_LOADING_NUMBA = 600_000
_COST_OF_ASSEMBLING = 3_000


def explore(program: Program) -> Explored:
    def by_levels(budget: float) -> Explored:
        if (found := explore_levels(program, budget)) is None:
            raise Declined
        return found

    def compiled(_: float) -> Explored:
        from ctmc.chain.exploration.compiled import explore_compiled  # loads Numba

        return explore_compiled(program)

    overhead = _COST_OF_ASSEMBLING if "ctmc.jit" in sys.modules else _COST_OF_LOADING_NUMBA
    return choose([Offer("levels", 0, by_levels), Offer("compiled explorer", overhead, compiled)])
