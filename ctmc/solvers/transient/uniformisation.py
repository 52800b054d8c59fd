"""The state of a large chain at given times, as a Poisson average over its jumps (Jensen, 1953).

One pass serves a whole grid of times. Mass too small to matter is dropped and counted; the times
whose answers it could disturb are solved again, with a threshold set by those answers.
"""

import numpy as np
from scipy.sparse import csr_array

from ctmc.planning import Declined
from ctmc.progress import task
from ctmc.solvers.solution import EPSILON, Solution
from ctmc.solvers.structure import restricted
from ctmc.solvers.transient import poisson
from ctmc.solvers.transient.stepping import UNIT, Settled, Uniformised, Walk

METHOD = "uniformisation"
MOST_STEPS = 4_000_000  # past this, rounding alone could reach the tolerance
_FIRST_THRESHOLD = 1e-24
_LEAST_THRESHOLD = 1e-318
_TRUNCATION = 5e-11
_WORK_PER_CALL = 1e8


def expected_rewards(
    rates: csr_array,
    initial: np.ndarray,
    times: np.ndarray,
    rewards: np.ndarray,
    accumulate: bool,
    budget: float,
) -> Solution:
    """See `transient_values`. `budget` limits the visits to transitions."""
    live = np.diff(rates.indptr) > 0
    # Absorbing states are never stepped through: what flows into them is summed instead.
    chain = Uniformised(restricted(rates, live), (rates @ ~live)[live])
    inflows = (rates @ (rewards * ~live[:, None]))[live]
    probes = np.hstack([rewards[live], inflows] if inflows.any() else [rewards[live]])
    probes = np.ascontiguousarray(probes.T, dtype=rates.dtype)
    absorbed = initial[~live] @ rewards[~live] * UNIT
    values = np.zeros((len(times), rewards.shape[1]), dtype=rates.dtype)
    errors, floors = np.zeros(values.shape), np.zeros(values.shape)
    pending, threshold = np.arange(len(times)), _FIRST_THRESHOLD
    while len(pending):
        walk = Walk(chain, initial[live], threshold)
        when = times[pending]
        values[pending], errors[pending], lost = _one_pass(
            walk, probes, absorbed, when, accumulate, budget
        )
        floors[pending] = np.outer(lost * (when if accumulate else 1), rewards.real.max(axis=0))
        wanted = _TRUNCATION * values.real
        short = floors > wanted
        if threshold == _LEAST_THRESHOLD or not short.any():
            break
        pending = np.flatnonzero(short.any(axis=1))
        # With nothing found yet there is no scale to go by: double the number of digits.
        ratio = np.min(wanted[short] / floors[short]) or threshold
        threshold = max(threshold * ratio / 100, _LEAST_THRESHOLD)
    return Solution(values, METHOD, errors, floors)


