"""The chance that a structure of independent modules is up, or down, and the flow between.

Inputs that share no module are counted by convolution. Where they share one, the gate is
conditioned on that module's outcomes. Up and down are both sums of products, so both tails hold.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ctmc.components.structure import DOWN, UP, Gate, Leaf
from ctmc.errors import LimitError
from ctmc.routes.parts.snapshots import Snapshot
from ctmc.solvers.solution import SMALLEST

MAX_CASES = 50_000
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


@dataclass(frozen=True)
class Structure:
    gate: Gate
    is_coherent = True
    width = 0

    def balance(self, shots: list[Snapshot]) -> Balance:
        return Evaluator(shots).balance(self.gate)

    def can_be(self, outcomes: Outcomes) -> tuple[bool, bool]:
        """The best and the worst that each component can be decide it."""
        worst, best = (
            {
                name: int(count)
                for names, counts in outcomes
                for name, count in zip(names, pick(counts, axis=0), strict=True)
            }
            for pick in (np.min, np.max)
        )
        return self.gate.given(worst) == DOWN, self.gate.given(best) == UP


class _Tally(NamedTuple):
    """Row i is for the count `least` + i: its chance, and the flow from it or more to fewer."""

    least: int
    chances: np.ndarray
    crossings: np.ndarray | None


class Evaluator:
    def __init__(self, snapshots: Iterable[Snapshot]) -> None:
        self._snapshots = {name: shot for shot in snapshots for name in shot.names}
        self._zeros = np.zeros(next(iter(self._snapshots.values())).chances.shape[1])
        zeros = self._zeros
        self._known = {UP: Balance(zeros, zeros + 1, zeros), DOWN: Balance(zeros + 1, zeros, zeros)}

    def balance(self, gate: Gate) -> Balance:
        try:
            with np.errstate(under="ignore"):
                return self._balance(gate)
        except RecursionError:
            raise _too_tangled() from None

    def _balance(self, gate: Gate) -> Balance:
        if gate not in self._known:
            if len(self._known) > MAX_CASES:
                raise _too_tangled()
            modules = [self._modules(child) for child in gate.children]
            uses = Counter(module for own in modules for module in own)
            shared = next((module for module, count in uses.items() if count > 1), None)
            if shared is None:
                self._known[gate] = self._by_counting(gate)
            elif apart := _regrouped(gate, modules, shared):
                self._known[gate] = self._balance(apart)
            else:
                self._known[gate] = self._by_cases(gate, self._snapshots[shared])
        return self._known[gate]

    def _modules(self, node: Leaf | Gate) -> list[str]:
        return sorted({self._snapshots[name].names[0] for name in node.names})

    def _by_counting(self, gate: Gate) -> Balance:
        needed, left = gate.needed, gate.inputs
        total = None
        for child in gate.children:
            part = _clipped(self._tally(child), needed - 1 - (gate.inputs - child.copies), needed)
            left -= child.copies
            # Counts that already decide the gate, either way, need not be told apart.
            total = _clipped(_sum(total, part) if total else part, needed - 1 - left, needed)
        assert total is not None
        flow = self._zeros if total.crossings is None else total.crossings[1]
        return Balance(total.chances[0], total.chances[1], flow)

    def _tally(self, node: Leaf | Gate) -> _Tally:
        if isinstance(node, Gate):
            down, up, flow = self._balance(node)
            return _Tally(0, np.array([down, up]), np.array([0 * up, flow]) if flow.any() else None)
        shot = self._snapshots[node.name]
        column = shot.names.index(node.name)
        chances = shot.chances
        if len(shot.names) > 1 or len(chances) <= node.copies:
            chances = (np.arange(node.copies + 1)[:, None] == shot.counts[:, column]) @ chances
        if shot.flows is None:
            return _Tally(0, chances, None)
        crossings = np.zeros(chances.shape, dtype=shot.flows.rates.dtype)
        for before, after, rate in zip(*shot.flows, strict=True):
            crossings[after[column] + 1 : before[column] + 1] += rate
        return _Tally(0, chances, crossings)

    def _by_cases(self, gate: Gate, shot: Snapshot) -> Balance:
        def case(counts: np.ndarray) -> Balance:
            return self._balance(gate.given(dict(zip(shot.names, counts.tolist(), strict=True))))

        down = up = flow = self._zeros
        for counts, chance in zip(shot.counts, shot.chances, strict=True):
            rest = case(counts)
            down, up, flow = (
                down + chance * rest.down,
                up + chance * rest.up,
                flow + chance * rest.flow,
            )
        for before, after, rate in zip(*shot.flows, strict=True) if shot.flows else ():
            better, worse = case(before), case(after)
            # Of the two ways to write the difference, take the one between small numbers.
            gap = np.where(
                worse.down.real < better.up.real, worse.down - better.down, better.up - worse.up
            )
            flow = flow + rate * np.where(gap.real > 0, gap, 0)
        return Balance(down, up, flow)


def _regrouped(gate: Gate, modules: list[list[str]], shared: str) -> Gate | None:
    """A series or parallel gate with the inputs tied to `shared` in a gate of their own."""
    tied = {shared}
    while (wider := tied.union(*(own for own in modules if not tied.isdisjoint(own)))) != tied:
        tied = wider
    inside = tuple(c for c, own in zip(gate.children, modules, strict=True) if own[0] in tied)
    outside = tuple(c for c, own in zip(gate.children, modules, strict=True) if own[0] not in tied)
    if not outside or gate.needed not in (1, gate.inputs):
        return None
    halves = (
        Gate(1 if gate.needed == 1 else sum(c.copies for c in part), part)
        for part in (inside, outside)
    )
    return Gate(min(gate.needed, 2), tuple(halves))


def _sum(first: _Tally, second: _Tally) -> _Tally:
    pairs = ((first.crossings, second.chances), (second.crossings, first.chances))
    parts = [_convolve(crossings, chances) for crossings, chances in pairs if crossings is not None]
    crossings = sum(parts[1:], parts[0]) if parts else None
    return _Tally(first.least + second.least, _convolve(first.chances, second.chances), crossings)


def _convolve(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    short, long = sorted((first, second), key=len)
    total = np.zeros((len(short) + len(long) - 1, long.shape[1]), np.result_type(short, long))
    for shift, row in enumerate(short):
        total[shift : shift + len(long)] += row * long
    return total


def _clipped(tally: _Tally, low: int, high: int) -> _Tally:
    first, last = max(low - tally.least, 0), min(high - tally.least, len(tally.chances) - 1)
    if (first, last) == (0, len(tally.chances) - 1):
        return tally
    chances = tally.chances[first : last + 1].copy()
    chances[0] += tally.chances[:first].sum(axis=0)
    chances[-1] += tally.chances[last + 1 :].sum(axis=0)
    crossings = None if tally.crossings is None else tally.crossings[first : last + 1].copy()
    if crossings is not None:
        crossings[0] = 0
    return _Tally(tally.least + first, chances, crossings)


def _too_tangled() -> LimitError:
    return LimitError(
        f"the structure repeats so many components that it splits into over {MAX_CASES:,} cases. "
        "Write shared components once, outside the paths that they serve."
    )
