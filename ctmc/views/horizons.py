"""Spans of time over which a model's curves show something."""

import math
from typing import Any

import numpy as np

from ctmc.chain.blueprint import Blueprint
from ctmc.chain.timeline import Calendar, Timeline
from ctmc.declaration.compiled import Compiled
from ctmc.errors import CtmcError
from ctmc.expressions import Expr
from ctmc.measures.catalogue import question
from ctmc.model.model import Model, compiled
from ctmc.routes import planner
from ctmc.views.summary import Figure

_POINTS, _ROUGH_POINTS = 301, 21
_CURVE = question("reliability", 1.0)
_PERIODS = 3
_STAYS = 15  # so many typical stays let availability level off
_SETTLED = 0.003  # of the long-run value: a curve this near to it looks level
_MOST_STATES_TO_TRY = 200  # a larger chain is not solved just to choose an axis


def recovers(figures: list[Figure]) -> bool:
    """Whether the system may be up or down in the long run. These figures are given only then."""
    found = {figure.measure: figure.found for figure in figures if figure.time is None}
    return any(
        (each := found.get(measure)) is not None and 0 < each.value < math.inf
        for measure in ("unavailability", "risk_reduction_factor")
    )


def telling_time(model: Model, figures: list[Figure]) -> float | None:
    """None for the long run; or about the mean life, if in the long run all has failed."""
    declared = compiled(model).declared
    if declared.is_timeless or (recovers(figures) and declared.recovers):
        return None
    lives = [float(f.found.value) for f in figures if f.measure == "mttf" and f.found]
    return float(f"{lives[0] if lives and 0 < lives[0] < math.inf else life_span(model) / 3:.2g}")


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
    """A few periods of a schedule or a timer, or long enough for availability to level off. None
    where nothing is repaired."""
    return _settling_span(compiled(model))


def grid_of(model: Model, span: float) -> np.ndarray:
    """Fewer times where each needs failures of its own to be seen."""
    return np.linspace(
        0, span, _POINTS if planner.is_exact(compiled(model), _CURVE) else _ROUGH_POINTS
    )


def _settling_span(inside: Compiled) -> float | None:
    delays = [_PERIODS * _typical(inside, e.after) for e in inside.declared.events if e.after]
    own = _span_of_parts(inside) if inside.declared.components else _span_of_chain(inside)
    return max([own, *delays]) or None


def _few_periods(calendar: Calendar) -> float:
    return float(calendar.lead_in * 3 / 2 + _PERIODS * (calendar.period or 0))


def _span_of_chain(inside: Compiled) -> float:
    line = Timeline(inside.chain)
    if scheduled := _few_periods(line):
        return scheduled
    chain = line.chains[0]
    exits = chain.rates_at(1.0).sum(axis=1)
    if not exits.any():
        return 0.0
    typical = _STAYS / np.median(exits[exits > 0])
    if seen := _seen_to_settle(inside, 1 / exits.max(), _STAYS / exits[exits > 0].min()):
        return seen
    outages = exits[chain.down & (exits > 0)]
    return _rounded(max(typical, _STAYS / 2 / outages.min() if len(outages) else 0))


def _seen_to_settle(inside: Compiled, first: float, last: float) -> float | None:
    """Where a small chain's availability comes to its long-run value, between two times."""
    chain = inside.chain
    if chain.size > _MOST_STATES_TO_TRY or not chain.homogeneous or not chain.down.any():
        return None
    times = np.geomspace(first, last, 25)
    try:
        down, up = (
            float(planner.exact_answer(inside, question(name)).value)
            for name in ("unavailability", "availability")
        )
        if not (down and up):
            return None
        name = "unavailability" if down < up else "availability"
        curve = planner.exact_answer(inside, question(name, times)).value
    except CtmcError:
        return None
    moving = np.abs(curve / min(down, up) - 1) > _SETTLED
    later = times[np.flatnonzero(moving).max(initial=0) + 1 :]
    return _rounded(1.2 * later[0] if len(later) else last)


def _span_of_parts(inside: Compiled) -> float:
    """From the declaration, since the parts may have no chain."""
    declared, modes = inside.declared, inside.declared.modes
    dates = [mode.dates.full_interval or mode.dates.interval for mode in modes if mode.dates]
    spans = [_PERIODS * _typical(inside, interval) for interval in dates]
    paces = (_typical(inside, mode.life.rate) for mode in modes if mode.is_planned)
    spans += [_PERIODS / pace for pace in paces if pace]
    spans.append(
        _few_periods(Calendar(declared.completed(Blueprint(declared.outline())), inside.scope))
    )
    if not any(spans):
        repairs = [mode.repair.rate for mode in modes if mode.repair]
        deliveries = [stock.lead_time.rate for stock in declared.all_stocks.values()]
        changes = [event.weight for event in declared.events if not event.schedule]
        spans = [_levelling(inside, rates) for rates in (repairs, deliveries, changes)]
    nested = (_settling_span(inner) for inner in inside.inner.values() if inner.declared.recovers)
    return max([*spans, *filter(None, nested)])


def _levelling(inside: Compiled, rates: list[Expr]) -> float:
    """The slowest decides, however many are quick."""
    positive = [value for rate in rates if (value := _typical(inside, rate)) > 0]
    return _rounded(_STAYS / 2 / min(positive)) if positive else 0.0


def _typical(inside: Compiled, expression: Expr) -> float:
    """Its largest finite value as the variables go from end to end, with every count at 1."""
    scope, variables = inside.scope, inside.declared.variables
    columns: dict[str, Any] = dict.fromkeys(scope.fold(expression).names, np.ones(2))
    for name in columns.keys() & variables.keys():
        ends = variables[name].low, variables[name].high
        columns[name] = np.array([float(scope.whole(end)) for end in ends])
    with np.errstate(all="ignore"):
        values = np.ravel(scope.evaluate(expression, columns))
    return float(values[np.isfinite(values)].max(initial=0))


def _rounded(span: float) -> float:
    return float(f"{span:.1g}")
