"""Questions that only a model of components can answer."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Unpack

import numpy as np

from ctmc.chain.blueprint import Rules
from ctmc.components.durations import Duration
from ctmc.components.generator import blueprint_of, check_size
from ctmc.components.phase_type import fit_of
from ctmc.components.specification import durations
from ctmc.declaration.compiled import Compiled
from ctmc.declaration.declaration import Declaration
from ctmc.effort import Options, applying
from ctmc.errors import MeasureError, ModelError, located
from ctmc.expressions import ONE, TIME, Scope, to_text
from ctmc.model.model import Model, compiled, model_of
from ctmc.model.table import Table
from ctmc.routes.importance import importance_of


def importance(model: Model, time: float | str | None = None, **options: Unpack[Options]) -> Table:
    """Each component's importance for the unavailability, at `time` or in the long run.

    `birnbaum` is the probability that one unit decides whether the system is up. `criticality` is
    the probability, given that the system is down, that mending that unit would bring it up.
    `downtime_share` divides the downtime by how often mending all of a component would.
    `fussell_vesely` is the probability, given that the system is down, that a minimal cut set with
    the component has failed. The two worths are the factors by which the unavailability rises with
    the component failed, and falls with it working.
    Where the first three are simulated, each has a column of its errors. See `Model.solve` for the
    `options`.
    """
    inside = compiled(model)
    with located(inside.declared.source), applying(options):
        if np.ndim(np.asarray(time)):
            raise ModelError("importance takes one time. Call it for each.")
        found = importance_of(inside, inside.times(time))
        if inside.declared.is_tree:
            inside.trees.warn_of_whole_parts("importance")
        inside.caution()
    order = np.argsort(-np.array(found["downtime_share"]), kind="stable")
    columns = {"component": list(inside.parts("importance").components), **found}
    return Table({name: np.array(values)[order] for name, values in columns.items()})


def phase_fits(model: Model) -> Table:
    """How well phases stand in for each life, repair time or lead time that is not exponential.

    The mean is always exact. `cv` is the standard deviation over the mean, and `distance` the
    largest gap between the two distribution functions.
    """
    return _fits(model, lambda duration: duration.distribution != "exponential")


def fits_in_use(model: Model) -> Table:
    """Those of the fits that are what the model means."""
    return _fits(model, lambda time: time.distribution != "exponential" and not time.is_declared)


def _fits(model: Model, is_wanted: Callable[[Duration], bool]) -> Table:
    inside = compiled(model)
    with located(inside.declared.source):
        rows = [
            {"component": owner, "mode": mode, "time": kind, "distribution": time.distribution}
            | asdict(fit_of(time, scope))
            for owner, mode, kind, time, scope in _times(inside)
            if is_wanted(time)
        ]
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


def _times(model: Compiled, prefix: str = "") -> Iterator[tuple[str, str, str, Duration, Scope]]:
    """With the component or stock of each, its mode, and which time it is."""
    declared = model.declared
    for component, mode, kind, time in durations(declared.components.values()):
        which = "age" if mode.is_planned and kind == "life" else kind
        yield prefix + component.name, mode.name, which, time, model.scope
    for name, stock in declared.all_stocks.items():
        yield prefix + name, "", "lead_time", stock.lead_time, model.scope
    for name, inner in model.inner.items():
        yield from _times(inner, f"{prefix}{name}.")


def clock_chain(model: Model) -> Model:
    """Weibull units with one shape β, as a chain with constant rates in the time t^β."""
    inside = compiled(model)
    with located(inside.declared.source):
        system, source = inside.parts("a clock of ageing"), inside.declared
        lives = [c.lifetime for c in system.components.values() if c.lifetime]
        shapes = {inside.scope.exact(life.shape) for life in lives}
        is_timed = bool(inside.dependence.roles(TIME))
        if len(lives) < len(system.components) or len(shapes) != 1 or source.phases or is_timed:
            raise MeasureError(
                "only unrepaired units with one shape share a clock. This model is a chain as it "
                "stands, with rates that depend on time: use it directly."
            )
        if source.rules:
            raise MeasureError(
                "rules keep to ordinary time, so they share no clock with ageing units. Use the "
                "model directly."
            )
        check_size(system, list(system.components))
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
