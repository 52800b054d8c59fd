"""Which engine follows a model. Components have a quick one of their own, with real clocks; what it
cannot hold goes by the model's rules."""

from dataclasses import replace

import numpy as np

from ctmc.chain.blueprint import Graph, Reward, StateFunction
from ctmc.components.specification import durations
from ctmc.components.system import System
from ctmc.declaration.compiled import Compiled
from ctmc.errors import LimitError, MeasureError, listed
from ctmc.expressions import TIME, Expr, evaluate
from ctmc.routes.approximate import condition_in, outline, reward_of
from ctmc.simulation.distance import distance_to, failures_left
from ctmc.simulation.machine import Engine
from ctmc.simulation.plant.tables import plant_engine
from ctmc.simulation.rules import graphs
from ctmc.simulation.rules.tables import rules_engine
from ctmc.solvers import closed_classes, reachable
from ctmc.solvers.structure import exit_rates

_RARE_SWITCH = 1e-3  # the plant's engine does not steer towards a failed takeover


def engine_of(model: Compiled, condition: str | None, reward: str | None, horizon: float) -> Engine:
    """`condition` takes the place of being down."""
    system = model.system
    if system is None:
        return _by_rules(model, condition, reward, horizon)
    ways = [_by_units] if model.declared_times else [_by_units, _by_rules]
    if _steers_better_by_rules(system):
        ways.reverse()
    for way in ways[:-1]:
        try:
            return way(model, condition, reward, horizon)
        except (LimitError, MeasureError):
            continue
    return ways[-1](model, condition, reward, horizon)


def _steers_better_by_rules(system: System) -> bool:
    """Rules show a probe each phase of a life, where a clock hides them."""
    scope, components = system.scope, system.components.values()
    phased = [
        kind == "life"
        or (system.crews.get(mode.crew or "") and system.crew_sizes[mode.crew or ""] > 1)
        for _, mode, kind, time in durations(components)
        if time.distribution != "exponential"
    ]
    return (
        any(phased)
        or any(c.lifetime and c.lifetime.spare and not system.ages(c.lifetime) for c in components)
        or any(0 < scope.exact(c.switch_failure) < _RARE_SWITCH for c in components)
    )


def _by_units(model: Compiled, condition: str | None, reward: str | None, horizon: float) -> Engine:
    declared = model.declared
    others = {
        "phases": declared.phases,
        "stop_when_down": declared.stopped_when_down,
        "rates that depend on time": model.dependence.roles(TIME),
    }
    if unheld := [name for name, given in others.items() if given]:
        raise MeasureError(
            f"simulation cannot follow times that are not exponential together with "
            f"{listed(unheld)}. Give each of those times its `phases`."
        )
    blueprint = outline(model)
    target = blueprint.down if condition is None else condition_in(model, blueprint, condition)
    assert target is None or isinstance(target, Expr)
    earned = Reward() if reward is None else reward_of(blueprint, reward)
    return plant_engine(model.parts("this simulation"), target, earned, horizon)


def _by_rules(model: Compiled, condition: str | None, reward: str | None, horizon: float) -> Engine:
    model.check_phases()
    blueprint = model.rules()
    target = None if condition is None else condition_in(model, blueprint, condition)
    earned = Reward() if reward is None else reward_of(blueprint, reward)
    if isinstance(blueprint.dynamics, Graph):
        return _of_graph(model, target, earned, horizon)
    assert target is None or isinstance(target, Expr)
    system, declared = model.system, model.declared

    def distance(asked: Expr) -> Expr:
        if system and target is None and not (declared.says_when_down or declared.phases):
            return model.scope.fold(failures_left(system.gate, blueprint.formulas))
        return distance_to(asked)

    return rules_engine(blueprint, model.scope, target, distance, earned, horizon)


def _of_graph(
    model: Compiled, target: StateFunction | None, earned: Reward, horizon: float
) -> Engine:
    chain = model.chain

    def distance(asked: Expr) -> Expr:
        holds = evaluate(asked, {graphs.STATE.name: np.arange(chain.size)}) + np.zeros(chain.size)
        return graphs.steps_to(chain, holds != 0)

    engine = rules_engine(
        graphs.as_rules(chain),
        model.scope,
        None if target is None else graphs.by_number(chain, target),
        distance,
        replace(earned, states=graphs.by_number(chain, earned.states)),
        horizon,
    )
    pattern = chain.rates if chain.homogeneous else chain.space.pattern
    classes = closed_classes(pattern)[reachable(pattern, chain.initial != 0)]
    if chain.homogeneous:  # no stay may be too long to have been met
        exits = exit_rates(pattern)[reachable(pattern, chain.initial != 0)]
        engine = replace(
            engine, settling=max(engine.settling, 1 / exits[exits > 0].min(initial=np.inf))
        )
    if engine.one_way or (classes.min() >= 0 and not np.ptp(classes)):
        return engine
    return replace(engine, settling=np.inf, one_way="it can leave some states for good")
