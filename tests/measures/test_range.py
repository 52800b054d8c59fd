"""Values beyond a double's range have a logarithm, and their ratios are ordinary numbers."""

import math

import mpmath
import numpy as np
import pytest

import ctmc
from tests.oracles import close, graph


def log10_of(model, *question):
    with pytest.raises(ctmc.RangeError, match="beyond a double's range") as raised:
        model.solve(*question)
    return raised.value.log10


def ladder(rungs, up, back):
    model = ctmc.Model().variable("n", max=rungs).mark_down(f"n == {rungs}")
    model.rule(when=f"n < {rungs}", rate=up, set={"n": "n + 1"})
    return model.rule(when="n > 0", rate=back, set={"n": "n - 1"})


@pytest.mark.parametrize("rungs", [200, 2000])
def test_the_long_run_and_the_mttf(rungs):
    model, rest = ladder(rungs, 1e-3, 1), math.log10(0.999)
    close(log10_of(model, "unavailability"), rest - 3 * rungs, 1e-13)
    close(log10_of(model, "mttf"), 3 * rungs - 2 * rest, 1e-13)
    close(log10_of(model, "mtbf"), 3 * rungs - rest, 1e-13)
    close(model.mdt(), 1)


def test_several_closed_classes():
    moves = [("s", "a", 1e-200), ("s", "safe", 1), ("a", "safe", 1), ("a", "b", 1e-200)]
    model = graph([*moves, ("b", "failed", 1), ("failed", "b", 3)], ["failed"])
    close(log10_of(model, "failure_probability"), -400, 1e-14)
    close(log10_of(model, "unavailability"), -400 - math.log10(4), 1e-14)
    with pytest.warns(ctmc.CtmcWarning, match="2 of the values"):
        found = model.solve("state_probabilities")
    close(found.log10["b"], -400 + math.log10(0.75), 1e-14)
    assert math.isnan(found.log10["safe"])


@pytest.mark.parametrize("rungs", [40, 400])
def test_at_a_time(rungs):
    model = ladder(rungs, 1e-10, 0)
    chance = mpmath.gammainc(rungs, 0, mpmath.mpf("1e-10"), regularized=True)
    close(log10_of(model, "unreliability", 1), mpmath.log10(chance), 1e-13)
    close(log10_of(model, "interval_unavailability", 1), mpmath.log10(chance / (rungs + 1)), 1e-12)


def test_far_out_in_a_tail():
    model = graph([("ok", "failed", 2)], ["failed"])
    with pytest.warns(ctmc.CtmcWarning):
        curve = model.solve("reliability", [1, 1e6])
    assert np.isnan(curve.log10[0])
    close(curve.log10[1], -2e6 / math.log(10), 1e-14)
    close([model.hazard(1e4), model.mean_residual_life(1e4)], [2, 0.5])
    assert model.solve("reliability", 1).log10 is None


def test_parts_solved_apart():
    model = ctmc.Model().structure("parallel(a, b)")
    model.component("a", count=300, rate=1e-3, repair=1).component(
        "b", count=300, rate=1e-3, repair=2
    )
    close(log10_of(model, "unavailability"), 300 * math.log10(1e-6 / 1.001 / 2.001), 1e-13)
    close(model.mdt(), 1 / 900)
    close(
        ctmc.Model().structure("a").component("a", weibull={"shape": 2, "scale": 1}).hazard(50), 100
    )


def test_rows_gain_log10(cli, tmp_path):
    ctmc.save(ladder(200, 1e-3, 1), path := tmp_path / "ladder.toml")
    size = math.log10(0.999) - 600
    rows = {row["measure"]: row for row in cli("solve", path, "--json")["results"]}
    assert rows["unavailability"]["value"] is None
    close([rows["unavailability"]["log10"], rows["mdt"]["value"]], [size, 1], 1e-12)
    assert "9.99000000e-601" in cli("solve", path)
    [row] = cli("query", path, 'S=? [ "down" ]', "--json", status=3, partly=True)["results"]
    close(row["log10"], size, 1e-13)
    table = ctmc.sweep(graph([("a", "b", "x")], ["b"], x=1), {"x": [1, 1000]}, "reliability", 1)
    close(table["log10:reliability"][1], -1000 / math.log(10), 1e-13)


@pytest.mark.parametrize("measure", ["mttf", "unavailability", "mut", "mdt"])
def test_what_underflows_within_a_period_is_no_number(measure):
    model = ctmc.Model().structure("parallel(p)")
    with pytest.raises(ctmc.RangeError):
        model.component("p", count=100, rate=1e-6, test_interval=100).solve(measure)


def test_nor_is_a_ratio_of_two_such():
    model = ctmc.Model().variable("n", max=100).variable("z", max=1).schedule("test", every=100)
    model.rule(when="z == 0", rate="(100 - n) * 1e-6", set={"n": "n + 1"}).mark_down("n == 100")
    model.rule(when="z == 0 and n < 100", at="test", set={"n": 0, "z": "n == 99"})
    with pytest.raises(ctmc.RangeError, match="ratio"):
        model.failure_probability()
