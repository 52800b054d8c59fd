"""A state's long-run probability as a product, for components that fall into small groups."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctmc.chain.exploration.program import Program
from ctmc.components.generator import blueprint_of
from ctmc.declaration.compiled import Compiled
from ctmc.routes.chain.constant_rates import HomogeneousProcess
from ctmc.views.diagrams.independent import groups_of, small_chain

_MOST_STATES = 2000  # of one group


@dataclass(frozen=True)
class _Factor:
    program: Program
    keys: np.ndarray  # of its states, in order
    chances: np.ndarray

    def places(self, names: Sequence[str], values: np.ndarray) -> np.ndarray:
        """The places in a long queue, which `names` lack, are empty."""
        own = [values[:, names.index(n)] if n in names else 0 for n in self.program.names]
        keys = self.program.pack(np.column_stack(np.broadcast_arrays(*own)))
        return np.searchsorted(self.keys, keys[:, 0]).clip(max=len(self.keys) - 1)


@dataclass(frozen=True)
class Product:
    factors: list[_Factor]

    @classmethod
    def of(cls, inside: Compiled) -> "Product | None":
        """For a model with constant rates. None unless each group is small, and independent."""
        system, groups, factors = inside.system, groups_of(inside), []
        if not (system and groups) or max(map(system.least_states, groups)) > _MOST_STATES:
            return None
        for names in groups:
            chain = small_chain(inside, blueprint_of(system, names))
            if chain is None or chain.names.keys.shape[1] > 1:
                return None
            program, keys = chain.names.program, chain.names.keys[:, 0]
            assert program is not None
            chances = HomogeneousProcess(chain).state_probabilities(None).value
            order = np.argsort(keys)
            factors.append(_Factor(program, keys[order], chances[order]))
        return cls(factors)

    def chances(self, names: Sequence[str], values: np.ndarray) -> np.ndarray:
        total = np.ones(len(values))
        for factor in self.factors:
            total *= factor.chances[factor.places(names, values)]
        return total

    def split(self, names: Sequence[str], values: np.ndarray) -> tuple[np.ndarray, float]:
        """The chance of each of these states, and of all the others. Those are summed by the first
        group in which they part from all of these, so nothing is subtracted."""
        chances, others = np.ones(len(values)), 0.0
        alike = np.zeros(len(values), dtype=int)  # so far
        for factor in self.factors:
            places = factor.places(names, values)
            for kind in np.unique(alike):
                own = alike == kind
                others += chances[own][0] * np.delete(factor.chances, places[own]).sum()
            chances = chances * factor.chances[places]
            alike = np.unique(alike * len(factor.keys) + places, return_inverse=True)[1]
        return chances, others
