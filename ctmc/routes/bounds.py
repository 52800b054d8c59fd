"""The route that solves the likely states alone, and proves bounds on what the others can add."""

from functools import partial

from ctmc.chain.exploration.program import max_states
from ctmc.components.workload import workload_of
from ctmc.errors import AccuracyError, LimitError, MeasureError
from ctmc.expressions import TIME
from ctmc.measures.estimate import Estimate
from ctmc.planning import Declined, Offer, is_preferred
from ctmc.routes import costs
from ctmc.routes.approximate import can_approximate, is_table
from ctmc.routes.request import Request

NAME = "bounds"
_STATES_WORTH_A_TRY = 1 / 8  # of the whole chain's, where that is the next offer


def offer(request: Request) -> Offer[Estimate] | None:
    model = request.model
    if request.points is not None or model.is_nudged:
        return None
    run = partial(_run, request)
    return Offer(NAME, costs.QUICK_BOUNDS if model.system else costs.BOUNDS, run)


def _run(request: Request, budget: float) -> Estimate:
    if obstacle := _obstacle(request):
        if request.effort.method == NAME:
            request.refuse(
                MeasureError(f"bounds cannot be proved {obstacle}. Leave the method out.")
            )
        raise Declined
    from ctmc.routes.likely.process import BoundedProcess

    is_last = request.effort.method == NAME or is_preferred(NAME)
    process = BoundedProcess(
        request, budget * _STATES_WORTH_A_TRY if budget <= max_states() else None, is_last
    )
    with request.or_declining(LimitError, AccuracyError, MeasureError):
        question = request.question
        if question.name == "probability":
            found = process.probability(question.argument, question.times)
        else:
            found = question.ask(process)
    if found.error.max() >= 1:
        request.refuse(AccuracyError("the likely states leave out too much to bound the answer."))
    elif process.falls_short:
        request.fallbacks.append(found)
    else:
        return found
    raise Declined


def _obstacle(request: Request) -> str:
    model, question = request.model, request.question
    declared = model.declared
    if not can_approximate(question):
        return f"for {question.name}"
    if declared.states:
        return "for a graph, whose states are all listed already"
    components = declared.components.values()
    inner_phases = any(each.phases for each in declared.sub_models)
    if declared.has_jumps or declared.phases or inner_phases or model.dependence.roles(TIME):
        return "with schedules, timers, phases or rates that depend on time"
    system = model.system
    if model.declared_times or (
        system and any(c.lifetime and system.ages(c.lifetime) for c in components)
    ):
        return "with times that are not exponential"
    if question.name.endswith("reward") and is_table(
        getattr(declared.rewards.get(question.argument), "states", None)
    ):
        return "for a reward that is a table by state"
    if question.times is None and not (
        system and not declared.stopped_when_down and workload_of(system)
    ):
        return "without a time, except for components that are all repaired faster than they fail"
    return ""
