"""The route to the first failure of independent groups in series, which may be repaired."""

import math

from ctmc.declaration.compiled import Compiled
from ctmc.errors import AccuracyError, LimitError, NoChain
from ctmc.measures.catalogue import Needs, Question
from ctmc.measures.estimate import Estimate
from ctmc.planning import Offer
from ctmc.routes.parts.exactness import declares_times, is_timed, meets_an_atom, recovers
from ctmc.routes.parts.first_failure import Series, series_of
from ctmc.routes.parts.panels import TESTS_WORTH_SPLITTING, tests_to_follow
from ctmc.routes.request import Request

NAME = "groups in series"
# In states of a whole chain. With tests, a mean life takes a few hundred samples of each stretch.
_COST_OF_COMBINING, _COST_IF_TESTED = 200, 2000
# The whole chain squares a matrix for each stretch between tests, which is slow past this.
_MOST_STATES_IF_TESTED = 300
# A mean life needs each group's curve at all scales of time, and so its squared matrices.
_MULTIPLICATIONS_PER_STATE = 2e4


def offer(request: Request) -> Offer[Estimate] | None:
    model, question = request.model, request.question
    if request.points is not None or question.needs not in (Needs.SURVIVAL, Needs.LIFE):
        return None
    if model.system and model.declared.is_tree and not recovers(model.system):
        return None  # its parts then give the first failure as they stand
    series = series_of(model)
    if series is None or meets_an_atom(series.system, question):
        return None
    is_life = question.needs is Needs.LIFE
    # Where a chain's rates change, nothing here bounds what its late survivors add.
    if is_life and (is_timed(model) or any(g.has_ageing_chain for g in series.groups)):
        return None

    def run(_: float) -> Estimate:
        with request.or_declining(LimitError, AccuracyError, NoChain):
            return question.ask(series.process)

    return Offer(NAME, _cost(model, series, question), run)


def _cost(model: Compiled, series: Series, question: Question) -> float:
    is_life = question.needs is Needs.LIFE
    system, sizes = series.system, [group.states for group in series.groups]
    cost, is_split = sum(sizes), len(sizes) + len(series.vital) > 1
    if is_life and is_split:
        chains = (group.states for group in series.groups if group.recovers)
        cost += sum(states**3 for states in chains) / _MULTIPLICATIONS_PER_STATE
    if declares_times(system, system.components):  # the whole chain is then no rival
        return cost
    if any(name in system.shared.nested for name in series.vital):
        return min(cost, model.least_states / 2)  # which does not count a model's own states
    is_tested = any(mode.dates for each in system.components.values() for mode in each.modes)
    cost += _COST_IF_TESTED if is_life and is_tested else _COST_OF_COMBINING
    # The whole chain has each combination of the groups' states, even if it cannot tell so itself,
    # and must follow the tests of all of them over their common period.
    whole = math.prod(group.states for group in series.groups if group.recovers)
    horizon = None if is_life or question.times is None else question.times.max()
    is_dearer = whole > cost or (is_tested and model.least_states > _MOST_STATES_IF_TESTED)
    is_dearer |= tests_to_follow(system, horizon) > TESTS_WORTH_SPLITTING
    return min(cost, model.least_states / 2) if is_split and is_dearer else cost
