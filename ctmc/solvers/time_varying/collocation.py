"""The forward equations with rates that depend on time, by Radau collocation.

Hairer and Wanner, "Solving Ordinary Differential Equations II", section IV.5. The equations are
linear, so a step is one linear solve. Each is checked against two half steps, in relative terms.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ctmc.errors import AccuracyError, LimitError, ModelError
from ctmc.progress import task
from ctmc.solvers.structure import reachable
from ctmc.solvers.time_varying.stages import SHORT_STEP, STAGES, StageEquations, radau

METHOD = "collocation"
MOST_STATES = 20_000
STEP_TOLERANCE = 2e-11
_MOST_STEPS = 20_000
# With so many events in a step, rounding keeps the steps short however late it gets.
_STIFF, _MOST_STALLS = 1e9, 2000
_TYPICAL_STEPS = 100  # of any length, to a stop
_NOTHING_YET = 1e-13  # the share of a rate's exposure that may fall before the first instant
_LEAST_MASS = 1e-310  # marks a state that has some mass, however little


class Accuracy(NamedTuple):
    """Of each step: relative, but for probabilities below `floor`."""

    tolerance: float
    floor: float


class ForwardEquations:
    """Transitions from `sources` to `targets`; `rates_at(times)` has a row for each time."""

    def __init__(
        self,
        size: int,
        sources: np.ndarray,
        targets: np.ndarray,
        rates_at: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        if size > MOST_STATES:
            raise LimitError(
                f"rates that depend on time are limited to {MOST_STATES:,} states, and this chain "
                f"has {size:,}. Make it smaller, or use phases with constant rates."
            )
        self.size, self.sources, self.targets, self.rates_at = size, sources, targets, rates_at
        self._possible = lru_cache(maxsize=4)(self._reachable)
        self._stages, self._stalls = StageEquations(size, sources, targets), 0

    def solve(
        self,
        state: np.ndarray,
        start: float,
        times: np.ndarray,
        landmarks: np.ndarray,
        gains: Callable[[float], np.ndarray] | None,
        accuracy: Accuracy,
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The state at each of `times`; the integral of its product with `gains` up to there; and
        the relative error that comes of knowing each switch only to the nearest double.

        No step passes over one of the `landmarks`.
        """
        stops = np.union1d(times, landmarks)
        stops = stops[(stops > start) & (stops <= times.max())]
        total = np.zeros(gains(times.max()).shape[1] if gains else 0, dtype=state.dtype)
        found = [(state, total)]
        now = self._first_instant(stops[0], gains) if start == 0 and len(stops) else start
        length, steps = now, 0
        # For each rate and each gain: its integral, and how much of that is in doubt.
        exposure, doubt = np.zeros((2, len(self.sources) + len(total)))
        blur, asked = 0.0, set(times.tolist())
        with task("Integrating", len(stops)) as report, np.errstate(under="ignore"):
            for stop in stops:
                while stop - now > 4 * np.spacing(stop):
                    if state.dtype.kind != "c":
                        length = self._kept_short(now, length, stops[-1], _MOST_STEPS // 2 - steps)
                    end = stop if now + 1.1 * length >= stop else now + length
                    new, gained, exposed, misfit = self._checked_step(
                        state, now, end, gains, total, accuracy
                    )
                    growth = min(max(0.8 * (misfit + 1e-30) ** (-1 / 12), 0.2), 4.0)
                    length = max((end - now) * growth, length if end == stop and misfit < 1 else 0)
                    if misfit < 1:
                        state, total, now = new, total + gained, end
                        exposure += np.append(exposed, np.abs(gained))
                    steps += 1
                    self._stalls += end < min(stop, 1.01 * now) and exposed.max(initial=0) > _STIFF
                    is_endless = steps > _MOST_STEPS + len(stops) or self._stalls > _MOST_STALLS
                    if is_endless or length < 8 * np.spacing(now):
                        raise AccuracyError(
                            f"the forward equations cannot be held to 1e-8 past t = {now:g}: a "
                            "rate changes too abruptly there, or the horizon is too long for such "
                            "fast repairs. Smooth the rate, or ask for an earlier time."
                        )
                if now < stop:  # too short a time to step through
                    ends = np.array([now, stop])
                    earned = [np.abs(state @ gains(end)) if gains else () for end in ends]
                    doubt += (stop - now) * np.hstack([self.rates_at(ends).real, earned]).max(
                        axis=0
                    )
                if stop in asked:
                    shares = doubt / np.where(exposure > 0, exposure, np.inf)
                    blur = max(blur, float(shares.max(initial=0)))
                now = stop
                found.append((state, total))
                report(len(found))
        states, totals = zip(
            *(found[k] for k in np.searchsorted(stops, times, "right")), strict=True
        )
        return np.array(states), np.array(totals), 2 * blur

    def _kept_short(self, now: float, length: float, last: float, steps_left: int) -> float:
        """The length of the next step: short enough to iterate, if such steps cost less."""
        affordable = min(_TYPICAL_STEPS * self._stages.short_steps_per_factorisation, steps_left)
        if affordable <= 0:
            return length
        rates = self.rates_at(np.array([min(now + length, last)]))
        fastest = self._stages.fastest_exit(rates)
        is_cheaper = (
            rates.dtype.kind != "c" and 0 < fastest * (last - now) < affordable * SHORT_STEP
        )
        return min(length, SHORT_STEP / fastest) if is_cheaper else length

    def _first_instant(
        self, first_stop: float, gains: Callable[[float], np.ndarray] | None
    ) -> float:
        """A time so early that nothing has happened yet. A rate may be infinite at 0 itself."""
        time, peak = first_stop, np.zeros(1)
        while time > 1e-300:
            earned = gains(time).real.max(axis=0) if gains else ()
            exposure = time * np.append(self.rates_at(np.array([time]))[0].real, earned)
            peak = np.maximum(peak, exposure)
            if time < 1e-12 * first_stop and (exposure <= _NOTHING_YET * np.minimum(peak, 1)).all():
                return time
            time /= 1e3
        raise ModelError(
            "a rate or a reward grows so fast towards 0 that its integral is infinite, or nearly. "
            "A Weibull hazard needs a shape of at least 0.05."
        )

    def _checked_step(
        self,
        state: np.ndarray,
        start: float,
        end: float,
        gains: Callable[[float], np.ndarray] | None,
        total: np.ndarray,
        accuracy: Accuracy,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The state after two half steps, the gains, and each rate's integral; and the distance
        from a whole step, in units of the tolerance."""
        (nodes, _), (tolerance, floor) = radau(), accuracy
        middle = (start + end) / 2
        lows, highs = np.array([[start, start, middle], [end, middle, end]])[:, :, None]
        times = np.minimum(lows + (highs - lows) * nodes, highs)
        rates = self.rates_at(times.ravel()).reshape(3, STAGES, -1)
        active, rates = rates.any(axis=(0, 1)), rates * (highs - lows)[:, :, None]
        whole = self._stages.solve(state, rates[0], floor)
        first = self._stages.solve(state, rates[1], floor)
        second = self._stages.solve(first[-1], rates[2], floor)
        new = second[-1]
        # Rounding must not put mass where none can be.
        possible = self._possible(active.tobytes(), (state != 0).tobytes())
        whole, first, second = whole * possible, first * possible, second * possible
        misfit = np.max(np.abs(new - whole[-1]) * possible / (tolerance * np.abs(new) + floor))
        gained = total * 0
        if gains is not None:
            rough, *halves = (
                sum(w * (y @ gains(t)) for w, y, t in zip(radau()[1][-1], ys, ts, strict=True)) * h
                for ys, ts, h in zip((whole, first, second), times, highs - lows, strict=True)
            )
            gained = sum(halves)
            slack = floor * end * np.abs(gains(end)).max(axis=0) + _LEAST_MASS
            allowed = tolerance * np.abs(total + gained) + slack
            misfit = max(misfit, np.max(np.abs(gained - rough) / allowed))
        new = np.where(new.real > _LEAST_MASS, new, _LEAST_MASS) * possible
        return new, gained, radau()[1][-1] @ rates[0].real, float(np.nan_to_num(misfit, nan=1e30))

    def _reachable(self, active_mask: bytes, occupied_mask: bytes) -> np.ndarray:
        active, occupied = (
            np.frombuffer(mask, dtype=bool) for mask in (active_mask, occupied_mask)
        )
        edges = np.ones(active.sum()), (self.sources[active], self.targets[active])
        return reachable(csr_array(edges, (self.size, self.size)), occupied)
