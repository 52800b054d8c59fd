"""Who waits, who competes for a spare, and what can fail together, within a cluster."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import combinations, pairwise

from ctmc.components.specification import Component
from ctmc.components.trees.clusters import Cluster
from ctmc.components.trees.gates import DEPENDENCIES, RESTRICTIONS, closure
from ctmc.expressions import ONE

_INERT = ("fdep", *RESTRICTIONS)  # these have no state


class Relations:
    def __init__(self, cluster: Cluster, components: Mapping[str, Component]) -> None:
        self.tree, self.outputs, self.awake = cluster.tree, cluster.outputs, cluster.awake
        tree = self.tree
        self.events = {name: components[name] for name in tree.order if name not in tree.nodes}
        self.gates = [n for n in tree.order if n in tree.nodes and tree.kind(n) not in _INERT]
        self.dependencies = tree.of_kind(*DEPENDENCIES)
        self.restrictions = tree.of_kind(*RESTRICTIONS)
        self.dependents = list(
            dict.fromkeys(name for each in self.dependencies.values() for name in each.inputs[1:])
        )

    def inputs(self, name: str) -> tuple[str, ...]:
        """A pdep counts as a gate, which fails if it acts on the failure of its trigger."""
        return self.tree.inputs(name)[: 1 if self.tree.kind(name) in DEPENDENCIES else None]

    def holders(self, name: str) -> list[str]:
        """The spare gates that may use it."""
        return [parent for parent in self.tree.parents[name] if self.tree.kind(parent) == "spare"]

    def is_shared(self, name: str) -> bool:
        return len(self.holders(name)) > 1

    def rivals(self, gate: str) -> list[str]:
        """The spare gates that are tied to it by shared spares, and itself."""
        tied = closure([gate], lambda g: (h for n in self.inputs(g) for h in self.holders(n)))
        return [name for name in self.gates if name in tied]

    def waits(self, event: str) -> bool:
        """Whether it fails at another rate until it is put to use."""
        component = self.events[event]
        is_steady = component.probability is not None or component.dormancy == ONE
        return event not in self.awake and not is_steady

    @cached_property
    def sleepers(self) -> list[str]:
        """The inputs of spare gates whose being in use matters, outermost first."""
        return [
            name
            for name in reversed(self.tree.order)
            if name not in self.awake
            and self.holders(name)
            and any(self.waits(each) for each in self.tree.beneath(name) if each in self.events)
        ]

    def has_other_roles(self, name: str) -> bool:
        """Besides being the input of gates."""
        named = (each.inputs[:1] for each in self.dependencies.values())
        restricted = (each.inputs for each in self.restrictions.values())
        return name in self.outputs or any(name in own for own in (*named, *restricted))

    def is_exposed(self, spare: str) -> bool:
        """Whether what happens in it can matter to more than the gates that hold it."""
        inside = self.tree.beneath(spare)
        readers = {parent for name in inside - {spare} for parent in self.tree.parents[name]}
        is_read = not readers <= inside or self.tree.parents[spare] != self.holders(spare)
        return is_read or any(map(self.has_other_roles, inside))

    @cached_property
    def may_be_safe(self) -> set[str]:
        """The gates that can come to a state from which they never fail."""
        ordered = self.tree.of_kind("pand", "por", "pdep")
        return closure(list(ordered), self.tree.parents.__getitem__)

    @cached_property
    def causes(self) -> dict[str, set[str]]:
        """For each element, the events whose failure may be followed at once by its own. All that
        can have failed from the start count as one, with no name."""

        def behind(name: str) -> Iterator[str]:
            yield from self.inputs(name)
            yield from (each for each in self.tree.constraints[name] if each in self.dependencies)

        def cause(name: str) -> str:
            return name if name in self.events and not self.events[name].probability else ""

        return {
            name: {cause(each) for each in closure([name], behind) if not self.inputs(each)}
            for name in self.tree.order
        }

    @cached_property
    def contests(self) -> list[list[str]]:
        """The groups of rivals of which two may come to need a spare in the same step."""

        def firsts(gate: str) -> set[str]:
            events = (name for name in self.tree.beneath(gate) if name in self.events)
            return {"" if self.events[name].probability else name for name in events}

        def are_hit_together(one: str, other: str) -> bool:
            """What lies only in spares that they share is in use by one of them at most."""
            pairs = ((a, b) for a in self.inputs(one)[:-1] for b in self.inputs(other)[:-1])
            return any(a != b and firsts(a) & firsts(b) for a, b in pairs) or (
                self.inputs(one)[0] == self.inputs(other)[0]
            )

        groups = {tuple(self.rivals(gate)): None for gate in self.tree.of_kind("spare")}
        return [[*g] for g in groups if any(are_hit_together(*two) for two in combinations(g, 2))]

    @cached_property
    def conflicting(self) -> list[str]:
        """The dependent events that may be due together with another, where order may matter."""
        stakes = {name: self._stakes(name) for name in self.dependents}
        triggers = {
            name: set[str]().union(*(self.causes[each] for each in self.tree.constraints[name]))
            for name in self.dependents
        }
        found = {
            name
            for one, other in combinations(self.dependents, 2)
            if stakes[one] & stakes[other] and triggers[one] & triggers[other]
            for name in (one, other)
        }
        return [name for name in self.dependents if name in found]

    def _stakes(self, event: str) -> set[str]:
        """The gates above it that heed an order. Rivals count as one."""
        found = set()
        for name in closure([event], self.tree.parents.__getitem__):
            if self.tree.kind(name) in ("pand", "por"):
                found.add(name)
            elif self.tree.kind(name) == "spare":
                rivals = self.rivals(name)
                if len(rivals) > 1 or any(map(self.is_exposed, self.inputs(name)[1:])):
                    found.add(rivals[0])
        return found

    @cached_property
    def levels(self) -> list[list[str]]:
        """The gates in groups that can be worked out at once. Those of a contest go in turn."""
        levels = dict.fromkeys(self.events, -1)
        turns = {b: a for group in self.contests for a, b in pairwise(group)}
        for name in self.gates:
            before = (*self.inputs(name), *([turns[name]] if name in turns else ()))
            levels[name] = 1 + max((levels[each] for each in before), default=-1)
        count = 1 + max(levels.values())
        return [[name for name in self.gates if levels[name] == k] for k in range(count)]
