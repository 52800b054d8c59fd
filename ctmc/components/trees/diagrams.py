"""The failure of a module as a binary decision diagram (Rauzy, 1993), which OxiDD builds."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ctmc.components.trees.building import SPACING, Building, in_least_room, too_tangled
from ctmc.components.trees.layers import Layers, layers_of
from ctmc.components.trees.modules import Module
from ctmc.components.trees.variables import Block, Orders
from ctmc.errors import LimitError
from ctmc.progress import task

_MOST_INVOLVED = 20_000_000  # nodes, for all of a module's variables: some seconds
_FIRST_ROOM, _LEAD = 1 << 15, 8  # measured on public trees


class Diagram:
    """Several orders of the variables are tried in turn, with ever more room for nodes. The one
    that has needed the fewest so far gets the most."""

    def __init__(self, module: Module, groups: Mapping[str, str]) -> None:
        self._module, self._groups = module, groups
        self.blocks, function = self._raced()
        self.size = self.blocks[-1].stop if self.blocks else 0
        self.layers = layers_of([function], self.size, SPACING)

    def derived(self, derive: Callable[[Any], list[Any]]) -> Layers:
        """Other functions, from its own. That is built anew, so that no manager stays alive."""

        def attempt(capacity: int) -> Layers:
            functions = derive(Building(self._module, self.blocks, capacity).finished())
            return layers_of(functions, self.size, SPACING)

        return in_least_room(attempt, len(self.layers))

    @cached_property
    def entries(self) -> list[np.ndarray]:
        """For each block, the nodes at which a path can come into it."""
        layers, widths = self.layers, [block.stop - block.first for block in self.blocks]
        owners = np.repeat(np.arange(len(widths) + 1), [*widths, 1])[layers.levels]
        is_entry = np.zeros(len(layers), dtype=bool)
        for children in (layers.highs, layers.lows):
            is_entry[children[owners[children] != owners]] = True
        is_entry[layers.roots] = True
        spans = (layers.at(block.first, block.stop) for block in self.blocks)
        return [span.start + np.flatnonzero(is_entry[span]) for span in spans]

    def _raced(self) -> tuple[list[Block], Any]:
        racers, room = list[Building](), _FIRST_ROOM
        with task("Building a decision diagram", len(self._module.gates)) as report:
            for blocks in Orders(self._module, self._groups):
                racers.append(racer := Building(self._module, blocks))
                if racer.advance(room):
                    return blocks, racer.finished()
            while True:
                step = min(len(racer.nodes) for racer in racers) - 1
                racers.sort(key=lambda racer: racer.nodes[step])
                room *= 2
                for racer in racers:
                    if racer.advance(room * (_LEAD if racer is racers[0] else 1)):
                        return racer.blocks, racer.finished()
                report(racers[0].done)


def upward_closure(manager: Any, size: int) -> Callable[[Any], Any]:
    """From a function, to one that is true wherever some of the failures make that true. It is in
    the twin variables."""
    from oxidd.util import BooleanOperator

    below = variables = manager.true()
    for level in reversed(range(size)):
        own, twin = manager.var(SPACING * level), manager.var(SPACING * level + 1)
        below, variables = own.imp(twin) & below, own & variables
    return lambda function: function.apply_exists(BooleanOperator.AND, below, variables)


def involvements(diagram: Diagram, levels: Sequence[int]) -> Layers | None:
    """For these variables of a coherent module: that some minimal cut set with each has failed.
    Those are the states at or above one in which it decides. None if they take too many nodes."""

    def derive(function: Any) -> list[Any]:
        found, closed = [], upward_closure(function.manager, diagram.size)
        with task("Following cut sets", len(levels)) as report:
            for level in levels:
                own = function.manager.var(SPACING * level)
                decides = function & own & ~(function & ~own).exists(own)
                found.append(closed(decides))
                report(len(found))
                if function.manager.approx_num_inner_nodes() > _MOST_INVOLVED:
                    raise too_tangled()
        return found

    try:
        return (
            diagram.derived(derive) if len(diagram.layers) * len(levels) <= _MOST_INVOLVED else None
        )
    except LimitError:
        return None
