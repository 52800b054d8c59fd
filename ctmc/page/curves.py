"""The curves that suit a model, as numbers for the page to draw."""

import math
from collections.abc import Iterator

import numpy as np

from ctmc.effort import applying
from ctmc.expressions.units import seconds_in
from ctmc.measures.catalogue import question, unit_of
from ctmc.model.model import Model, compiled
from ctmc.model.results import ends_of
from ctmc.page.job import Message
from ctmc.routes import planner
from ctmc.views.horizons import grid_of, life_span, recovers, settling_span
from ctmc.views.number_text import value_text
from ctmc.views.summary import Figure

_MOST_REWARDS = 2
_POINTS_IF_MONOTONE = 41  # with no teeth to show, these look smooth, and cost far less
_FAR, _POINTS_IF_FAR = 20, 21  # over many periods of a test, each point is solved by itself
_LEAST_ERROR_SHOWN = 1e-7  # six digits are enough beside a pointer


def suited(model: Model, figures: list[Figure]) -> Iterator[tuple[str, str, float]]:
    """The title, the measure and the span of time of each."""
    if (inside := compiled(model)).declared.is_timeless:
        return
    settling = settling_span(model)
    if inside.has_down_states:
        is_safety = inside.declared.is_safety_function
        if recovers(figures) and settling:
            yield "PFD" if is_safety else "Unavailability", "unavailability", settling
        if (
            recovers(figures) and settling and is_safety
        ):  # its MTTF is centuries, and hundreds of tests
            yield "Dangerous failure so far", "unreliability", settling
        else:
            yield "Reliability", "reliability", life_span(model)
    # A component's costs come in lumps, and have no value at an instant.
    if not inside.declared.has_costs:
        for name in list(inside.declared.reward_names)[:_MOST_REWARDS]:
            yield f"Mean {name}", f"reward:{name}", settling or life_span(model)


def length_in(unit: str, other: str) -> float:
    """How many of `unit` the `other` is; 0 if that is not known."""
    if unit == other:
        return 1.0
    own, others = seconds_in(unit), seconds_in(other)
    return float(others / own) if own and others else 0.0


def points(model: Model, measure: str, span: float, figures: list[Figure]) -> Message:
    inside, times = compiled(model), grid_of(model, span)
    if measure.endswith("reliability") and len(times) > _POINTS_IF_MONOTONE:
        is_far = inside.declared.has_jumps and span > _FAR * (settling_span(model) or span)
        times = np.linspace(0, span, _POINTS_IF_FAR if is_far else _POINTS_IF_MONOTONE)
    asked = question(measure, times)
    # Bounds that were too wide for the measures are so here too, and take long to show it.
    is_simulated = any(f.found and f.found.kind == "confidence" for f in figures)
    method = "simulation" if is_simulated and not planner.is_exact(inside, asked) else None
    with applying({"method": method}):
        found = planner.answer(inside, asked)
    values, errors = np.broadcast_arrays(found.value, found.error, times)[:2]
    curve = {
        "unit": unit_of(measure, model.time_unit),
        "timeUnit": model.time_unit,
        "seconds": float(seconds_in(model.time_unit) or 0),  # in that unit
        "times": times.tolist(),
        "values": _finite(values),
        "texts": [
            value_text(value, max(error, _LEAST_ERROR_SHOWN))
            for value, error in zip(values.tolist(), errors.tolist(), strict=True)
        ],
    }
    if found.is_approximate:
        lower, upper = ends_of(measure, found)
        band = "proved bounds" if found.kind == "bound" else "95% confidence"
        curve |= {"lower": _finite(lower), "upper": _finite(upper), "band": band}
    return curve


def _finite(values: np.ndarray) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
