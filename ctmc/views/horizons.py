"""Spans of time over which a model's curves show something."""

import numpy as np

from ctmc.chain.blueprint import Blueprint
from ctmc.chain.timeline import Calendar, Timeline
from ctmc.declaration.compiled import Compiled
from ctmc.errors import CtmcError
from ctmc.expressions import TIME
from ctmc.measures.catalogue import question
from ctmc.model.model import Model, compiled
from ctmc.routes import planner

_POINTS, _ROUGH_POINTS = 301, 21
_CURVE = question("reliability", 1.0)
_STAYS = 15  # so many typical stays let availability level off


def life_span(model: Model) -> float:
    """Long enough for reliability to run its course."""
    for measure in ("mttf", "conditional_mttf"):
        try:
            if 0 < (life := model.solve(measure).value) < 1e280:
                return _rounded(3 * life)
        except CtmcError:
            continue
    return 10 * (settling_span(model) or 1.0)


def settling_span(model: Model) -> float | None:
    """A few periods of a schedule, or long enough for availability to level off. None where
    nothing is repaired."""
    inside = compiled(model)
    if inside.declared.components:
        return _span_of_parts(inside)
    line = Timeline(inside.chain)
    if scheduled := _few_periods(line):
        return scheduled
    exits = line.chains[0].rates_at(1.0).sum(axis=1)
    return _rounded(_STAYS / np.median(exits[exits > 0])) if exits.any() else None


def grid_of(model: Model, span: float) -> np.ndarray:
    """Fewer times where each needs failures of its own to be seen."""
    return np.linspace(
        0, span, _POINTS if planner.is_exact(compiled(model), _CURVE) else _ROUGH_POINTS
    )


def _few_periods(calendar: Calendar) -> float:
    return float(calendar.lead_in * 3 / 2 + 3 * (calendar.period or 0))


def _span_of_parts(inside: Compiled) -> float | None:
    """From the declaration, since the parts may have no chain."""
    declared, scope = inside.declared, inside.scope
    modes = [mode for component in declared.components.values() for mode in component.modes]
    tests = [mode.test.full_interval or mode.test.interval for mode in modes if mode.test]
    spans = [3 * float(scope.exact(interval)) for interval in tests]
    spans.append(_few_periods(Calendar(declared.completed(Blueprint(declared.outline())), scope)))
    if any(spans):
        return max(spans)
    rates = [float(scope.evaluate(mode.repair.rate, {TIME: 1.0})) for mode in modes if mode.repair]
    return (
        _rounded(_STAYS / 2 / float(np.median(rates)))
        if np.any(rates) and np.median(rates)
        else None
    )


def _rounded(span: float) -> float:
    return float(f"{span:.1g}")
