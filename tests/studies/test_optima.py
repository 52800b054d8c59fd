"""The best value of a parameter, against places that are known in closed form."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ctmc
from ctmc.studies.search import Sample, Search
from tests.oracles import close

# Faster repairs cost more: the cost is price * mu + loss * lam / (lam + mu).
REPAIR = """
down = ["failed"]
parameters = { lam = 0.01, mu = 1, price = 2, loss = 800, idle = 1 }
transitions = [
  { from = "ok", to = "failed", rate = "lam" },
  { from = "failed", to = "ok", rate = "mu" },
]
rewards.cost = { ok = "price * mu", failed = "price * mu + loss" }
"""


def cheapest_rate(loss=800):
    return math.sqrt(loss * 0.01 / 2) - 0.01


def searched(function, low, high, error=1e-15, whole=False):
    """The values are off by up to their stated error."""
    noise = np.random.default_rng(0)

    def sample(place):
        value = function(place) * (1 + error * noise.uniform(-0.9, 0.9))
        return Sample(value, error * abs(value), error > 1e-6)

    return Search(sample, low, high, whole).minimum()


def unit(failing, repair=1):
    model = ctmc.Model(parameters={"x": 1}).transition("ok", "failed", failing)
    return model.transition("failed", "ok", repair).start_in("ok").mark_down("failed")


@given(st.floats(-6, 6), st.floats(0.5, 3), st.floats(0.5, 3), st.sampled_from([1e-15, 1e-10]))
def test_a_smooth_floor_is_placed_within_its_stated_error(exponent, rise, fall, error):
    best = 10**exponent
    found = searched(
        lambda x: (x / best) ** rise / rise + (best / x) ** fall / fall,
        best / 37,
        best * 500,
        error,
    )
    assert found.lower <= best <= found.upper
    assert abs(found.place / best - 1) <= found.error < 5e-6


@given(st.floats(1.5, 9), st.floats(0.01, 100), st.sampled_from([1e-15, 1e-9]))
def test_a_kink_is_not_taken_for_a_parabola(best, slope, error):
    found = searched(lambda x: 1 + max(best - x, slope * (x - best)), 1, 10, error)
    assert found.lower <= best <= found.upper
    assert found.error < 1e-6


def test_the_foot_of_a_step_is_not_rounded_over_it():
    found = searched(lambda x: 9 - x if x < 4 else x + 5, 1, 7)
    assert 4 * (1 - 1e-6) < found.place < 4 <= found.upper


def test_the_deepest_valley_wins_though_the_scan_sees_another_as_lower():
    def valleys(x):
        return 3 - math.exp(-((x - 3) ** 2)) - 1.1 * math.exp(-(((x - 8.17) / 0.2) ** 2))

    close(searched(valleys, 1, 9).place, 8.17, 1e-6)


@pytest.mark.parametrize(("low", "high", "best"), [(0, 1, 3e-5), (-5, 5, -1.234), (1e-9, 1e9, 7)])
def test_ranges_of_any_sign_and_scale(low, high, best):
    close(searched(lambda x: 1 + math.atan(x / best - 1) ** 2, low, high).place, best, 1e-6)


@settings(max_examples=25)
@given(st.integers(0, 5000), st.integers(0, 5000), st.integers(0, 5000))
def test_whole_numbers_are_found_exactly(low, width, best):
    found = searched(lambda n: 1 + abs(n - best) ** 1.5, low, low + width, whole=True)
    assert found.lower == found.place == found.upper == min(max(best, low), low + width)


def test_rough_values_give_a_range_that_holds_the_best():
    found = searched(lambda x: x / 300 + 300 / x, 10, 5000, error=0.01)
    assert found.is_rough
    assert 150 < found.lower < 300 < found.upper < 600


def test_the_cheapest_repair_rate(write):
    model = ctmc.load(write("repair.toml", REPAIR))
    found = ctmc.solve_for(model, "mu", "reward:cost", between=(1e-3, 1e3), minimise=True)
    close(found, cheapest_rate(), 1e-6)


@pytest.mark.parametrize(("measure", "goal"), [("availability", "maximise"), ("mttf", "maximise")])
def test_an_availability_that_rounds_to_one_still_has_a_best(measure, goal):
    model = unit("1e-20 * (x + 9 / x)")
    close(ctmc.solve_for(model, "x", measure, between=(1, 50), **{goal: True}), 3, 1e-6)


def test_so_has_an_unavailability():
    model = unit(1, "1e-20 / (x + 9 / x)")
    close(ctmc.solve_for(model, "x", "unavailability", between=(1, 50), minimise=True), 3, 1e-6)


def test_at_a_time():
    """Up at t = 2 with the chance x t exp(-x t)."""
    model = ctmc.Model(parameters={"x": 1}).transition("new", "run", "x").start_in("new")
    model.transition("run", "worn", "x").mark_up("run")
    found = ctmc.solve_for(model, "x", "availability", between=(0.01, 9), time=2, maximise=True)
    close(found, 0.5, 1e-6)


@pytest.mark.parametrize(
    ("goal", "end", "side"), [("minimise", 2, "lower"), ("maximise", 7, "upper")]
)
def test_an_end_of_the_range_is_named_each_time(goal, end, side):
    model = unit("x")
    for _ in range(2):
        with pytest.warns(ctmc.CtmcWarning, match=f"x = {end}, the {side} end"):
            assert (
                ctmc.solve_for(model, "x", "unavailability", between=(2, 7), **{goal: True}) == end
            )


def test_a_best_value_just_inside_the_range_is_not_an_end():
    found = ctmc.solve_for(unit("x + 9 / x"), "x", "mttf", between=(2.999, 50), maximise=True)
    close(found, 3, 1e-6)


def test_a_stock_is_whole():
    model = ctmc.example("spares_decision")
    costs = [model.with_parameters(S=stock).reward("cost") for stock in range(9)]
    found = ctmc.solve_for(model, "S", "reward:cost", between=(0, 8), minimise=True)
    assert (type(found), found) == (int, np.argmin(costs))


def test_the_command_gives_a_row_for_each_setting(cli, write):
    path = write("repair.toml", REPAIR)
    asking = ("sweep", path, "--measure", "reward:cost", "--json", "--solve-for")
    inner, outer = cli(*asking, "mu=0.1:5", "--minimise", "--vary", "loss=800,80000")["results"]
    assert inner["mu_lower"] <= cheapest_rate() <= inner["mu_upper"]
    close(inner["mu"], cheapest_rate(), inner["mu_error"])
    close(inner["reward:cost"], 7.98, 1e-12)
    assert inner["mu_error"] < 1e-6
    assert (inner["note"], outer["note"], outer["mu"]) == ("", "at the upper end of the range", 5)
    [flat] = cli(*asking, "idle=1:2", "--maximise")["results"]
    assert flat["note"].startswith("flat")
    assert (flat["idle_lower"], flat["idle_upper"]) == (1, 2)


def test_a_target_is_met_for_each_setting(cli, write):
    asking = ("sweep", write("repair.toml", REPAIR), "--measure", "availability", "--json")
    rows = cli(*asking, "--solve-for", "mu=0.1:500", "--at-least", 0.99, "--vary", "lam=0.01,2")
    close([row["mu"] for row in rows["results"]], [0.99, 198], 1e-10)


def test_a_simulation_says_what_it_cannot_tell_apart(cli, write):
    asking = ("sweep", write("repair.toml", REPAIR), "--measure", "reward:cost", "--json")
    options = ("--method", "simulation", "--tolerance", 0.03)
    [row] = cli(*asking, "--solve-for", "mu=0.1:40", "--minimise", *options)["results"]
    assert 0.5 < row["mu_lower"] < cheapest_rate() < row["mu_upper"] < 8
    assert "as good" in row["note"]


def test_many_valleys_are_a_warning():
    model = unit("2 + mod(x, 1) + x / 100")
    with warnings.catch_warnings(record=True, action="always") as heard:
        ctmc.solve_for(model, "x", "mttf", between=(10.1, 18.9), maximise=True)
    assert any("local optima" in str(each.message) for each in heard)


def test_the_edge_of_a_band_is_found():
    model = ctmc.Model(parameters={"T": 500}).structure("s")
    model.component("s", rate=1e-6, test_interval="T", effect="dangerous")
    with warnings.catch_warnings(record=True, action="always") as heard:
        ctmc.solve_for(model, "T", "sil", between=(100, 50000), maximise=True)
    assert any("from 100 to 200.01" in str(each.message) for each in heard)


def test_teeth_that_are_finer_than_the_scan_are_a_warning():
    model = ctmc.Model(parameters={"T": 500}).structure("s")
    model.component("s", rate=1e-5, preventive={"every": "T", "mttr": 4})
    with warnings.catch_warnings(record=True, action="always") as heard:
        ctmc.solve_for(model, "T", "unavailability", between=(100, 20000), minimise=True, time=5000)
    assert any("local optima" in str(each.message) for each in heard)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--solve-for", "mu=1:2"], "needs one goal"),
        (["--solve-for", "mu=1:2", "--minimise", "--maximise"], "needs one goal"),
        (["--vary", "mu=1:2", "--minimise"], "goes with --solve-for"),
        (["--solve-for", "mu=1:2", "--vary", "mu=1", "--minimise"], "both varied and solved for"),
        (["--solve-for", "mu=2:1", "--minimise"], "lower end first"),
        (["--solve-for", "mu=-1:1", "--minimise"], "at mu = -1"),
        (["--solve-for", "mew=1:2", "--minimise"], "unknown parameter 'mew'"),
    ],
)
def test_what_is_asked_wrongly_is_named(cli, write, options, message):
    path = write("repair.toml", REPAIR)
    assert message in cli("sweep", path, "--measure", "reward:cost", *options, status=2)
