"""Tests whose common period is long, against the whole chain and closed forms."""

import math

import numpy as np
import pytest

import ctmc
from ctmc.routes.parts import cycles, summation
from tests.routes.plants import PARTS, WHOLE, by, close, plant, slopes


def unit(interval, rate=1e-3, **keys):
    return {"rate": rate, "mttr": 2, "test_interval": interval, **keys}


@pytest.fixture(params=[(0, False), (1, False), (0, True), (-1, True)])
def grouping(request, monkeypatch):
    """Each way to group the modules must give the same mean, whichever is cheapest."""
    every, (place, shortens) = cycles._groupings, request.param
    monkeypatch.setattr(cycles, "_groupings", lambda clocks: [list(every(clocks))[place]])
    if not shortens:
        monkeypatch.setattr(cycles, "shortened", lambda own, *_: own)


@pytest.mark.usefixtures("grouping")
@pytest.mark.parametrize(
    "parts",
    [
        {"a": unit(60), "b": unit(100), "c": unit(150), "d": {"rate": 1e-3, "mttr": 5}},
        {"a": unit(61), "b": unit(61, first_test=200), "c": unit(47), "d": unit(47, 0.1)},
        {
            "a": unit(12.5, count=2, staggered=True, common_cause=0.1),
            "b": unit(10, test_coverage=0.5, full_test_interval=35),
            "c": {"rate": 0.01, "test_interval": 3},
            "d": unit(10, 1e-9, first_test=0.7),
        },
    ],
)
def test_against_the_whole_chain(parts):
    model = plant("parallel(series(a, c), at_least(2, b, c, d))", parts)
    for measure in ("unavailability", "failure_frequency"):
        close(by(PARTS, model, measure), by(WHOLE, model, measure))


def test_means_up_to_a_time():
    parts = {"a": unit(21.9, first_test=50), "b": unit(87.66, test_coverage=0.9)}
    model, times = plant("parallel(a, b)", parts), [1e-4, 21.9, 50, 3000]
    close(*(by(route, model, "interval_unavailability", times) for route in (PARTS, WHOLE)))


def hidden_share(rate, interval):
    """The mean of 1 - exp(-λt) over the interval."""
    return -sum((-rate * interval) ** k / math.factorial(k + 1) for k in range(1, 20))


def test_astronomical_periods_leave_the_units_all_but_independent():
    intervals = [2190.0007, 8766.1003, 730.5001, 4383.7009]
    parts = {f"u{k}": {"rate": 1e-6, "test_interval": each} for k, each in enumerate(intervals)}
    model = plant("parallel(u0, u1, u2, u3)", parts)
    close(model.unavailability(), math.prod(hidden_share(1e-6, each) for each in intervals))


def test_units_that_are_tested_together_stay_together():
    def units(interval):
        return {"rate": 1e-6, "test_interval": interval}

    parts = {"a": units(2190.0007), "b": units(2190.0007), "c": units(8766.1), "d": units(8766.1)}
    pairs = [plant("parallel(a)", {"a": parts[name] | {"count": 2}}) for name in "ac"]
    model = plant("parallel(a, b, c, d)", parts)
    close(model.unavailability(), math.prod(by(WHOLE, pair, "unavailability") for pair in pairs))
    shares = dict(zip(*(ctmc.importance(model)[c] for c in ("component", "birnbaum")), strict=True))
    close(shares["a"], hidden_share(1e-6, 2190.0007) * by(WHOLE, pairs[1], "unavailability"))


def test_a_failure_that_no_test_finds_is_certain_in_the_end():
    model = plant("series(a, b)", {"a": unit(2190, test_coverage=0.5), "b": unit(8766.1)})
    assert model.availability() == 0


@pytest.mark.usefixtures("grouping")
def test_derivatives():
    model = plant("parallel(a, b)", {"a": unit(21, "x"), "b": unit(34, "y")}, {"x": 1e-3, "y": 0.1})
    close(slopes(PARTS, model, "unavailability"), slopes(WHOLE, model, "unavailability"), 1e-8)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("count", [1, 25, 1000, 10**15])
def test_a_sum_of_exponentials_from_few_terms(count, whole):
    nodes, weights = summation.rule(count, 1, summation.LEVELS[1], whole)
    decays = np.geomspace(1e-18, 2, 60)
    sums = np.expm1(-decays * count) / np.expm1(-decays)
    close(np.exp(-np.outer(decays, nodes)) @ weights, sums, 1e-12)
