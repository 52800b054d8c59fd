"""What a user should hear of a valid model before trusting its numbers."""

from collections.abc import Iterator

from ctmc.components.specification import durations
from ctmc.declaration.declaration import Declaration
from ctmc.declaration.dependence import Dependence
from ctmc.errors import listed, quoted


def cautions(declared: Declaration, dependence: Dependence) -> Iterator[str]:
    fitted = {
        component.name: None
        for component, _, _, duration in durations(declared.components.values())
        if duration.is_fitted and duration.phases is None
    }
    if fitted:
        yield (
            f"the Weibull or lognormal times of {listed(fitted)} are replaced by a fit of "
            "exponential phases. The stated error does not cover that fit, which can be several "
            "times off for a rare event. Give `phases` to choose the fit and accept it."
        )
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
