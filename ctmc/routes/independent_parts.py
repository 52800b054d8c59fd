"""The route that solves each group of dependent components alone, and combines the groups."""

from ctmc.components.system import System
from ctmc.declaration.compiled import Compiled
from ctmc.errors import AccuracyError, LimitError, MeasureError, NoChain
from ctmc.measures.catalogue import Needs, Question
from ctmc.measures.estimate import Estimate
from ctmc.planning import Offer
from ctmc.routes.costs import MOST_COUNTED, RENEWALS_IN_TIME
from ctmc.routes.parts.assembly import kept_module
from ctmc.routes.parts.criteria import criterion_of
from ctmc.routes.parts.exactness import (
    declares_times,
    inner_model,
    inner_models,
    is_exact,
    is_timed,
    meets_an_atom,
    recovers,
    states_to_solve,
)
from ctmc.routes.parts.panels import TESTS_WORTH_SPLITTING, tests_to_follow
from ctmc.routes.parts.process import IndependentProcess
from ctmc.routes.parts.structure_probability import Criterion
from ctmc.routes.request import Request, kept

NAME = "independent parts"
# What combining the groups costs, in states of a whole chain. Means over time are integrated
# point by point, which is dear where each point needs the forward equations.
_COST_OF_COMBINING, _COST_IF_TIMED = 200, 2000
# A weighted sum takes an addition for each outcome of a module, point of its lattice and time.
_MOST_LATTICE_POINTS, _MOST_ADDITIONS, _ADDITIONS_PER_STATE = 4_000_000, 2e10, 5e4
_NODES_OF_AN_INTEGRAL = 500
_OF_OCCUPANCY = "availability"  # how the names of the measures that need no flows end


def offer(request: Request) -> Offer[Estimate] | None:
    model, question = request.model, request.question
    if request.points is not None or question.needs is Needs.STATES:
        return None
    system, criterion = model.system, criterion_of(model)
    if system is None or criterion is None or not system.fail_while_down:
        return None
    varies = is_timed(model)
    # Where nothing comes back, to be up is never to have failed.
    is_final = question.needs is not Needs.MOMENT and not recovers(system)
    knows = {Needs.MOMENT: True, Needs.SURVIVAL: is_final, Needs.LIFE: is_final and not varies}
    additions = _additions(system, criterion, question)
    if (
        not knows.get(question.needs)
        or not (question.name.endswith(_OF_OCCUPANCY) or criterion.is_coherent)
        or not is_exact(system, by_renewal=question.needs is Needs.MOMENT)
        or meets_an_atom(system, question)
        or criterion.width > _MOST_LATTICE_POINTS
        or additions > _MOST_ADDITIONS
    ):
        return None
    cost = _cost(system, varies) + additions / _ADDITIONS_PER_STATE
    tests = tests_to_follow(system, None if question.times is None else question.times.max())
    # The whole chain's cost leaves out its tests, and the states of a cluster or an inner model.
    has_copies = any(inner_models(system)) and sum(system.counts.values()) > 1
    is_dearer = tests > TESTS_WORTH_SPLITTING or system.clusters
    if has_copies or (is_dearer and len(system.modules) > 1):
        cost = min(cost, model.least_states / 2)
    if question.times is not None and not is_exact(system, by_renewal=False):
        cost += RENEWALS_IN_TIME

    def run(_: float) -> Estimate:
        with request.or_declining(LimitError, NoChain, AccuracyError):
            return question.ask(process(model))

    return Offer(NAME, cost, run)


def separable_system(model: Compiled) -> System | None:
    """The model's components, if their structure alone says when it is down, at all times."""
    d = model.declared
    if d.says_when_down or d.phases or d.stopped_when_down or d.rules or model.system is None:
        return None
    return model.system if model.system.gate.is_coherent else None


def process(model: Compiled) -> IndependentProcess:
    """It raises `LimitError` for what is not exact for the declared distributions."""
    system, criterion = model.parts("solving part by part"), criterion_of(model)
    if criterion is None:
        raise MeasureError(
            "this needs a model of components whose structure, or a condition on them, says "
            "when it is down, with no phases and nothing stopped. For other models, see the "
            "sensitivities."
        )
    if criterion.width > _MOST_LATTICE_POINTS:
        raise LimitError(
            f"the weighted sum takes over {_MOST_LATTICE_POINTS:,} values. Round its weights."
        )

    def make() -> IndependentProcess:
        modules = [kept_module(model, names) for names in system.modules]
        return IndependentProcess(modules, criterion, system.copies)

    return kept(model, NAME, make)


def _additions(system: System, criterion: Criterion, question: Question) -> int:
    points = 1 if question.times is None else len(question.times)
    is_tested = any(mode.dates for each in system.components.values() for mode in each.modes)
    if question.times is None:
        is_integral = is_tested or question.needs is not Needs.MOMENT
    else:
        is_integral = question.name.startswith("interval") or question.needs is Needs.LIFE
    outcomes = sum(copies + 1 for copies in system.copies.values())
    return criterion.width * outcomes * (points + _NODES_OF_AN_INTEGRAL * is_integral)


def _cost(system: System, varies: bool) -> float:
    lifetimes = [each.lifetime for each in system.components.values() if each.lifetime]
    has_no_chain = any(life.spare == "cold_new" and system.ages(life) for life in lifetimes)
    if has_no_chain or all(each.probability for each in system.components.values()):
        return 0.0
    chains = [
        names
        for names in system.modules
        if not (len(names) == 1 and system.components[names[0]].lifetime)
        and (inner_model(system, names) or not declares_times(system, names))
    ]
    states = min(sum(states_to_solve(system, names) for names in chains), MOST_COUNTED)
    if declares_times(system, system.components) or (lifetimes and not varies):
        # Closed forms are better than any chain of the same units.
        return 0.0 if states < _COST_IF_TIMED else states
    states = min(sum(states_to_solve(system, names) for names in system.modules), MOST_COUNTED)
    return states + (_COST_IF_TIMED if varies else _COST_OF_COMBINING)
