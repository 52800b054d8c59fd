"""Drawn models that mix features, by every route and solver, against an independent plain solve.

    draft.py, drawing*.py  from a seed to a model
    covering.py            the seeds of the quick run
    plain_*.py             the plain solve, which imports nothing of the toolkit
    case.py, checks.py     what is asked, and what counts as a fault
    approximate.py         the same for bounds and simulation

`make mixing MODELS=2000 SEED=1` is the long run. A failure shows its seed and its model file.
"""

import os

import pytest

from ctmc import planning
from tests.mixing.approximate import TOLERANCES, check_approximately
from tests.mixing.case import DEFAULT, EXCEEDS, FRACTILE, Question, case_of
from tests.mixing.checks import (
    check_measures,
    check_queries,
    check_round_trip,
    check_slopes,
    check_sweeps,
)
from tests.mixing.covering import QUICK_SEEDS, missing

SEEDS = QUICK_SEEDS
if "MIXING_MODELS" in os.environ:
    FIRST = int(os.environ.get("MIXING_SEED", 0))
    SEEDS = range(FIRST, FIRST + int(os.environ["MIXING_MODELS"]))

# The default plan gets every question, and a forced way a sample: smaller where solving is slow.
QUESTIONS_IF_CONSTANT, QUESTIONS_OTHERWISE = 6, 1
WAYS_FOR_A_SLOPE_IF_CONSTANT, WAYS_FOR_A_SLOPE_OTHERWISE = 2, 1
WAYS_WITH_T = 2
APPROXIMATE_QUESTIONS = {"bounds": 8, "simulation": 4}
EXPLORED_FOR = ("unavailability", "unreliability")


def has_parts(case, question):
    return "components" in case.content and not case.is_marched_to_the_end(question)


def has_whole_chain(case, question):
    return has_parts(case, question) and case.has_chain


def has_fixed_repair(case, question):
    return "fixed repair" in case.draft.features


def is_down_time(case, question):
    return question.measure.startswith(EXCEEDS)


def is_stationary(case, question):
    return not question.is_transient and not case.is_marched_to_the_end(question)


def is_transient(case, question):
    is_cheap = question.times or case.is_constant
    return question.is_transient and is_cheap and not case.draft.is_brisk


def is_not_marched(case, question):
    return is_stationary(case, question) or is_transient(case, question)


def has_t(case, question):
    return case.has_t and bool(question.times) and not case.draft.is_brisk


def has_rules(case, question):
    return "transitions" not in case.content and is_not_marched(case, question)


def has_like_variables(case, question):
    return "like variables" in case.draft.features and is_not_marched(case, question)


def is_explored(case, question):
    return "transitions" not in case.content and question.measure in EXPLORED_FOR


# Each way that can be forced, and the questions to whose answers it can make a difference.
WAYS = {
    "whole chain": has_whole_chain,
    "symmetric states": has_like_variables,
    "independent parts": has_parts,
    "groups in series": has_parts,
    "fixed repairs": has_fixed_repair,
    "elimination": is_stationary,
    "sparse elimination": is_stationary,
    "Gauss-Seidel": is_stationary,
    "matrix exponential": is_transient,
    "uniformisation": is_transient,
    "uniformisation with momentum": is_transient,
    "implicit Krylov": is_transient,
    "counting steps inside": is_down_time,
    "counting steps outside": is_down_time,
    "compiled explorer": is_explored,
    "iterated stages": has_t,
    "merged cases": has_rules,
    "compiled structure": is_not_marched,
}
WAYS_TO_SWEEP = ("batch",)
NOT_OFFERS = (
    "iterated stages",
    "merged cases",
    "compiled structure",
)  # these are chosen by size alone
NOT_NAMED_IN_RESULTS = (
    "whole chain",
    "symmetric states",
    "compiled explorer",
    "batch",
    "groups in series",
    "fixed repairs",
    "counting steps inside",
    "counting steps outside",
)


def check_way(case, way):
    """Late times are always asked about, since that is where a solver stops early."""
    if way in WAYS_TO_SWEEP:
        return check_sweeps(case, [DEFAULT, way])
    questions = [question for question in case.questions if WAYS[way](case, question)]
    is_quick = case.is_constant or way == "fixed repairs"
    most = QUESTIONS_IF_CONSTANT if is_quick else QUESTIONS_OTHERWISE
    if way == "independent parts" and not case.has_t:  # it works each of these out in its own way
        own = [q for q in questions if q.measure in (*case.totals, "failure_frequency")]
    else:
        own = []
    late = [q for q in questions if q.times and q.times[0] in case.draft.late_times]
    return check_measures(case, way, dict.fromkeys(case.some(questions, most) + late + own))


