"""Conditions on a weighted sum of parts, against the whole chain and exact arithmetic."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import ctmc
from tests.routes.plants import PARTS, WHOLE, by, close, offers, plant, slopes

UNITS = {
    "a": {"count": 3, "rate": "x", "mttr": 5, "crew": "team", "common_cause": 0.1},
    "b": {"count": 2, "rate": 0.02, "mttr": 2, "crew": "team"},
    "c": {"count": 3, "active": 2, "standby": "cold", "rate": 0.03, "repair": "mu"},
    "d": {"rate": 0.01, "mttr": 3},
}
PARAMETERS = {"x": 0.01, "mu": 0.4, "w": 2.5}


def grid(down, units=UNITS):
    return plant(None, units, PARAMETERS, crew="priority").mark_down(down)


@pytest.mark.parametrize(
    "down",
    [
        "3 * a + 2 * b + 5 * c + d < 14",
        "0.1 * a + 0.2 * b + 0.7 * c <= 0.3",
        "6.5 > w * (a + d) + c / 3",
        "2 * (3 - a) + (2 - b) * w + 7 * (2 - c) >= 7",
        "not (a + 1000 * d + 999 * b > 2000 - c)",
        "a + b + c + d < 8",
        "a + b + c + d < 1",
    ],
)
@pytest.mark.parametrize("tests", [{}, {"test_interval": 30}])
def test_against_the_whole_chain(down, tests):
    model, times = grid(down, UNITS | {"d": UNITS["d"] | tests}), [1e-3, 7, 100]
    asked = [("availability", None), ("mdt", None), ("interval_unavailability", times)]
    for measure, when in [*asked, ("unavailability", times), ("failure_frequency", times)]:
        close(by(PARTS, model, measure, when), by(WHOLE, model, measure, when))


def test_up_may_be_given_instead():
    model = plant(None, UNITS, PARAMETERS, crew="fcfs").mark_up("2 * a + b + c >= 6")
    close(by(PARTS, model, "unavailability"), by(WHOLE, model, "unavailability"))


def test_a_unit_that_counts_against_the_system_has_no_frequency_here():
    model = grid("2 * a < 3 * c - d")
    close(by(PARTS, model, "unavailability"), by(WHOLE, model, "unavailability"))
    assert PARTS not in offers(model, "failure_frequency")
    with pytest.raises(ctmc.MeasureError, match="no repair can bring down"):
        ctmc.importance(model)


@pytest.mark.parametrize("down", ["a * b < 2", "a < 2 or b < 1", "min(a + c, 2 * b + d) < 3"])
def test_other_conditions_are_convolved_too(down):
    model = grid(down)
    for measure, when in [("mdt", None), ("unavailability", [1e-3, 7]), ("failure_frequency", [7])]:
        close(by(PARTS, model, measure, when), by(WHOLE, model, measure, when))


def test_a_condition_that_a_repair_can_meet_has_no_frequency_here():
    model = grid("a + c == 2")
    close(by(PARTS, model, "unavailability"), by(WHOLE, model, "unavailability"))
    assert PARTS not in offers(model, "failure_frequency")


@pytest.mark.parametrize("down", ["a + b < 0", "a + 1.000000001 * b + c < 3.5"])
def test_a_constant_condition_and_too_fine_a_lattice_get_no_offer(down):
    assert PARTS not in offers(grid(down), "unavailability")


@pytest.mark.parametrize("needed", [30, 400, 800])
def test_both_tails_against_exact_arithmetic(needed):
    """In the long run failures balance the repairs that bring the system up."""
    weights, down, mended = [3, 7, 11, 20], Fraction(1, 100), Counter()
    chances = Counter({0: Fraction(1)})
    for weight in weights:
        later, repairs = Counter(), Counter()
        for working in range(21):
            chance = math.comb(20, working) * (1 - down) ** working * down ** (20 - working)
            for total, earlier in chances.items():
                later[total + weight * working] += earlier * chance
                repairs[total + weight * working, weight] += earlier * chance * (20 - working) * 99
            for (total, step), rate in mended.items():
                repairs[total + weight * working, step] += rate * chance
        chances, mended = later, repairs
    units = {f"u{weight}": {"count": 20, "rate": 1, "repair": 99} for weight in weights}
    model = grid(f"{' + '.join(f'{weight} * u{weight}' for weight in weights)} < {needed}", units)
    flow = sum(rate for (total, step), rate in mended.items() if total < needed <= total + step)
    close(model.unavailability(), float(sum(p for n, p in chances.items() if n < needed)), 1e-12)
    close(model.failure_frequency(), float(flow), 1e-12)


def test_unrepaired_units_have_a_life():
    model = grid("2 * a + 3 * b < 5", {"a": {"count": 3, "rate": 1}, "b": {"count": 2, "rate": 2}})
    close(by(PARTS, model, "mttf"), by(WHOLE, model, "mttf"))


def test_importance_is_that_of_the_same_structure():
    structure = plant("series(at_least(3, a, b, c), d)", UNITS, PARAMETERS, crew="priority")
    found, expected = ctmc.importance(grid("a + b + c + 10 * d < 13")), ctmc.importance(structure)
    for column in ("birnbaum", "criticality", "downtime_share"):
        close(found[column], expected[column])


@pytest.mark.parametrize("measure", ["availability", "failure_frequency"])
def test_derivatives(measure):
    model = grid("w * a + 2 * b + 5 * c + d < 14")
    close(*(np.array(slopes(route, model, measure)) for route in (PARTS, WHOLE)), 1e-8)
