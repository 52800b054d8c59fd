"""The chance that a minimal cut set with a given component has failed, as Fussell and Vesely ask.

A module shares nothing with the rest, so that is a product along the modules above the component.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ctmc.components.structure import Leaf
from ctmc.components.trees.chances import chances_of_roots
from ctmc.components.trees.diagrams import involvements
from ctmc.components.trees.layers import Layers
from ctmc.components.trees.modules import Module
from ctmc.routes.parts.snapshots import Snapshot
from ctmc.routes.parts.structure_probability import (
    Balance,
    Evaluation,
    Outcomes,
    Structure,
    Tally,
    counted,
)

_MOST_CELLS = 50_000_000  # for a vote: its inputs squared, times the times


class Involvement:
    """Of a coherent structure."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self._layers: dict[Module, Layers | None] = {}

    def chances(self, shots: list[Snapshot]) -> dict[str, np.ndarray]:
        """By component. They are NaN where they would take too long."""
        evaluation = self.structure.evaluation(shots)
        modules, found = evaluation.plan.modules, {}
        # That the rest of such a set has failed, for a set that holds the module.
        rests = {modules[-1]: np.ones(len(evaluation.top.down))}
        with np.errstate(all="ignore"):
            for module in reversed(modules):
                for part, chance in self._within(module, evaluation):
                    if isinstance(part, str):
                        found[part] = rests[module] * chance
                    else:
                        down = evaluation.balances[part].down
                        rests[part] = np.where(down == 0, 0, rests[module] * (chance / down))
        return found

    def _within(
        self, module: Module, evaluation: Evaluation
    ) -> Iterator[tuple[Module | str, np.ndarray]]:
        if module.is_tangled:
            yield from self._on_diagram(module, evaluation)
            return
        gate, tallies = module.gate, evaluation.tallies(module)
        parts = [c.name if isinstance(c, Leaf) else module.inner[id(c)] for c in gate.children]
        if gate.needed == gate.inputs:
            chances = np.array([tally.chances[:-1].sum(axis=0) for tally in tallies])
        elif gate.needed == 1:
            chances = np.tile(evaluation.balances[module].down, (len(parts), 1))
        else:
            chances = _in_vote(module, tallies)
        yield from zip(parts, chances, strict=True)

    def _on_diagram(
        self, module: Module, evaluation: Evaluation
    ) -> Iterator[tuple[Module | str, np.ndarray]]:
        diagram, levels = evaluation.plan.diagram(module), dict[Module | str, int]()
        for block in diagram.blocks:
            parts: list[Module | str] = [leaf.name for leaf, _ in block.steps] or [block.source]
            for level, part in enumerate(parts, start=block.first):
                levels.setdefault(part, level)  # each set with a component has its first step
        if module not in self._layers:
            self._layers[module] = involvements(diagram, list(levels.values()))
        chances = np.full((len(levels), 1), np.nan)
        if (layers := self._layers[module]) is not None:
            outcomes = [*map(evaluation.outcomes, diagram.blocks)]
            chances = chances_of_roots(layers, diagram.blocks, outcomes)
        yield from zip(levels, chances, strict=True)


def _in_vote(module: Module, tallies: list[Tally]) -> np.ndarray:
    """That the gate is down and each input has a failure, with a set of columns for each input."""
    inputs, times = len(tallies), tallies[0].chances.shape[1]
    if inputs**2 * times > _MOST_CELLS:
        return np.full((inputs, 1), np.nan)

    def widened(place: int, tally: Tally) -> Tally:
        chances = np.tile(tally.chances, inputs)
        chances[-1, place * times : (place + 1) * times] = 0
        return Tally(0, chances, None)

    wide = (widened(place, tally) for place, tally in enumerate(tallies))
    return counted(module.gate, wide).chances[0].reshape(inputs, times)


@dataclass(frozen=True)
class Involving:
    """A criterion that is down while a minimal cut set with the component has failed."""

    involvement: Involvement
    name: str
    is_coherent = True
    width = 0

    def balance(self, shots: list[Snapshot]) -> Balance:
        zeros = np.zeros(shots[0].chances.shape[1])
        return Balance(self.involvement.chances(shots).get(self.name, 0) + zeros, zeros, zeros)

    def can_be(self, outcomes: Outcomes) -> tuple[bool, bool]:
        return False, False  # so that a 0 stands
