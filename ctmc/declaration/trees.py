"""A model's fault tree: checked, lowered to components, and what its user should hear of it."""

import re
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from ctmc.components.trees.gates import DEPENDENCIES, Tree, tree_of
from ctmc.components.trees.lowering import Lowered, lowered
from ctmc.components.trees.orders import doubts_of
from ctmc.declaration.declaration import Declaration
from ctmc.declaration.dependence import Role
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
        return tree_of(d.gates, d.top_event, d.asked_gate, d.components)

    @cached_property
    def lowered(self) -> Lowered:
        d = self._model.declared
        found = lowered(self.tree, d.components, self._model.scope, self._phased)
        self._refuse_reading(self._model.dependence.having(~Role(0)) | found.backed, found)
        named = {
            *d.stopped_when_down,
            *(n for each in d.rewards.values() for n in each.transitions),
        }
        for name in sorted(n for n in named if n.partition(".")[0] in found.dynamic_events):
            raise ModelError(
                f"{quoted(name)} lies beneath a dynamic gate, where failures that no longer matter "
                "are dropped, so no reward or stop can name it. Leave it out."
            )
        return found

    @property
    def _phased(self) -> Collection[str]:
        return self._model.dependence.phased

    def check_condition(self, text: str) -> None:
        """For `probability`, whose argument may also be one gate, a label or a state's name."""
        if text not in self._model.declared.gates:
            self.check_names(re.findall(r"(?<![\w.])[^\W\d]\w*", text))

    def check_names(self, names: Iterable[str]) -> None:
        self._refuse_reading(names, self.lowered)

    def _refuse_reading(self, names: Iterable[str], found: Lowered) -> None:
        """Outside the gates, a name is a number of working units, which these do not have."""
        d = self._model.declared
        for name in sorted(set(names) - d.parameters.keys() - d.variables.keys()):
            if name in d.gates or (name in found.components and name not in d.components):
                what = "is a gate"
            elif name in found.dynamic_events:
                what = "lies beneath a dynamic gate"
            elif name in self._dependents:
                what = "can be failed by a dependency"
            else:
                continue
            raise ModelError(
                f"{quoted(name)} {what}, so only gates can read it: no condition, reward, rule, "
                "query or backs_up. Write that as a gate, and ask for probability:GATE."
            )

    @cached_property
    def _dependents(self) -> set[str]:
        return {n for node in self.tree.of_kind(*DEPENDENCIES).values() for n in node.inputs[1:]}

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
        for cluster in found.clusters if not model.is_nudged else ():
            yield from doubts_of(cluster, model.scope, self._phased)
        if model.declared.is_view:
            return
        yield from self._doubts_of_repaired_triggers()
        if found.unused and not model.declared.asked_gate:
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

    def _doubts_of_repaired_triggers(self) -> Iterator[str]:
        events = self._model.declared.components
        for node in self.tree.of_kind("fdep").values():
            if any(events[n].recovers for n in self.tree.beneath(node.inputs[0]) if n in events):
                yield (
                    f"{node.place}: its trigger is repaired, and {listed(node.inputs[1:])} then "
                    "come back with it, with no repair of their own. To say so, join the trigger "
                    "to each by `or`."
                )


def refuse_dormancy(declared: Declaration) -> None:
    for name in (name for name, each in declared.components.items() if each.dormancy):
        raise ModelError(
            f"component {quoted(name)}: dormancy is for an event beneath a spare gate, and there "
            "are no gates. Use `standby`, with `active` or `backs_up`."
        )
