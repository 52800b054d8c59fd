"""A model for the engine that follows each unit."""

from dataclasses import replace

from ctmc.chain.blueprint import Reward
from ctmc.components.specification import COST
from ctmc.declaration.compiled import Compiled
from ctmc.errors import MeasureError, listed
from ctmc.expressions import TIME, Expr, Name, parse, substitute
from ctmc.routes.approximate import outline, reward_of
from ctmc.routes.paths.flattening import flattened
from ctmc.simulation.machine import Engine
from ctmc.simulation.plant.tables import Asked, plant_engine


def by_units(model: Compiled, condition: str | None, reward: str | None, horizon: float) -> Engine:
    declared, system = model.declared, model.parts("this simulation")
    flat = flattened(model) if declared.sub_models else None
    whole = Compiled(flat.declared) if flat else model
    blueprint = outline(model)
    rewards = dict.fromkeys(declared.reward_names, Reward()) | dict(blueprint.rewards)
    earned = Reward() if reward is None else reward_of(replace(blueprint, rewards=rewards), reward)
    others = {
        "phases": declared.phases,
        "stop_when_down": declared.stopped_when_down,
        "rates that depend on time": whole.dependence.roles(TIME),
    }
    if declared.is_tree:
        system.down  # noqa: B018 - the engine writes the tree out too, so it has the same limit
    units = whole.parts("this simulation")
    is_coherent = not declared.is_tree or system.gate.is_coherent
    if system.needs_whole_chain or units.needs_whole_chain or not is_coherent:
        raise MeasureError(
            "simulation cannot follow each unit of a model with fixed probabilities, dynamic "
            "gates, `not` or `xor`. Leave the method out, and give declared times their `phases`."
        )
    if unheld := [name for name, given in others.items() if given]:
        raise MeasureError(
            f"simulation cannot follow times that are not exponential together with "
            f"{listed(unheld)}. Give each of those times its `phases`."
        )
    target = blueprint.down
    if condition is not None:
        target = blueprint.labels.get(condition) or substitute(parse(condition), blueprint.formulas)
    assert target is None or isinstance(target, Expr)
    asked = Asked(target, earned, reward == COST, horizon)
    if flat:
        verdict = target or system.down
        asked = replace(
            asked,
            target=substitute(verdict, flat.up) if target or not flat.declared.structure else None,
            reward=flat.reward(earned, with_costs=reward == COST),
            subjects={n: (flat.up.get(n, Name(n)), copies) for n, copies in system.copies.items()},
            verdict=verdict,
        )
    return plant_engine(units, asked)
