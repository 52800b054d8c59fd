"""Measures of a system of independent modules, without its whole chain where that is possible."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from ctmc.chain.chain import Chain
from ctmc.chain.outlook import landmarks_of
from ctmc.chain.timeline import common_period
from ctmc.components.structure import DOWN, UP
from ctmc.components.system import System
from ctmc.errors import RangeError
from ctmc.measures.estimate import Estimate, checked
from ctmc.measures.process import Times, with_limit_at_zero
from ctmc.routes.parts.modules import ChainModule, LifetimeModule, Snapshot, module_of
from ctmc.routes.parts.structure_probability import Evaluator
from ctmc.solvers.solution import LEAST_WIDE_LOG, Logs, Solution, joined
from ctmc.solvers.structure import exit_rates
from ctmc.solvers.time_varying import quadrature

DOWN_CHANCE, UP_CHANCE, FLOW = range(3)
_VALUES_AT_ONCE = 4_000_000
_ERROR_PER_DECAY = 2e-15  # exp(-x) magnifies a few roundings of x, x times
_NEGLIGIBLE = 1e-15  # of the integrand's peak
_LATEST_LOG = 640  # of a time that a double holds with room to spare
Curve = Callable[[np.ndarray, bool], Estimate]  # of times, and whether they are in the long run


class IndependentProcess:
    """Its measures of the first failure hold only for a system in which nothing comes back."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.modules = [module_of(system, names) for names in system.modules]

    @property
    def chains(self) -> list[Chain]:
        return [module.chain for module in self.modules if isinstance(module, ChainModule)]

    def occupancy(self, up: bool, times: Times) -> Estimate:
        return self.at(self._curve(int(up)), times).capped()

    def time_spent(self, up: bool, times: np.ndarray) -> Estimate:
        return self._integral(self._curve(int(up)), 0.0, times, settled=False)

    def frequency(self, times: Times) -> Estimate:
        if times is None or times.all():
            return self.at(self._curve(FLOW), times)
        return with_limit_at_zero(partial(self.at, self._curve(FLOW)), times, self._pace)

    def survival(self, alive: bool, times: Times) -> Estimate:
        return self.occupancy(alive, times)

    def density(self, times: np.ndarray) -> Estimate:
        return self.frequency(times)

    def mttf(self) -> Estimate:
        return self._life_after(0.0)

    def residual_life(self, times: np.ndarray) -> Estimate:
        # Each stretch between two times is integrated once, and added to all that follows it.
        order = np.unique(times)
        last = self._life_after(float(order[-1]))
        curve = self._curve(UP_CHANCE)
        edges = self._edges(float(order[0]), order)
        pieces = (
            quadrature.integrate(lambda t: curve(-t, False).value, -edges[::-1])
            if len(edges) > 1
            else np.empty(0)
        )
        rests = last.value + np.append(0, np.cumsum(pieces))[::-1][np.searchsorted(edges, times)]
        error = np.where(rests == last.value, last.error, 2 * quadrature.ERROR)
        return Estimate.of(rests, error, last.method) / self.occupancy(True, times)

    def at(self, curve: Curve, times: Times) -> Estimate:
        """The curve at `times`, or its mean in the long run."""
        if times is not None:
            return curve(times, False)
        timelines = [module.timeline for module in self.modules if module.timeline]
        period = common_period([line.period for line in timelines if line.period])
        if period is None:
            return curve(np.zeros(1), True)[0]
        start = max(line.lead_in for line in timelines)
        total = self._integral(curve, float(start), np.array([float(start + period)]), settled=True)
        return total[0] / Estimate.of(float(period))

    def snapshots(self, times: np.ndarray, settled: bool, flows: bool) -> list[Snapshot]:
        return [module.snapshot(times, settled, flows) for module in self.modules]

    def combined(self, shots: list[Snapshot], part: int) -> Estimate:
        values = Evaluator(shots).balance(self.system.gate)[part]
        decay = -np.log(np.clip(values.real, 1e-300, 1))
        error = sum(shot.error for shot in shots) + _ERROR_PER_DECAY * decay
        method = joined("independent parts", *(shot.method for shot in shots))
        return checked(Solution(values, method, error), lambda: self._possible(shots, part))

    def _curve(self, part: int) -> Curve:
        def curve(times: np.ndarray, settled: bool) -> Estimate:
            size = max(_VALUES_AT_ONCE // sum(self.system.copies.values()), 1)
            found = [
                self.combined(self.snapshots(times[k : k + size], settled, part == FLOW), part)
                for k in range(0, len(times), size)
            ]
            values, errors = zip(*((each.value, each.error) for each in found), strict=True)
            whole = Estimate.of(np.concatenate(values), np.concatenate(errors), found[0].method)
            return whole.scaled_by(lambda: self._logs(times, settled, part))

        return curve

    def _logs(self, times: np.ndarray, settled: bool, part: int) -> Logs:
        """The same sums again in extended precision, for the range of its exponent."""
        wide = times.astype(np.longdouble)
        shots = [module.snapshot(wide, settled, part == FLOW) for module in self.modules]
        with np.errstate(all="ignore"):
            logs = np.log(Evaluator(shots).balance(self.system.gate)[part]).astype(float)
        error = sum(shot.error for shot in shots) + _ERROR_PER_DECAY * np.abs(logs)
        return Logs(np.where(logs > LEAST_WIDE_LOG, logs, np.nan), error)

    def _possible(self, shots: list[Snapshot], part: int) -> np.ndarray:
        """Where a value is not truly zero: the best and worst that each module can be decide it."""
        support = np.vstack([shot.chances.real != 0 for shot in shots])
        _, columns, inverse = np.unique(np.packbits(support, axis=0), True, True, axis=1)
        verdicts = []
        for column in columns:
            seen = [(shot.names, shot.counts[shot.chances[:, column].real != 0]) for shot in shots]
            worst, best = (
                {
                    n: int(c)
                    for names, counts in seen
                    for n, c in zip(names, pick(counts, axis=0), strict=True)
                }
                for pick in (np.min, np.max)
            )
            can = self.system.gate.given(worst) == DOWN, self.system.gate.given(best) == UP
            verdicts.append(all(can) if part == FLOW else can[part])
        return np.array(verdicts)[inverse.ravel()]

    @cached_property
    def _pace(self) -> float:
        return max(module.pace for module in self.modules) or 1.0

    def _edges(self, start: float, times: np.ndarray) -> np.ndarray:
        """Panels that end at each time and jump, and crowd the fast changes that follow a jump."""
        stop = times.max()
        jumps = [start] + [
            float(stretch.start)
            for module in self.modules
            if module.timeline
            for stretch in module.timeline.stretches(Fraction(start), Fraction(stop))
        ]
        pace = self._pace
        for chain in (chain for chain in self.chains if chain.varies):
            marks = landmarks_of(chain, (), start, stop).tolist()
            rates = (exit_rates(chain.rates_at(time or 1.0)) for time in (*marks, stop))
            jumps, pace = jumps + marks, max(pace, *(each.real.max() for each in rates))
        starts = np.unique(jumps)
        longest = np.diff(np.append(starts, stop)).max()
        offsets = 4.0 ** np.arange(np.log(max(longest * pace, 1)) // np.log(4) + 1) / pace
        crowded = starts[:, None] + offsets
        crowded = crowded[crowded < np.append(starts[1:], stop)[:, None]]
        return np.unique(np.concatenate([starts, crowded, times]))

    def _integral(self, curve: Curve, start: float, times: np.ndarray, settled: bool) -> Estimate:
        edges = self._edges(start, times)
        probe = curve(np.array([(edges[-1] + edges[max(len(edges) - 2, 0)]) / 2]), settled)
        totals = np.zeros(1)
        if len(edges) > 1:
            pieces = quadrature.integrate(lambda t: curve(t, settled).value, edges)
            totals = np.append(0, np.cumsum(pieces))
        error = quadrature.ERROR + np.nan_to_num(probe.error[0], posinf=0)
        found = Solution(
            totals[np.searchsorted(edges, times)], joined(probe.method, "quadrature"), error
        )
        return checked(
            found, lambda: (times > start) & bool(probe.value.any() or probe.error.any())
        )

    def _life_after(self, start: float) -> Estimate:
        """The integral of reliability from `start` on, over the logarithm of the time since."""
        curve = self._curve(UP_CHANCE)
        all_wear_out = all(isinstance(m, LifetimeModule) and m.pace for m in self.modules)
        if not all_wear_out and self.occupancy(True, None).value:
            return Estimate.of(np.inf)
        logs = np.arange(-40.0, 13) - np.log(self._pace)
        while True:
            found = curve(start + np.exp(logs), False)
            shares = found.value.real * np.exp(logs)
            if not shares.any():
                return Estimate.of(0.0, np.inf, found.method)
            matters = np.flatnonzero(shares > _NEGLIGIBLE * shares.max())
            # A rare survivor may live long enough to matter, so look on until none is left.
            earlier, later = matters[0] == 0, bool(shares[-1])
            if not (earlier or later):
                break
            if logs[-1] > _LATEST_LOG or logs[0] < -_LATEST_LOG:
                raise RangeError("the mean life is beyond a double's range. Use other units.")
            logs = np.arange(logs[0] - 30 * earlier, logs[-1] + 0.5 + 30 * later)
        # Up to `first`, reliability has hardly moved, and the integral is a product.
        moved = (found.value.real[0] - found.value.real) * np.exp(logs) > 1e-13 * shares.max()
        first = int(np.argmax(moved)) - 1
        edges = logs[first : max(matters[-1], first) + 2]
        # Long before the peak the integrand is nearly an exponential, and wide panels do.
        peak = logs[shares.argmax()]
        edges = edges[(edges > peak - 4) | (np.arange(len(edges)) % 5 == 0)]
        pieces = quadrature.integrate(
            lambda u: curve(start + np.exp(u), False).value * np.exp(u), edges
        )
        error = quadrature.ERROR + found.error[matters].max()
        total = pieces.sum() + found.value[first] * np.exp(logs[first])
        return Estimate.of(total, error, joined(found.method, "quadrature"))
