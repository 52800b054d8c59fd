"""A structure's modules and their diagrams, kept for all the models that have that structure."""

from collections import OrderedDict
from collections.abc import Hashable, Iterable, Mapping, Sequence

from ctmc.components.structure import Gate, Leaf
from ctmc.components.trees.diagrams import Diagram
from ctmc.components.trees.modules import Module, modules_of

_MOST_KEPT = 32


class Plan:
    """`groups` gives the components that depend on each other one name."""

    def __init__(self, top: Gate, groups: Mapping[str, str]) -> None:
        self.groups, self.modules = groups, modules_of(top, groups)
        self._diagrams: dict[Module, Diagram] = {}

    def diagram(self, module: Module) -> Diagram:
        if module not in self._diagrams:
            self._diagrams[module] = Diagram(module, self.groups)
        return self._diagrams[module]


_kept: OrderedDict[Hashable, Plan] = OrderedDict()


def plan_of(top: Gate, groups: Iterable[Sequence[str]]) -> Plan:
    """Each point of a sweep makes the same gates anew, so they are known by what they say."""
    owners = {name: names[0] for names in groups for name in names}
    places = {id(gate): place for place, gate in enumerate(top.gates)}
    key = tuple(
        (
            gate.needed,
            gate.is_negated,
            *(
                (c.name, c.copies, owners[c.name]) if isinstance(c, Leaf) else places[id(c)]
                for c in gate.children
            ),
        )
        for gate in top.gates
    )
    plan = _kept.pop(key, None) or Plan(top, owners)
    _kept[key] = plan
    if len(_kept) > _MOST_KEPT:
        _kept.popitem(last=False)
    return plan
