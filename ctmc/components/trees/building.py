"""A module's decision diagram in one order of its variables, gate by gate."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

from ctmc.components.structure import Leaf
from ctmc.components.trees.modules import Module
from ctmc.components.trees.variables import Block, failures_needed, telling
from ctmc.errors import LimitError

# OxiDD takes exponential time where its cache is far smaller than the diagram, and a large cache is
# slow to set up. So work that outgrows its manager starts anew in the next. The last takes 2 GB.
CAPACITIES, NODES_PER_CACHE_ENTRY = (1 << 18, 1 << 22, 1 << 26), 4
MAX_VARIABLES = 10_000  # OxiDD recurses once for each
SPACING = 2  # each variable has a twin after it, for functions of two states
Found = TypeVar("Found")


def too_tangled() -> LimitError:
    return LimitError(
        f"the structure's decision diagram is past the limit of {CAPACITIES[-1]:,} nodes or "
        f"{MAX_VARIABLES:,} variables. Sum up some shared parts as single events."
    )


def in_least_room(attempt: Callable[[int], Found], nodes: int) -> Found:
    """By the first capacity of over so many `nodes` that it does not outgrow."""
    from oxidd.util import DDMemoryError

    for capacity in (each for each in CAPACITIES if each > nodes):
        with suppress(DDMemoryError):
            return attempt(capacity)
    raise too_tangled()


class Building:
    """`nodes` has their number after each step, and `done` counts the gates."""

    def __init__(self, module: Module, blocks: list[Block], least_capacity: int = 0) -> None:
        self._module, self.blocks = module, blocks
        self._size = blocks[-1].stop if blocks else 0
        if self._size > MAX_VARIABLES:
            raise too_tangled()
        self._capacities = (each for each in CAPACITIES if each >= least_capacity)
        self._start_anew()

    def advance(self, room: float) -> bool:
        """Until it is done, or has made so many nodes."""
        from oxidd.util import DDMemoryError

        while self.nodes[-1] < room:
            if self.nodes[-1] >= self._capacity:
                self._start_anew()
            try:
                if next(self._steps, True):
                    return True
                self.nodes.append(self._manager.approx_num_inner_nodes())
            except DDMemoryError:
                self.nodes.append(self._capacity)
        return False

    def finished(self) -> Any:
        self.advance(math.inf)
        return self._downs[id(self._module.gate)]

    def _start_anew(self) -> None:
        from oxidd.bdd import BDDManager

        self._capacity = next(self._capacities, 0)
        if not self._capacity:
            raise too_tangled()
        self._manager = BDDManager(self._capacity, self._capacity // NODES_PER_CACHE_ENTRY, 1)
        self._downs: dict[Any, Any] = {}
        self._firsts: dict[Any, int] = {}
        self._steps, self.nodes, self.done = self._work(), [0], 0

    def _declare(self) -> None:
        manager = self._manager
        manager.add_vars(SPACING * self._size)
        for block in self.blocks:
            if isinstance(block.source, Module):
                self._downs[id(block.source.gate)] = manager.var(SPACING * block.first)
                self._firsts[id(block.source.gate)] = block.first
            for level, (leaf, copies) in enumerate(block.steps, start=block.first):
                # A step implies the earlier ones, so that a minimal set holds them all.
                earlier = self._downs.get(leaf, manager.true())
                self._downs[leaf] = self._downs[leaf, copies] = earlier & manager.var(
                    SPACING * level
                )
                self._firsts[leaf] = block.first

    def _work(self) -> Iterator[None]:
        self._declare()
        no, yes, firsts = self._manager.false(), self._manager.true(), self._firsts
        for gate in self._module.gates:
            needed, seen, reached = failures_needed(gate), 0, dict[int, Any]()
            keys = [child if isinstance(child, Leaf) else id(child) for child in gate.children]
            # Each input then lies above those before it, which takes the least work.
            for key, child in sorted(
                zip(keys, gate.children, strict=True), key=lambda p: -firsts[p[0]]
            ):
                seen, before, counts = seen + child.copies, reached, telling(gate, child)
                reached = {}  # by a number of failures: whether there are so many so far
                for total in range(max(needed - (gate.inputs - seen), 1), min(seen, needed) + 1):
                    rest = total - counts[0] + 1
                    function = before.get(rest, no) if rest > 0 else yes
                    for own in range(counts[0], min(counts[-1], total) + 1):
                        has_own = self._downs[(child, own) if isinstance(child, Leaf) else key]
                        function |= (
                            has_own & before.get(total - own, no) if own < total else has_own
                        )
                    reached[total] = function
                    yield
            down = reached.get(needed, no) if needed > 0 else yes
            self._downs[id(gate)] = ~down if gate.is_negated else down
            firsts[id(gate)] = min((firsts[key] for key in keys), default=0)
            self.done += 1
