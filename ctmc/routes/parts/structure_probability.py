"""The chance that a structure of independent modules is up, or down, and the flow between.

Inputs that share nothing are counted by convolution, and the others go through a decision diagram.
Up and down are both sums of products, so both tails hold.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ctmc.components.structure import Gate, Leaf
from ctmc.components.trees import chances as on_diagram
from ctmc.components.trees.modules import Module
from ctmc.components.trees.plan import Plan, plan_of
from ctmc.components.trees.variables import Block
from ctmc.routes.parts.snapshots import Snapshot
from ctmc.solvers.solution import SMALLEST

DOWN_CHANCE, UP_CHANCE, FLOW = range(3)  # the parts of a balance


class Balance(NamedTuple):
    down: Any
    up: Any
    flow: Any  # from up to down


# For each module, its components' names, and the rows of counts that they can have.
Outcomes = list[tuple[list[str], np.ndarray]]


class Criterion(Protocol):
    """What says, from the numbers of working units, whether the system is up."""

    @property
    def is_coherent(self) -> bool:
        """Whether only a unit's failure can bring the system down. If not, flows are not known."""

    @property
    def width(self) -> int:
        """How many values it holds for each time, beyond the modules' own."""

    def balance(self, shots: list[Snapshot]) -> Balance: ...

    def can_be(self, outcomes: Outcomes) -> tuple[bool, bool]:
        """Down, and up."""


def possible(criterion: Criterion, shots: list[Snapshot], part: int) -> np.ndarray:
    """The times at which that part of the balance is not truly zero."""
    chances = np.vstack([shot.chances.real for shot in shots])
    support = np.packbits(chances != 0, axis=0)
    is_new = np.append(True, (support[:, 1:] != support[:, :-1]).any(axis=0))
    _, columns, inverse = np.unique(support[:, is_new], True, True, axis=1)
    verdicts = []
    for column in np.flatnonzero(is_new)[columns]:
        seen = [(shot.names, shot.counts[shot.chances[:, column].real != 0]) for shot in shots]
        can = criterion.can_be(seen)
        verdicts.append(all(can) if part == FLOW else can[part])
    found = np.array(verdicts)[inverse.ravel()][np.cumsum(is_new) - 1]
    if part != FLOW:
        return found
    # Up and down may both be possible with no flow between them. Then a 0 is lost only if some
    # product could underflow. A faint chance may hide a flow that has.
    moves = [shot.flows.rates.real for shot in shots if shot.flows]
    factors = [*(shot.chances.real for shot in shots), *([np.vstack(moves)] if moves else [])]
    with np.errstate(under="ignore"):
        least = np.prod([np.where(f > 0, f, 1).min(axis=0, initial=1) for f in factors], axis=0)
    stirs = np.vstack([(chances != 0) & (chances < SMALLEST), *moves]).any(axis=0)
    return found & stirs & (least < SMALLEST)


class Structure:
    """Where it is not coherent, the flow is the net one that failures make."""

    width = 0

    def __init__(self, gate: Gate) -> None:
        self.gate = gate
        self._plans: dict[tuple, Plan] = {}

    @property
    def is_coherent(self) -> bool:
        return self.gate.is_coherent

    def plan(self, groups: Iterable[list[str]]) -> Plan:
        if (key := tuple(map(tuple, groups))) not in self._plans:
            self._plans[key] = plan_of(self.gate, key)
        return self._plans[key]

    def balance(self, shots: list[Snapshot]) -> Balance:
        """For one time, flows may have several columns."""
        return self.evaluation(shots).top

    def evaluation(self, shots: list[Snapshot]) -> "Evaluation":
        return Evaluation(self.plan(shot.names for shot in shots), shots)

    def can_be(self, outcomes: Outcomes) -> tuple[bool, bool]:
        """The same sums, of chances that only say whether they are 0."""
        shots = [
            Snapshot(names, counts, np.ones((len(counts), 1), dtype=bool), None, 0.0, "")
            for names, counts in outcomes
        ]
        down, up, _ = self.balance(shots)
        return bool(down[0]), bool(up[0])


class Tally(NamedTuple):
    """Row i is for the count `least` + i: its chance, and the flow from it or more to fewer."""

    least: int
    chances: np.ndarray
    crossings: np.ndarray | None


