"""A series of independent groups, each followed only until it first fails.

The system survives while every group does, so for its first failure each group is a unit that is
never repaired, with the law of that group's own first failure.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctmc.chain.blueprint import Schedule
from ctmc.chain.chain import Chain
from ctmc.components.durations import Duration
from ctmc.components.structure import Gate, Leaf, in_series, series
from ctmc.components.system import System
from ctmc.declaration.compiled import Compiled
from ctmc.errors import LimitError
from ctmc.expressions import ZERO, number, template
from ctmc.measures.estimate import Estimate
from ctmc.routes.parts.assembly import module_of
from ctmc.routes.parts.copies import Assembly, Copies
from ctmc.routes.parts.declared_lives import ENDLESS, life_of
from ctmc.routes.parts.exactness import (
    declares_times,
    failures_of,
    has_closed_form,
    inner_model,
    is_exact,
    recovers,
    runs_freely,
    states_to_solve,
)
from ctmc.routes.parts.modules import LifetimeModule, chain_of
from ctmc.routes.parts.process import IndependentProcess
from ctmc.routes.parts.restarts import Renewed, dates_of
from ctmc.routes.parts.snapshots import Module, Snapshot
from ctmc.routes.parts.structure_probability import Structure
from ctmc.routes.parts.survivors import GroupModule
from ctmc.routes.request import kept

_MOST_COUNTED = 1e100
_MOST_STATES = 1e7  # of all the groups: past this no chain is built


def series_of(model: Compiled) -> "Series | None":
    """None unless it is exact. What stops while the system is down has no effect before its first
    failure."""
    declared, system = model.declared, model.system
    if system is None or declared.says_when_down or declared.phases:
        return None
    if not (system.gate.is_coherent and system.gate.children):
        return None

    def make() -> Series | None:
        found = Series(system)
        try:
            fits = sum(group.states for group in found.groups) <= _MOST_STATES
        except LimitError:  # the structure is too tangled even to count its states
            return None
        return found if fits and all(group.is_exact for group in found.groups) else None

    return kept(model, "series", make)


@dataclass(frozen=True)
class Group:
    """Components that share nothing with the rest, as a system of their own."""

    system: System

    @property
    def names(self) -> list[str]:
        return list(self.system.components)

    @cached_property
    def recovers(self) -> bool:
        return recovers(self.system)

    @property
    def is_exact(self) -> bool:
        system = self.system
        if not self.recovers:
            return is_exact(system, by_renewal=False)
        if self._renewals:
            return True
        lives = (each.lifetime for each in system.components.values() if each.lifetime)
        has_no_chain = any(life.spare == "cold_new" and system.ages(life) for life in lives)
        return not (has_no_chain or declares_times(system, self.names))

    @cached_property
    def _renewals(self) -> Schedule | None:
        """Its dates, if it needs no chain as it is never repaired, and is all made new at once."""
        system, found = self.system, set()
        for names in system.modules:
            work = system.components[names[0]].preventive
            if not (work and work.calendar and has_closed_form(system, names)):
                return None
            dates = dates_of(work)
            found.add(
                tuple(number(system.scope.exact(d or ZERO)) for d in (*dates.at, dates.every))
            )
        [(first, every), *others] = found
        return None if others else Schedule((first,), every)

    def as_one_unit(self) -> Module:
        """Under the name of its first component, until it first fails."""
        system, name = self.system, self.names[0]
        if self._renewals:
            fresh = [
                LifetimeModule(own, system.counts[own], life_of(failures_of(each), system.scope))
                for own, each in system.components.items()
            ]
            one = Assembly(fresh, Structure(system.gate))
            return Renewed(name, one, self._renewals, system.scope)
        # With no failures while it is down, the states beyond the first failure are not explored.
        halting = system.part(system.components, system.structure, fail_while_down=False)
        return _until_failure(name, chain_of(halting, self.names))

    @property
    def has_ageing_chain(self) -> bool:
        lives = (each.lifetime for each in self.system.components.values() if each.lifetime)
        return self.recovers and any(map(self.system.ages, lives))

    @cached_property
    def states(self) -> float:
        """About how many states are solved: for a group that recovers, those in which it is up."""
        system = self.system
        if not self.recovers or self._renewals:
            return sum(min(states_to_solve(system, own), _MOST_COUNTED) for own in system.modules)
        shots = []
        for name, copies in system.copies.items():
            # The structure's chance of being up, if each count is as likely as it has states.
            modes = system.components[name].modes
            ways = sum(1 + bool(mode.test and mode.repair) for mode in modes) or 1
            failed = range(system.counts[name] + 1)
            states = np.array(
                [min(math.comb(k + ways - 1, k), _MOST_COUNTED) * 1.0 for k in failed]
            )
            working = np.minimum(system.counts[name] - np.array(failed), copies)
            shares = np.bincount(working, states / states.sum())[:, None]
            shots.append(Snapshot([name], np.arange(copies + 1)[:, None], shares, None, 0.0, ""))
        share = float(Structure(system.gate).balance(shots).up[0])
        whole = system.least_states(self.names)
        return _MOST_COUNTED if whole > _MOST_COUNTED else max(share * whole, 1)


class Series:
    """`vital` are the components whose first unit out of service brings the system down. Until
    then none of them is repaired, so their repairs, tests, spares and crews do not matter."""

    def __init__(self, system: System) -> None:
        self.system, parts = system, list(in_series(system.gate))
        uses = Counter(name for part in parts for name in part.names)
        uses.update(name for gate in system.primaries.values() for name in gate.names)
        leaves = (part.name for part in parts if isinstance(part, Leaf))
        self.vital = [name for name in leaves if uses[name] == 1 and self._has_a_life(name)]
        self.groups = list(self._groups([p for p in parts if p.names.isdisjoint(self.vital)]))

    def _has_a_life(self, name: str) -> bool:
        system = self.system
        if inner := inner_model(system, [name]):
            return not inner.declared_times or series_of(inner) is not None
        component = system.components[name]
        work, modes = component.preventive, component.modes
        if work and not work.repair:
            shared = any(mode.common_cause != ZERO for mode in modes)
            is_irregular = not (work.calendar or work.life.is_declared)
            if is_irregular or (shared and work.calendar and work.calendar.staggered):
                return False
        return bool(modes) and runs_freely(system, name) and not any(m.is_safe for m in modes)

    def _groups(self, parts: list[Leaf | Gate]) -> Iterator[Group]:
        system = self.system
        rest = {name: each for name, each in system.components.items() if name not in self.vital}
        modules = system.part(rest, None).modules
        tied = {name: frozenset(names) for names in modules for name in names}
        for part in parts:
            merged = frozenset().union(*(tied[name] for name in part.names))
            tied.update(dict.fromkeys(merged, merged))
        for names in dict.fromkeys(tied.values()):
            components = {name: each for name, each in rest.items() if name in names}
            structure = series(*(part for part in parts if part.names <= names))
            yield Group(system.part(components, structure))

    @cached_property
    def process(self) -> IndependentProcess:
        modules = [module for name in self.vital for module in _lives(self.system, name)]
        inputs: list[Leaf | Gate] = [Leaf(m.names[0], len(m.counts) - 1) for m in modules]
        for group in self.groups:
            if group.recovers:
                modules.append(group.as_one_unit())
                inputs.append(Leaf(group.names[0], 1))
            else:
                modules += [module_of(group.system, names) for names in group.system.modules]
                inputs.append(group.system.gate)
        return _SeriesProcess(modules, Structure(series(*inputs)), {})


def _until_failure(name: str, chain: Chain) -> Module:
    module = GroupModule(name, chain)
    return module if module.process.has_down_state() else LifetimeModule(name, 1, ENDLESS)


def _lives(system: System, name: str) -> list[Module]:
    """Of a vital component: one for all of its units, or one for each if their dates differ."""
    component, count, scope = system.components[name], system.counts[name], system.scope
    if inner := inner_model(system, [name]):
        if own := series_of(inner):
            return [Copies(name, count, Assembly(own.process.modules, own.process.criterion))]
        return [Copies(name, count, Assembly.of(_until_failure(name, inner.chain)))]
    work = component.preventive
    if work is None or (work.repair and not work.calendar):
        module = LifetimeModule(name, 1, life_of(component.modes, scope, count))
        if work and work.life.is_declared:
            module.stops = (complex(scope.evaluate(dates_of(work).at[0])),)
        return [module]
    banks = count if work.calendar and work.calendar.staggered else 1
    if work.repair:  # the first stop ends it
        stop = Duration(template("1 / date", date=dates_of(work, 0, banks).at[0]), "fixed")
        modes = [*failures_of(component), replace(work, life=stop)]
        module = LifetimeModule(name, 1, life_of(modes, scope, count))
        module.stops = (complex(1 / scope.exact(stop.rate)),)
        return [module]
    life = life_of(failures_of(component), scope, count // banks)
    fresh = Assembly.of(LifetimeModule(name, 1, life))
    return [Renewed(f"{name}.{k}", fresh, dates_of(work, k, banks), scope) for k in range(banks)]


class _SeriesProcess(IndependentProcess):
    def mttf(self) -> Estimate:
        only = self._only_chain
        return only.process.mttf() if only else super().mttf()

    def time_to_failure_sd(self) -> Estimate:
        if (only := self._only_chain) and (only.chain.homogeneous or only.has_timers):
            return only.process.time_to_failure_sd()
        return super().time_to_failure_sd()

    @property
    def _only_chain(self) -> GroupModule | None:
        modules = self.modules
        while len(modules) == 1 and isinstance(modules[0], Copies) and modules[0].count == 1:
            modules = modules[0].one.modules
        return modules[0] if len(modules) == 1 and isinstance(modules[0], GroupModule) else None