def settle(case):
    if case.faults:
        pytest.fail(case.report(), pytrace=False)


def test_the_quick_run_has_every_feature():
    assert not missing(QUICK_SEEDS), "choose anew: python -m tests.mixing.covering"


@pytest.mark.parametrize("seed", SEEDS)
def test_each_way_equals_the_plain_solve(seed, tmp_path):
    case = case_of(seed, tmp_path)
    check_measures(case, DEFAULT, case.questions)
    ways = [way for way in WAYS if any(WAYS[way](case, q) for q in case.questions)]
    for way in case.some(ways, WAYS_WITH_T) if case.has_t else ways:
        check_way(case, way)
    settle(case)


@pytest.mark.parametrize("seed", SEEDS)
def test_queries_asked_together_of_the_states_within_reach(seed, tmp_path):
    case = case_of(seed, tmp_path)
    if case.is_constant:
        check_queries(case)
    settle(case)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_saved_model_is_the_same(seed, tmp_path):
    case = case_of(seed, tmp_path)
    early = [
        Question(q.measure, q.times[1:2]) for q in case.questions if q.times == case.draft.times
    ]
    own = [q for q in early if q.measure.removeprefix("accumulated_") in case.totals]
    check_round_trip(case, [*case.some(early, 1), *own])
    settle(case)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_sweep_equals_its_points(seed, tmp_path):
    case = case_of(seed, tmp_path)
    for way in WAYS_TO_SWEEP:
        check_way(case, way)
    settle(case)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_derivative_equals_a_difference(seed, tmp_path):
    case = case_of(seed, tmp_path)
    most = WAYS_FOR_A_SLOPE_IF_CONSTANT if case.is_constant else WAYS_FOR_A_SLOPE_OTHERWISE

    def ways_for(question):
        if question.measure == FRACTILE:  # a search, and so many solves by a way that does not suit
            return [DEFAULT]
        return [DEFAULT, *case.some([way for way in WAYS if WAYS[way](case, question)], most)]

    check_slopes(case, ways_for)
    settle(case)


@pytest.mark.parametrize("method", TOLERANCES)
@pytest.mark.parametrize("seed", SEEDS)
def test_an_approximate_answer_holds_the_plain_one(seed, method, tmp_path):
    case = case_of(seed, tmp_path)
    check_approximately(case, method, case.some(case.questions, APPROXIMATE_QUESTIONS[method]))
    settle(case)


@pytest.mark.parametrize("method", TOLERANCES)
def test_an_approximate_route_really_answers(method, tmp_path):
    cases = (case for seed in QUICK_SEEDS if (case := case_of(seed, tmp_path)).is_constant)
    assert any(check_approximately(case, method, case.questions) >= 8 for case in cases)


@pytest.fixture
def accepted_offers(monkeypatch):
    """The names of the offers that have given an answer."""
    names, initialise = set(), planning.Offer.__init__

    def watch(offer, *arguments, **keywords):
        initialise(offer, *arguments, **keywords)
        run = offer.run

        def watched(budget):
            answer = run(budget)
            names.add(offer.name)
            return answer

        object.__setattr__(offer, "run", watched)

    monkeypatch.setattr(planning.Offer, "__init__", watch)
    return names


@pytest.mark.parametrize("way", [way for way in (*WAYS, *WAYS_TO_SWEEP) if way not in NOT_OFFERS])
def test_a_forced_way_is_really_used(way, tmp_path, accepted_offers):
    """A way that always declined, or whose name had changed, would pass the other tests."""
    cases = (case_of(seed, tmp_path) for seed in QUICK_SEEDS)
    for case in (case for case in cases if case.is_constant or case.has_clocks):
        check_way(case, way)
        if way in (accepted_offers if way in NOT_NAMED_IN_RESULTS else case.methods):
            return
    pytest.fail(f"no model of the quick run was solved by {way}")


@pytest.mark.parametrize(
    ("way", "function"),
    [
        ("merged cases", "ctmc.chain.exploration.merging.merged"),
        ("compiled structure", "ctmc.solvers.large_structure.plain_classes"),
    ],
)
def test_a_way_for_large_chains_is_really_used(way, function, tmp_path, monkeypatch):
    monkeypatch.setattr(function, lambda *_: 1 / 0)
    cases = (case for seed in QUICK_SEEDS if (case := case_of(seed, tmp_path)).is_constant)
    assert any(check_way(case, way) or "ZeroDivision" in str(case.faults) for case in cases)
