"""What a report says of a fault tree's gates, and of its cut sets."""

from collections.abc import Iterator

from ctmc.declaration.compiled import Compiled
from ctmc.declaration.declaration import Declaration
from ctmc.expressions import to_text
from ctmc.model.model import Model
from ctmc.views.cut_set_list import cut_set_list
from ctmc.views.report.parts import Part, joined, table_of

_MOST_CUT_SETS = 20
_MEANINGS = {
    "pand": "A priority-and fails once its inputs have failed from left to right, or together.",
    "por": "A priority-or fails if its first input fails no later than any other.",
    "spare": "A spare gate takes its spares from left to right, at once, skipping those that have "
    "failed or are in use. One that waits fails at its dormancy times its rate.",
    "seq": "Under a sequence, an input cannot fail before those to its left.",
    "mutex": "Under a mutual exclusion, only the first input to fail can do so.",
    "fdep": "A trigger reaches the gates first, and its dependents are then out while it is.",
    "pdep": "A probabilistic dependency fails all of its dependents, or none.",
}


def meanings_of_gates(inside: Compiled) -> Iterator[str]:
    tree = inside.trees.tree
    yield from (words for kind, words in _MEANINGS.items() if tree.of_kind(kind))


def start_by_chance(inside: Compiled) -> Iterator[str]:
    components = inside.declared.components
    if names := [name for name, each in components.items() if each.probability is not None]:
        whose = "Every event" if len(names) == len(components) else joined(names)
        yield f"{whose}: failed from the start with a fixed probability, and otherwise never."


def gate_table(inside: Compiled, written: Declaration) -> list[Part]:
    gates = written.gates
    rows = [[name, to_text(gate.formula), gate.description] for name, gate in gates.items()]
    note = f"The top event is {inside.trees.tree.top}." if gates else ""
    return table_of("Gates", ["Gate", "Has failed while", "Description"], rows, note)


def cut_set_parts(model: Model, time: float | None) -> list[Part]:
    found = cut_set_list(model, time, _MOST_CUT_SETS)
    return table_of("", ["Cut set", "Order", "Probability"], found.rows, found.note)
