"""The value of a parameter at which a measure meets a target."""

from fractions import Fraction
from typing import Unpack

import numpy as np

from ctmc import validate
from ctmc.declaration.compiled import Compiled
from ctmc.declaration.dependence import Role
from ctmc.effort import Options, applying, shared_among
from ctmc.errors import MeasureError, ModelError, located
from ctmc.expressions import Number, Scope, parse
from ctmc.measures.catalogue import MEASURES, question
from ctmc.model.model import Model, compiled
from ctmc.model.table import cell_text
from ctmc.routes import planner
from ctmc.solvers.solution import FAINT

_TYPICAL_STEPS = 10  # that share the budget of an approximate route
_BRACKET = 1e-12  # the relative width at which bisection stops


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
    **options: Unpack[Options],
) -> float:
    """The value within `between` that just meets the target; the lower end if all of them do.

    The measure must move one way over that range. The answer is a whole number if `whole` says so:
    by default, when the parameter counts something.

    >>> import ctmc
    >>> solve_for(ctmc.example("k_out_of_n"), "n", "availability", at_least=0.99999, between=(2, 9))
    4
    """
    inside = compiled(model)
    with located(inside.declared.source), applying(options), shared_among(_TYPICAL_STEPS):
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

        undecided: list[float] = []

        def measured(value: float) -> float:
            with located(f"at {parameter} = {value:g}"):
                found = planner.answer(inside.with_values({parameter: value}), asked)
            lower, upper = found.ends()
            if found.is_approximate and lower <= target <= upper:
                undecided.append(value)
            return found.value.item() or FAINT * found.beyond.item()

        def meets(value: float) -> bool:
            return sign * (measured(value) - float(target)) >= 0

        if whole is None:
            whole = _is_whole(inside, parameter, between)
        if whole:
            if np.ceil(low) > np.floor(high):
                raise ModelError(
                    f"{parameter} takes whole values, and none lies from {low:g} to {high:g}. "
                    "Widen the range."
                )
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
            1 if whole else _BRACKET * max(-low, high, 1e-280)
        ):
            middle = (
                (low + high) // 2
                if whole
                else (low**0.5 * high**0.5 if low > 0 else (low + high) / 2)
            )
            low, high = (middle, high) if meets(middle) == low_meets else (low, middle)
            if undecided and not whole:
                low = high = undecided[-1]
        if undecided:
            inside.warn(
                f"at {parameter} = {undecided[-1]:.6g} the target lies within the error of "
                f"{measure}, so the answer is only near there. Give a larger budget to narrow it."
            )
        return low if low_meets else high


def _is_whole(inside: Compiled, parameter: str, ends: tuple[float, float]) -> bool:
    """A count must be. A threshold on a count is, unless the user has written it with decimals."""
    roles, given = inside.dependence.roles(parameter), inside.declared.parameters.get(parameter)
    if isinstance(given, Number) and given.value.denominator != 1:
        return False
    whole_ends = all(float(end).is_integer() for end in ends)
    return bool(roles & Role.WHOLE or (roles & Role.LEVEL and whole_ends))
