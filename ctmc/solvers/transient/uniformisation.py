"""The state of a large chain at given times, as a Poisson average over its jumps (Jensen, 1953).

One pass serves a whole grid of times. Mass too small to matter is dropped and counted; the times
whose answers it could disturb are solved again, with a threshold set by those answers.
"""

import numpy as np
from scipy.sparse import csr_array

from ctmc.jit.lanes import LANES, blocks_in
from ctmc.planning import Declined
from ctmc.progress import task
from ctmc.solvers.costs import step_cost
from ctmc.solvers.lens import Lens
from ctmc.solvers.solution import EPSILON, SMALLEST, Solution
from ctmc.solvers.structure import restricted
from ctmc.solvers.transient import momentum, poisson
from ctmc.solvers.transient.poisson_average import mix
from ctmc.solvers.transient.settling import Settled, Watch
from ctmc.solvers.transient.stepping import MOST_STEPS, UNIT, Tally, Uniformised, Walk

METHOD = "uniformisation"
_FIRST_THRESHOLD = 1e-24  # enough for answers down to about 1e-10 in one pass
_LEAST_THRESHOLD = 1e-318
_THRESHOLD_MARGIN = 100  # the mass lost falls more slowly than the threshold does
_TRUNCATION = 5e-11  # a twentieth of the tolerance
_MOST_JUMPS = 1e290  # leaves room to add to a count, and to multiply it
_WORK_PER_CALL = 1e8  # a tenth of a second between reports of progress
_FIRST_LOOK = 64  # steps before the first look at whether the walk has settled
_SHARE_FOR_SETTLING = 0.2  # of the budget, where the end is out of reach and only that can help
_VISITS_PER_STEP = 500  # besides its transitions, to work out and keep its shares
_SERIES_BELOW = 0.01  # six terms of the exponential's series are then exact


class Stepped:
    """A chain and its rewards, ready for any number of tries. Absorbing states are never stepped
    through: what flows into them is summed instead."""

    def __init__(self, rates: csr_array, initial: np.ndarray, rewards: np.ndarray) -> None:
        self.rates, self.rewards, live = rates, rewards, np.diff(rates.indptr) > 0
        self.chain = Uniformised(restricted(rates, live), (rates @ ~live)[live])
        inflows = (rates @ (rewards * ~live[:, None]))[live]
        probes = np.hstack([rewards[live], inflows] if inflows.any() else [rewards[live]])
        self.probes = np.ascontiguousarray(probes.T, dtype=rates.dtype)
        self.initial, self.absorbed = initial[live], initial[~live] @ rewards[~live] * UNIT
        self.lens = Lens.of(rates.data, initial, rewards)


def expected_rewards(
    stepped: Stepped, times: np.ndarray, accumulate: bool, budget: float, hastens: bool = False
) -> Solution:
    """See `transient_values`. `budget` limits the work, unless it `hastens` by momentum."""
    rates, rewards, chain, lens = stepped.rates, stepped.rewards, stepped.chain, stepped.lens
    initial, probes, absorbed = stepped.initial, stepped.probes, stepped.absorbed
    values = np.zeros((len(times), rewards.shape[1]), dtype=rates.dtype)
    errors, floors = np.zeros(values.shape), np.zeros(values.shape)
    pending, threshold = np.arange(len(times)), _FIRST_THRESHOLD
    hastened = momentum.Hastened(chain, initial, probes, rewards.real.max(axis=0))
    while len(pending):
        when = times[pending]
        if hastens:
            found = hastened.one_pass(threshold, absorbed, when, accumulate)
        else:
            walk = Walk(chain, initial, probes, threshold, lens)
            found = _one_pass(walk, probes, absorbed, when, accumulate, budget)
        values[pending], errors[pending], lost = found
        lost = lost * (when if accumulate else 1)
        floors[pending] = np.outer(lost, rewards.real.max(axis=0))
        margins = _margins(_TRUNCATION * values[pending].real, floors[pending])
        if rates.dtype.kind == "c":
            doubts = _slope_floors(rates, rewards, when, lost, lens)
            margins = np.minimum(margins, _margins(_slope_needs(values[pending], lens), doubts))
        pending = pending[margins < 1]
        if threshold == _LEAST_THRESHOLD:
            break
        # With nothing found yet there is no scale to go by: double the number of digits.
        ratio = margins.min() or threshold
        threshold = max(threshold * ratio / _THRESHOLD_MARGIN, _LEAST_THRESHOLD)
    return Solution(values, momentum.METHOD if hastens else METHOD, errors, floors)


