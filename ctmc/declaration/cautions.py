"""What a user should hear of a valid model before trusting its numbers."""

from collections import Counter
from collections.abc import Iterator

from ctmc.components.specification import CAPACITY
from ctmc.declaration.declaration import Declaration
from ctmc.declaration.dependence import Dependence
from ctmc.errors import listed, quoted
from ctmc.expressions import ZERO, Name, subexpressions, to_text


def cautions(declared: Declaration, dependence: Dependence) -> Iterator[str]:
    yield from declared.doubts
    if declared.has_structure and (declared.down or declared.up):
        key = "down" if declared.down else "up"
        rest = (
            "Leave the structure out"
            if declared.fail_while_down
            else "The structure still decides when nothing fails. Make them agree"
        )
        yield (
            f"`{key}` overrules the structure in saying when the system is down. {rest}, or "
            f"drop `{key}`."
        )
    yield from _of_timers(declared)
    yield from _of_components(declared)
    for phase, _ in declared.phases:
        if idle := [name for name in phase.parameters if not dependence.roles(name)]:
            yield (
                f"phase {quoted(phase.name)} sets {listed(idle)}, which nothing in the model "
                "uses. Use it in a rate or a condition, or leave it out."
            )


def _of_timers(declared: Declaration) -> Iterator[str]:
    starts = [(edge.source, edge.event) for edge in declared.edges]
    starts += [(to_text(rule.guard), rule.event) for rule in declared.rules]
    alike = Counter((start, e.after) for start, e in starts if e.after and not e.name)
    for (start, _), count in alike.items():
        if count > 1:
            yield (
                f"{count} timers with no name start together at {quoted(start)}, so they are "
                "separate clocks, which ring in the order declared. To have one clock choose "
                "among them by `probability`, give them one name."
            )


def _of_components(declared: Declaration) -> Iterator[str]:
    used = {mode.stock for mode in declared.modes}
    if idle := [name for name in declared.all_stocks if name not in used]:
        yield f"no failure draws on the spares {listed(idle)}. Name them in a component's `spares`."
    rated = {name for name, each in declared.components.items() if each.capacity}
    if rated and CAPACITY in declared.rewards:
        yield (
            "the reward 'capacity' is the model's own, and takes the place of what its components "
            "deliver. Rename it to have both."
        )
    nodes = subexpressions(declared.structure or ZERO)
    uses = Counter(each.name for node in nodes for each in node.operands if isinstance(each, Name))
    if repeated := sorted(name for name in rated if uses[name] > 1):
        yield (
            f"the structure names {listed(repeated)} more than once, and capacity is counted in "
            "each place. Where paths share a unit, define a reward of your own."
        )
    for name, component in declared.components.items():
        inner = component.model.declared.reward_names if component.model else ()
        if rated and CAPACITY in inner:
            yield (
                f"component {quoted(name)} is either up or down here: the levels of capacity in "
                "its own model are not passed on. For those, declare its parts in this model."
            )
