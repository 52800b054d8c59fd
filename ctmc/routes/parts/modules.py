"""Groups of components that depend on no others, each solved by itself."""

from abc import abstractmethod
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ctmc.chain import timeline
from ctmc.chain.chain import Chain
from ctmc.chain.space import SpaceCache
from ctmc.chain.symmetry.lumping import Watched, like_parts, lumped
from ctmc.components.generator import blueprint_of, check_size
from ctmc.components.system import System
from ctmc.errors import LimitError, listed
from ctmc.expressions import Name
from ctmc.measures.process import FAILURES, Quantity
from ctmc.routes.chain.changing_rates import InhomogeneousProcess
from ctmc.routes.chain.processes import process_of
from ctmc.routes.parts.lifetimes import Law, Life, binomial
from ctmc.routes.parts.panels import calendar_of
from ctmc.routes.parts.snapshots import Flows, Leap, Module, Snapshot, rows_of
from ctmc.routes.parts.tabulation import Calendar, Dynamics, Table
from ctmc.solvers.solution import FAINT
from ctmc.solvers.structure import closed_classes, exit_rates

_WORK_WITH_NO_TABLE, _STATES_PER_WORK = 100.0, 30  # measured
_MOST_CELLS = 500_000_000  # states times outcomes: 4 GB
_MOST_NODES_WITH_TIMERS = 20_000  # some seconds


def chain_of(system: System, names: list[str], only_counts: bool = False) -> Chain:
    """With no names, that of the user's own variables, which no component is tied to. If it is to
    tell `only_counts` of working units, the like parts of a cluster are lumped."""
    check_size(system, names)
    blueprint = blueprint_of(system, names) if names else blueprint_of(system.part({}, None))
    if only_counts and system.is_worth_lumping(names):
        watched = Watched(tuple(blueprint.formulas[name] for name in names))
        blueprint = lumped(blueprint, like_parts(blueprint, system.scope, watched))
    return Chain(blueprint, system.scope, SpaceCache().space(blueprint, [system.scope]))


def _sums_of_delays(chain: Chain) -> timeline.Calendar:
    """Timers put steps and corners in a curve only at multiples of what divides their delays."""
    delays = (chain.scope.exact(delay) for delay in chain.blueprint.timers.values())
    cell = 1 / (timeline.common_period([1 / delay for delay in delays]) or Fraction(1))
    return calendar_of([cell], cell)


