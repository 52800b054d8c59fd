"""Which engine follows a model. Components have a quick one of their own, with real clocks; what it
cannot hold goes by the model's rules."""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from ctmc.components.specification import durations
from ctmc.declaration.compiled import Compiled
from ctmc.errors import LimitError, MeasureError, quoted
from ctmc.expressions import Expr
from ctmc.expressions.intervals import Interval, enclose, truth
from ctmc.routes.approximate import outline
from ctmc.routes.paths.by_rules import by_rules
from ctmc.routes.paths.by_units import by_units
from ctmc.simulation.machine import Engine
from ctmc.simulation.survey import Rarities, Shelter

_RARE_SWITCH = 1e-3  # the plant's engine does not steer towards a failed takeover


def engine_of(
    model: Compiled, condition: str | None, reward: str | None, horizon: float, absorbs: bool
) -> Engine:
    """`condition` takes the place of being down. A run that `absorbs` ends there."""
    engine = _first_able(model, condition, reward, horizon)
    if math.isfinite(horizon) and reward is None:
        return engine  # a place that few paths come to changes a chance by as little
    found = engine.survey.rarities(seeks_shelter=absorbs)
    if model.declared.states:
        found = _of_graph(found, model)
    if math.isinf(horizon):
        found = _with_inner_models(found, model, absorbs)
    one_way = engine.one_way or found.one_way
    settling = math.inf if found.one_way else max(engine.settling, found.settling)
    return replace(engine, rarities=found, settling=settling, one_way=one_way)


def _of_graph(found: Rarities, model: Compiled) -> Rarities:
    """In the names of its states, which the engine has numbered."""
    state = model.chain.names[found.shelter.value]
    return found._replace(
        shelter=found.shelter._replace(place=f"the state is {quoted(state)}"),
        one_way=found.one_way and "it can leave some states for good",
    )


def _with_inner_models(found: Rarities, model: Compiled, absorbs: bool) -> Rarities:
    """Each is surveyed alone too, since in the whole its states are spread over many variables."""
    within = {}
    for name, inner in model.inner.items():
        with suppress(LimitError, MeasureError):
            within[name] = engine_of(inner, None, None, math.inf, absorbs).rarities
    shelters = {name: each.shelter for name, each in within.items()}
    for name, (length, place, _) in shelters.items():
        safe = [other for other, each in shelters.items() if each.length >= length]
        if length > found.shelter.length and _cannot_fail(model, safe):
            found = found._replace(shelter=Shelter(length, f"{place} in {quoted(name)}"))
    stuck = [f"in {quoted(name)}, {each.one_way}" for name, each in within.items() if each.one_way]
    return found._replace(
        settling=max([found.settling, *(each.settling for each in within.values())]),
        one_way=found.one_way or next(iter(stuck), ""),
    )


def _cannot_fail(model: Compiled, safe: list[str]) -> bool:
    """While every copy of the `safe` components is up."""
    system, blueprint = model.parts("this simulation"), outline(model)
    ranges = defaultdict[str, Interval](lambda: Interval(0.0, math.inf))
    for name, copies in system.copies.items():
        ranges[name] = Interval(copies * float(name in safe), float(copies))
    targets = [phase.down or blueprint.down for phase in blueprint.phases] or [blueprint.down]
    downs = (target if isinstance(target, Expr) else system.down for target in targets)
    return not any(truth(enclose(model.scope.fold(down), ranges)).high for down in downs)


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
