"""A stiff chain over a long horizon, from a few dozen solves with one factorisation.

Shift-and-invert Arnoldi: van den Eshof and Hochbruck, SIAM J. Sci. Comput. 27 (2006). Its errors
are small in norm, so each state is scaled by its typical probability, which makes them relative.
An answer that is far below typical does not converge, and is left to another method.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg
from scipy.sparse import csr_array

from ctmc.progress import task
from ctmc.solvers.long_run.dissection import MOST_ENTRIES, WIDEST_FRONT, Fronts, dissect
from ctmc.solvers.long_run.frontal import Factors, Trapped
from ctmc.solvers.solution import EPSILON, Solution
from ctmc.solvers.structure import with_extra_state

METHOD = "implicit Krylov"
SOLVES = 70  # a typical number for one span of times
_SHIFT = 24.0  # the resolvent's rate, times a time in the middle of the span
_SMOOTHINGS = 12  # solves that find the typical probabilities
_SPAN = 1024.0
_MOST_DIMENSIONS = 120
_CHECK_EVERY = 6
_SAMPLES = 12  # times at which convergence is watched
_TARGET = 5e-11


def fronts_of(rates: csr_array) -> Fronts | None:
    """None if the factors would not fit in memory."""
    leaky = _leaky(rates, 1.0)
    fronts = dissect(leaky, leaky.T.tocsr(), rates.shape[0], WIDEST_FRONT)
    return (
        fronts
        if fronts and 2 * fronts.entries + _MOST_DIMENSIONS * rates.shape[0] < MOST_ENTRIES
        else None
    )


def cost(fronts: Fronts) -> float:
    """Of one span of times: a factorisation, the solves with it, and the small dense problems."""
    solve = 2 * fronts.entries + 100 * len(fronts.order)
    return float(fronts.work.sum() / 4 + SOLVES * solve + 3e7)


def by_krylov(
    rates: csr_array,
    fronts: Fronts,
    initial: np.ndarray,
    times: np.ndarray,
    rewards: np.ndarray,
    accumulate: bool,
) -> Solution:
    """See `transient_values`. The error is infinite at each time that it has not answered."""
    span = times >= times.max() / _SPAN
    values = np.zeros((len(times), rewards.shape[1]))
    errors = np.full(values.shape, np.inf)
    found = _one_span(rates, fronts, initial, times[span], rewards, accumulate)
    values[span], errors[span] = found.values, found.error
    return Solution(values, METHOD, errors)


def _one_span(
    rates: csr_array,
    fronts: Fronts,
    initial: np.ndarray,
    times: np.ndarray,
    rewards: np.ndarray,
    accumulate: bool,
) -> Solution:
    size, shift = len(initial), _SHIFT / (times.max() ** 0.6 * times.min() ** 0.4)
    failed = np.full((len(times), rewards.shape[1]), np.inf)
    leaky = _leaky(rates, shift)
    try:
        factors = Factors(leaky, leaky.T.tocsr(), fronts, rows=True)
    except Trapped:
        return Solution(np.zeros(failed.shape), METHOD, failed)

    def resolve(vector: np.ndarray) -> np.ndarray:
        """The state after an exponential time; what follows it holds each reward's total."""
        spent = factors.times_before_anchor(np.append(vector[:size], 0))[:size]
        return np.append(shift * spent, vector[size:] + spent @ rewards if accumulate else [])

    start = np.append(initial, np.zeros(rewards.shape[1] * accumulate))
    with np.errstate(under="ignore"):
        typical, later = start.copy(), start
        for _ in range(_SMOOTHINGS):
            typical += (later := resolve(later))
        typical += 1e-290
        probes = (
            np.eye(rewards.shape[1]) * typical[size:]
            if accumulate
            else rewards * typical[:size, None]
        )
        values, errors = _arnoldi(
            lambda vector: resolve(vector * typical) / typical,
            start / typical,
            lambda vector: vector[-len(probes) :] @ probes,
            times * shift,
        )
    # The checks share the rounding of the slowest modes, which grows with the number of shifts.
    rounding = EPSILON * (1000 + 100 * shift * times[:, None])
    return Solution(values, METHOD, np.where(errors < _TARGET, 10 * errors + rounding, failed))


def _leaky(rates: csr_array, shift: float) -> csr_array:
    size = rates.shape[0]
    return with_extra_state(rates, np.zeros(size), np.full(size, shift))


