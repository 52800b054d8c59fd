"""What is too rare to happen in a simulation, and yet decides its answer."""

import math

import pytest

import ctmc
from tests.oracles import close, graph

QUICK = {"method": "simulation", "budget": 0.5}
FIXED = {"distribution": "fixed", "value": 1}


def pair():
    model = ctmc.Model().variable("n", max=2).variable("s", max=2)
    return model.rule(when="n > 0", rate=2, set={"n": "n - 1"})


def storable(way_in, way_out):
    """Two stored states take turns quickly, so that neither is a long stay by itself."""
    model = pair().rule(when="n < 2 and s == 0", rate=1, set={"n": "n + 1"}).mark_down("n == 2")
    model.rule(when="s == 0 and n == 0", rate=way_in, set={"s": 1})
    model.rule(when="s > 0", rate=5, set={"s": "3 - s"})
    return model.rule(when="s == 2", rate=way_out, set={"s": 0})


def holds(model, measure, expected, times=None):
    found = model.solve(measure, times, **QUICK)
    assert abs(found.value - expected) <= 2 * found.error * abs(found.value)
    return found


@pytest.mark.parametrize("measure", ["unavailability", "failure_frequency"])
def test_a_rare_long_stay_leaves_no_long_run(measure):
    with pytest.raises(ctmc.AccuracyError, match=r"takes a time of about 1e\+13"):
        storable(1e-13, 1e-13).solve(measure, **QUICK)


@pytest.mark.parametrize("measure", ["mttf", "time_to_failure_sd"])
def test_a_rare_long_stay_in_safety_leaves_no_mean_life(measure):
    with pytest.raises(ctmc.AccuracyError, match="a rare stay in which nothing can fail"):
        storable(1e-13, 1e-13).solve(measure, **QUICK)


@pytest.mark.filterwarnings("ignore::ctmc.CtmcWarning")
@pytest.mark.parametrize("measure", ["unavailability", "mttf", "time_to_failure_sd"])
def test_a_stay_that_the_run_outlasts_is_in_its_error(measure):
    model = storable(1e-7, 1e-2)
    assert holds(model, measure, model.solve(measure).value).error < 0.1


def test_a_long_stay_made_of_quick_steps_leaves_no_long_run():
    queue = ctmc.Model().variable("q", max=30).variable("x", max=1).mark_down("x == 1 or q >= 15")
    queue.rule(rate="1 if x else 0.01", set={"x": "1 - x"})
    queue.rule(when="q < 30", rate="0.1 if q < 10 else 3", set={"q": "q + 1"})
    with pytest.raises(ctmc.AccuracyError, match="takes a time of about"):
        queue.rule(when="q > 0", rate=1, set={"q": "q - 1"}).unavailability(**QUICK)


def test_a_state_that_almost_cannot_fail_leaves_no_mean_life():
    model = pair().rule(when="n < 2", rate="1e-7 if s else 1", set={"n": "n + 1"})
    with pytest.raises(ctmc.AccuracyError, match="a rare stay in which"):
        model.rule(rate=1e-12, set={"s": 1}).mark_down("n == 2").mttf(**QUICK)


def test_a_rare_flurry_of_failures_leaves_no_frequency():
    model = ctmc.Model().variable("x", max=1).variable("y", max=1).mark_down("x == 1")
    model.rule(rate="(1 if x else 0.01) + 1e7 * y", set={"x": "1 - x"})
    with pytest.raises(ctmc.AccuracyError, match="no estimate"):
        model.rule(rate="0.1 if y else 1e-10", set={"y": "1 - y"}).failure_frequency(**QUICK)


@pytest.mark.filterwarnings("ignore::ctmc.CtmcWarning")
@pytest.mark.parametrize(("stock", "is_wide"), [(4, True), (12, False)])
def test_a_penalty_for_an_empty_shelf_is_in_the_error_if_it_can_matter(stock, is_wide):
    spares = {"stock": stock, "lead_time": 10}
    model = ctmc.Model().component("a", rate=0.001, repair=1, cost=1, spares=spares).structure("a")
    model.add_reward("cost", "1e6 * (a_spares == 0)")
    assert (holds(model, "reward:cost", model.reward("cost")).error > 0.1) == is_wide


def test_a_slow_variable_that_shelters_nothing_leaves_the_mean_life_alone():
    model = pair().rule(when="n < 2", rate=1, set={"n": "n + 1"}).mark_down("n == 2")
    model.rule(rate=1e-13, set={"s": "2 - s"})
    close(model.mttf(method="simulation", tolerance=0.01), 4, 0.02)


