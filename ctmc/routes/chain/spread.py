"""The standard deviation of the time to failure, from its first two moments."""

import numpy as np

from ctmc.errors import NoChain
from ctmc.measures.estimate import Estimate
from ctmc.solvers.solution import EPSILON, joined

_WORST_ERROR = 0.1  # of a variance, past which nothing is left of it but rounding


def deviation(mean: Estimate, late: Estimate) -> Estimate:
    """`late` is the integral of t R(t) over the mean, which fits a double if the mean does."""
    excess = 2 * late.value - mean.value
    noise = abs(2 * late.value) * (late.error + EPSILON) + abs(mean.value) * (mean.error + EPSILON)
    if not noise < _WORST_ERROR * excess.real:
        raise NoChain(
            "the time to failure is so nearly fixed that its standard deviation is lost in "
            "rounding. Take it as 0."
        )
    error = 0.6 * (noise / excess.real + mean.error) + 2 * EPSILON  # a root about halves an error
    value = np.sqrt(mean.value) * np.sqrt(excess)
    return Estimate.of(value, error, joined(mean.method, late.method))
