"""Times and probabilities up to the moment that a chain leaves a set of states.

Restarting the chain whenever it leaves makes it irreducible, and its stationary weights are then
the mean times per cycle. That chain mixes fast even where leaving is a rare event.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ctmc.errors import RangeError
from ctmc.solvers.long_run.stationary import stationary_weights
from ctmc.solvers.solution import TOLERANCE, Solution, joined
from ctmc.solvers.structure import (
    exit_rates,
    reachable,
    restricted,
    with_extra_state,
    without_exits,
)


@dataclass(frozen=True)
class Passage:
    """The mean time in each state before leaving, and the chance of each first state outside."""

    times: Solution
    entries: Solution


def first_passage(rates: csr_array, inside: np.ndarray, initial: np.ndarray) -> Passage:
    """Follow the non-negative mass `initial` until it leaves the mask `inside`.

    Every state inside must have a path out. Times that overflow are infinite, and the entries
    then have an infinite floor.
    """
    kind = np.result_type(rates.dtype, initial)
    times = np.zeros(len(inside), dtype=kind)
    entries = np.where(inside, times, initial)
    mass = initial[inside].sum()
    if mass == 0:
        return Passage(Solution(times, "structure", 0.0), Solution(entries, "structure", 0.0))
    rates = without_exits(rates, ~inside)
    visited, restart_rate, looped = restarted(rates, inside, initial)
    cycle = stationary_weights(looped)
    restart_weight = cycle.values[-1]
    if not abs(restart_weight) * TOLERANCE > cycle.floor:
        times[visited] = np.inf
        return Passage(
            Solution(times, cycle.method, cycle.error),
            Solution(entries, cycle.method, cycle.error, np.inf),
        )
    shares = np.zeros(len(inside), dtype=cycle.values.dtype)
    shares[visited] = cycle.values[:-1]
    with np.errstate(over="ignore", under="ignore"):
        scale = mass / restart_rate / restart_weight
        times = (shares * scale).astype(kind)
        entries += np.where(inside, 0.0, (shares @ rates) * scale).astype(kind)
        floor = float(cycle.floor * abs(scale)) if cycle.floor else 0.0
    error = 2 * cycle.error + float(cycle.floor / abs(restart_weight))
    return Passage(
        Solution(times, cycle.method, error, floor),
        Solution(entries, cycle.method, error, floor * (rates @ ~inside)[visited].real.max()),
    )


def restarted(
    rates: csr_array, inside: np.ndarray, initial: np.ndarray
) -> tuple[np.ndarray, float, csr_array]:
    """The mask of the states visited before leaving `inside`; a rate; and the chain on those states
    and one more, which stands for all outside and restarts at that rate. Nothing outside may have
    exits."""
    visited = inside & reachable(rates, initial != 0)
    leaks = (rates @ (~inside).astype(float))[visited]
    rate = np.abs(exit_rates(rates)).max()
    restarts = initial[visited] / initial[inside].sum() * rate
    return visited, rate, with_extra_state(rates, restarts, leaks, visited)


def expected_total(rates: csr_array, inside: np.ndarray, gains: np.ndarray) -> Solution:
    """From each start, the mean total of the non-negative rate `gains` until leaving `inside`.

    Every state inside must have a path out. This transposed system is a first passage of the
    chain reversed in time, so the same solver serves, twice.
    """
    totals = np.zeros(len(inside), dtype=rates.dtype)
    if not gains[inside].any():
        return Solution(totals, "structure", 0.0)
    forward = first_passage(rates, inside, inside.astype(float)).times
    visits = forward.values[inside]
    if not np.isfinite(visits).all():
        raise RangeError(
            "the time to leave these states is beyond a double's range. "
            "Ask about a likelier event, or about a bounded time."
        )
    among = restricted(rates, inside).T.tocsr()
    among.data *= visits[among.indices] / np.repeat(visits, np.diff(among.indptr))
    reverse = with_extra_state(among, np.zeros(len(visits)), 1 / visits)
    within = np.arange(len(visits) + 1) < len(visits)
    backward = first_passage(reverse, within, np.append(visits * gains[inside], 0.0)).times
    totals[inside] = backward.values[:-1] / visits
    return Solution(
        totals,
        joined(forward.method, backward.method),
        2 * forward.error + backward.error,
        backward.floor / visits.real.min(),
    )
