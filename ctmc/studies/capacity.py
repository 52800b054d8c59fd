"""How much a system delivers: its full capacity, and the chance of each level."""

from ctmc.components.capacity import capacity_of
from ctmc.components.specification import CAPACITY
from ctmc.declaration.compiled import Compiled
from ctmc.expressions import Number, substitute, to_float


def full_capacity(inside: Compiled) -> float | None:
    """With every unit working. None if the components do not give one number for that."""
    declared = inside.declared
    capacity = capacity_of(declared.structure, declared.components)
    if capacity is None or CAPACITY in declared.rewards:
        return None
    working = {name: each.active for name, each in declared.components.items()}
    capacity = substitute(capacity, working)
    if capacity.names & inside.dependence.phased:
        return None
    full = inside.scope.fold(capacity)
    return to_float(full.value) if isinstance(full, Number) else None
