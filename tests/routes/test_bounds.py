"""A bound holds the exact value, however few states it rests on."""

import math
import random

import numpy as np
import pytest

import ctmc
from ctmc.routes.likely import process
from tests.oracles import close, independent_units

EXTRAS = [
    {},
    {"count": 2, "common_cause": 0.2},
    {"count": 3, "active": 2, "standby": 0.3, "switch_failure": 0.1},
    {"count": 2, "load_sharing": 2},
    {"repair": None, "repair_time": {"mean": 2, "sd": 3}},
    {"crew": None},
]
QUESTIONS = [
    *(
        (measure, None)
        for measure in ("availability", "unavailability", "failure_frequency", "mdt", "mttf")
    ),
    *(
        (measure, times)
        for measure in ("reward:r", "probability:c0 + c1 < 2")
        for times in (None, 30)
    ),
    *(
        (measure, [0.5, 3000])
        for measure in (
            "unavailability",
            "interval_unavailability",
            "unreliability",
            "failure_frequency",
            "accumulated_reward:r",
        )
    ),
]


def drawn(seed):
    draw = random.Random(seed)
    model = ctmc.Model().crew(
        "team", draw.choice([1, 2]), policy=["preemptive", "priority", "fcfs"][seed % 3]
    )
    for k in range(4):
        keys = {
            "rate": 10 ** draw.uniform(-4, -1.7),
            "repair": draw.uniform(0.4, 3),
            "crew": "team",
        }
        model.component(f"c{k}", **keys | (draw.choice(EXTRAS) if k < 3 else {}))
    model.component(
        "spare", rate=0.01, repair=1, backs_up="c3", standby="cold", switch_failure=0.05
    )
    model.structure(
        "series(parallel(c0, c1), parallel(c2, c3, spare))", fail_while_down=seed % 4 > 0
    )
    return model.add_reward("r", "10 * c3 - 3", transitions={"c0.repair": -20})


@pytest.mark.parametrize("seed", range(12))
def test_bounds_hold(seed, monkeypatch):
    monkeypatch.setattr(process, "_FIRST_FLOW", 0.01)
    monkeypatch.setattr(process, "_MOST_GROWTH", 2)
    exact, widths = drawn(seed), []
    for tolerance in (0.5, 1e-3):
        model = drawn(seed)
        for measure, times in QUESTIONS:
            found = model.solve(measure, times, method="bounds", tolerance=tolerance)
            right = exact.solve(measure, times).value
            slack = 1e-9 * np.abs(right)
            assert found.error_kind == "bound"
            assert np.all((found.lower <= right + slack) & (right - slack <= found.upper)), measure
            close(found.value, right, found.error + 1e-9)
            widths.append(found.error)
    assert max(widths) > 1e-3  # or nothing was left out


def test_a_queue_that_overflows_is_lost():
    model = ctmc.Model().crew("team", 1, policy="fcfs").structure("series(at_least(8, a), b)")
    model.component("a", count=12, rate=1e-3, repair=1, crew="team", common_cause=0.01)
    model.component("b", rate=1e-3, repair=1, crew="team")
    with pytest.raises(ctmc.AccuracyError, match="tolerance of 0.0001 was not reached"):
        model.unavailability(method="bounds", tolerance=1e-4)
    found = model.solve("unavailability", method="bounds")
    assert found.lower < model.unavailability() < found.upper


def test_rules_wider_than_a_word_up_to_a_time():
    """80 unlike units that fail alone: the chance of three failures is a sum of products."""
    rates = np.linspace(1e-6, 3e-6, 80)
    model = independent_units([(rate, 0) for rate in rates], "FAILED >= 3")
    chances = np.array([1.0])
    for rate in rates:
        chances = np.convolve(chances, [math.exp(-100 * rate), -math.expm1(-100 * rate)])
    found = model.solve("unreliability", 100, tolerance=1e-6)
    assert (found.method, found.error_kind) == ("likely states", "bound")
    close(found.value, chances[3:].sum(), found.error)


def test_what_cannot_be_proved_is_named():
    with pytest.raises(ctmc.MeasureError, match="cannot be proved without a time"):
        ctmc.example("machine_repair").mttf(method="bounds")
    with pytest.raises(ctmc.MeasureError, match="cannot be proved with schedules"):
        ctmc.example("safety_2oo3").unavailability(100, method="bounds")
