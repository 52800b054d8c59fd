"""What a run may have missed, which the spread among its streams cannot show. Each function gives
an amount to add to the half width of an interval."""

import math

import numpy as np

from ctmc.simulation import paths
from ctmc.simulation.runs import UNSEEN_PATHS, Reading, Run
from ctmc.simulation.survey import Stay

_FEW = 5  # a kind of failure that is expected fewer times than this may not have been met
_TO_MEASURE = 20  # and with fewer than this, its share of the answer is not known


def outages(run: Run) -> float:
    """The down time that kinds of failure could add which are too rare to have been met."""
    found = run.estimate(lambda scores: (scores[:, :, paths.FAILURES], scores[:, :, paths.TIME]))
    if found is None or not 0 < found[1][0] < np.inf:
        return 0.0
    # A plain run with this error would have lasted so long.
    span = min(4 * found[0][0] / found[1][0] ** 2, run.plain_time)
    return sum(
        rate * outage for rate, outage in run.sampler.engine.outages if 0 < rate * span < _FEW
    )


def unsteered(run: Run, column: int) -> float:
    """The down time or the failures, per unit time, from what only the plain path can find."""
    return sum(
        share if column == paths.DOWN_TIME else frequency
        for met, share, frequency in run.sampler.engine.unsteered
        if met * run.time < _TO_MEASURE
    )


def early_failures(run: Run, rate: np.ndarray) -> np.ndarray | float:
    """For the `rate` of paths that start anew at each failure. A risk that comes soon after the
    start follows every restart, but a steered run may make none after its warm-up."""
    if run.sampler.worth is None:
        return 0.0
    ends = run.estimate(lambda scores: (scores[:, :, paths.ENDS], scores[:, :, paths.TIME]))
    if ends is not None and np.isfinite(ends[1]).all():
        return 0.0
    per_stream = run.totals.sum(axis=1).mean(axis=0)
    return rate * np.abs(per_stream[paths.FAILURES] - rate * per_stream[paths.TIME])


def earlier_outages(run: Run) -> np.ndarray:
    """For the chance of passing a limit on down time, by each edge. A probe follows one outage,
    and has those before it from the plain path, which may not have met the histories that matter.
    They are rare, or it would have, and they still need one more failure."""
    if run.sampler.worth is None:
        return np.zeros(len(run.sampler.edges))
    totals = run.totals.sum(axis=0)
    count = totals[0, paths.ENDS]
    failing = np.minimum(totals[:, paths.FAILURES].cumsum() / count, 1)
    return failing * np.minimum(failing, UNSEEN_PATHS / count)


def longest_lives(run: Run, reading: Reading) -> np.ndarray:
    """For a spread. Under a heavy tail, the lives not yet drawn add about as much as the longest
    that has been."""
    tops, counts = reading(run.totals)
    return (tops - counts * tops.sum() / counts.sum()).max(axis=0) / counts.sum()


def long_stays(run: Run, value: np.ndarray) -> np.ndarray:
    """For any long-run mean. The run could have missed a few of the longest stays."""
    lengths = (s.length * _unmet(run, s.rate) for s in _stays(run) if math.isfinite(s.length))
    return np.abs(value) * max(lengths, default=0.0)


def down_stays(run: Run) -> float:
    """For the share of down time, where no probes seek it."""
    if run.sampler.worth is not None:
        return 0.0
    stays = (stay for stay in _stays(run) if stay.is_down and math.isfinite(stay.length))
    return max((stay.length * _unmet(run, stay.rate) for stay in stays), default=0.0)


def windfalls(run: Run, horizon: float = math.inf, is_instant: bool = False) -> float:
    """For a reward per unit time. Probes earn only while the system is down."""
    is_plain, amounts = run.sampler.worth is None, [0.0]
    for stay in (stay for stay in _stays(run) if is_plain or not stay.is_down):
        length = min(stay.length, horizon)
        if is_instant:
            chance = min(stay.rate * length, UNSEEN_PATHS / run.totals[:, 0, paths.ENDS].sum())
            amounts.append(stay.earning * chance)
        elif math.isfinite(length):
            amounts.append(stay.earning * length * _unmet(run, stay.rate))
    payments = run.sampler.engine.rarities.payments
    return max(amounts + [each.amount * _unmet(run, each.rate) for each in payments])


def shelters(run: Run) -> float:
    """The relative error that a few lives could make in their mean, by a long stay in safety."""
    length = run.sampler.engine.rarities.shelter.length
    return length * _unmet(run, math.inf) if math.isfinite(length) else 0.0


def sheltered_variance(run: Run, mean_life: float) -> float:
    """What such stays could add to the variance of a life."""
    length = run.sampler.engine.rarities.shelter.length
    return 2 * length * mean_life * shelters(run) if math.isfinite(length) else 0.0


def _stays(run: Run) -> tuple[Stay, ...]:
    return run.sampler.engine.rarities.stays


def _unmet(run: Run, rate: float) -> float:
    """How often something of at most this `rate` may happen, if the run has not met it."""
    return min(rate, UNSEEN_PATHS / run.time) if run.time else 0.0


def flurries(run: Run) -> float:
    """For the frequency of failure, where no probes seek it: any event of a stay may be one."""
    if run.sampler.worth is not None:
        return 0.0
    stays = (stay for stay in _stays(run) if math.isfinite(stay.length))
    return max((s.events * s.length * _unmet(run, s.rate) for s in stays), default=0.0)
