"""Probabilities on a decision diagram, and the flows between its two ends.

Both ends' chances are sums of products, so both tails hold. A flow is a difference of two such
chances, and where that would cancel, the two nodes are followed down together instead.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctmc.components.trees.diagrams import Diagram
from ctmc.components.trees.layers import NO, YES, Layers
from ctmc.components.trees.variables import Block

_VALUES_AT_ONCE = 4_000_000
_LEAST_GAP = 0.01  # over the numbers that it is the difference of


class Moves(NamedTuple):
    """Probability moves between values of a block's variables at `rates`: a row each."""

    before: np.ndarray
    after: np.ndarray
    rates: np.ndarray


class Outcomes(NamedTuple):
    """Rows of values of a block's variables, and the chance of each at each time."""

    bits: np.ndarray
    chances: np.ndarray
    moves: Moves | None = None

    def at(self, times: slice) -> "Outcomes":
        moves = self.moves and self.moves._replace(rates=self.moves.rates[:, times])
        return Outcomes(self.bits, self.chances[:, times], moves)


def balance_on(diagram: Diagram, outcomes: Sequence[Outcomes]) -> tuple[np.ndarray, ...]:
    """The chances of YES and of NO, and the flow to YES. For one time, the rates may have several
    columns, and the flow then has as many."""
    count, step = outcomes[0].chances.shape[1], max(_VALUES_AT_ONCE // len(diagram.layers), 1)
    if count > step:
        spans = (slice(first, first + step) for first in range(0, count, step))
        parts = [balance_on(diagram, [each.at(span) for each in outcomes]) for span in spans]
        return tuple(map(np.concatenate, zip(*parts, strict=True)))
    walk = _Walk(diagram.layers, diagram.blocks, diagram.entries, outcomes)
    yes, no = walk.ends[diagram.layers.roots[0]].copy()
    return yes, no, walk.flow()


def chances_of_roots(
    layers: Layers, blocks: Sequence[Block], outcomes: Sequence[Outcomes]
) -> np.ndarray:
    """Of YES: a row for each root."""
    spans = (layers.at(block.first, block.stop) for block in blocks)
    nodes = [np.arange(span.start, span.stop) for span in spans]
    count, step = outcomes[0].chances.shape[1], max(_VALUES_AT_ONCE // len(layers), 1)
    parts = ([each.at(slice(k, k + step)) for each in outcomes] for k in range(0, count, step))
    return np.hstack([_Walk(layers, blocks, nodes, own).ends[layers.roots, 0] for own in parts])


class _Walk:
    """`ends` has the chances of YES and of NO from each of the `entries`."""

    def __init__(
        self,
        layers: Layers,
        blocks: Sequence[Block],
        entries: Sequence[np.ndarray],
        outcomes: Sequence[Outcomes],
    ) -> None:
        self._layers, self._blocks, self._entries, self._outcomes = (
            layers,
            blocks,
            entries,
            outcomes,
        )
        kind = np.result_type(*{each.chances.dtype for each in outcomes})
        self.ends = np.zeros((len(layers), 2, outcomes[0].chances.shape[1]), dtype=kind)
        self.ends[YES, 0] = self.ends[NO, 1] = 1
        for block, nodes, own in reversed([*zip(blocks, entries, outcomes, strict=True)]):
            self.ends[nodes] = _mean(own.chances, self.ends, self._exits(block, nodes, own.bits))

    def _exits(self, block: Block, nodes: np.ndarray, bits: np.ndarray) -> np.ndarray:
        """Where each of the nodes leaves the block: a row for each row of `bits`."""
        layers, ahead = self._layers, np.tile(nodes, (len(bits), 1))
        if block.stop - block.first == 1:
            onward = np.where(bits, layers.highs[nodes], layers.lows[nodes])
            return np.where(layers.levels[nodes] == block.first, onward, ahead)
        while (inside := np.nonzero(layers.levels[ahead] < block.stop))[0].size:
            own = ahead[inside]
            is_set = bits[inside[0], layers.levels[own] - block.first]
            ahead[inside] = np.where(is_set, layers.highs[own], layers.lows[own])
        return ahead

    def flow(self) -> np.ndarray:
        total, crossings = np.zeros(self.ends.shape[2]), []
        if not any(each.moves for each in self._outcomes):
            return total
        reach = np.zeros_like(self.ends[:, 0])
        reach[self._layers.roots[0]] = 1
        for block, nodes, own in zip(self._blocks, self._entries, self._outcomes, strict=True):
            here = reach[nodes]
            for exits, chance in zip(self._exits(block, nodes, own.bits), own.chances, strict=True):
                np.add.at(reach, exits, here * chance)
            if own.moves:
                before, after = (self._exits(block, nodes, bits) for bits in own.moves[:2])
                crossings.append((here, self._pairs(before, after), own.moves.rates))
        gaps = _Gaps(self, np.concatenate([pairs.ravel() for _, pairs, _ in crossings]))
        for here, pairs, rates in crossings:
            total = total + ((gaps.of(pairs) * here).sum(axis=1) * rates).sum(axis=0)
        return total

    def _pairs(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return before.astype(np.int64) * len(self._layers) + after

    def plain_gaps(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How much likelier YES is from the second node of each; and where that has lost digits."""
        before, after = np.divmod(pairs, len(self._layers))
        (yes, no), (later_yes, later_no) = (
            np.moveaxis(self.ends[n], -2, 0) for n in (before, after)
        )
        yeses, noes = (yes + later_yes).real, (no + later_no).real
        gaps = np.where(yeses < noes, later_yes - yes, no - later_no)
        is_lost = (np.abs(gaps.real) < _LEAST_GAP * np.minimum(yeses, noes)).any(axis=-1)
        return gaps, is_lost & (before != after)

    def followed(self, pairs: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """By block: the pairs that have lost digits, where they lead, and with what chances."""
        steps, levels = [], self._layers.levels
        waiting: dict[int, list[np.ndarray]] = {}
        firsts = np.array([block.first for block in self._blocks])

        def put_off(given: np.ndarray) -> None:
            given = np.unique(given)
            given = given[self.plain_gaps(given)[1]]
            top = np.minimum(*(levels[nodes] for nodes in np.divmod(given, len(levels))))
            places = np.searchsorted(firsts, top, side="right") - 1
            order = np.argsort(places, kind="stable")
            distinct, starts = np.unique(places[order], return_index=True)
            for place, own in zip(
                distinct.tolist(), np.split(given[order], starts[1:]), strict=False
            ):
                waiting.setdefault(place, []).append(own)

        put_off(pairs)
        for place, (block, own) in enumerate(zip(self._blocks, self._outcomes, strict=True)):
            if place in waiting:
                here = np.unique(np.concatenate(waiting.pop(place)))
                exits = (self._exits(block, n, own.bits) for n in np.divmod(here, len(levels)))
                put_off(onward := self._pairs(*exits))
                steps.append((here, onward, own.chances))
        return steps


class _Gaps:
    def __init__(self, walk: _Walk, pairs: np.ndarray) -> None:
        self._walk, steps = walk, walk.followed(pairs)
        self._pairs = np.sort(np.concatenate([[-1], *(here for here, _, _ in steps)]))
        self._values = np.zeros((len(self._pairs), walk.ends.shape[2]), dtype=walk.ends.dtype)
        for here, onward, chances in reversed(steps):
            own = (self.of(onward) * chances[:, None]).sum(axis=0)
            self._values[np.searchsorted(self._pairs, here)] = own

    def of(self, pairs: np.ndarray) -> np.ndarray:
        gaps, is_lost = self._walk.plain_gaps(pairs)
        gaps[is_lost] = self._values[np.searchsorted(self._pairs, pairs[is_lost])]
        return gaps


def _mean(chances: np.ndarray, values: np.ndarray, exits: np.ndarray) -> np.ndarray:
    step, total = max(_VALUES_AT_ONCE // max(exits.shape[1] * values[0].size, 1), 1), 0
    for first in range(0, len(exits), step):
        rows = slice(first, first + step)
        total = total + (values[exits[rows]] * chances[rows, None, None]).sum(axis=0)
    return np.asarray(total)
