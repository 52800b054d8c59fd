"""Groups of components that depend on no others, each solved by itself."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from ctmc.chain.chain import Chain
from ctmc.chain.space import SpaceCache
from ctmc.chain.timeline import Timeline
from ctmc.components.generator import blueprint_of
from ctmc.components.system import System
from ctmc.measures.process import Quantity
from ctmc.routes.chain.changing_rates import InhomogeneousProcess
from ctmc.routes.chain.processes import process_of
from ctmc.routes.parts.lifetimes import Law, Unit, binomial
from ctmc.solvers.solution import EPSILON, FAINT
from ctmc.solvers.structure import exit_rates


class Flows(NamedTuple):
    """Probability moves from the counts `before` to the lower `after` at `rates`: a row each."""

    before: np.ndarray
    after: np.ndarray
    rates: np.ndarray


@dataclass(frozen=True)
class Snapshot:
    """Each row of `counts` gives the working copies of `names`, with its chance at each time."""

    names: list[str]
    counts: np.ndarray
    chances: np.ndarray
    flows: Flows | None
    error: float
    method: str


class Module(Protocol):
    @property
    def pace(self) -> float:
        """The fastest rate at which anything in it changes."""

    @property
    def timeline(self) -> Timeline | None: ...

    def snapshot(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        """At `times`; if `settled`, at the same place in a period of the long run. Times in
        extended precision get chances with its range, which are NaN where that cannot be had."""


def module_of(system: System, names: list[str]) -> Module:
    lifetime = system.components[names[0]].lifetime
    is_alone = len(names) == 1 and system.fail_while_down
    if lifetime is not None and is_alone and not system.scope.varies(lifetime.rate):
        return LifetimeModule(names[0], system.counts[names[0]], Unit(lifetime, system.scope))
    return ChainModule(system, names)


@dataclass(frozen=True)
class LifetimeModule:
    name: str
    count: int
    unit: Unit
    timeline = None

    @property
    def pace(self) -> float:
        return self.unit.pace

    def snapshot(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        if settled:
            lasts = np.full(len(times), float(self.pace == 0))
            law = Law(lasts, 1 - lasts, 0 * lasts)
        else:
            law = self.unit.law(times)
        counts, moves = np.arange(self.count + 1)[:, None], None
        if flows:
            rates = self.count * law.density * binomial(self.count - 1, law)
            moves = Flows(counts[1:], counts[:-1], rates)
        chances = binomial(self.count, law)
        if settled:
            chances = np.round(chances.real)
        elif self.pace and times.dtype == float and chances.real.min() < FAINT:
            chances = np.where(chances.real < FAINT, FAINT * (times > 0), chances)
        convolved = self.unit.spare == "cold_new"
        error = (1e-12 if convolved else 4 * EPSILON) * self.count
        method = "convolution" if convolved else "closed form"
        return Snapshot([self.name], counts, chances, moves, error, method)


class ChainModule:
    def __init__(self, system: System, names: list[str]) -> None:
        blueprint = blueprint_of(system, names)
        self.chain = Chain(blueprint, system.scope, SpaceCache().space(blueprint, [system.scope]))
        self.names, self.process = names, process_of(self.chain)
        self.timeline = getattr(self.process, "timeline", None)
        working = [self.chain.state_values(blueprint.formulas[name]).real for name in names]
        counts = np.array(working, dtype=int).T
        self.counts, outcomes = np.unique(counts, axis=0, return_inverse=True)
        self._outcomes = outcomes.ravel()

    @cached_property
    def pace(self) -> float:
        return float(exit_rates(self.chain.rates_at(1.0)).real.max())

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
        quantity = Quantity(lambda chain, time: self._columns(time, flows))
        process, is_wide, times = self.process, times.dtype != float, times.astype(float)
        if not settled:
            found = process.expect(quantity, times)
        elif isinstance(process, InhomogeneousProcess) and process.timeline.period:
            found = process.expect_in_cycle(quantity, times)
        else:
            found = process.expect(quantity, None)[None]
        beyond = np.isinf(found.error)
        values, errors = np.where(beyond, FAINT, found.value), found.error[~beyond]
        if is_wide:
            logs = found.logs()
            with np.errstate(under="ignore"):
                values, errors = np.exp(logs.value.astype(np.longdouble)), logs.error
        values = values.T + np.zeros(len(times))
        chances, rates = np.split(values, [len(self.counts)])
        before, after = self.counts[self._falls[0].T]
        moves = Flows(before, after, rates) if flows else None
        error = float(errors.max(initial=0))
        return Snapshot(self.names, self.counts, chances, moves, error, found.method)

    def _columns(self, time: float | None, flows: bool) -> np.ndarray:
        chances = self._outcomes[:, None] == np.arange(len(self.counts))
        if not flows:
            return chances * 1.0
        pairs, pair_of = self._falls
        falls = pair_of >= 0
        entries = self.chain.weights(time)[falls], (self.chain.space.sources[falls], pair_of[falls])
        return np.hstack([chances, csr_array(entries, (self.chain.size, len(pairs))).toarray()])
