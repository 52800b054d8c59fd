"""Measures of a system of independent modules, without its whole chain where that is possible."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ctmc.chain.chain import Chain
from ctmc.errors import LimitError, NoChain, NoMeaning
from ctmc.measures.estimate import Estimate, checked
from ctmc.measures.process import Times, with_limit_at_zero
from ctmc.routes.parts.cycles import Cycles
from ctmc.routes.parts.leaps import dated_frequency
from ctmc.routes.parts.mean_life import life_after, spread_of
from ctmc.routes.parts.modules import LifetimeModule
from ctmc.routes.parts.panels import edges_of, pace_of
from ctmc.routes.parts.refinement import followed
from ctmc.routes.parts.snapshots import Module, Snapshot, Wanted
from ctmc.routes.parts.structure_probability import (
    DOWN_CHANCE,
    FLOW,
    UP_CHANCE,
    Criterion,
    possible,
)
from ctmc.solvers.solution import (
    EPSILON,
    LEAST_WIDE_LOG,
    SMALLEST,
    TOLERANCE,
    Logs,
    Solution,
    joined,
)
from ctmc.solvers.time_varying import quadrature

_VALUES_AT_ONCE = 4_000_000
_LIFT = 0.01
_ERROR_PER_DECAY = 2e-15  # exp(-x) magnifies a few roundings of x, x times


class Curve(NamedTuple):
    """One part of the system's balance. With `changed`, that gives each module its flows."""

    part: int
    changed: Callable[[Snapshot], Snapshot] | None = None

    @property
    def flows(self) -> bool:
        """Whether it needs the modules' own flows."""
        return self.part == FLOW and self.changed is None

    def applied(self, shots: list[Snapshot]) -> list[Snapshot]:
        return shots if self.changed is None else [self.changed(shot) for shot in shots]


def total_of(parts: Sequence[Estimate]) -> Estimate:
    """Their sum. One that is too small for a double counts only if all are."""
    if len(parts) == 1:
        return parts[0]
    value = sum(part.value for part in parts)
    with np.errstate(all="ignore"):
        spread = sum(abs(p.value) * (np.nan_to_num(p.error, posinf=0) + EPSILON) for p in parts)
        error = np.where(spread > 0, np.minimum(spread / np.abs(value), 1.0), 0.0)
    is_lost = ~np.isfinite(value) | (np.abs(value) * TOLERANCE < SMALLEST)
    error = np.where(is_lost & np.any([part.beyond for part in parts], axis=0), np.inf, error)
    return Estimate.of(value, error, joined(*(part.method for part in parts)))


def _pieces(
    curve: Callable[[np.ndarray], np.ndarray], edges: np.ndarray, times: np.ndarray, lifts: bool
) -> np.ndarray:
    """Where a curve leaves 0 late, the rounding of the time is all that its first values show. So
    it is lifted by a little of its mean up to the next of the `times`, to need no digits there."""
    if not lifts:
        return quadrature.integrate(curve, edges)
    widths, ends = np.diff(edges), np.searchsorted(edges, np.unique(times))
    means = np.cumsum(curve(edges[1:] - widths / 2).real * widths) / edges[1:]
    lift = _LIFT * means[ends[np.searchsorted(ends, np.arange(1, len(edges)))] - 1]

    def lifted(nodes: np.ndarray) -> np.ndarray:
        return curve(nodes) + lift[np.searchsorted(edges[1:-1], nodes)]

    return quadrature.integrate(lifted, edges) - lift * widths


def _check_out_of_step(modules: Sequence[Module]) -> None:
    """Means over time multiply unless two of the parts repeat themselves."""
    rhythms = sum(module.rhythms for module in modules)
    if rhythms and rhythms + any(module.is_periodic for module in modules) > 1:
        raise LimitError(
            "cycles of a fixed length may stay in step with each other or with dates, so their "
            "long run is not solved part by part. Let one of the times in each cycle vary."
        )