def _one_pass(
    walk: Walk,
    probes: np.ndarray,
    absorbed: np.ndarray,
    times: np.ndarray,
    accumulate: bool,
    budget: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values, their relative errors, and the mass that may be missing from each."""
    rate, columns = walk.chain.rate, len(absorbed)
    means = np.minimum(times, 1e300 / max(rate, 1)) * rate
    seen, lost, settled = _step_until_settled(walk, probes, means.max(), budget)
    reached = means
    if settled:
        # Far enough on, the Poisson weights see only settled steps, and a formula takes over.
        handover = float(poisson.last_term(walk.steps, walk.threshold)) - np.log(walk.threshold)
        reached = np.minimum(means, handover)
        more = max(poisson.last_term(reached.max(), walk.threshold) + 1 - walk.steps, 0)
        fading = (1 - settled.decay / rate) ** np.arange(more)
        seen = np.vstack([seen, np.outer(fading, probes @ settled.shape)])
        lost = np.append(lost, np.full(more, lost[-1] + settled.stray))
    held = seen[:, :columns]
    inflow = seen[:, columns:] if len(probes) > columns else np.zeros_like(held)
    gathered = absorbed + _sums_before(inflow) / rate
    terms = _sums_before(held + gathered) / rate if accumulate else held + gathered
    values = poisson.mix(terms, reached)
    error = EPSILON * (20 + np.minimum(reached, walk.steps) / 2)[:, None] + np.zeros(columns)
    if settled:
        late = means > reached
        parts = poisson.mix(np.hstack([held, gathered, inflow]), reached.max(keepdims=True))[0]
        spans = times[late, None] - reached.max() / rate
        decayed = settled.decay * spans
        later = _continued(np.split(parts / UNIT, 3), decayed, spans, accumulate)
        values /= UNIT
        values[late] = values[late] + later if accumulate else later
        error += settled.error
        error[late] += min(settled.error, 1e-12) * np.minimum(np.abs(decayed), 700)
    else:
        values /= UNIT
    # A fast state's chance of staying has lost digits, and a decay exp(-x) feels that x times.
    error += 100 * EPSILON * -np.log(np.clip(np.abs(values), 1e-300, 1))
    ends = [min(poisson.last_term(mean, walk.threshold), len(lost) - 1) for mean in reached]
    return values, error, lost[ends] / UNIT + walk.threshold * (times > 0)


def _step_until_settled(
    walk: Walk, probes: np.ndarray, mean: float, budget: float
) -> tuple[np.ndarray, np.ndarray, Settled | None]:
    needed = poisson.last_term(min(mean, 1e290), walk.threshold) + 1
    chunks, settled, cost, check = [], None, float(walk.chain.rates.nnz + 20), 64
    with task("Stepping through time", needed if needed < MOST_STEPS else None) as report:
        while walk.steps < needed and not settled:
            count = min(needed - walk.steps, check - walk.steps, int(_WORK_PER_CALL / cost) + 1)
            before = walk.work
            chunks.append(walk.advance(count, probes))
            cost = (walk.work - before) / count
            report(walk.steps)
            if walk.steps == check < needed:
                check += max(64, check // 8)
                settled = walk.settled(needed - walk.steps)
            # Where the end is out of reach only settling can help, and that gets a shorter try.
            in_reach = needed <= MOST_STEPS and walk.work + (needed - walk.steps) * cost < budget
            if not (settled or in_reach) and (walk.work > budget / 5 or walk.steps > MOST_STEPS):
                raise Declined
    seen, lost = zip(*chunks, strict=True)
    return np.vstack(seen), np.concatenate(lost), settled


def _sums_before(terms: np.ndarray) -> np.ndarray:
    return np.vstack([np.zeros_like(terms[:1]), np.cumsum(terms[:-1], axis=0)])


def _continued(
    parts: list[np.ndarray], decayed: np.ndarray, spans: np.ndarray, accumulate: bool
) -> np.ndarray:
    """The value after, or the integral over, `spans` of pure exponential decay."""
    held, gathered, inflow = parts
    small = np.abs(decayed) < 0.01
    x, safe = np.where(small, decayed, 0), np.where(small, 1, decayed)
    series = (1 - x / 3 * (1 - x / 4 * (1 - x / 5 * (1 - x / 6 * (1 - x / 7))))) / 2
    with np.errstate(under="ignore"):
        once = np.where(small, 1 - x * series, -np.expm1(-safe) / safe)  # mean of exp(-x)
        if not accumulate:
            return held * np.exp(-decayed) + gathered + inflow * (spans * once)
        twice = np.where(small, series, (1 - once) / safe)
        return spans * (held * once + gathered + inflow * (spans * twice))


def whole_vectors(
    rates: csr_array,
    start: np.ndarray,
    times: np.ndarray,
    accumulate: bool,
    budget: float,
    backward: bool = False,
) -> Solution:
    """`start` times the matrix exponential, or if `backward` that times `start`; or integrals."""
    chain = Uniformised(rates, np.zeros(len(start)), backward)
    walk = Walk(chain, start, _LEAST_THRESHOLD)
    means = np.minimum(times, 1e290 / max(chain.rate, 1)) * chain.rate
    needed = poisson.last_term(means.max(), _LEAST_THRESHOLD) + 1
    affordable = min(MOST_STEPS // 10, int(budget / (rates.nnz + 4 * len(start) + 5000)))
    if needed > affordable:
        affordable //= 5
        if backward:
            raise Declined
    count = min(needed, affordable)
    shares = np.array([_shares(mean, count, accumulate) for mean in means])
    values = np.zeros((len(times), len(start)), dtype=rates.dtype)
    no_probes, check, settled = np.empty((0, len(start)), dtype=rates.dtype), 64, None
    with task("Stepping through time", count) as report, np.errstate(under="ignore"):
        while walk.steps < count and not settled:
            for row in np.flatnonzero(shares[:, walk.steps]):
                values[row, walk.span] += shares[row, walk.steps] * walk.mass[walk.span]
            walk.advance(1, no_probes)
            if walk.steps == check:
                report(walk.steps)
                check += max(64, check // 8)
                settled = None if backward else walk.settled(needed - walk.steps)
        if settled:
            values += np.outer(shares[:, walk.steps :].sum(axis=1), settled.shape)
        elif needed > count:
            raise Declined
        values /= UNIT * (chain.rate if accumulate else 1)
    error = EPSILON * (20 + walk.steps / 2) + (settled.error if settled else 0)
    lost = (walk.lost + (settled.stray if settled else 0)) / UNIT
    return Solution(values, METHOD, error, lost * (times[:, None] if accumulate else 1))


def _shares(mean: float, count: int, accumulate: bool) -> np.ndarray:
    """The weight of each of the first `count` steps, then that of all the rest."""
    if mean - 40 * np.sqrt(mean) > count:
        return np.append(np.full(count, float(accumulate)), mean - count if accumulate else 1.0)
    shares = poisson.weights(mean, max(count, poisson.last_term(mean, _LEAST_THRESHOLD)) + 2)
    if accumulate:
        shares = np.cumsum(shares[:0:-1])[::-1]
    return np.append(shares[:count], shares[count:].sum())
