"""Summaries, diagrams, spans and studies of models with costs, capacity, spares and timers."""

import math
import re
from dataclasses import replace

import pytest
from scipy.stats import binom, poisson

import ctmc
from ctmc.measures.estimate import Estimate
from ctmc.views.horizons import settling_span
from ctmc.views.number_text import probability_text
from tests.oracles import close

TRAIN = """
structure = "parallel(pump)"
time_unit = "h"
parameters = { n = 3, size = 40, price = 7, lam = 0.01 }
components.pump = { count = "n", rate = "lam", repair = 0.09, capacity = "size", cost = "price" }
"""


def figures(cli, *arguments):
    rows = cli("solve", *arguments, "--json")["results"]
    return {(row["measure"], row["time"]): row["value"] for row in rows}


def node():
    model = ctmc.Model("node", parameters={"a": 1}).transition("ok", "failed", "a")
    return model.transition("failed", "ok", 0.5).start_in("ok").mark_down("failed")


def test_the_summary_has_cost_and_capacity(cli, write):
    found = figures(cli, write("train.toml", TRAIN), "--time", 1000)
    close(found["reward:cost", None], 3 * 0.9 * 0.01 * 7)
    close([found["reward:capacity", None], found["production_availability", None]], [108, 0.9])
    chances = [found[f"probability:capacity == {40 * up}", None] for up in range(4)]
    close(chances, binom.pmf(range(4), 3, 0.9))
    close(found["accumulated_reward:cost", 1000], 3 * 7 * 0.009 * (1000 - 10))


def test_the_summary_keeps_to_the_likeliest_levels(cli, write):
    text = cli("solve", write("train.toml", TRAIN), "--set", "n=30")
    assert re.findall(r"Chance of capacity (\d+)", text) == [str(40 * n) for n in range(30, 22, -1)]
    assert re.search(r"Other levels +23 ", text)


def test_levels_at_a_time(cli, write):
    rows = cli("capacity", write("train.toml", TRAIN), "--time", 5, "--json")["results"]
    up = 0.9 + 0.1 * math.exp(-0.5)
    assert [row["capacity"] for row in rows] == [120, 80, 40, 0]
    close([row["probability"] for row in rows], binom.pmf([3, 2, 1, 0], 3, up))
    close([row["at_least"] for row in rows], binom.sf([2, 1, 0, -1], 3, up))
    assert "no component has a capacity" in cli("capacity", "pump_station", status=2)


def test_the_summary_says_how_often_a_stock_is_empty(cli, write):
    """With instant repairs and no stock-out to stop it, orders are a Poisson count."""
    text = """
    structure = "pump"
    components.pump = { rate = 0.001, mttr = 1e-9, spares = { stock = 6, lead_time = 100 } }
    """
    found = figures(cli, write("stock.toml", text))
    orders = poisson.pmf(range(8), 0.1)
    close(found["probability:pump_spares == 0", None], orders[6:].sum() / orders.sum())


def test_a_safety_function_has_its_figures_by_name(cli, tmp_path):
    page, model = tmp_path / "report.html", tmp_path / "channel.toml"
    keys = 'rate = 1e-6, test_interval = 8760, effect = "dangerous"'
    model.write_text(f'structure = "a"\ncomponents.a = {{ {keys} }}')
    cli("report", model, "-o", page)
    for text in (cli("solve", model), page.read_text("utf-8")):
        for name in ("PFDavg", "PFH", "Risk reduction factor", "SIL, low", "Spurious trip rate"):
            assert name in text
        assert "Mean up time" not in text


def test_a_function_that_is_never_tested_gets_no_long_run_sil(cli, write):
    text = 'structure = "a"\ncomponents.a = { rate = 1e-6, effect = "dangerous" }'
    found = figures(cli, write("untested.toml", text), "--time", 1000)
    assert ("sil_high_demand", None) not in found
    assert (found["pfd_avg", None], found["sil", 1000]) == (1, 3)


def test_blocks_name_their_policies():
    model = ctmc.Model().structure("series(a, b, c)").spares("shelf", stock=1, lead_time=9)
    model.component("a", rate=1, mttr=1, spares="shelf", preventive={"every": 30})
    model.component("b", rate=1, mttr=1, capacity=2.5, preventive={"age": 70})
    source = ctmc.draw(model.component("c", model=node()), blocks=True).source
    for note in ("parts from shelf", "every 30", "at age 70", "capacity 2.5", "model node"):
        assert note in source


