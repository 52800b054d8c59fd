"""The long-run distribution of any chain: each closed class, weighted by the chance of it."""

import numpy as np
from scipy.sparse import csr_array

from ctmc.errors import RangeError
from ctmc.solvers.long_run.absorption import first_passage
from ctmc.solvers.long_run.stationary import stationary_weights
from ctmc.solvers.solution import TOLERANCE, Solution, joined
from ctmc.solvers.structure import closed_classes, reachable


def limit_distribution(rates: csr_array, initial: np.ndarray) -> Solution:
    """The limit of the state probabilities, from the distribution `initial`."""
    classes = closed_classes(rates)
    if not classes.any():
        return _stationary(rates)
    recurrent = np.flatnonzero((classes >= 0) & reachable(rates, initial != 0))
    chances = _class_chances(rates, initial, classes, recurrent)
    probabilities = np.zeros(len(classes), dtype=chances.values.dtype)
    probabilities[recurrent] = chances.values[classes[recurrent]]
    method, error, floor = chances.method, 0.0, chances.floor
    recurrent = recurrent[np.diff(rates.indptr)[recurrent] > 0]  # absorbing states are done
    recurrent = recurrent[np.argsort(classes[recurrent], kind="stable")]
    for members in np.split(recurrent, np.flatnonzero(np.diff(classes[recurrent])) + 1):
        if len(members):
            within = _stationary(rates[members][:, members])
            probabilities[members] *= within.values
            method, error = joined(method, within.method), max(error, float(within.error))
            floor += within.floor
    return Solution(probabilities, method, chances.error + error, floor)


def _stationary(rates: csr_array) -> Solution:
    weights = stationary_weights(rates)
    total = weights.values.sum()
    with np.errstate(under="ignore"):
        values = (weights.values / total).astype(rates.dtype)
    return Solution(values, weights.method, weights.error, float(weights.floor / abs(total)))


def _class_chances(
    rates: csr_array, initial: np.ndarray, classes: np.ndarray, recurrent: np.ndarray
) -> Solution:
    chances = np.zeros(classes.max() + 1, dtype=np.result_type(rates.dtype, initial))
    if np.ptp(classes[recurrent]) == 0:
        chances[classes[recurrent[0]]] = 1.0
        return Solution(chances, "structure", 0.0)
    entries = first_passage(rates, classes < 0, initial).entries
    if entries.floor > TOLERANCE:
        raise RangeError(
            "the time until the chain settles in a closed class is beyond a double's range, so "
            "the chance of each is unknown. Ask for the measure at a finite time."
        )
    np.add.at(chances, classes[recurrent], entries.values[recurrent])
    return Solution(chances, entries.method, entries.error, entries.floor)
