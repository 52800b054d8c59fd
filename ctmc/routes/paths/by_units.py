"""A model for the engine that follows each unit."""

from ctmc.chain.blueprint import Reward
from ctmc.declaration.compiled import Compiled
from ctmc.errors import MeasureError, listed
from ctmc.expressions import TIME, Expr
from ctmc.routes.approximate import condition_in, outline, reward_of
from ctmc.simulation.machine import Engine
from ctmc.simulation.plant.tables import plant_engine


def by_units(model: Compiled, condition: str | None, reward: str | None, horizon: float) -> Engine:
    declared = model.declared
    others = {
        "phases": declared.phases,
        "stop_when_down": declared.stopped_when_down,
        "rates that depend on time": model.dependence.roles(TIME),
        "variables": declared.variables,
        "a component's own model": declared.sub_models,
        "spares": declared.all_stocks,
        "preventive work, costs or safe failures": any(
            mode.is_planned or mode.cost or mode.is_safe for mode in declared.modes
        ),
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
