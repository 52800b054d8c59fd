"""A model for the engine that follows rules."""

from dataclasses import replace

import numpy as np

from ctmc.chain.blueprint import Graph, Reward, StateFunction
from ctmc.declaration.compiled import Compiled
from ctmc.expressions import Expr, evaluate
from ctmc.routes.approximate import condition_in, reward_of
from ctmc.simulation.distance import distance_to, failures_left
from ctmc.simulation.machine import Engine
from ctmc.simulation.rules import graphs
from ctmc.simulation.rules.tables import rules_engine


def by_rules(model: Compiled, condition: str | None, reward: str | None, horizon: float) -> Engine:
    model.check_phases()
    blueprint = model.rules()
    target = None if condition is None else condition_in(model, blueprint, condition)
    earned = Reward() if reward is None else reward_of(blueprint, reward)
    if isinstance(blueprint.dynamics, Graph):
        return _of_graph(model, target, earned, horizon)
    assert target is None or isinstance(target, Expr)
    system, declared = model.system, model.declared

    def distance(asked: Expr) -> Expr:
        is_own = target is None and not (declared.says_when_down or declared.phases)
        if system and is_own and system.gate.is_coherent:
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

    return rules_engine(
        graphs.as_rules(chain),
        model.scope,
        None if target is None else graphs.by_number(chain, target),
        distance,
        replace(earned, states=graphs.by_number(chain, earned.states)),
        horizon,
    )
