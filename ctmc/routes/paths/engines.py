"""Which engine follows a model. Components have a quick one of their own, with real clocks; what it
cannot hold goes by the model's rules."""

import math
from dataclasses import replace

from ctmc.components.specification import durations
from ctmc.declaration.compiled import Compiled
from ctmc.errors import LimitError, MeasureError
from ctmc.routes.paths.by_rules import by_rules
from ctmc.routes.paths.by_units import by_units
from ctmc.simulation.machine import Engine

_RARE_SWITCH = 1e-3  # the plant's engine does not steer towards a failed takeover


def engine_of(
    model: Compiled, condition: str | None, reward: str | None, horizon: float, absorbs: bool
) -> Engine:
    """`condition` takes the place of being down. A run that `absorbs` ends there."""
    engine = _first_able(model, condition, reward, horizon)
    if math.isfinite(horizon) and reward is None:
        return engine  # a place that few paths come to changes a chance by as little
    found = engine.survey.rarities(seeks_shelter=absorbs)
    one_way = found.one_way and model.declared.states and "it can leave some states for good"
    return replace(
        engine,
        rarities=found,
        settling=math.inf if found.one_way else max(engine.settling, found.settling),
        one_way=engine.one_way or one_way or found.one_way,
    )


def _first_able(
    model: Compiled, condition: str | None, reward: str | None, horizon: float
) -> Engine:
    system = model.system
    if system is None:
        return by_rules(model, condition, reward, horizon)
    ways = [by_units] if model.declared_times else [by_units, by_rules]
    if _steers_better_by_rules(model):
        ways.reverse()
    for way in ways[:-1]:
        try:
            return way(model, condition, reward, horizon)
        except (LimitError, MeasureError):
            continue
    return ways[-1](model, condition, reward, horizon)


def _steers_better_by_rules(model: Compiled) -> bool:
    """Rules show a probe each phase of a life, where a clock hides them; and they lead it to the
    rare outcomes of their own jumps."""
    system = model.system
    if system is None or any(event.schedule for event in model.declared.events):
        return True
    scope, components = system.scope, system.components.values()
    phased = [
        kind == "life"
        or (system.crews.get(mode.crew or "") and system.crew_sizes[mode.crew or ""] > 1)
        for _, mode, kind, time in durations(components)
        if time.distribution != "exponential"
    ]
    return (
        any(phased)
        or any(map(_steers_better_by_rules, model.inner.values()))
        or any(c.lifetime and c.lifetime.spare and not system.ages(c.lifetime) for c in components)
        or any(0 < scope.exact(c.switch_failure) < _RARE_SWITCH for c in components)
    )
