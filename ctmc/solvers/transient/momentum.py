"""Uniformisation with momentum, which takes a stiff chain to its time in far fewer steps.

With P the jumps, let F(0) = 2, F(1) = (1 + g) P and F(k + 1) = (1 + g) P F(k) - g F(k - 1).
These are the Faber polynomials of an ellipse. Where plain powers are averaged over a Poisson count
with the mean n, these are averaged over the difference of two, with the means n / (1 + g) and
g n / (1 + g). That has the mean d n, for the *drift* d = (1 - g) / (1 + g), and the variance n.
So about d n + 10 sqrt(n) steps do for n.

Whatever is wrong in a step, by rounding or by dropping, acts on the true chain as a source of mass,
for 1 / d jumps at most. While the vectors are not negative, that keeps rounding relative, as it is
without momentum. Their negative parts are summed, and the error covers the rounding of those.
Those parts grow if the chain has fast cycles or long pipelines, and a larger drift is then tried.
"""

import math
from typing import NamedTuple

import numpy as np

from ctmc.jit import kernel
from ctmc.planning import Declined
from ctmc.progress import task
from ctmc.solvers.lens import Lens
from ctmc.solvers.solution import EPSILON
from ctmc.solvers.transient import poisson
from ctmc.solvers.transient.stepping import UNIT, Uniformised, Walk

METHOD = "uniformisation with momentum"
MOST_JUMPS = 2e6  # past this, rounding alone could reach the tolerance
_TYPICAL_TAIL = 1e-24
_LEAST_DRIFT = 3.0  # over the root of the jumps; less would save few steps
_MOST_DRIFT, _NEXT_DRIFT = 0.4, 3.0
_ROUNDING = 8 * EPSILON  # of a step, for each unit of negative mass in the vectors that it reads
_MOST_ERROR = 3e-10  # that such rounding may make in an answer, at the very worst
_USUAL_SHARE = 1e-3  # an answer over the largest reward, until the answer is known
_FIRST_STEPS = 16  # between looks at the negative parts; then ever more,
_WORK_PER_CALL = 1e8  # up to a tenth of a second
_LARGE_WEIGHT = 2.0**100


def steps_for(jumps: float, drift: float | None = None, tail: float = _TYPICAL_TAIL) -> int:
    drift = _first_drift(jumps) if drift is None else drift
    return poisson.last_term(jumps, tail) - int((1 - drift) * jumps) + 2


def _first_drift(jumps: float) -> float:
    return min(_LEAST_DRIFT / math.sqrt(jumps), _MOST_DRIFT)


class _Readings(NamedTuple):
    """Of the probes, step by step; and bounds on the mass that is wrong, for two reasons."""

    seen: np.ndarray
    dropped: float
    rounded: float