class Evaluation:
    """The balance of each of a plan's modules."""

    def __init__(self, plan: Plan, snapshots: list[Snapshot]) -> None:
        self.plan, self._shots = plan, {name: shot for shot in snapshots for name in shot.names}
        self._zeros = np.zeros(snapshots[0].chances.shape[1])
        self.balances: dict[Module, Balance] = {}
        with np.errstate(under="ignore"):
            for module in plan.modules:
                self.balances[module] = self._balance(module)
        self.top = self.balances[plan.modules[-1]]

    def tallies(self, module: Module) -> list[Tally]:
        """Of the inputs of one that is not tangled."""
        return [self._tally(child, module) for child in module.gate.children]

    def outcomes(self, block: Block) -> on_diagram.Outcomes:
        if isinstance(block.source, Module):
            down, up, flow = self.balances[block.source]
            bits = np.array([[True], [False]])
            moves = on_diagram.Moves(bits[1:], bits[:1], flow[None]) if flow.any() else None
            return on_diagram.Outcomes(bits, np.array([down, up]), moves)
        shot, moves = self._shots[block.source], None
        if flows := shot.flows:
            before, after = (block.bits(shot.names, counts) for counts in flows[:2])
            moves = on_diagram.Moves(before, after, flows.rates)
        return on_diagram.Outcomes(block.bits(shot.names, shot.counts), shot.chances, moves)

    def _balance(self, module: Module) -> Balance:
        gate, zeros = module.gate, self._zeros
        if not gate.children:
            return Balance(zeros + gate.needed, zeros + 1 - gate.needed, zeros)
        if module.is_tangled:
            diagram = self.plan.diagram(module)
            return Balance(*on_diagram.balance_on(diagram, [*map(self.outcomes, diagram.blocks)]))
        (down, up), crossings = counted(gate, self.tallies(module))[1:]
        flow = zeros if crossings is None else crossings[1]
        return Balance(up, down, -flow) if gate.is_negated else Balance(down, up, flow)

    def _tally(self, node: Leaf | Gate, module: Module) -> Tally:
        if isinstance(node, Gate):
            down, up, flow = self.balances[module.inner[id(node)]]
            return Tally(
                0, np.array([down, up]), np.array([0 * flow, flow]) if flow.any() else None
            )
        shot = self._shots[node.name]
        column = shot.names.index(node.name)
        chances = shot.chances
        if len(shot.names) > 1 or len(chances) <= node.copies:
            chances = (np.arange(node.copies + 1)[:, None] == shot.counts[:, column]) @ chances
        if shot.flows is None:
            return Tally(0, chances, None)
        rates = shot.flows.rates
        crossings = np.zeros((len(chances), rates.shape[1]), dtype=rates.dtype)
        for before, after, rate in zip(*shot.flows, strict=True):
            crossings[after[column] + 1 : before[column] + 1] += rate
        return Tally(0, chances, crossings)


def counted(gate: Gate, tallies: Iterable[Tally]) -> Tally:
    """Its two rows are for fewer working inputs than it needs, and for enough."""
    needed, left, total = gate.needed, gate.inputs, None
    for child, tally in zip(gate.children, tallies, strict=True):
        part = _clipped(tally, needed - 1 - (gate.inputs - child.copies), needed)
        left -= child.copies
        # Counts that already decide the gate, either way, need not be told apart.
        total = _clipped(_sum(total, part) if total else part, needed - 1 - left, needed)
    assert total is not None
    return total


def _sum(first: Tally, second: Tally) -> Tally:
    pairs = ((first.crossings, second.chances), (second.crossings, first.chances))
    parts = [_convolve(crossings, chances) for crossings, chances in pairs if crossings is not None]
    crossings = sum(parts[1:], parts[0]) if parts else None
    return Tally(first.least + second.least, _convolve(first.chances, second.chances), crossings)


def _convolve(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    short, long = sorted((first, second), key=len)
    columns = max(short.shape[1], long.shape[1])
    total = np.zeros((len(short) + len(long) - 1, columns), np.result_type(short, long))
    for shift, row in enumerate(short):
        total[shift : shift + len(long)] += row * long
    return total


def _clipped(tally: Tally, low: int, high: int) -> Tally:
    first, last = max(low - tally.least, 0), min(high - tally.least, len(tally.chances) - 1)
    if (first, last) == (0, len(tally.chances) - 1):
        return tally
    chances = tally.chances[first : last + 1].copy()
    chances[0] += tally.chances[:first].sum(axis=0, dtype=chances.dtype)
    chances[-1] += tally.chances[last + 1 :].sum(axis=0, dtype=chances.dtype)
    crossings = None if tally.crossings is None else tally.crossings[first : last + 1].copy()
    if crossings is not None:
        crossings[0] = 0
    return Tally(tally.least + first, chances, crossings)
