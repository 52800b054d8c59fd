"""A derivative that travels through the solvers as an imaginary part."""

from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ctmc.declaration.compiled import Compiled
from ctmc.declaration.dependence import Role
from ctmc.errors import MeasureError, ModelError, RangeError, located, quoted
from ctmc.expressions import Nudge, to_float
from ctmc.measures.catalogue import Question
from ctmc.measures.estimate import Estimate
from ctmc.model.results import beyond_range
from ctmc.routes import planner
from ctmc.solvers.solution import FAINT, TOLERANCE

# A derivative is taken a hair's breadth from the parameter's value, so that a rate of 0 or a chance
# of 1 leaves the chain all the transitions that a change would bring. These are the breadths,
# relative to the value. Where the first could have mattered, the next shows whether it has,
# and since each rounds differently, how many digits have cancelled.
_SHIFTS = tuple(Fraction(1, 10**digits) for digits in (22, 44, 88))
_STEP = 2.0**-27  # of the shift: the complex step's own error is the square of this
_SAME_VALUE = 1e-6  # a measure that the shift moves by more, and not by its slope, has jumped
_SUSPECT_ELASTICITY = 1e-18  # the first shift could make one so small out of nothing
_SCATTER = 30  # two roundings seldom agree this much better than either does with the truth
_TREND = 100  # a slope that changes by this factor from shift to shift has no finite limit but 0


class Slopes(NamedTuple):
    """For each time. `error` is relative, and `jumps` marks a measure that is not continuous."""

    value: np.ndarray
    error: np.ndarray
    jumps: np.ndarray
    method: str


def flat(found: Estimate) -> Estimate:
    return found if found.value.ndim else found[None]


def by_complex_step(
    inside: Compiled, name: str, value: Fraction, asked: Question, measured: np.ndarray
) -> Slopes:
    """From above; at the upper end of the parameter's range, from below."""
    unit, side = abs(value) or 1, 1
    try:
        found = _shifted(inside, name, value, unit * _SHIFTS[0], asked, measured)
    except ModelError:
        side = -1
        with located(f"{quoted(name)} can move neither up nor down, so it has no derivative"):
            found = _shifted(inside, name, value, -unit * _SHIFTS[0], asked, measured)
    if side > 0 and value and inside.dependence.roles(name) & Role.KINK:
        with suppress(ModelError):
            below = _shifted(inside, name, value, -unit * _SHIFTS[0], asked, measured)
            if not np.allclose(
                found.value, below.value, rtol=_SAME_VALUE + below.error.max(), atol=0
            ):
                inside.warn(
                    f"{asked.text} has a kink at this value of {name}. Its derivative is given for "
                    "a rise, and differs for a fall."
                )
    faint = np.abs(found.value * to_float(value)) < _SUSPECT_ELASTICITY * np.abs(measured)
    suspect = found.jumps | ((found.value != 0) & (faint | (measured == 0)))
    if value and side > 0 and not suspect.any():
        return found
    first, growth, error = found, np.ones(len(found.value)), found.error
    for shift in () if np.isnan(found.value).any() else _SHIFTS[1:]:
        earlier, found = found, _shifted(inside, name, value, side * unit * shift, asked, measured)
        with np.errstate(all="ignore"):
            growth = np.where(found.value == earlier.value, 1, found.value / earlier.value)
        error = np.minimum(found.error + _SCATTER * np.abs(growth - 1), 1)
        if not found.jumps.any() and (np.abs(growth - 1) <= found.error + TOLERANCE).all():
            return found._replace(error=error)
    # Rounding may grow from shift to shift too, but it seldom keeps one sign all the way.
    grows = (np.abs(growth) > _TREND) & (found.error < 1)
    is_steady = (growth > 0) & np.isfinite(growth) & (np.sign(first.value) == np.sign(found.value))
    if found.jumps.any() or (grows & (is_steady | ~np.isfinite(found.value))).any():
        how = "jumps" if found.jumps.any() else "has an infinite slope"
        raise MeasureError(
            f"{asked.text} {how} when {name} leaves {to_float(value):g}, so it has no derivative. "
            f"Give {name} {'another' if value else 'a positive'} value."
        )
    vanishes = np.abs(growth) < 1 / _TREND
    value_at_edge = np.where(vanishes, 0, np.where(grows, first.value, found.value))
    return found._replace(value=value_at_edge, error=np.where(vanishes, 0, error))


def _shifted(
    inside: Compiled,
    name: str,
    value: Fraction,
    shift: Fraction,
    asked: Question,
    measured: np.ndarray,
) -> Slopes:
    step = to_float(abs(shift)) * _STEP
    model = inside.with_values({name: value + shift}, Nudge(name, step))
    found = flat(planner.answer(model, asked))
    size, slope = found.value.real, found.value.imag / step
    # The imaginary part is far smaller than the value, so it is the first to leave the range.
    lost = found.beyond | ((size != 0) & (np.abs(size) * to_float(_SHIFTS[0]) * _STEP < FAINT))
    if value and (lost & ((measured != 0) | found.beyond)).any():
        raise RangeError(
            f"{beyond_range(asked.name, size[lost][0])}, or nearly, and so is its derivative. Ask "
            "about a likelier event."
        )
    allowed = _SAME_VALUE * np.abs(measured) + _TREND * np.abs(slope * to_float(shift))
    with np.errstate(all="ignore"):
        # A derivative's error is that of the value, unless it is the larger, relatively.
        dilution = np.abs(size / to_float(value) / slope) if value else np.ones(len(slope))
        jumps = ~(np.abs(size - measured) <= allowed)
    dilution = np.where(slope == 0, 1, np.maximum(dilution, 1))
    error = np.minimum(4 * np.nan_to_num(found.error, posinf=0) * dilution, 1.0)
    return Slopes(np.where(np.isinf(size), np.nan, slope), error, jumps, found.method)