class Hastened:
    """Passes over one chain. The probes are the rewards, and then their flows into absorbing
    states, if there are any. `largest` has the most that each reward is in any state."""

    def __init__(
        self, chain: Uniformised, initial: np.ndarray, probes: np.ndarray, largest: np.ndarray
    ) -> None:
        self._chain, self._initial, self._probes, self._largest = chain, initial, probes, largest
        self._drift, self._most_rounded = 0.0, _MOST_ERROR * _USUAL_SHARE

    @property
    def _momentum(self) -> float:
        return round((1 - self._drift) / (1 + self._drift) * 2**40) / 2**40  # 1 + it is exact

    def one_pass(
        self, threshold: float, absorbed: np.ndarray, times: np.ndarray, accumulate: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values, their relative errors, and the mass that may be missing from each. The error
        is infinite at an earlier time whose value is too small to stand the rounding."""
        means, spans = times * self._chain.rate, times if accumulate else np.ones(len(times))
        self._drift = self._drift or _first_drift(means.max())
        while self._drift <= _MOST_DRIFT:
            if (readings := self._walked(threshold, means.max())) is not None:
                values = self._averaged(readings.seen, means, accumulate)
                values = (values + np.outer(spans, absorbed)) / UNIT
                errors = EPSILON * (100 + 2 * means[:, None] + np.zeros(len(absorbed)))
                lost = (readings.dropped + 8 * threshold * means) * (times > 0)
                if readings.rounded <= readings.dropped:
                    return values, errors, 2 * lost
                most = np.outer(spans * (times > 0), self._largest)
                shares = np.divide(values, most, out=np.full(most.shape, np.inf), where=most > 0)
                self._most_rounded = _MOST_ERROR * shares[times.argmax()].min()
                if readings.rounded <= self._most_rounded:
                    with np.errstate(divide="ignore", over="ignore"):
                        more = readings.rounded / np.maximum(shares, 0)
                    return values, np.where(more <= 2 * _MOST_ERROR, errors + more, np.inf), lost
            self._drift *= _NEXT_DRIFT
        raise Declined

    def _walked(self, threshold: float, jumps: float) -> _Readings | None:
        """None as soon as rounding could matter."""
        walk = Walk(self._chain, 2 * self._initial, self._probes, threshold, Lens(), self._momentum)
        needed, negative = steps_for(jumps, self._drift, threshold), 0.0
        chunks, count, scale = [], 1, 1 / (self._drift * UNIT)
        with task("Stepping through time", needed) as report:
            while walk.steps < needed:
                before = walk.work
                chunks.append(walk.advance(count)[0])
                negative -= chunks[-1][:, -1].sum()
                dropped, rounded = 2 * walk.lost * scale, _ROUNDING * negative * scale
                if not (rounded <= self._most_rounded or rounded <= dropped < _MOST_ERROR):
                    return None
                report(walk.steps)
                affordable = int(_WORK_PER_CALL * count / (walk.work - before)) + 1
                count = min(needed - walk.steps, max(_FIRST_STEPS, walk.steps // 4), affordable)
        return _Readings(np.vstack(chunks)[:, :-1], dropped, rounded)

    def _averaged(self, seen: np.ndarray, means: np.ndarray, accumulate: bool) -> np.ndarray:
        rate, momentum, columns = self._chain.rate, self._momentum, len(self._largest)
        terms, values = seen[:, :columns].copy(), np.zeros((len(means), columns))
        if seen.shape[1] > columns:
            terms += _integrals(seen[:, columns:], momentum) / rate
        _average(
            _integrals(terms, momentum) / rate if accumulate else terms, means, momentum, values
        )
        return values


def _integrals(flows: np.ndarray, momentum: float) -> np.ndarray:
    """What the same recurrence makes of a state that gathers each column, and is never left."""
    totals = np.zeros(flows.shape)
    _gather(np.ascontiguousarray(flows), momentum, totals)
    return totals


@kernel
def _gather(flows: np.ndarray, momentum: float, totals: np.ndarray) -> None:
    for column in range(flows.shape[1]):
        gain = 0.0
        for k in range(len(flows) - 1):
            gain = momentum * gain + (1 + momentum) * flows[k, column] * (1.0 if k else 0.5)
            totals[k + 1, column] = totals[k, column] + gain


@kernel
def _average(terms: np.ndarray, means: np.ndarray, momentum: float, values: np.ndarray) -> None:
    """The chances of the difference obey k s(k) = a s(k - 1) - b s(k + 1), which is followed down
    from the far tail (Miller's method), with no subtraction. A difference of -k is g^k times as
    likely as one of k."""
    for row in range(len(means)):
        up = means[row] / (1 + momentum)
        weight, later, mass, mirrored = 1.0, 0.0, 0.0, 0.0
        for k in range(len(terms) - 1, -1, -1):
            share = weight if k else weight / 2
            mass, mirrored = mass + share, mirrored * momentum + share
            earlier = k * weight + momentum * up * later  # times `up`, which may be 0
            is_rescaled = k > 0 and earlier > _LARGE_WEIGHT * up
            scale = up / earlier if is_rescaled else 1.0
            weight, later = 1.0 if is_rescaled else earlier / up, weight * scale
            mass, mirrored = mass * scale, mirrored * scale
            for column in range(terms.shape[1]):
                values[row, column] = (values[row, column] + share * terms[k, column]) * scale
        for column in range(terms.shape[1]):
            values[row, column] /= mass + mirrored