def _margins(wanted: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """For each time, the factor by which what was lost must shrink: 1 if it need not."""
    short = floors > np.abs(wanted)
    with np.errstate(under="ignore"):
        return np.divide(np.abs(wanted), floors, out=np.ones(short.shape), where=short).min(axis=1)


def _slope_needs(values: np.ndarray, lens: Lens) -> np.ndarray:
    slopes = np.abs(values.imag) / lens.nudge
    return _TRUNCATION * (slopes if lens.from_zero else slopes + np.abs(values.real))


def _slope_floors(
    rates: csr_array, rewards: np.ndarray, times: np.ndarray, lost: np.ndarray, lens: Lens
) -> np.ndarray:
    """Lost mass takes its derivative with it, and also all that it would have come to have."""
    pull = abs(rates.imag).sum(axis=1).max() / lens.nudge
    with np.errstate(over="ignore", invalid="ignore"):
        return np.outer(lost * (1 + 2 * pull * times), lens.size(rewards).max(axis=0))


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
    means = _jumps(times, rate)
    seen, lost, settled = _step_until_settled(walk, means.max(), budget)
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
    values = mix(terms, reached)
    # A step rounds a chance, a product and a sum, and near a limit it rounds them alike each time.
    error = EPSILON * (20 + np.minimum(reached, walk.steps))[:, None] + np.zeros(columns)
    if settled:
        late = means > reached
        parts = mix(np.hstack([held, gathered, inflow]), reached.max(keepdims=True))[0]
        spans = times[late, None] - reached.max() / rate
        later, otherwise = (
            _continued(np.split(parts / UNIT, 3), decay * spans, spans, accumulate)
            for decay in (settled.decay, settled.decay + settled.doubt)
        )
        values /= UNIT
        values[late] = values[late] + later if accumulate else later
        error += settled.error
        error[late] += np.abs(later - otherwise) / np.maximum(np.abs(values[late]), SMALLEST)
    else:
        values /= UNIT
    # A fast state's chance of staying has lost digits, and a decay exp(-x) feels that x times.
    error += 100 * EPSILON * -np.log(np.clip(np.abs(values), SMALLEST, 1))
    ends = [min(poisson.last_term(mean, walk.threshold), len(lost) - 1) for mean in reached]
    return values, error, lost[ends] / UNIT + walk.threshold * (times > 0)


def _jumps(times: np.ndarray, rate: float) -> np.ndarray:
    """The mean number of jumps by each time."""
    return np.minimum(times, _MOST_JUMPS / max(rate, 1)) * rate


def _next_look(steps: int) -> int:
    """Looks grow further apart, so that they stay a small part of the work."""
    return steps + max(_FIRST_LOOK, steps // 8)


def _step_until_settled(
    walk: Walk, mean: float, budget: float
) -> tuple[np.ndarray, np.ndarray, Settled | None]:
    needed = poisson.last_term(mean, walk.threshold) + 1
    chunks, cost = [], float(walk.chain.jumps.moves.starts[-1] + 20)
    watch, check, settled = Watch(walk), _FIRST_LOOK, None
    with task("Stepping through time", needed if needed < MOST_STEPS else None) as report:
        while walk.steps < needed and not settled:
            count = min(needed - walk.steps, check - walk.steps, int(_WORK_PER_CALL / cost) + 1)
            before = walk.work
            chunks.append(walk.advance(count))
            cost = (walk.work - before) / count
            report(walk.steps)
            if walk.steps == check < needed:
                check = _next_look(check)
                settled = watch.settled(needed - walk.steps)
            in_reach = needed <= MOST_STEPS and walk.work + (needed - walk.steps) * cost < budget
            tried = walk.work > _SHARE_FOR_SETTLING * budget or walk.steps > MOST_STEPS
            if tried and not (settled or in_reach):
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
    small = np.abs(decayed) < _SERIES_BELOW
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
    no_probes = np.empty((0, len(start)))
    walk = Walk(chain, start, no_probes, _LEAST_THRESHOLD, Lens.of(rates.data, start))
    means = _jumps(times, chain.rate)
    if accumulate and means.max() > _MOST_JUMPS / UNIT:  # the sums would overflow
        raise Declined
    needed = poisson.last_term(means.max(), _LEAST_THRESHOLD) + 1
    cost = step_cost(rates) + len(start) + _VISITS_PER_STEP
    affordable = min(MOST_STEPS // 10, int(budget / cost))
    if needed > affordable:
        affordable = int(_SHARE_FOR_SETTLING * affordable)
        if backward:
            raise Declined
    count = min(needed, affordable)
    shares = np.array([_shares(mean, count, accumulate) for mean in means])
    totals = np.zeros((len(times), LANES * blocks_in(len(start))), dtype=rates.dtype)
    values = totals[:, : len(start)]
    watch, check, settled = Watch(walk), _FIRST_LOOK, None
    with task("Stepping through time", count) as report, np.errstate(under="ignore"):
        while walk.steps < count and not settled:
            stop = min(count, check, walk.steps + int(_WORK_PER_CALL / cost) + 1)
            walk.advance(stop - walk.steps, Tally(shares[:, walk.steps : stop].T.copy(), totals))
            report(walk.steps)
            if walk.steps == check:
                check = _next_look(check)
                settled = None if backward else watch.settled(needed - walk.steps)
        if settled:
            values += np.outer(shares[:, walk.steps :].sum(axis=1), settled.shape)
        elif needed > count:
            raise Declined
        values /= UNIT * (chain.rate if accumulate else 1)
    error = EPSILON * (20 + walk.steps) + (settled.error if settled else 0)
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
