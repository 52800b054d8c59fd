"""The long-run mean of modules whose tests have a very long common period.

Modules with kindred periods form a clock. Let a clock's period be p, and g the greatest common
divisor of p and the period of all the others. By the Chinese remainder theorem, once the time is
known modulo each g, the clocks' places in their periods are independent, and each is equally likely
to be any of p / g points, g apart. A measure is linear in each clock's joint chances and flows, so
these are averaged over those points, and only the period of the divisors is left to integrate over.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial, reduce
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from ctmc.errors import LimitError
from ctmc.measures.estimate import Estimate, checked
from ctmc.routes.parts import summation
from ctmc.routes.parts.averaging import Cycle, shortened
from ctmc.routes.parts.panels import crowded, pace_of
from ctmc.routes.parts.snapshots import Flows, Module, Snapshot
from ctmc.solvers.solution import FAINT, Solution, joined
from ctmc.solvers.time_varying import quadrature

# Work is counted in microseconds, roughly.
_MOST_WORK = 5e7
_WORK_OF_A_CALL = 2000
_WORK_OF_AN_OUTCOME = 0.05
_NODES_PER_PANEL = 42
_MOST_OUTCOMES = 4096
_VALUES_AT_ONCE = 4_000_000
Measure = Callable[[list[Snapshot]], Estimate]
Values = Callable[[list[Snapshot]], np.ndarray]
Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class _Clock:
    """Modules that are averaged together, over points that are `step` apart."""

    cycles: tuple[Cycle, ...]
    step: int = 1

    @cached_property
    def period(self) -> int:
        return math.lcm(*(cycle.period for cycle in self.cycles))

    @property
    def modules(self) -> list[Module]:
        return [cycle.module for cycle in self.cycles]

    @property
    def work(self) -> float:
        return sum(module.work for module in self.modules)

    @property
    def outcomes(self) -> int:
        """Those of its modules together; 1 if there is nothing to average, so they stay apart."""
        return math.prod(len(m.counts) for m in self.modules) if self.step < self.period else 1

    def residues(self, modulus: int) -> set[tuple[int, int]]:
        """The dates of its jumps modulo a number, as progressions: each first date and spacing."""
        spacings = ((cycle, math.gcd(cycle.period, modulus)) for cycle in self.cycles)
        return {(date % every, every) for cycle, every in spacings for date in cycle.dates}


def _dates(progressions: set[tuple[int, int]], period: int) -> list[int]:
    return sorted(
        {0, period}.union(*(range(first, period, every) for first, every in progressions))
    )


def _count(progressions: set[tuple[int, int]], period: int) -> int:
    return sum(period // every for _, every in progressions)


class Cycles:
    """The cheapest way to group the modules into clocks. At least one module must be periodic."""

    def __init__(self, modules: Sequence[Module], width: int) -> None:
        """`width` is the number of values that a measure holds for each time."""
        timelines = [(m, m.timeline) for m in modules if m.timeline and m.is_periodic]
        self._origin = max(line.lead_in for _, line in timelines)
        dated = [
            (module, period, [s.start - self._origin for s in line.spans(line.lead_in, end)])
            for module, line in timelines
            if (period := line.period) and (end := line.lead_in + period)
        ]
        self._ticks = math.lcm(*(x.denominator for _, p, dates in dated for x in (p, *dates)))
        cycles = [
            Cycle(module, int(period * self._ticks), tuple(int(d * self._ticks) for d in dates))
            for module, period, dates in dated
        ]
        alike: dict[int, list[Cycle]] = {}
        for cycle in shortened(cycles, float(self._origin), self._ticks):
            alike.setdefault(cycle.period, []).append(cycle)
        self._steady = [m for m in modules if not m.is_periodic]
        self._pace, self._width = pace_of([module for module, _ in timelines]), width
        self._clocks = min(
            _groupings([_Clock(tuple(own)) for own in alike.values()]), key=self._work
        )
        if self._work(self._clocks) > _MOST_WORK:
            raise LimitError(
                "the tests take too long to repeat themselves for the long run to be solved. Ask "
                "for the mean up to a time, or choose intervals that are multiples of each other."
            )
        self._period = math.lcm(*(clock.step for clock in self._clocks))

    def mean(self, measure: Measure, flows: bool) -> Estimate:
        """The measure gives a value for each time, or several rows of them."""
        if len(self._clocks) == 1:
            return self._mean(self._integral_of_one, measure, flows)
        return summation.refined(
            lambda fineness: self._mean(partial(self._integral, fineness), measure, flows)
        )

    def _work(self, clocks: list[_Clock]) -> float:
        period = math.lcm(*(clock.step for clock in clocks))
        stretches = _count(set().union(*(clock.residues(clock.step) for clock in clocks)), period)
        if stretches > _MOST_WORK or any(clock.outcomes > _MOST_OUTCOMES for clock in clocks[1:]):
            return math.inf
        length = period / (stretches * self._ticks)
        nodes = _NODES_PER_PANEL * (1 + math.log(max(length * self._pace, 1), 4))
        modules = sum(clock.work for clock in clocks)
        if len(clocks) == 1:
            return stretches * nodes * modules
        work, cases = 0.0, sum(clock.outcomes for clock in clocks[1:])
        for clock in clocks:
            pieces = _count(clock.residues(clock.period), clock.period)
            if pieces > _MOST_WORK:
                return math.inf
            each = summation.nodes_needed(clock.period / (clock.step * pieces), self._calm(clock))
            outcomes = cases if clock is clocks[0] else clock.outcomes
            work += pieces * each * (clock.work + _WORK_OF_AN_OUTCOME * outcomes)
        return 2 * stretches * (nodes * work + _WORK_OF_A_CALL * modules)

    def _calm(self, clock: _Clock) -> float:
        return self._ticks / clock.step / self._pace

    def _mean(
        self, integral: Callable[[Values, bool], np.ndarray], measure: Measure, flows: bool
    ) -> Estimate:
        seen: list[tuple[float, Any, str]] = []

        def values(shots: list[Snapshot]) -> np.ndarray:
            found = measure(shots)
            error = found.error[~found.beyond].max(initial=0)
            seen.append((error, ((found.value != 0) | found.beyond).any(axis=-1), found.method))
            return found.value

        mean = np.asarray(integral(values, flows) / (self._period / self._ticks))
        errors, possible, methods = zip(*seen, strict=True)
        found = Solution(mean, joined(*methods, "quadrature"), max(errors) + quadrature.ERROR)
        return checked(found, lambda: np.any(possible, axis=0))

    @cached_property
    def _edges(self) -> list[int]:
        residues = set().union(*(clock.residues(clock.step) for clock in self._clocks))
        return _dates(residues, self._period)

    def _integral_of_one(self, values: Values, flows: bool) -> np.ndarray:
        """With one clock there is nothing to average, and all stretches are taken at once."""
        modules, origin = self._clocks[0].modules + self._steady, float(self._origin)
        *starts, end = (date / self._ticks for date in self._edges)

        def curve(offsets: np.ndarray) -> np.ndarray:
            return values([module.sample(origin + offsets, True, flows) for module in modules])

        edges = np.append(crowded(np.array(starts), end, self._pace), end)
        return _total(_in_parts(curve, self._width), edges)

    def _integral(self, fineness: summation.Fineness, values: Values, flows: bool) -> np.ndarray:
        jumps = [_dates(clock.residues(clock.period), clock.period) for clock in self._clocks]
        width = self._width + sum(clock.outcomes * len(clock.cycles) for clock in self._clocks[1:])

        def over(first: int, last: int) -> np.ndarray:
            rules = [
                self._rule(clock, dates, first % clock.step, fineness)
                for clock, dates in zip(self._clocks, jumps, strict=True)
            ]

            def curve(offsets: np.ndarray) -> np.ndarray:
                found = values(self._snapshots(rules, offsets, flows))
                return found.reshape(*found.shape[:-1], len(offsets), -1) @ rules[0][1]

            length, points = (last - first) / self._ticks, max(len(times) for times, _ in rules)
            edges = np.append(crowded(np.zeros(1), length, self._pace), length)
            return _total(_in_parts(curve, width * points), edges)

        return np.sum([over(*ends) for ends in pairwise(self._edges)], axis=0)

    def _rule(
        self, clock: _Clock, jumps: list[int], phase: int, fineness: summation.Fineness
    ) -> tuple[np.ndarray, np.ndarray]:
        """Times and weights for the mean over the clock's points, the first of them at `phase`."""
        times, weights = [], []
        cuts = sorted({-((phase - jump) // clock.step) for jump in jumps})
        for first, last in pairwise(cuts):
            nodes, shares = summation.rule(last - first, self._calm(clock), fineness, whole=False)
            start = self._origin + Fraction(phase + first * clock.step, self._ticks)
            times.append(float(start) + nodes * (clock.step / self._ticks))
            weights.append(shares * (clock.step / clock.period))
        return np.concatenate(times), np.concatenate(weights)

    def _snapshots(
        self, rules: list[tuple[np.ndarray, np.ndarray]], offsets: np.ndarray, flows: bool
    ) -> list[Snapshot]:
        """At each offset from each of the first clock's points. That clock has the most outcomes,
        so it is left to be averaged after the measure is taken."""
        shots, points = [], len(rules[0][0])
        for clock, (times, weights) in zip(self._clocks, rules, strict=True):
            moments = (offsets[:, None] + times).ravel()
            own = [module.sample(moments, True, flows) for module in clock.modules]
            if clock is self._clocks[0]:
                shots += own + [module.sample(moments, True, flows) for module in self._steady]
            else:
                own = [reduce(_together, own)] if clock.outcomes > 1 else own
                shots += [_averaged(shot, weights, points) for shot in own]
        return shots


def _total(curve: Curve, edges: np.ndarray) -> np.ndarray:
    """The integral of the curve, or of each of its rows. They mostly ask for the same nodes."""
    known: dict[bytes, np.ndarray] = {}

    def row(place: int, nodes: np.ndarray) -> np.ndarray:
        if (key := nodes.tobytes()) not in known:
            known[key] = curve(nodes)
        return np.atleast_2d(known[key])[place]

    first = quadrature.integrate(partial(row, 0), edges).sum()
    if (values := next(iter(known.values()))).ndim == 1:
        return first
    others = (quadrature.integrate(partial(row, k), edges).sum() for k in range(1, len(values)))
    return np.array([first, *others])


def _in_parts(curve: Curve, width: int) -> Curve:
    """The curve, asked for so few points at a time that `width` values for each fit in memory."""

    def whole(offsets: np.ndarray) -> np.ndarray:
        parts = min(len(offsets), 1 + len(offsets) * width // _VALUES_AT_ONCE)
        return np.concatenate([curve(part) for part in np.array_split(offsets, parts)], axis=-1)

    return whole


def _groupings(clocks: list[_Clock]) -> Iterator[list[_Clock]]:
    """From each period by itself to all together, joining those that share most at each turn."""
    while len(clocks) > 1:
        stepped = []
        for clock in clocks:
            rest = math.lcm(*(other.period for other in clocks if other is not clock))
            stepped.append(replace(clock, step=math.gcd(clock.period, rest)))
        yield sorted(stepped, key=lambda clock: -clock.outcomes)
        first, second = max(combinations(clocks, 2), key=_kinship)
        clocks = [clock for clock in clocks if clock is not first and clock is not second]
        clocks.append(_Clock(first.cycles + second.cycles))
    yield [replace(clocks[0], step=clocks[0].period)]


def _kinship(pair: tuple[_Clock, _Clock]) -> tuple[int, int]:
    periods = [clock.period for clock in pair]
    return math.gcd(*periods), -math.lcm(*periods)


def _together(first: Snapshot, second: Snapshot) -> Snapshot:
    def paired(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.hstack([np.repeat(left, len(right), axis=0), np.tile(right, (len(left), 1))])

    def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        with np.errstate(under="ignore"):
            values = left[:, None] * right
        lost = (values.real < FAINT) & (left[:, None] != 0) & (right != 0)
        return np.where(lost, FAINT, values).reshape(-1, left.shape[1])

    flows = None
    if first.flows and second.flows:
        one, two = first.flows, second.flows
        flows = Flows(
            np.vstack([paired(one.before, second.counts), paired(first.counts, two.before)]),
            np.vstack([paired(one.after, second.counts), paired(first.counts, two.after)]),
            np.vstack([product(one.rates, second.chances), product(first.chances, two.rates)]),
        )
    return Snapshot(
        first.names + second.names,
        paired(first.counts, second.counts),
        product(first.chances, second.chances),
        flows,
        first.error + second.error,
        joined(first.method, second.method),
    )


def _averaged(shot: Snapshot, weights: np.ndarray, repeats: int) -> Snapshot:
    """The mean of each run of columns under `weights`, each so many times over."""

    def mean(rows: np.ndarray) -> np.ndarray:
        runs = rows.reshape(len(rows), rows.shape[1] // len(weights), len(weights))
        with np.errstate(under="ignore"):
            return np.repeat(runs @ weights, repeats, axis=1)

    flows = shot.flows and shot.flows._replace(rates=mean(shot.flows.rates))
    return replace(shot, chances=mean(shot.chances), flows=flows, error=float(np.max(shot.error)))