class IndependentProcess:
    """Its measures of the first failure hold only for modules in which nothing comes back."""

    def __init__(
        self, modules: Sequence[Module], criterion: Criterion, copies: Mapping[str, int]
    ) -> None:
        self.modules, self.criterion, self.copies = modules, criterion, copies
        self._width = criterion.width + sum(len(module.counts) for module in modules)

    @property
    def chains(self) -> list[Chain]:
        return [chain for module in self.modules for chain in module.chains]

    def occupancy(self, up: bool, times: Times) -> Estimate:
        return self.at(Curve(int(up)), times).capped()

    def time_spent(self, up: bool, times: np.ndarray) -> Estimate:
        return self.integral(Curve(int(up)), times)

    def frequency(self, times: Times) -> Estimate:
        if times is None and any(module.falls_at_dates for module in self.modules):
            dated = dated_frequency(self.modules, self.criterion)
            return total_of([self.at(Curve(FLOW), None), dated])
        if times is None or times.all():
            return self.at(Curve(FLOW), times)
        return with_limit_at_zero(partial(self.at, Curve(FLOW)), times, pace_of(self.modules))

    def survival(self, alive: bool, times: Times) -> Estimate:
        if times is not None:
            return self.occupancy(alive, times)
        # In the end nothing moves, so there is no period to average over.
        late = max((m.timeline.lead_in for m in self.modules if m.timeline), default=0)
        moment = np.nextafter([float(late)], np.inf)
        try:
            return self._values(Curve(int(alive)), moment, settled=True)[0].capped()
        except NoMeaning:  # a group has no long run, though the whole has a chance of failing
            raise NoChain("the end of groups that age beside rules is not known apart.") from None

    def density(self, times: np.ndarray) -> Estimate:
        return self.frequency(times)

    def mttf(self) -> Estimate:
        return self._life_after(0.0)

    def time_to_failure_sd(self) -> Estimate:
        mean = self.mttf()
        if np.isinf(mean.value) or not mean.value:
            return mean
        return spread_of(self._reliability, self._unreliability, self.modules, mean)

    def residual_life(self, times: np.ndarray) -> Estimate:
        # Each stretch between two times is integrated once, and added to all that follows it.
        order = np.unique(times)
        last = self._life_after(float(order[-1]))
        edges = edges_of(self.modules, float(order[0]), order)
        pieces = (
            quadrature.integrate(lambda t: self._reliability(-t).value, -edges[::-1])
            if len(edges) > 1
            else np.empty(0)
        )
        rests = last.value + np.append(0, np.cumsum(pieces))[::-1][np.searchsorted(edges, times)]
        error = np.where(rests == last.value, last.error, 2 * quadrature.ERROR)
        return Estimate.of(rests, error, last.method) / self.occupancy(True, times)

    def at(self, curve: Curve, times: Times) -> Estimate:
        """The curve at `times`, or its mean in the long run."""
        if times is not None:
            return followed(
                self.modules, times, lambda own: self._of(own)._values(curve, times, settled=False)
            )
        if self.cycles is None:
            return self._values(curve, np.zeros(1), settled=True)[0]
        return self.cycles.mean(lambda shots: self._combined(curve, shots), curve.flows)

    def snapshots(self, times: Times) -> list[Snapshot] | None:
        """Those that give its chances at `times`, or in the long run, if any one set does."""
        if times is None:
            return (
                None
                if self.cycles
                else [m.snapshot(np.zeros(1), True, False) for m in self.modules]
            )
        ready = [module.ready_for(Wanted(times, False, 0)) for module in self.modules]
        is_rough = any(module.has_levels for module in ready)
        return None if is_rough else [module.snapshot(times, False, False) for module in ready]

    @cached_property
    def cycles(self) -> Cycles | None:
        """What the long run is a mean over, if it is not steady."""
        _check_out_of_step(self.modules)
        is_periodic = any(module.is_periodic for module in self.modules)
        return Cycles(self.modules, self._width) if is_periodic else None

    def _of(self, modules: Sequence[Module]) -> "IndependentProcess":
        return IndependentProcess(modules, self.criterion, self.copies)

    def _values(
        self, curve: Curve, times: np.ndarray, settled: bool, as_nodes: bool = False
    ) -> Estimate:
        size, found = max(_VALUES_AT_ONCE // self._width, 1), []
        takers = [module.sample if as_nodes else module.snapshot for module in self.modules]
        for first in range(0, len(times), size):
            shots = [take(times[first : first + size], settled, curve.flows) for take in takers]
            found.append(self._combined(curve, shots))
        values, errors = zip(*((each.value, each.error) for each in found), strict=True)
        whole = Estimate.of(np.concatenate(values), np.concatenate(errors), found[0].method)
        return whole.scaled_by(lambda: self._logs(curve, times, settled))

    def _combined(self, curve: Curve, shots: list[Snapshot]) -> Estimate:
        shots = curve.applied(shots)
        values = self.criterion.balance(shots)[curve.part]
        decay = -np.log(np.clip(values.real, 1e-300, 1))
        error = sum(shot.error for shot in shots) + _ERROR_PER_DECAY * decay
        method = joined("independent parts", *(shot.method for shot in shots))
        found = Solution(values, method, error)
        return checked(found, lambda: possible(self.criterion, shots, curve.part))

    def _logs(self, curve: Curve, times: np.ndarray, settled: bool) -> Logs:
        """The same sums again in extended precision, for the range of its exponent."""
        wide = times.astype(np.longdouble)
        shots = [module.snapshot(wide, settled, curve.flows) for module in self.modules]
        with np.errstate(all="ignore"):
            logs = np.log(self.criterion.balance(curve.applied(shots))[curve.part]).astype(float)
        error = sum(shot.error for shot in shots) + _ERROR_PER_DECAY * np.abs(logs)
        return Logs(np.where(logs > LEAST_WIDE_LOG, logs, np.nan), error)

    def integral(self, curve: Curve, times: np.ndarray) -> Estimate:
        return followed(
            self.modules, times, lambda own: self._of(own)._integral(curve, times), as_integral=True
        )

    def _integral(self, curve: Curve, times: np.ndarray) -> Estimate:
        def sampled(nodes: np.ndarray) -> Estimate:
            found = self._values(curve, nodes, settled=False, as_nodes=True)
            sizes = np.abs(found.value)
            errors.append(np.nan_to_num(found.error, posinf=0) @ sizes / (sizes.sum() or 1))
            return found

        errors: list[float] = []
        edges = edges_of(self.modules, 0.0, times)
        middles = (edges[1:] + edges[:-1]) / 2 if len(edges) > 1 else edges
        probe, totals = sampled(middles[-1:]), np.zeros(1)
        if len(edges) > 1:
            has_marks = any(module.marks for module in self.modules)
            pieces = _pieces(lambda nodes: sampled(nodes).value, edges, times, has_marks)
            totals = np.append(0, np.cumsum(pieces))
        error = quadrature.ERROR + max(errors)
        places = np.searchsorted(edges, times)

        def can_be() -> np.ndarray:
            inside = sampled(middles)
            return np.append(0, np.cumsum((inside.value != 0) | inside.beyond))[places] > 0

        return checked(Solution(totals[places], joined(probe.method, "quadrature"), error), can_be)

    def _reliability(self, nodes: np.ndarray) -> Estimate:
        return self._values(Curve(UP_CHANCE), nodes, settled=False, as_nodes=True)

    def _unreliability(self, nodes: np.ndarray) -> Estimate:
        return self._values(Curve(DOWN_CHANCE), nodes, settled=False, as_nodes=True)

    def _life_after(self, start: float) -> Estimate:
        if any(chain.varies or chain.blueprint.timers for chain in self.chains):
            raise LimitError("with timers or changing rates, a life is not followed part by part.")
        all_wear_out = all(isinstance(m, LifetimeModule) and m.pace for m in self.modules)
        if not all_wear_out and self.survival(True, None).value:
            return Estimate.of(np.inf)
        return life_after(self._reliability, self.modules, start)
