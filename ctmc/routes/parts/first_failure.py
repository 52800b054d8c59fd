"""A series of independent groups, each followed only until it first fails.

The system survives while every group does, so for its first failure each group is a unit that is
never repaired, with the law of that group's own first failure.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from ctmc.components.structure import Gate, Leaf, expression_of, in_series, series
from ctmc.components.system import System
from ctmc.measures.estimate import Estimate
from ctmc.measures.process import Times
from ctmc.routes.parts.declared_lives import ENDLESS, life_of
from ctmc.routes.parts.exactness import declares_times, is_exact, runs_freely
from ctmc.routes.parts.modules import LifetimeModule, SolvedOnChain, module_of
from ctmc.routes.parts.process import Curve, IndependentProcess
from ctmc.routes.parts.snapshots import Flows, Module, Snapshot, rows_of
from ctmc.routes.parts.structure_probability import Structure
from ctmc.routes.parts.tabulation import Dynamics
from ctmc.solvers.solution import joined

_MOST_COUNTED = 1e100


@dataclass(frozen=True)
class Group:
    """Components that share nothing with the rest, as a system of their own."""

    system: System

    @property
    def names(self) -> list[str]:
        return list(self.system.components)

    @property
    def recovers(self) -> bool:
        return any(component.recovers for component in self.system.components.values())

    @property
    def is_exact(self) -> bool:
        system = self.system
        if not self.recovers:
            return is_exact(system, in_long_run=False)
        lives = (each.lifetime for each in system.components.values() if each.lifetime)
        has_no_chain = any(life.spare == "cold_new" and system.ages(life) for life in lives)
        return not (has_no_chain or declares_times(system, self.names))

    @property
    def has_ageing_chain(self) -> bool:
        lives = (each.lifetime for each in self.system.components.values() if each.lifetime)
        return self.recovers and any(map(self.system.ages, lives))

    @cached_property
    def states(self) -> float:
        """About how many states are solved: for a group that recovers, those in which it is up."""
        system = self.system
        sizes = [min(system.least_states(names), _MOST_COUNTED) for names in system.modules]
        if not self.recovers:
            return sum(sizes)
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
    """`vital` are the components whose first failed unit brings the system down. Until then none
    of them is repaired, so their repairs, tests and crews do not matter."""

    def __init__(self, system: System) -> None:
        self.system, parts = system, list(in_series(system.gate))
        uses = Counter(name for part in parts for name in part.names)
        uses.update(name for gate in system.primaries.values() for name in gate.names)
        self.vital = [
            part.name
            for part in parts
            if isinstance(part, Leaf)
            and uses[part.name] == 1
            and system.components[part.name].modes
            and runs_freely(system, part.name)
        ]
        self.groups = list(self._groups([p for p in parts if p.names.isdisjoint(self.vital)]))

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
            structure = expression_of(series(*(part for part in parts if part.names <= names)))
            yield Group(system.part(components, structure))

    @cached_property
    def process(self) -> IndependentProcess:
        system, modules = self.system, list[Module]()
        inputs: list[Leaf | Gate] = [Leaf(name, 1) for name in self.vital]
        for name in self.vital:
            life = life_of(system.components[name], system.scope, system.counts[name])
            modules.append(LifetimeModule(name, 1, life))
        for group in self.groups:
            if group.recovers:
                module = GroupModule(group)
                can_fail = module.process.has_down_state()
                modules.append(module if can_fail else LifetimeModule(group.names[0], 1, ENDLESS))
                inputs.append(Leaf(group.names[0], 1))
            else:
                modules += [module_of(group.system, names) for names in group.system.modules]
                inputs.append(group.system.gate)
        return _SeriesProcess(modules, Structure(series(*inputs)), {})


class _SeriesProcess(IndependentProcess):
    def survival(self, alive: bool, times: Times) -> Estimate:
        if times is not None:
            return super().survival(alive, times)
        # In the end nothing moves, so there is no period to average over.
        return self._values(Curve(int(alive)), np.zeros(1), settled=True)[0].capped()

    def mttf(self) -> Estimate:
        [first, *others] = self.modules
        if isinstance(first, GroupModule) and not others:
            return first.process.mttf()
        return super().mttf()


class GroupModule(SolvedOnChain):
    """A group as one unit, under the name of its first component."""

    counts = np.arange(2)[:, None]

    def __init__(self, group: Group) -> None:
        own = group.system
        # With no failures while it is down, the states beyond the first failure are not explored.
        halting = own.part(own.components, own.structure, fail_while_down=False)
        super().__init__(halting, group.names)
        self._name = group.names[0]

    def snapshot(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        moments = None if settled else times.astype(float)
        found = [self.process.survival(alive, moments) for alive in (False, True)]
        if moments is None:
            found = [each[None] for each in (*found, Estimate.of(0.0))]
        elif flows:
            found.append(self.process.density(moments))
        rows, errors = zip(*(rows_of(each[:, None], times) for each in found), strict=True)
        values, method = np.vstack(rows), joined(*(each.method for each in found))
        moves = Flows(self.counts[1:], self.counts[:1], values[2:]) if flows else None
        return Snapshot([self._name], self.counts, values[:2], moves, np.max(errors, 0), method)

    def sample(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        if self.table is None or settled or flows:
            return self.snapshot(times, settled, flows)
        failed = np.append(np.zeros(np.count_nonzero(~self.chain.down), bool), True)
        found = self.table.means(np.column_stack([failed, ~failed]) * 1.0, times, settled)
        return Snapshot([self._name], self.counts, found.values.T, None, found.error, found.method)

    def _dynamics(self) -> Dynamics:
        """With the down states as one last state, which is never left."""
        whole, up = super()._dynamics(), np.flatnonzero(~self.chain.down)
        ends = np.full(self.chain.size, len(up))
        ends[up] = np.arange(len(up))
        lumping = eye_array(len(up) + 1, format="csr")[ends]

        def lumped(matrix: csr_array, stays: float) -> csr_array:
            last = csr_array(stays * np.eye(1, len(up) + 1, len(up)))
            return csr_array(vstack([matrix[up] @ lumping, last]))

        jumps = {name: lumped(matrix, 1) for name, matrix in whole.jumps.items()}
        return Dynamics(lumped(whole.rates, 0), jumps, whole.initial @ lumping)
