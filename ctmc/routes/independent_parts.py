"""The route that solves each group of dependent components alone, and combines the groups."""

from collections.abc import Mapping

from ctmc.components.system import System
from ctmc.declaration.compiled import Compiled
from ctmc.errors import LimitError, MeasureError
from ctmc.expressions import TIME, apply
from ctmc.measures.catalogue import Needs, Question
from ctmc.measures.estimate import Estimate
from ctmc.planning import Offer
from ctmc.routes.costs import MOST_COUNTED
from ctmc.routes.parts.exactness import declares_times, has_closed_form, is_exact, meets_an_atom
from ctmc.routes.parts.modules import module_of
from ctmc.routes.parts.panels import TESTS_WORTH_SPLITTING, tests_to_follow
from ctmc.routes.parts.process import IndependentProcess
from ctmc.routes.parts.structure_probability import Criterion, Structure
from ctmc.routes.parts.weighted_sum import weighted_sum_of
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
    system, criterion = model.system, _criterion(model)
    if system is None or criterion is None or not system.fail_while_down:
        return None
    is_timed = bool(model.dependence.roles(TIME))
    # Where nothing comes back, to be up is never to have failed.
    is_final = not any(component.recovers for component in system.components.values())
    knows = {Needs.MOMENT: True, Needs.SURVIVAL: is_final, Needs.LIFE: is_final and not is_timed}
    in_long_run = question.needs is Needs.MOMENT and question.times is None
    has_flows = criterion.is_coherent and not system.falls_by_jumps
    additions = _additions(system, criterion, question)
    if (
        not knows.get(question.needs)
        or not (has_flows or question.name.endswith(_OF_OCCUPANCY))
        or (
            system.has_timers
            and not (in_long_run and not any(m.dates for m in model.declared.modes))
        )
        or not is_exact(system, in_long_run)
        or meets_an_atom(system, question)
        or criterion.width > _MOST_LATTICE_POINTS
        or additions > _MOST_ADDITIONS
    ):
        return None
    cost = _cost(system, is_timed) + additions / _ADDITIONS_PER_STATE
    tests = tests_to_follow(system, None if question.times is None else question.times.max())
    if tests > TESTS_WORTH_SPLITTING and len(system.modules) > 1:
        cost = min(cost, model.least_states / 2)

    def run(_: float) -> Estimate:
        with request.or_declining(LimitError):
            return question.ask(process(model))

    return Offer(NAME, cost, run)


def separable_system(model: Compiled) -> System | None:
    """The model's components, if their structure alone says when it is down, at all times."""
    d = model.declared
    return None if d.says_when_down or d.phases or d.stopped_when_down else model.system


def process(model: Compiled) -> IndependentProcess:
    """It raises `LimitError` for what is not exact for the declared distributions."""
    system, criterion = model.parts("solving part by part"), _criterion(model)
    if criterion is None:
        raise MeasureError(
            "this needs a model of components whose structure, or a weighted sum of them, says "
            "when it is down, with no phases and nothing stopped. For other models, see the "
            "sensitivities."
        )
    if criterion.width > _MOST_LATTICE_POINTS:
        raise LimitError(
            f"the weighted sum takes over {_MOST_LATTICE_POINTS:,} values. Round its weights."
        )

    def make() -> IndependentProcess:
        modules = [module_of(system, names) for names in system.modules]
        return IndependentProcess(modules, criterion, system.copies)

    return kept(model, NAME, make)


def _criterion(model: Compiled) -> Criterion | None:
    declared, system = model.declared, model.system
    if system is None or declared.phases or declared.stopped_when_down:
        return None
    if not declared.says_when_down:
        return Structure(system.gate)
    condition = model.condition(declared.down or declared.up)
    if isinstance(condition, Mapping):
        return None
    up = apply("not", condition) if declared.down else condition
    return weighted_sum_of(model.scope.fold(up), system.copies)


def _additions(system: System, criterion: Criterion, question: Question) -> int:
    points = 1 if question.times is None else len(question.times)
    is_tested = any(mode.test for each in system.components.values() for mode in each.modes)
    if question.times is None:
        is_integral = is_tested or question.needs is not Needs.MOMENT
    else:
        is_integral = question.name.startswith("interval") or question.needs is Needs.LIFE
    outcomes = sum(copies + 1 for copies in system.copies.values())
    return criterion.width * outcomes * (points + _NODES_OF_AN_INTEGRAL * is_integral)


def _cost(system: System, is_timed: bool) -> float:
    lifetimes = [each.lifetime for each in system.components.values() if each.lifetime]
    has_no_chain = any(life.spare == "cold_new" and system.ages(life) for life in lifetimes)
    if has_no_chain:
        return 0.0
    chains = [
        names
        for names in system.modules
        if not (len(names) == 1 and system.components[names[0]].lifetime)
        and not (declares_times(system, names) and has_closed_form(system, names))
    ]
    states = min(sum(map(system.least_states, chains)), MOST_COUNTED)
    if declares_times(system, system.components) or (lifetimes and not is_timed):
        # Closed forms are better than any chain of the same units.
        return 0.0 if states < _COST_IF_TIMED else states
    states = min(sum(map(system.least_states, system.modules)), MOST_COUNTED)
    return states + (_COST_IF_TIMED if is_timed else _COST_OF_COMBINING)
