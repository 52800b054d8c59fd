"""Arrays in, arrays out.

Every solver takes `rates`: a square CSR array of positive rates with an empty diagonal. Leaving
the diagonal out is what lets them work without subtraction.
"""

from ctmc.solvers.long_run.absorption import Passage, expected_total, first_passage
from ctmc.solvers.long_run.limiting import limit_distribution
from ctmc.solvers.solution import SMALLEST, TOLERANCE, Solution
from ctmc.solvers.structure import closed_classes, reachable, reaching, without_exits
from ctmc.solvers.transient.methods import transient_by_start, transient_values
from ctmc.solvers.transient.occupation import occupation_exceeds

__all__ = [
    "SMALLEST",
    "TOLERANCE",
    "Passage",
    "Solution",
    "closed_classes",
    "expected_total",
    "first_passage",
    "limit_distribution",
    "occupation_exceeds",
    "reachable",
    "reaching",
    "transient_by_start",
    "transient_values",
    "without_exits",
]