@pytest.mark.parametrize(
    ("keys", "least", "most"),
    [
        ({"rate": 1, "mttr": 1, "preventive": {"every": 500}}, 1000, 2000),
        ({"rate": 1, "mttr": 1, "preventive": {"age": 500}}, 1000, 2000),
        ({"rate": 1, "mttr": 1, "spares": {"stock": 1, "lead_time": 100}}, 300, 1500),
        ({"rate": 1, "repair": "0.1 * (1 - storm)"}, 30, 150),
        ({"model": node()}, 5, 50),
    ],
)
def test_a_curve_is_long_enough_to_show_the_policy(keys, least, most):
    model = ctmc.Model().variable("storm", max=1).component("a", **keys).structure("a")
    assert least <= settling_span(model) <= most


def test_a_curve_shows_a_timer_ring():
    model = node().transition("ok", "failed", after=400)
    assert 800 <= settling_span(model) <= 2000


def slopes(model, measure):
    table = ctmc.sensitivity(model, measure)
    return dict(zip(table["parameter"], table["derivative"], strict=True))


def test_sensitivities_by_a_cost_and_a_capacity(write):
    model = ctmc.load(write("train.toml", TRAIN))
    close(slopes(model, "reward:cost")["price"], 3 * 0.009)
    close(slopes(model, "reward:capacity")["size"], 2.7)


def test_sensitivities_reach_into_a_nested_model():
    model = ctmc.Model(parameters={"x": 0.25}).structure("parallel(n)")
    model.component("n", model=node(), count=2, parameters={"a": "2 * x"})
    close(slopes(model, "unavailability")["x"], 2 * 0.5 * (2 * 0.5))  # 2 q dq/dx, with q = 1/2


def test_sensitivities_of_safety_figures():
    modes = {"S": {"rate": "s", "repair": 1, "effect": "safe"}, "D": {"rate": "d", "repair": 1}}
    model = ctmc.Model(parameters={"s": 0.5, "d": 0.1}).component("a", modes=modes).structure("a")
    close(slopes(model, "risk_reduction_factor")["d"], -1.5 / 0.1**2)
    close(slopes(model, "spurious_trip_rate")["s"], 1.1 / 1.6**2)
    with pytest.raises(ctmc.MeasureError, match="a band"):
        ctmc.sensitivity(model, "sil")


def test_the_cost_is_level_at_the_cheapest_age():
    model = ctmc.example("overhaul_interval")
    best = ctmc.solve_for(model, "T", "reward:cost", between=(1000, 20000), minimise=True)
    below, above = (
        slopes(model.with_parameters(T=best * factor), "reward:cost")["T"]
        for factor in (1 - 2e-6, 1 + 2e-6)
    )
    assert below < 0 < above


def test_a_delay_and_a_stock_are_swept_and_not_differentiated():
    timed = ctmc.Model(parameters={"T": 4}).transition("ok", "failed", after="T")
    timed.transition("failed", "ok", 1).start_in("ok").mark_down("failed")
    with pytest.raises(ctmc.ModelError, match="or sweep 'T'"):
        ctmc.sensitivity(timed, "mttf")
    with pytest.raises(ctmc.ModelError, match="'S' is a count, a stock"):
        ctmc.sensitivity(ctmc.example("spares_decision"), "mttf", parameters=["S"])
    delays = range(1, 20)
    found = ctmc.sweep(timed, {"T": delays}, "unavailability")["unavailability"]
    close(found, [1 / (1 + delay) for delay in delays])


def test_improvements_keep_capacity_or_are_refused():
    model = ctmc.Model().component("a", count=2, rate=1, capacity=5).structure("parallel(a)")
    better = ctmc.improve(model, {"a": 1}, hazard_factor=0.5)
    close(better.reward("capacity", 1), 5 * (math.exp(-1) + math.exp(-0.5)))
    model.variable("alarm", max=1).rule(when="a < 2 and alarm == 0", rate=1, set={"alarm": 1})
    with pytest.raises(ctmc.ModelError, match="a rule counts"):
        ctmc.improve(model, {"a": 1}, hazard_factor=0.5)
    with pytest.raises(ctmc.ModelError, match="a model of its own"):
        ctmc.improve(ctmc.Model().component("n", model=node()).structure("n"), "n", spare="hot")


def test_a_rough_availability_is_not_rounded_to_one():
    down = replace(Estimate.of(2.9e-6, 0.35), kind="confidence")
    assert probability_text(Estimate.of(1 - 2.9e-6), down) == "0.999997"


def test_a_small_upper_tail_keeps_its_digits(write):
    table = ctmc.capacity_levels(ctmc.load(write("train.toml", TRAIN)).with_parameters(lam=9e5))
    close(table["at_least"], binom.sf([2, 1, 0, -1], 3, 0.09 / (9e5 + 0.09)))
