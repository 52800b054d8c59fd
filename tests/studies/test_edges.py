"""Studies at the ends of a parameter's range, and where a first value could mislead."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import ctmc
from tests.oracles import close, graph


def slope(model, measure, times=None, parameter=None):
    return ctmc.sensitivity(model, measure, times, parameters=parameter)["derivative"][0]


def repaired(rate, **parameters):
    return graph([("ok", "failed", rate), ("failed", "ok", 2)], ["failed"], **parameters)


def test_a_batch_keeps_exact_decimals():
    raid = ctmc.example("raid")
    close(ctmc.sweep(raid, {"n": range(4, 24)}, "mttf")["mttf"][4], 559943673.2022406, 1e-12)
    found = ctmc.uncertainty(repaired("1 - (1 - p)^3", p=1), {"p": stats.uniform(0, 2e-17)}, "mttf")
    close(found.samples["mttf"], 1 / (3 * found.samples["p"]), 1e-12)


def test_a_batch_assumes_nothing_from_its_first_point():
    model = ctmc.Model(parameters={"b": 2}).structure("a")
    model.component("a", weibull={"shape": "b", "scale": 1})
    shapes = np.linspace(1, 3, 21)
    close(ctmc.sweep(model, {"b": shapes}, "mttf")["mttf"], [math.gamma(1 + 1 / b) for b in shapes])
    worn = ctmc.sweep(repaired("1 + w * t", w=0), {"w": np.linspace(0, 1, 16)}, "unavailability")
    assert [bool(problem) for problem in worn["problem"]] == [False] + [True] * 15


def test_a_batch_checks_each_point():
    model = ctmc.Model(parameters={"a": 1, "b": 1}).structure("parallel(u)")
    model.component("u", count=2, active=1, standby="a / b", rate=1, repair=1)
    table = ctmc.sweep(model, {"a": [1, 2, 3, 4], "b": [1, 2, 3, 4]}, "mttf")
    assert (np.isnan(table["mttf"]) == (table["a"] > table["b"])).all()


def inspected(p, **more):
    model = graph([("ok", "hidden", 1e-4)], ["hidden"], p=p, **more).schedule("test", every=1000)
    return model.transition("hidden", "ok", at="test", probability="p")


def test_the_chance_of_staying_keeps_its_digits():
    found = inspected(1 - Fraction(1, 10**20)).unavailability(1000)
    close(found, -math.expm1(-0.1) * 1e-20)


def test_the_slope_at_a_probability_of_one():
    close(slope(inspected(1), "unavailability"), -0.09055917006062712)


@pytest.mark.parametrize(
    ("rate", "value", "expected"),
    [("x", 0, 0.5), ("x^2", 0, 0), ("1 - x", 1, -0.5), ("(1 - x)^2", 1, 0), ("x", "1/2", 0.32)],
)
def test_slopes_at_edges(rate, value, expected):
    close(slope(repaired(rate, x=value), "unavailability"), expected, 1e-12)


def test_what_has_no_derivative():
    with pytest.raises(ctmc.MeasureError, match="infinite slope"):
        slope(repaired("sqrt(x)", x=0), "unavailability")
    with pytest.raises(ctmc.MeasureError, match="jumps when x leaves 0"):
        slope(graph([("ok", "failed", "x")], ["failed"], x=0), "unavailability")
    with pytest.raises(ctmc.ModelError, match="a threshold or a date"):
        slope(repaired("1 if t < x else 0", x=1), "unavailability", 2, "x")


def test_a_derived_parameter():
    close(slope(repaired("x", x="1 / m", m=2), "unavailability", parameter="x"), 0.32, 1e-12)


def test_a_term_in_time_that_starts_at_zero():
    close(slope(repaired("1 + w * t", w=0), "mttf"), -1)


@pytest.mark.parametrize("level", [0.9, 0.01])
def test_a_fractile_within_its_stated_error(level):
    [row] = ctmc.sensitivity(repaired("x", x=0.01), f"fractile:{level}").rows()
    assert row["error"] < 1e-9
    close(row["derivative"], math.log(level) * 1e4, row["error"])


def test_a_date_is_solved_for_as_a_real_number():
    model = ctmc.Model(parameters={"T": 1}).structure("v")
    model.component("v", rate=0.01, test_interval="T")
    for ends in ((1.2, 1.8), (1, 5)):
        found = ctmc.solve_for(model, "T", "unavailability", at_most=0.0075, between=ends)
        close(found, 1.5075471960282891)


def test_a_count_needs_a_whole_number_in_its_range():
    with pytest.raises(ctmc.ModelError, match="none lies from 2.2 to 2.8"):
        ctmc.solve_for(ctmc.example("k_out_of_n"), "n", "mttf", at_least=1, between=(2.2, 2.8))


def test_a_fractile_where_reliability_levels_off():
    fork = [("ok", "failed", 1), ("ok", "safe", 1)]
    with pytest.raises(ctmc.AccuracyError, match="levels off at 0.5"):
        graph(fork, ["failed"]).fractile(0.5)
    with pytest.warns(ctmc.CtmcWarning, match="relative error"):
        found = graph([*fork, ("safe", "failed", 1e-12)], ["failed"]).solve("fractile:0.5")
    close(found.value, 12.5701431, found.error)


def test_a_kink_is_said():
    with pytest.warns(ctmc.CtmcWarning, match="kink at this value of x"):
        assert slope(repaired("min(x, 1)", x=1), "mttf") == 0
    with pytest.raises(ctmc.MeasureError, match="jumps"):
        slope(repaired("exp(-x * t)", x=0), "mttf")


def test_no_count_makes_a_system_perfect():
    with pytest.raises(ctmc.MeasureError, match="no n from 2 to 200 meets"):
        ctmc.solve_for(
            ctmc.example("k_out_of_n"), "n", "availability", at_least=1, between=(2, 200)
        )


def test_rounding_is_not_taken_for_an_infinite_slope():
    """Once the gate has failed, each outage is one life of `a`, whatever x does."""
    model = ctmc.Model(parameters={"x_rate": 0}).component("a", rate=1 / 3, repair=0.5)
    model.component("x", rate="x_rate").component("y", rate=0.08).component("z", rate=0.01)
    model.gate("top", "not a and pand(x, y)").gate("supply", "pdep(0.3, z, x)")
    assert abs(slope(model, "mdt", parameter=["x_rate"])) < 1e-9
    with pytest.raises(ctmc.MeasureError, match="infinite slope"):
        slope(repaired("1 + sqrt(p)", p=0), "mttf")
