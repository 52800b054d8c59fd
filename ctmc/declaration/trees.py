"""A model's fault tree: checked, lowered to components, and what its user should hear of it."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from ctmc.components.trees.gates import Tree, tree_of
from ctmc.components.trees.lowering import Lowered, lowered
from ctmc.components.trees.orders import doubts_of
from ctmc.declaration.declaration import Declaration
from ctmc.errors import ModelError, listed, quoted

if TYPE_CHECKING:
    from ctmc.declaration.compiled import Compiled


class Trees:
    def __init__(self, model: "Compiled") -> None:
        self._model = model

    @cached_property
    def tree(self) -> Tree:
        d = self._model.declared
        if d.structure is not None:
            raise ModelError("a structure and a fault tree both say when it is down. Keep one.")
        for name in d.gates.keys() & {*d.parameters, *d.variables, *d.labels}:
            raise ModelError(f"gate {quoted(name)}: something else has the same name. Rename one.")
        return tree_of(d.gates, d.top_event, d.components)

    @cached_property
    def lowered(self) -> Lowered:
        d = self._model.declared
        found = lowered(self.tree, d.components, self._model.scope)
        named = {
            *d.stopped_when_down,
            *(n for each in d.rewards.values() for n in each.transitions),
        }
        dynamic = {name for cluster in found.clusters for name in cluster.events}
        for name in sorted(name for name in named if name.partition(".")[0] in dynamic):
            raise ModelError(
                f"{quoted(name)} lies beneath a dynamic gate, where failures that no longer matter "
                "are dropped, so no reward or stop can name it. Leave it out."
            )
        return found

    @property
    def rough_states(self) -> int:
        """As if a cluster's events failed in any combination."""
        events = sum(len(cluster.events) - 1 for cluster in self.lowered.clusters)
        return self._model.least_states << events

    def warn_of_whole_parts(self, study: str) -> None:
        if names := [name for cluster in self.lowered.clusters for name in cluster.outputs]:
            self._model.warn(
                f"in {study}, a part with dynamic gates counts as one event: {listed(names)}. For "
                "the events within, see the sensitivities."
            )

    @cached_property
    def doubts(self) -> list[str]:
        return list(self._doubts())

    def _doubts(self) -> Iterator[str]:
        model, found = self._model, self.lowered
        if model.declared.is_view:
            return
        if found.unused:
            yield (
                f"the top event does not depend on {listed(found.unused)}. Make each an input of a "
                "gate, or delete it."
            )
        spares = (name for node in self.tree.of_kind("spare").values() for name in node.inputs)
        held = self.tree.beneath(*spares)
        if idle := [
            n for n, each in model.declared.components.items() if each.dormancy and n not in held
        ]:
            yield f"no spare gate holds {listed(idle)}, so dormancy has no effect. Leave it out."
        for cluster in found.clusters if not model.is_nudged else ():
            yield from doubts_of(cluster, model.scope)


def refuse_dormancy(declared: Declaration) -> None:
    for name in (name for name, each in declared.components.items() if each.dormancy):
        raise ModelError(
            f"component {quoted(name)}: dormancy is for an event beneath a spare gate, and there "
            "are no gates. Use `standby`, with `active` or `backs_up`."
        )