class LifetimeModule(Module):
    def __init__(self, name: str, count: int, life: Life) -> None:
        self.names, self.count, self.life, self.marks = [name], count, life, life.marks
        self.counts = np.arange(count + 1)[:, None]

    @property
    def pace(self) -> float:
        return self.life.pace

    def snapshot(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        if settled:
            lasts = np.full(len(times), float(self.pace == 0))
            law = Law(lasts, 1 - lasts, 0 * lasts)
        else:
            law = self.life.law(times)
        counts, moves = self.counts, None
        if flows:
            rates = self.count * law.density * binomial(self.count - 1, law)
            moves = Flows(counts[1:], counts[:-1], rates)
        chances = binomial(self.count, law)
        if settled:
            chances = np.round(chances.real)
        elif times.dtype == float and chances.real.min() < FAINT:
            first, last = self.life.span if self.pace else (np.inf, np.inf)
            is_open = (first < times) & (times < last)
            chances = np.where(chances.real < FAINT, FAINT * is_open, chances)
        error = self.life.error * self.count
        return Snapshot(self.names, counts, chances, moves, error, self.life.method)


class SolvedOnChain(Module):
    def __init__(self, chain: Chain) -> None:
        self.chain, self.process = chain, process_of(chain)
        self.has_timers = bool(chain.blueprint.timers)
        self._dates: timeline.Timeline | None = getattr(self.process, "timeline", None)
        self.chains = self._dates.chains if self._dates else [chain]
        self.timeline = _sums_of_delays(chain) if self.has_timers else self._dates

    @property
    def is_periodic(self) -> bool:
        return bool(self._dates and self._dates.period)

    @cached_property
    def pace(self) -> float:
        return max(float(exit_rates(chain.rates_at(1.0)).real.max()) for chain in self.chains)

    @cached_property
    def table(self) -> Table | None:
        """For a chain with tests, if it is small and its rates are constant."""
        if self._dates is None or self._dates.period is None or self.chain.varies:
            return None
        if self.chain.blueprint.phases:
            return None
        try:
            calendar = Calendar(self._dates)
        except LimitError:  # its period is too long, but an early part of it can still be followed
            return None
        dynamics = self._dynamics()
        return Table(calendar, dynamics) if calendar.suits(len(dynamics.initial)) else None

    @property
    def work(self) -> float:
        return (1.0 if self.table else _WORK_WITH_NO_TABLE) + self.chain.size / _STATES_PER_WORK

    def _dynamics(self) -> Dynamics:
        jumps = {name: self.chain.jumps(name) for name in self.chain.blueprint.schedules}
        return Dynamics(self.chain.rates, jumps, self.chain.initial)


class Observed(SolvedOnChain):
    """A chain that runs on for ever, seen through its outcomes and the falls between them."""

    @abstractmethod
    def quantity(self, flows: bool) -> Quantity:
        """By state: whether it has each outcome, and with `flows`, how fast it makes each fall."""

    @property
    @abstractmethod
    def fall_ends(self) -> np.ndarray:
        """The outcomes before and after each fall, a row for each fall."""

    @cached_property
    def rhythms(self) -> int:
        """A move at a rate that stops every running timer starts all anew at a random time. A
        closed class with such a move has no rhythm."""
        chain, space = self.chain, self.chain.space
        if not self.has_timers:
            return 0
        if chain.blueprint.schedules or chain.blueprint.phases or chain.varies:
            return 1
        running = np.zeros((chain.size, len(chain.blueprint.timers)), bool)
        moves = abs(chain.rates)
        for place, timer in enumerate(chain.blueprint.timers):
            running[space.sources[chain.scheduled(timer)], place] = True
            moves = moves + abs(chain.jumps(timer))
        moves.eliminate_zeros()
        classes, (sources, targets) = closed_classes(moves), chain.rates.nonzero()
        is_afresh = ~(running[sources] & running[targets]).any(axis=1)
        unsure = set(classes[running.any(axis=1)]) - {-1, *classes[sources[is_afresh]]}
        return int(bool(unsure))

    def snapshot(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        quantity, process = self.quantity(flows), self.process
        if not settled:
            found = process.expect(quantity, times.astype(float))
        elif isinstance(process, InhomogeneousProcess) and self.is_periodic:
            found = process.expect_in_cycle(quantity, times.astype(float))
        else:
            found = process.expect(quantity, None)[None]
        values, errors = rows_of(found, times)
        return self.snapshot_of(values, flows, errors, found.method)

    def sample(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        if self.has_timers and not settled and len(times) > _MOST_NODES_WITH_TIMERS:
            raise LimitError("its timers ring too often for a mean up to so late a time.")
        if self.table is None:
            return self.snapshot(times, settled, flows)
        found = self.table.means(self.columns(flows), times, settled)
        return self.snapshot_of(found.values.T, flows, found.error, found.method)

    @cached_property
    def falls_at_dates(self) -> bool:
        if self._dates is None or not self.is_periodic:
            return False
        quantity, chains = self.quantity(True), self._dates.recurring_chains
        assert quantity.at_jump is not None
        names = filter(self._dates.repeats, self.chain.blueprint.schedules)
        falls = [quantity.at_jump(chain, name, 1.0) for name in names for chain in chains]
        if quantity.at_change:
            falls += map(quantity.at_change, chains, chains[1:] + chains[:1])
        return any(each.any() for each in falls)

    def leap(self, dates: list[Fraction]) -> Leap:
        if not self.is_periodic:
            return super().leap(dates)
        if (table := self.table) is None:
            raise LimitError("failures at dates are counted only for small parts with no phases.")
        (states, jumps), outcomes = table.before(dates), self.columns(False)
        at_jump, counts = self.quantity(True).at_jump, outcomes @ self.counts
        assert at_jump is not None
        before, rises = states @ np.pad(outcomes, ((0, 0), (0, len(self.fall_ends)))), []
        for name in self.chain.blueprint.schedules:
            matrix, is_due = self.chain.jumps(name), np.array([name in own for own in jumps])
            sources, targets = matrix.nonzero()
            rising = sources[(counts[targets] > counts[sources]).any(axis=1)]
            rises.append(is_due & states[:, rising].any(axis=1))
            before[is_due] += states[is_due] @ at_jump(self.chain, name, 1.0)
            states[is_due] = states[is_due] @ matrix
        about = table.settled.error, table.settled.method
        after = self.snapshot_of((states @ outcomes).T, False, *about)
        return Leap(self.snapshot_of(before.T, True, *about), after, np.any(rises, axis=0))

    def columns(self, flows: bool) -> np.ndarray:
        """Those of the quantity, where the rates are constant."""
        return self.quantity(flows).rate(self.chain, None)

    def snapshot_of(
        self, values: np.ndarray, flows: bool, error: float | np.ndarray, method: str
    ) -> Snapshot:
        """From the means of the quantity's columns, a row each."""
        chances, rates = np.split(values, [len(self.counts)])
        before, after = self.counts[self.fall_ends.T]
        moves = Flows(before, after, rates) if flows else None
        return Snapshot(self.names, self.counts, chances, moves, error, method)


class ChainModule(Observed):
    """Its outcomes are the values of `names`: components, stocks or variables of the chain."""

    def __init__(self, chain: Chain, names: list[str]) -> None:
        super().__init__(chain)
        self.names, formulas = names, chain.blueprint.formulas
        values = [chain.state_values(formulas.get(name, Name(name))).real for name in names]
        self.counts, outcomes = np.unique(np.array(values, int).T, axis=0, return_inverse=True)
        self._outcomes = outcomes.ravel()
        if chain.size * len(self.counts) > _MOST_CELLS:
            raise LimitError(
                f"the {chain.size:,} states of {listed(names)} have too many outcomes to be "
                "combined with the rest. Count like units, or model a subsystem."
            )

    @cached_property
    def _falls(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of outcomes that a transition joins downward, and each transition's pair."""
        ends = self._outcomes[self.chain.space.sources], self._outcomes[self.chain.space.targets]
        falls = (self.counts[ends[0]] > self.counts[ends[1]]).any(axis=1)
        pairs, found = np.unique(np.array(ends).T[falls], axis=0, return_inverse=True)
        pair_of = np.full(len(falls), -1)
        pair_of[falls] = found.ravel()
        return pairs, pair_of

    @property
    def fall_ends(self) -> np.ndarray:
        return self._falls[0]

    def quantity(self, flows: bool) -> Quantity:
        chances = (self._outcomes[:, None] == np.arange(len(self.counts))) * 1.0
        if not flows:
            return Quantity(lambda chain, time: chances)
        return Quantity(
            lambda _, time: np.hstack([chances, self._falling(None, time)]),
            lambda _, schedule, time: np.hstack([0 * chances, self._falling(schedule, time)]),
        )

    def _falling(self, schedule: str | None, time: float | None) -> np.ndarray:
        chain, (pairs, pair_of) = self.chain, self._falls
        falls = (pair_of >= 0) & chain.scheduled(schedule)
        entries = chain.weights(time)[falls], (chain.space.sources[falls], pair_of[falls])
        return csr_array(entries, (chain.size, len(pairs))).toarray()


class WholeModule(Observed):
    """A whole model as one unit. Its phases may differ in which states are down."""

    counts = np.arange(2)[:, None]
    fall_ends = np.array([[1, 0]])

    def __init__(self, name: str, chain: Chain) -> None:
        super().__init__(chain)
        self.names = [name]

    def quantity(self, flows: bool) -> Quantity:
        def chances(chain: Chain, _: float | None = None) -> np.ndarray:
            return np.column_stack([chain.down, ~chain.down]) * 1.0

        def alone(falls: np.ndarray) -> np.ndarray:
            return np.pad(falls, ((0, 0), (len(self.counts), 0)))

        if not flows:
            return Quantity(chances)
        at_jump, at_change = FAILURES.at_jump, FAILURES.at_change
        assert at_jump is not None
        assert at_change is not None
        return Quantity(
            lambda chain, time: np.hstack([chances(chain), FAILURES.rate(chain, time)]),
            lambda chain, schedule, time: alone(at_jump(chain, schedule, time)),
            lambda before, after: alone(at_change(before, after)),
        )
