"""Groups of components that depend on no others, each solved by itself."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ctmc.chain.chain import Chain
from ctmc.chain.space import SpaceCache
from ctmc.components.generator import blueprint_of, check_size
from ctmc.components.system import System
from ctmc.errors import LimitError, listed
from ctmc.measures.process import Quantity
from ctmc.routes.chain.changing_rates import InhomogeneousProcess
from ctmc.routes.chain.processes import process_of
from ctmc.routes.parts.declared_lives import life_of
from ctmc.routes.parts.exactness import by_means, declares_times, has_closed_form, is_insensitive
from ctmc.routes.parts.lifetimes import Law, Life, Unit, binomial
from ctmc.routes.parts.snapshots import Flows, Module, Snapshot, rows_of
from ctmc.routes.parts.tabulation import Calendar, Dynamics, Table
from ctmc.solvers.solution import FAINT
from ctmc.solvers.structure import exit_rates

_WORK_WITH_NO_TABLE, _STATES_PER_WORK = 100.0, 30  # measured


def module_of(system: System, names: list[str]) -> Module:
    component, count = system.components[names[0]], system.counts[names[0]]
    is_alone = len(names) == 1 and system.fail_while_down and names[0] not in system.exposed
    if component.lifetime and is_alone and not system.scope.varies(component.lifetime.rate):
        return LifetimeModule(component.name, count, Unit(component.lifetime, system.scope))
    if not declares_times(system, names):
        return ChainModule(system, names)
    if is_alone and has_closed_form(system, names):
        return LifetimeModule(component.name, count, life_of(component, system.scope))
    if is_alone and is_insensitive(system, names):
        return _LongRunModule(by_means(system, component.name), names)
    raise _not_exact(names)


def _not_exact(names: list[str]) -> LimitError:
    return LimitError(
        f"this has no exact answer for the distributions declared for {listed(names)}. "
        "Give them `phases` to use a fit."
    )


class LifetimeModule(Module):
    def __init__(self, name: str, count: int, life: Life) -> None:
        self.name, self.count, self.life, self.marks = name, count, life, life.marks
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
        return Snapshot([self.name], counts, chances, moves, error, self.life.method)


class SolvedOnChain(Module):
    chain: Chain

    def __init__(self, system: System, names: list[str]) -> None:
        check_size(system, names)
        blueprint = blueprint_of(system, names)
        self.chain = Chain(blueprint, system.scope, SpaceCache().space(blueprint, [system.scope]))
        self.process = process_of(self.chain)
        self.timeline = getattr(self.process, "timeline", None)

    @cached_property
    def pace(self) -> float:
        return float(exit_rates(self.chain.rates_at(1.0)).real.max())

    @cached_property
    def table(self) -> Table | None:
        """For a chain with tests, if it is small and its rates are constant."""
        if self.timeline is None or self.timeline.period is None or self.chain.varies:
            return None
        try:
            calendar = Calendar(self.timeline)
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


class ChainModule(SolvedOnChain):
    def __init__(self, system: System, names: list[str]) -> None:
        super().__init__(system, names)
        self.names, formulas = names, self.chain.blueprint.formulas
        counts = np.array([self.chain.state_values(formulas[n]).real for n in names], dtype=int).T
        self.counts, outcomes = np.unique(counts, axis=0, return_inverse=True)
        self._outcomes = outcomes.ravel()

    @cached_property
    def _falls(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of outcomes that a transition joins downward, and each transition's pair."""
        ends = self._outcomes[self.chain.space.sources], self._outcomes[self.chain.space.targets]
        falls = (self.counts[ends[0]] > self.counts[ends[1]]).any(axis=1)
        pairs, found = np.unique(np.array(ends).T[falls], axis=0, return_inverse=True)
        pair_of = np.full(len(falls), -1)
        pair_of[falls] = found.ravel()
        return pairs, pair_of

    def snapshot(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        quantity, process = Quantity(lambda chain, time: self.columns(time, flows)), self.process
        if not settled:
            found = process.expect(quantity, times.astype(float))
        elif isinstance(process, InhomogeneousProcess) and process.timeline.period:
            found = process.expect_in_cycle(quantity, times.astype(float))
        else:
            found = process.expect(quantity, None)[None]
        values, errors = rows_of(found, times)
        return self.snapshot_of(values, flows, errors, found.method)

    def sample(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        if self.table is None:
            return self.snapshot(times, settled, flows)
        found = self.table.means(self.columns(None, flows), times, settled)
        return self.snapshot_of(found.values.T, flows, found.error, found.method)

    def snapshot_of(
        self, values: np.ndarray, flows: bool, error: float | np.ndarray, method: str
    ) -> Snapshot:
        """From the means of `columns`, a row each."""
        chances, rates = np.split(values, [len(self.counts)])
        before, after = self.counts[self._falls[0].T]
        moves = Flows(before, after, rates) if flows else None
        return Snapshot(self.names, self.counts, chances, moves, error, method)

    def columns(self, time: float | None, flows: bool) -> np.ndarray:
        """By state: whether it has each outcome, and with `flows`, the rate of each fall."""
        chances = self._outcomes[:, None] == np.arange(len(self.counts))
        if not flows:
            return chances * 1.0
        pairs, pair_of = self._falls
        falls = pair_of >= 0
        entries = self.chain.weights(time)[falls], (self.chain.space.sources[falls], pair_of[falls])
        return np.hstack([chances, csr_array(entries, (self.chain.size, len(pairs))).toarray()])


class _LongRunModule(ChainModule):
    """Its chain has only the means of the declared times, which is all that the long run feels."""

    def snapshot(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        if not settled:
            raise _not_exact(self.names)
        return super().snapshot(times, settled, flows)
