"""Questions that only a model of components can answer."""

from dataclasses import asdict

import numpy as np

from ctmc.chain.blueprint import Rules
from ctmc.components.generator import blueprint_of
from ctmc.components.phase_type import fit_of
from ctmc.components.specification import durations
from ctmc.declaration.declaration import Declaration
from ctmc.errors import MeasureError, ModelError, located
from ctmc.expressions import ONE, TIME, to_text
from ctmc.measures.catalogue import checked_times
from ctmc.model.model import Model, compiled, model_of
from ctmc.model.table import Table
from ctmc.routes import independent_parts
from ctmc.routes.parts.importance import importances


def importance(model: Model, time: float | None = None) -> Table:
    """Each component's importance for the unavailability, at `time` or in the long run.

    `birnbaum` is the probability that one unit decides whether the system is up. `criticality` is
    the probability, given that the system is down, that mending that unit would bring it up.
    `downtime_share` divides the downtime by how often mending all of a component would.
    """
    inside = compiled(model)
    with located(inside.declared.source):
        if np.ndim(np.asarray(time)):
            raise ModelError("importance takes one time. Call it for each.")
        found = importances(independent_parts.process(inside), checked_times(time))
        inside.caution()
    order = np.argsort(-np.array(found["downtime_share"]), kind="stable")
    columns = {"component": list(inside.declared.components), **found}
    return Table({name: np.array(values)[order] for name, values in columns.items()})


def phase_fits(model: Model) -> Table:
    """How well phases stand in for each life or repair time that is not exponential.

    The mean is always exact. `cv` is the standard deviation over the mean, and `distance` the
    largest gap between the two distribution functions.
    """
    inside, rows = compiled(model), []
    with located(inside.declared.source):
        for component, mode, kind, duration in durations(inside.declared.components.values()):
            if duration.distribution != "exponential":
                row = {
                    "component": component.name,
                    "mode": mode.name,
                    "time": kind,
                    "distribution": duration.distribution,
                }
                rows.append(row | asdict(fit_of(duration, inside.scope)))
    headings = (
        "component",
        "mode",
        "time",
        "distribution",
        "phases",
        "wanted_cv",
        "fitted_cv",
        "distance",
    )
    return Table({h: [np.nan if row[h] is None else row[h] for row in rows] for h in headings})


def clock_chain(model: Model) -> Model:
    """Weibull units with one shape β, as a chain with constant rates in the time t^β."""
    inside = compiled(model)
    with located(inside.declared.source):
        system, source = inside.parts("a clock of ageing"), inside.declared
        lives = [c.lifetime for c in source.components.values() if c.lifetime]
        shapes = {inside.scope.exact(life.shape) for life in lives}
        is_timed = bool(inside.dependence.roles(TIME))
        if len(lives) < len(source.components) or len(shapes) != 1 or source.phases or is_timed:
            raise MeasureError(
                "only unrepaired units with one shape share a clock. This model is a chain as it "
                "stands, with rates that depend on time: use it directly."
            )
        blueprint = source.completed(blueprint_of(system, clock=True))
    rules = blueprint.dynamics
    assert isinstance(rules, Rules)
    shape = to_text(inside.scope.fold(lives[0].shape))
    return model_of(
        Declaration(
            name=f"{source.name} on the clock t^{shape}".strip(),
            parameters=dict(source.parameters),
            variables={variable.name: variable for variable in rules.variables},
            rules=list(rules.rules),
            rest_name=rules.rest_name,
            down=[blueprint.down or ONE],
            formulas=dict(blueprint.formulas),
        )
    )
