"""A structure in independent modules, each of which can be worked out alone.

Dutuit and Rauzy, "A linear-time algorithm to find modules of fault trees", IEEE Transactions on
Reliability 45 (1996). Inputs of one series or parallel gate that share nothing with the rest are
first gathered in gates of their own.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from ctmc.components.structure import Gate, Leaf

Input = Leaf | Gate


@dataclass(frozen=True, eq=False)
class Module:
    """Its `gates` come children first, and its own last. They read only leaves and `inner`
    modules. If it is not tangled, it is one gate whose inputs are all independent."""

    gates: list[Gate]
    inner: dict[int, "Module"]  # by the identity of their own gates
    is_tangled: bool

    @property
    def gate(self) -> Gate:
        return self.gates[-1]


def modules_of(top: Gate, groups: Mapping[str, str]) -> list[Module]:
    """Inner ones first. Components that depend on each other have one name in `groups`."""
    top = _Visits(top, groups).regrouped()
    visits, modules = _Visits(top, groups), dict[int, Module]()
    for root in filter(visits.is_module, top.gates):
        gates, inner, seen = [], {}, {id(root)}
        pending = [(root, iter(root.children))]
        while pending:
            child = next(pending[-1][1], None)
            if child is None:
                gates.append(pending.pop()[0])
            elif id(child) in modules:
                inner[id(child)] = modules[id(child)]
            elif isinstance(child, Gate) and id(child) not in seen:
                seen.add(id(child))
                pending.append((child, iter(child.children)))
        modules[id(root)] = Module(gates, inner, not all(map(visits.is_private, root.children)))
    return list(modules.values())


@dataclass
class _Reach:
    """The first and the last visit to an input or to anything beneath it, and a bit for each group
    that lies there."""

    first: int
    last: int
    groups: int
    inputs: list[Input] = field(default_factory=list)


class _Visits:
    """The dates of a depth-first walk, which enters each gate once."""

    def __init__(self, top: Gate, groups: Mapping[str, str]) -> None:
        self._top, self._groups = top, groups
        self._entered, self._left = {id(top): 0}, dict[int, int]()
        self._uses, self._reaches = Counter[int | str](), dict[int | str, _Reach]()
        pending, date = [(top, iter(top.children))], 0
        while pending:
            child, date = next(pending[-1][1], None), date + 1
            if child is None:
                self._left[id(pending.pop()[0])] = date
                continue
            key = self._key(child)
            if key not in self._reaches:
                bit = 1 << len(self._reaches) if isinstance(child, Leaf) else 0
                self._reaches[key] = _Reach(date, date, bit)
                if isinstance(child, Gate):
                    self._entered[id(child)] = date
                    pending.append((child, iter(child.children)))
            self._reaches[key].last = date
            self._uses[key] += 1
        self._modules = {id(top)}
        for gate in top.gates[:-1]:
            beneath = _joined([self._reaches[self._key(child)] for child in gate.children])
            if self._lies_within(beneath, gate):
                self._modules.add(id(gate))
            self._reaches[id(gate)] = _joined([self._reaches[id(gate)], beneath])

    def is_module(self, gate: Gate) -> bool:
        return id(gate) in self._modules

    def is_private(self, child: Input) -> bool:
        """Whether it is read once, and shares nothing."""
        is_apart = isinstance(child, Leaf) or self.is_module(child)
        return is_apart and self._uses[self._key(child)] == 1

    def regrouped(self) -> Gate:
        made: dict[int, Gate] = {}
        laid_flat: dict[int, list[Input]] = {}
        for gate in self._top.gates:
            children = laid_flat[id(gate)] = [
                each
                for child in gate.children
                for each in (laid_flat[id(child)] if self._merges(child, gate) else [child])
            ]
            if _kind(gate) is None:
                inputs = tuple(made.get(id(child), child) for child in children)
                made[id(gate)] = Gate(gate.needed, inputs, gate.is_negated)
            else:
                made[id(gate)] = self._gathered(gate, children, made)
        return made[id(self._top)]

    def _gathered(self, gate: Gate, children: list[Input], made: Mapping[int, Gate]) -> Gate:
        def like(inputs: list[Input], is_negated: bool = False) -> Gate:
            own = tuple(made.get(id(each), each) for each in inputs)
            return Gate(sum(c.copies for c in own) if _kind(gate) == "all" else 1, own, is_negated)

        apart = [child for child in children if self.is_private(child)]
        tied: list[_Reach] = []
        for child in (child for child in children if not self.is_private(child)):
            own = self._reaches[self._key(child)]
            others = [each for each in tied if each.groups & own.groups]
            tied = [each for each in tied if not each.groups & own.groups]
            tied.append(_joined([*others, _Reach(own.first, own.last, own.groups, [child])]))
        closed = [each.inputs for each in tied if self._lies_within(each, gate)]
        shared = {id(c) for each in tied if not self._lies_within(each, gate) for c in each.inputs}
        if not shared and len(closed) + len(apart) == 1:
            return like(children, gate.is_negated)
        apart += (like(inputs) for inputs in closed)
        rest = [child for child in children if id(child) in shared]
        return like(
            [like(apart), *rest] if rest and len(apart) > 1 else apart + rest, gate.is_negated
        )

    def _merges(self, child: Input, gate: Gate) -> bool:
        if not isinstance(child, Gate) or child.is_negated or self.is_module(child):
            return False
        return (
            self._uses[id(child)] == 1 and _kind(child) is not None and _kind(child) == _kind(gate)
        )

    def _lies_within(self, reach: _Reach, gate: Gate) -> bool:
        return self._entered[id(gate)] < reach.first and reach.last < self._left[id(gate)]

    def _key(self, child: Input) -> int | str:
        return self._groups[child.name] if isinstance(child, Leaf) else id(child)


def _kind(gate: Gate) -> str | None:
    return "all" if gate.needed == gate.inputs else "any" if gate.needed == 1 else None


def _joined(reaches: list[_Reach]) -> _Reach:
    total = _Reach(min(each.first for each in reaches), max(each.last for each in reaches), 0)
    for each in reaches:
        total.groups |= each.groups
        total.inputs += each.inputs
    return total
