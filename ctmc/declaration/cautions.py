"""What a user should hear of a valid model before trusting its numbers."""

from collections.abc import Iterator

from ctmc.declaration.declaration import Declaration
from ctmc.declaration.dependence import Dependence
from ctmc.errors import listed, quoted


def cautions(declared: Declaration, dependence: Dependence) -> Iterator[str]:
    if declared.structure is not None and (declared.down or declared.up):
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
    for phase, _ in declared.phases:
        if idle := [name for name in phase.parameters if not dependence.roles(name)]:
            yield (
                f"phase {quoted(phase.name)} sets {listed(idle)}, which nothing in the model "
                "uses. Use it in a rate or a condition, or leave it out."
            )
