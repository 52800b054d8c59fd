"""The value of a parameter at which a measure meets a target."""

from fractions import Fraction

import numpy as np

from ctmc import validate
from ctmc.errors import MeasureError, ModelError, located
from ctmc.expressions import Scope, parse
from ctmc.measures.catalogue import MEASURES, question
from ctmc.model.model import Model, compiled
from ctmc.model.table import cell_text


def solve_for(
    model: Model,
    parameter: str,
    measure: str,
    *,
    between: tuple[float, float],
    at_least: float | None = None,
    at_most: float | None = None,
    time: float | None = None,
    whole: bool | None = None,
) -> float:
    """The value within `between` that just meets the target; the lower end if all of them do.

    The measure must move one way over that range. The answer is a whole number if `whole` says so:
    by default, when the parameter is a count, a threshold or a date.

    >>> import ctmc
    >>> solve_for(ctmc.example("k_out_of_n"), "n", "availability", at_least=0.99999, between=(2, 9))
    4
    """
    inside = compiled(model)
    with located(inside.declared.source):
        bounds = validate.table({"at_least": at_least, "at_most": at_most})
        side = str(validate.one_of(bounds, "at_least", "at_most"))
        target: Fraction = Scope({}).exact(parse(bounds[side]))
        sign, asked = (1 if side == "at_least" else -1), question(measure, time)
        complement = MEASURES[asked.name].complement
        flipped = complement is not None and target > 0.5  # its digits are in the complement
        if flipped:
            asked, target, sign = question(str(complement), asked.times), 1 - target, -sign
        low, high = between
        if not -np.inf < low < high < np.inf:
            raise ModelError(
                f"the range {low:g} to {high:g} is empty or endless. Give its lower end first."
            )

        def measured(value: float) -> float:
            with located(f"at {parameter} = {value:g}"):
                return asked.ask(inside.with_values({parameter: value}).process).value.item()

        def meets(value: float) -> bool:
            return sign * (measured(value) - float(target)) >= 0

        if whole is None:
            whole = parameter in inside.with_values({parameter: low}).shaping_parameters()
        if whole:
            low, high = int(np.ceil(low)), int(np.floor(high))
        low_meets, high_meets = meets(low), meets(high)
        if not (low_meets or high_meets):
            reached = (
                cell_text(1 - measured(end) if flipped else measured(end)) for end in (low, high)
            )
            raise MeasureError(
                f"no {parameter} from {low:g} to {high:g} meets the target: {measure} goes from "
                f"{' to '.join(reached)}. Widen the range, or vary another parameter."
            )
        while low_meets != high_meets and high - low > (
            1 if whole else 1e-12 * max(-low, high, 1e-280)
        ):
            middle = (
                (low + high) // 2
                if whole
                else (low**0.5 * high**0.5 if low > 0 else (low + high) / 2)
            )
            low, high = (middle, high) if meets(middle) == low_meets else (low, middle)
        return low if low_meets else high