def _arnoldi(
    resolve: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    probe: Callable[[np.ndarray], np.ndarray],
    times: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The probes of the state at each time, and how far they moved over the last three checks."""
    basis = np.empty((_MOST_DIMENSIONS + 1, len(start)))
    projected = np.zeros((_MOST_DIMENSIONS + 1, _MOST_DIMENSIONS))
    length = np.linalg.norm(start)
    basis[0], seen = start / length, []
    # Rounding leaves about this much in each scaled state, whatever its own size.
    noise = 100 * EPSILON * probe(np.ones(len(start)))
    random = np.random.default_rng(0)
    evolutions: list[Callable[[np.ndarray], np.ndarray]] = []

    def judged(when: np.ndarray) -> tuple[np.ndarray, ...]:
        with np.errstate(all="ignore"):
            latest = [length * each(when) for each in evolutions[-3:]]
            spread = np.ptp(latest, axis=0) + (0 if len(latest) == 3 else np.inf)
            errors = np.where(noise > 0, (spread + noise) / latest[-1], 0)
        return latest[-1], np.where(errors >= 0, errors, np.inf), spread < 10 * noise

    samples = times if len(times) <= _SAMPLES else np.geomspace(times.min(), times.max(), _SAMPLES)
    with task("Projecting") as report:
        for count in range(1, _MOST_DIMENSIONS + 1):
            seen.append(probe(basis[count - 1]))
            vector = resolve(basis[count - 1])
            for _ in range(2):
                overlaps = np.einsum("ij,j", basis[:count], vector)
                vector -= np.einsum("i,ij", overlaps, basis[:count])
                projected[:count, count - 1] += overlaps
            projected[count, count - 1] = rest = np.sqrt(np.einsum("i,i", vector, vector))
            basis[count], exhausted = vector / max(rest, 1e-300), rest <= 1e-15
            report(count)
            if exhausted or (count % _CHECK_EVERY == 0 and count > _CHECK_EVERY):
                # Each check gets rounding errors of its own, or it would hide how they grow.
                for _ in range(3 if exhausted else 1):
                    shaken = projected[:count, :count] + 2 * EPSILON * random.normal(
                        size=(count, count)
                    )
                    evolutions.append(_evolution(shaken, np.array(seen), times.min()))
                _, errors, at_noise = judged(samples)
                if exhausted or ((errors < _TARGET / 2) | at_noise).all():
                    break
    values, errors, _ = judged(times)
    return values, errors


def _evolution(
    projected: np.ndarray, seen: np.ndarray, earliest: float
) -> Callable[[np.ndarray], np.ndarray]:
    """The probes of exp(t (I - H^-1)) e_1, without the modes that have died out by `earliest`."""

    def alive(value: complex) -> bool:
        return abs(value) > 2e-3 and (1 - 1 / value).real * earliest > -45

    try:
        triangle, rotation, kept = linalg.schur(projected, output="complex", sort=alive)
    except linalg.LinAlgError:
        return lambda times: np.full((len(times), seen.shape[1]), np.nan)
    slow, start = triangle[:kept, :kept], rotation[0].conj()
    vector = start[:kept]
    if 0 < kept < len(projected):
        coupling, scale, _ = linalg.lapack.ztrsyl(
            slow, triangle[kept:, kept:], triangle[:kept, kept:], isgn=-1
        )
        vector = vector + coupling @ start[kept:] / scale
    generator = np.eye(kept) - linalg.solve_triangular(slow, np.eye(kept))
    return partial(_evolved, generator, vector, rotation[:, :kept].T @ seen)


def _evolved(
    generator: np.ndarray, vector: np.ndarray, probes: np.ndarray, times: np.ndarray
) -> np.ndarray:
    step = 1 / (np.abs(generator).sum(axis=0).max(initial=0) + 1)
    if not step > 1e-12:
        return np.full((len(times), probes.shape[1]), np.nan)
    counts, rests = np.divmod(times, step)
    # The identity is kept apart, so that squaring does not round the slow modes away.
    change, power = np.zeros_like(generator), np.eye(len(generator))
    states = np.outer(vector, np.ones(len(times)))
    for order in range(1, 19):
        power = generator @ power * (step / order)
        states, change = states + np.outer(power @ vector, (rests / step) ** order), change + power
    for rung in range(int(counts.max()).bit_length()):
        climbing = (counts.astype(np.int64) >> rung & 1) == 1
        states[:, climbing] += change @ states[:, climbing]
        change = 2 * change + change @ change
    return (states.T @ probes).real
