"""Which components matter: exactly for independent parts, and otherwise by simulation."""

from dataclasses import replace

import numpy as np

from ctmc.declaration.compiled import Compiled
from ctmc.errors import AccuracyError, LimitError, MeasureError, NoChain
from ctmc.measures.catalogue import question
from ctmc.measures.estimate import Estimate
from ctmc.measures.process import Times
from ctmc.planning import Declined, Offer, choose
from ctmc.routes import costs, independent_parts, planner, simulation
from ctmc.routes.parts.importance import importances
from ctmc.routes.request import Request

Columns = dict[str, list[float]]


def importance_of(model: Compiled, times: Times) -> Columns:
    """A simulation adds each figure's relative error."""
    model.parts("importance")
    request = Request(model, question("unavailability", times))

    def exactly(_: float) -> Columns:
        with request.or_declining(LimitError, MeasureError):
            process = independent_parts.process(model)
        with request.or_declining(LimitError, NoChain, AccuracyError):
            return importances(process, times)

    def by_simulation(_: float) -> Columns:
        from ctmc.routes.paths.process import SimulatedProcess

        with request.or_declining(LimitError, MeasureError):
            found = SimulatedProcess(request).blame(None if times is None else float(times[0]))
        planner.judge(request, found[0])
        return _columns(found[0], found[1::3], found[2::3], found[3::3])

    ways = {
        "exact": Offer(independent_parts.NAME, 0, exactly),
        simulation.NAME: Offer(simulation.NAME, costs.SIMULATION, by_simulation),
    }
    try:
        return choose(
            offer for method, offer in ways.items() if request.effort.method in (None, method)
        )
    except Declined:
        raise planner.refusal(
            replace(request, question=replace(request.question, name="importance"))
        ) from None


def _columns(down: Estimate, birnbaum: Estimate, critical: Estimate, blamed: Estimate) -> Columns:
    """What was seen too seldom for an interval is missing."""
    figures = {
        "birnbaum": (birnbaum.value, birnbaum.error),
        "criticality": (critical.value / down.value, critical.error + down.error),
        "downtime_share": (blamed.value / (blamed.value.sum() or 1), blamed.error + down.error),
    }
    values = {
        name: np.where(error < 1, value, np.nan).tolist()
        for name, (value, error) in figures.items()
    }
    errors = {
        f"{name}_error": np.where(error < 1, error, np.nan).tolist()
        for name, (_, error) in figures.items()
    }
    return values | errors
