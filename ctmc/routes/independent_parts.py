"""The route that solves each group of dependent components alone, and combines the groups."""

from ctmc.components.system import System
from ctmc.declaration.compiled import Compiled
from ctmc.errors import MeasureError
from ctmc.expressions import TIME
from ctmc.measures.catalogue import Needs
from ctmc.measures.estimate import Estimate
from ctmc.planning import Offer
from ctmc.routes.parts.process import IndependentProcess
from ctmc.routes.request import Request, kept

NAME = "independent parts"
# What combining the groups costs, in states of a whole chain. Means over time are integrated
# point by point, which is dear where each point needs the forward equations.
_COST_OF_COMBINING, _COST_IF_TIMED = 200, 2000
_MOST_COUNTED = 10**300


def offer(request: Request) -> Offer[Estimate] | None:
    model, question = request.model, request.question
    system = separable_system(model)
    if request.points is not None or system is None or not system.fail_while_down:
        return None
    is_timed = bool(model.dependence.roles(TIME))
    # Where nothing comes back, to be up is never to have failed.
    is_final = not any(component.recovers for component in system.components.values())
    knows = {Needs.MOMENT: True, Needs.SURVIVAL: is_final, Needs.LIFE: is_final and not is_timed}
    if not knows.get(question.needs):
        return None
    return Offer(NAME, _cost(system, is_timed), lambda _: question.ask(process(model)))


def separable_system(model: Compiled) -> System | None:
    """The model's components, if their structure alone says when it is down, at all times."""
    d = model.declared
    return None if d.says_when_down or d.phases or d.stopped_when_down else model.system


def process(model: Compiled) -> IndependentProcess:
    system = model.parts("solving part by part")
    if separable_system(model) is None:
        raise MeasureError(
            "this needs a model of components whose structure alone says when it is down, "
            "with no phases and nothing stopped. For other models, see the sensitivities."
        )
    return kept(model, NAME, lambda: IndependentProcess(system))


def _cost(system: System, is_timed: bool) -> float:
    lifetimes = [each.lifetime for each in system.components.values() if each.lifetime]
    has_no_chain = any(life.spare == "cold_new" and system.ages(life) for life in lifetimes)
    if has_no_chain or (lifetimes and not is_timed):  # their laws are closed forms
        return 0.0
    states = sum(map(system.least_states, system.modules))
    return min(states + (_COST_IF_TIMED if is_timed else _COST_OF_COMBINING), _MOST_COUNTED)
