"""The variables of a module's decision diagram, and the orders in which they may stand."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctmc.components.structure import Gate, Leaf
from ctmc.components.trees.modules import Input, Module


@dataclass(frozen=True)
class Block:
    """The variables from `first` on that tell of one inner module, or of one group of components.
    In a group, each says that a component has at least so many of its copies down."""

    first: int
    source: Module | str
    steps: tuple[tuple[Leaf, int], ...] = ()

    @property
    def stop(self) -> int:
        return self.first + (len(self.steps) or 1)

    def bits(self, names: Sequence[str], working: np.ndarray) -> np.ndarray:
        """The variables' values, for each row of the working copies of `names`."""
        columns = [working[:, names.index(leaf.name)] <= leaf.copies - k for leaf, k in self.steps]
        return np.column_stack(columns)


def failures_needed(gate: Gate) -> int:
    return gate.inputs - gate.needed + 1


def telling(gate: Gate, child: Input) -> range:
    """The numbers of a child's failed copies that can tip the gate."""
    needed = failures_needed(gate)
    return range(max(needed - (gate.inputs - child.copies), 1), min(child.copies, needed) + 1)


class Orders:
    """Each is depth first, and they differ in which input of a gate is taken first. No one of them
    suits all public trees: the best may take a tenth of the nodes of the worst."""

    def __init__(self, module: Module, groups: Mapping[str, str]) -> None:
        self._module, self._groups = module, groups
        self._steps: dict[str, dict[tuple[Leaf, int], None]] = {}
        self._sizes, self._uses = dict[int, int](), Counter[Any]()
        bits, masks = dict[Module | str, int](), dict[int, int]()
        for gate in module.gates:
            mask = 0
            for child in gate.children:
                source = self._source(child)
                self._uses[source or id(child)] += 1
                mask |= bits.setdefault(source, 1 << len(bits)) if source else masks[id(child)]
                if isinstance(child, Leaf):
                    own = self._steps.setdefault(groups[child.name], {})
                    own.update(dict.fromkeys((child, k) for k in telling(gate, child)))
            masks[id(gate)], self._sizes[id(gate)] = mask, mask.bit_count()

    def __iter__(self) -> Iterator[list[Block]]:
        def size(child: Input) -> int:
            return self._sizes.get(id(child), 1)

        def uses(child: Input) -> int:
            return self._uses[self._source(child) or id(child)]

        def is_gate(child: Input) -> bool:
            return self._source(child) is None

        yield self._blocks(lambda child: (not is_gate(child), -uses(child)))
        yield self._blocks(lambda child: (not is_gate(child), size(child)))
        yield self._blocks(lambda child: (is_gate(child), -size(child)))
        yield self._blocks(lambda child: -size(child))
        yield self._blocks(lambda child: 0)

    def _blocks(self, key: Callable[[Input], Any]) -> list[Block]:
        blocks, first = [], 0
        for source in self._sources(key):
            steps = () if isinstance(source, Module) else self._steps[source]
            in_order = sorted(steps, key=lambda step: (step[0].name, step[1]))
            blocks.append(Block(first, source, tuple(in_order)))
            first = blocks[-1].stop
        return blocks

    def _source(self, child: Input) -> Module | str | None:
        if isinstance(child, Leaf):
            return self._groups[child.name]
        return self._module.inner.get(id(child))

    def _sources(self, key: Callable[[Input], Any]) -> Iterator[Module | str]:
        seen: set[Any] = set()
        pending = sorted(self._module.gate.children, key=key)[::-1]
        while pending:
            source = self._source(child := pending.pop())
            if (source or id(child)) not in seen:
                seen.add(source or id(child))
                if source is not None:
                    yield source
                elif isinstance(child, Gate):
                    pending += sorted(child.children, key=key)[::-1]