def test_a_start_that_is_left_for_good_is_waited_for():
    def worn(rate):
        model = ctmc.Model().variable("n", max=2).variable("c", max=1).mark_down("n == 2")
        model.rule(rate=3, set={"c": "1 - c"}).rule(when="n == 0", rate=rate, set={"n": 1})
        return model.rule(when="n > 0", rate="n", set={"n": "3 - n"})

    close(worn(0.1).unavailability(method="simulation", tolerance=0.01), 1 / 3, 0.02)
    with pytest.raises(ctmc.AccuracyError, match="not forgotten their start"):
        worn(1e-10).add_reward("r", "n + c").reward("r", **QUICK)


def test_a_start_that_is_left_by_several_unlikely_steps_is_waited_for():
    # The first step is frequent, so that no machine simulates a time of 1e9 within the budget.
    edges = [(0, 1, 0.1), (1, 0, 1), (1, 2, 1e-4), (2, 1, 1), (2, 3, 1e-4), (3, 4, 1), (4, 3, 1)]
    with pytest.raises(ctmc.AccuracyError, match=r"takes a time of about 1e\+09"):
        graph(edges, [1]).unavailability(**QUICK)


def test_a_rare_way_into_safety_is_refused_with_phases():
    model = storable(1e-13, 0).phase("first", 1).phase("rest")
    assert model.mttf() == math.inf
    with pytest.raises(ctmc.MeasureError, match="once 's' is 1, it may never do so"):
        model.mttf(**QUICK)


def test_a_rare_way_into_safety_is_refused_in_a_model_within():
    inner = graph([("ok", "bad", 1), ("ok", "safe", 1e-13)], ["bad"])
    model = ctmc.Model().component("a", model=inner).structure("series(a)")
    with pytest.raises(ctmc.MeasureError, match="whether this model must fail"):
        model.mttf(**QUICK)


def test_the_copies_of_a_model_within_show_their_long_stays():
    edges = [("ok", "bad", 1), ("bad", "ok", 1), ("ok", "x", 1e-13), ("x", "bad", 1e-13)]
    inner = graph([*edges, ("x", "y", 1), ("y", "x", 1)], ["bad"])
    model = ctmc.Model().component("a", model=inner, count=2).component("b", rate=0.5, mttr=1)
    with pytest.raises(ctmc.AccuracyError, match="takes a time of about"):
        model.structure("parallel(parallel(a), series(b))").unavailability(**QUICK)
    with pytest.raises(ctmc.AccuracyError, match="a rare stay in which nothing can fail"):
        model.mttf(**QUICK)
    close(model.structure("series(a, b)").mttf(method="simulation", tolerance=0.02), 0.4, 0.04)


def test_a_variable_that_stops_all_wear_is_refused_beside_declared_times():
    model = ctmc.Model().variable("idle", max=1).rule(rate=1e-13, set={"idle": 1})
    model.component("a", count=2, rate="1 - idle", repair_time=FIXED).structure("parallel(a)")
    with pytest.raises(ctmc.MeasureError, match="once 'idle' is 1"):
        model.mttf(**QUICK)


@pytest.mark.filterwarnings("ignore::ctmc.CtmcWarning")
@pytest.mark.parametrize("measure", ["reward:r", "accumulated_reward:r"])
@pytest.mark.parametrize("kind", ["state", "transition"])
def test_a_huge_reward_that_is_never_met_is_in_the_error(kind, measure):
    model = pair().rule(when="n < 2", rate=1, set={"n": "n + 1"}).mark_down("n == 2")
    model.rule(when="s == 0", rate=1e-12, set={"s": 1}, name="spill")
    model.rule(when="s == 1", rate=1, set={"s": 0})
    earned = {"state": ("n + 1e12 * s", {}), "transition": ("n", {"spill": 1e12})}[kind]
    model.add_reward("r", earned[0], transitions=earned[1])
    time = 10 if "accumulated" in measure else None
    assert holds(model, measure, model.solve(measure, time).value, time).error > 0.5


@pytest.mark.filterwarnings("ignore::ctmc.CtmcWarning")
def test_a_huge_cost_of_a_rare_repair_is_in_the_error():
    model = ctmc.Model().component("a", rate=1, mttr=1, cost=2).structure("parallel(a, b)")
    model.component("b", rate=1e-12, mttr=1, cost=1e12)
    assert holds(model, "reward:cost", 2).error > 0.5
