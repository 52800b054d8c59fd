"""The one place where a route is chosen. A new route is a file with a `NAME` and an `offer`,
and a line here.
"""

from importlib import import_module
from typing import NamedTuple

import numpy as np

from ctmc.chain.exploration.program import max_states
from ctmc.declaration.compiled import Compiled
from ctmc.effort import Effort, current
from ctmc.errors import AccuracyError, CtmcError, LimitError, MeasureError, quoted
from ctmc.measures.catalogue import Needs, Question
from ctmc.measures.estimate import Estimate
from ctmc.planning import Declined, Offer, choose
from ctmc.routes import (
    costs,
    safety,
    whole_chain,
)
from ctmc.routes.approximate import interval_text
from ctmc.routes.request import Points, Request
from ctmc.solvers import TOLERANCE


class Route(NamedTuple):
    file: str
    method: str | None  # what a user names to insist on it; None if it hands on to any
    needs_components: bool = False  # then other models do not pay for importing it


ROUTES = (
    Route("whole_chain", "exact"),
    Route("symmetric_states", "exact"),
    Route("independent_parts", "exact", needs_components=True),
    Route("part_readings", "exact", needs_components=True),
    Route("series_groups", "exact", needs_components=True),
    Route("fixed_repairs", "exact", needs_components=True),
    Route("gates", None, needs_components=True),
    Route("batch", "exact"),
    Route("bounds", "bounds"),
    Route("simulation", "simulation"),
)


def offers(request: Request) -> list[Offer[Estimate]]:
    """What the routes that can answer would charge. Costs are counted in states to solve."""
    if request.question.needs is Needs.ANOTHER:
        return []
    method, has_components = request.effort.method, bool(request.model.declared.components)
    routes = (
        import_module(f"ctmc.routes.{route.file}")
        for route in ROUTES
        if (method in (None, route.method) or route.method is None)
        and has_components >= route.needs_components
    )
    return [offer for route in routes if (offer := route.offer(request)) is not None]


def answer(model: Compiled, question: Question, points: Points | None = None) -> Estimate:
    """By the cheapest route. With `points`, raises `Declined` if none takes them all at once."""
    if question.needs is Needs.ANOTHER and points is None:
        return safety.derived(model, question, answer(*safety.basis(model, question)))
    if question.name == "probability" and model.declared.is_tree:
        model.trees.check_condition(question.argument)
    request = Request(model, question, points)
    effort, times = request.effort, None if question.times is None else question.times.tobytes()
    # An approximate answer is given again, unless there is now more time for it.
    key = question.name, question.argument, times, effort.tolerance, effort.method, effort.seed
    seconds, earlier = model.processes.get(key, (0.0, None))
    if seconds >= effort.budget * effort.share:
        return earlier
    try:
        found = choose(offers(request))
    except Declined:
        if points is not None:
            raise
        if not request.fallbacks:
            raise refusal(request) from None
        found = request.fallbacks[0]
    found = min([found, *request.fallbacks], key=lambda each: each.error.max())
    model.caution()
    _warn_of_start(model, question)
    _warn_of_planned_stops(model, question)
    safety.warn_of_no_failures(model, question, found)
    if points is None:
        judge(request, found)
    if found.is_approximate and not effort.interruptions:
        model.processes[key] = effort.budget * effort.share, found
    return found


def exact_answer(model: Compiled, question: Question) -> Estimate:
    """For a route that builds on it, and so with no judgement, no warning and no fit."""
    request = Request(model, question, effort=Effort(method="exact"))
    try:
        return choose(offer for offer in offers(request) if offer.cost != costs.FIT)
    except Declined:
        reasons = [*map(str, request.refusals), f"a model within it has no exact {question.text}."]
        raise LimitError(reasons[0]) from None


def is_exact(model: Compiled, question: Question) -> bool:
    """Whether an exact route expects to answer quickly."""
    if question.needs is Needs.ANOTHER:
        return is_exact(*safety.basis(model, question))
    if model.spaces.has_refused or current().method not in (None, "exact"):
        return False
    exact = offers(Request(model, question, effort=Effort(method="exact")))
    fits = model.least_states <= max_states()
    return any(o.cost < costs.QUICK_BOUNDS and (fits or o.name != whole_chain.NAME) for o in exact)


def refusal(request: Request) -> CtmcError:
    """The first route's reason, and then the others'."""
    if not request.refusals:
        return MeasureError(
            f"the method {request.effort.method!r} cannot give {request.question.name} for this "
            "model. Leave the method out."
        )
    first, reasons = request.refusals[0], dict.fromkeys(map(str, request.refusals))
    # A route that ran, and fell short, says more than one that could not start.
    has_tried = any(isinstance(each, AccuracyError) for each in request.refusals)
    return (AccuracyError if has_tried else type(first))(" Besides: ".join(reasons))


def judge(request: Request, found: Estimate) -> None:
    """Raise if the tolerance is missed, and warn if an approximate answer was not asked for."""
    effort, name = request.effort, request.question.text
    errors = np.where(found.beyond, 0, found.error)
    worst = found[np.unravel_index(errors.argmax(), errors.shape)]
    if effort.interruptions and found.is_approximate:
        request.model.warn("interrupted: this is the best answer so far.")
    elif effort.tolerance is not None and errors.max() > effort.tolerance:
        remedy = "a larger budget or " * found.is_approximate
        raise AccuracyError(
            f"the tolerance of {effort.tolerance:g} was not reached. The best answer for {name} is "
            f"{interval_text(worst)}. Give {remedy}a wider tolerance."
        )
    elif (
        found.is_approximate
        and not (effort.tolerance or effort.method)
        and errors.max() > TOLERANCE
    ):
        how = "bounded from the likely states" if found.kind == "bound" else "simulated"
        request.model.warn(
            f"no exact method can hold this model, so answers are {how}, and have fewer digits. "
            "Read each with its error, or give a tolerance."
        )


def _warn_of_start(model: Compiled, question: Question) -> None:
    start = model.declared.assumed_start
    follows_start = question.times is not None or question.needs in (Needs.SURVIVAL, Needs.LIFE)
    if start is not None and follows_start and model.chain.down[0]:
        model.warn(
            f"no initial state is named, so the system starts in {quoted(start)}, the first state "
            "named, which is down. Give `initial`, or --initial."
        )


def _has_planned_stops(model: Compiled) -> bool:
    own = any(mode.is_planned and mode.repair for mode in model.declared.modes)
    return own or any(map(_has_planned_stops, model.inner.values()))


def _warn_of_planned_stops(model: Compiled, question: Question) -> None:
    if question.needs in (Needs.SURVIVAL, Needs.LIFE) and _has_planned_stops(model):
        model.warn(
            "a stop for preventive work counts as a failure where it brings the system down. For "
            "breakdowns alone, leave the time out of `preventive`."
        )
