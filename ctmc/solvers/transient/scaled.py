"""Values at given times that are beyond a double's range, as logarithms."""

import math

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array

from ctmc.planning import Declined, Offer, choose
from ctmc.progress import task
from ctmc.solvers.solution import EPSILON, LEAST_WIDE_LOG, Logs
from ctmc.solvers.structure import exit_rates

_MOST_VISITS = 1e9  # a few seconds: the size of a negligible number is worth no more
_VISITS_PER_PRODUCT = 3  # of two numbers in ball arithmetic
_VISITS_PER_STEP = 3000  # the interpreter's share
_TERMS = 24  # of the series for one step, of which there are many more than states
_NEGLIGIBLE_LOG = -35.0


def transient_logs(
    rates: csr_array, initial: np.ndarray, times: np.ndarray, weights: csc_array, accumulate: bool
) -> Logs:
    """See `transient_values`. All is NaN if it would take too long."""
    size = rates.shape[0] + weights.shape[1] * accumulate
    pace = 1.02 * float(exit_rates(rates).max()) or 1.0
    doublings = max(math.ceil(math.log2(pace) + math.log2(times.max())), 0) + size.bit_length() + 8
    step_cost = rates.nnz + weights.nnz + 10 * len(times) * weights.shape[1] + _VISITS_PER_STEP
    offers = [
        Offer(
            "balls",
            len(times) * size**3 * (_TERMS + doublings) * _VISITS_PER_PRODUCT,
            lambda _: _in_balls(rates, initial, times, weights, accumulate, doublings),
        ),
        Offer(
            "extended precision",
            pace * float(times.max()) * step_cost,
            lambda _: _by_steps(
                rates / pace, initial, times * pace, weights, step_cost, accumulate and pace
            ),
        ),
    ]
    try:
        return choose(offer for offer in offers if offer.cost < _MOST_VISITS)
    except Declined:
        return Logs(*np.full((2, len(times), weights.shape[1]), np.nan))


def _in_balls(
    rates: csr_array,
    initial: np.ndarray,
    times: np.ndarray,
    weights: csc_array,
    accumulate: bool,
    doublings: int,
) -> Logs:
    """A non-negative series and squaring, in numbers whose exponent has no limit."""
    from flint import arb, arb_mat, ctx  # slow to load

    count, columns = weights.shape
    moves = np.zeros((count + columns * accumulate,) * 2)
    moves[:count] = np.hstack(
        [rates.toarray(), weights.toarray()] if accumulate else [rates.toarray()]
    )
    reading = np.eye(len(moves), columns, -count) if accumulate else weights.toarray()
    start = arb_mat([np.append(initial, np.zeros(len(moves) - count)).tolist()])
    logs = np.empty((len(times), columns))
    with ctx.workprec(128 + 2 * doublings), task("Squaring in many digits", len(times)) as report:
        shifted, pace = arb_mat(moves.tolist()), arb(2 * float(exit_rates(rates).max()))
        for state, row in enumerate(moves[:, :count].tolist()):
            shifted[state, state] = pace - sum(map(arb, filter(None, row)))
        for place, time in enumerate(times.tolist()):
            step = arb(time) / 2**doublings
            matrix = term = arb_mat(np.eye(len(moves)).tolist())
            for order in range(1, _TERMS):
                term = term * shifted * (step / order)
                matrix = matrix + term
            matrix = matrix * (-pace * step).exp()
            for _ in range(doublings):
                matrix = matrix * matrix
            values = (start * matrix * arb_mat(reading.tolist())).entries()
            logs[place] = [float(v.log()) if v.rel_accuracy_bits() > 60 else np.nan for v in values]
            report(place + 1)
    return Logs(logs, 4 * EPSILON * (count + np.abs(logs)))


def _by_steps(
    moves: csr_array,
    initial: np.ndarray,
    means: np.ndarray,
    weights: csc_array,
    step_cost: float,
    pace_if_total: float,
) -> Logs:
    """Uniformisation in extended precision, with the Poisson weights as logarithms."""
    wide = np.longdouble
    moves, reading = moves.astype(wide), weights.T.astype(wide)
    jump = (moves + diags_array(1 - exit_rates(moves))).T.tocsr()
    mass, total, mean = initial.astype(wide), np.zeros(weights.shape[1], wide), means[:, None]
    logs, poisson = np.full((len(means), len(total)), -np.inf, wide), -mean.astype(wide)
    largest = np.log(weights.max() / (pace_if_total or 1))
    with np.errstate(divide="ignore", under="ignore"), task("Stepping through time") as report:
        for step in range(1, int(_MOST_VISITS / step_cost)):
            seen = reading @ mass
            logs = np.logaddexp(
                logs, poisson + np.log(total / pace_if_total if pace_if_total else seen)
            )
            mass, total, poisson = jump @ mass, total + seen, poisson + np.log(mean / wide(step))
            # Past the mean the weights fall faster than a geometric series, which bounds the rest.
            if step > means.max():
                rest = poisson + largest + 3 * np.log(step)
                if (rest < np.maximum(logs, LEAST_WIDE_LOG) + _NEGLIGIBLE_LOG).all():
                    found = np.where(logs > LEAST_WIDE_LOG, logs, np.nan).astype(float)
                    return Logs(found, 4 * EPSILON * (step + np.abs(found)))
            report(step)
    raise Declined
