"""Simulated service levels, against the exact chain and against closed forms."""

import math

import pytest
from scipy.special import gammainc

import ctmc
from tests.oracles import close, graph
from tests.simulation.test_engines import holds


def unit(**keys):
    return ctmc.Model().component("a", **keys).structure("a")


def pair(rate):
    return ctmc.Model().component("a", count=2, rate=rate, repair=0.5).structure("parallel(a)")


def line(rate):
    return graph([(0, 1, 2 * rate), (1, 0, 0.5), (1, 2, rate), (2, 1, 1)], [2])


@pytest.mark.parametrize("make", [pair, line])
@pytest.mark.parametrize("rate", [0.05, 1e-6])
def test_both_engines_with_failures_common_or_rare(make, rate):
    model, times = make(rate), [1, 2, 60, 200]
    found = holds(model, "downtime_exceeds:2", model.downtime_exceeds(2, times), times, 0.1)
    assert ("importance" in found.method) == (rate < 1e-3)
    holds(model, "downtime_exceeds:0", model.unreliability(60), 60, 0.1)
    holds(model, "time_to_failure_sd", model.time_to_failure_sd(), tolerance=0.05)


def test_fixed_repairs_that_add_up_to_the_limit_do_not_pass_it():
    model = unit(rate=1e-3, repair_time={"distribution": "fixed", "value": 0.1})
    holds(model, "downtime_exceeds:0.3", gammainc(4, 0.9997), 1000, 0.1)


def test_a_limit_that_takes_two_very_rare_outages_is_refused():
    """Probes see the one long outage, which is far less likely than two short ones."""
    short = {"rate": 1e-9, "repair_time": {"distribution": "fixed", "value": 4}}
    model = unit(modes={"short": short, "long": {"rate": 1e-18, "mttr": 100}})
    with pytest.raises(ctmc.AccuracyError, match="so much down time"):
        model.downtime_exceeds(6, 1000, method="simulation", budget=0.5)


def test_a_hidden_failure_counts_until_its_test():
    found = unit(rate=0.002, test_interval=100).solve("downtime_exceeds:30", 100, tolerance=0.03)
    assert found.error_kind == "confidence"
    close(found.value, -math.expm1(-0.002 * 70), 2 * found.error)


def test_the_spread_of_a_life_that_is_far_from_exponential():
    model = unit(life={"distribution": "weibull", "shape": 3, "scale": 50}, mttr=1)
    holds(model, "time_to_failure_sd", 50 * math.sqrt(math.gamma(5 / 3) - math.gamma(4 / 3) ** 2))
    stages = graph([(k, k + 1, 0.25) for k in range(100)], [100])
    holds(stages, "time_to_failure_sd", 40, tolerance=0.05)


def test_a_fixed_life_is_not_given_as_zero_with_no_error():
    model = unit(life={"distribution": "fixed", "value": 0.7}, mttr=1)
    with pytest.raises(ctmc.AccuracyError, match="vary too little"):
        model.time_to_failure_sd(method="simulation", budget=0.5)


@pytest.mark.parametrize("measure", ["mttf", "time_to_failure_sd"])
def test_a_risk_at_the_start_is_not_forgotten_with_it(measure):
    model = ctmc.Model().variable("n", max=2).variable("age", max=1).mark_down("n == 2")
    model.rule(when="age == 0", rate=0.04, set={"age": 1})
    model.rule(when="age == 1 and n == 1", rate=1e-15, set={"age": 0})
    model.rule(when="n < 2", rate="0.3 if age == 0 else 1e-5", set={"n": "n + 1"})
    model.rule(when="n == 1", rate=1, set={"n": 0})
    try:
        found = model.solve(measure, method="simulation", tolerance=0.05, budget=1)
    except ctmc.AccuracyError:
        return
    close(found.value, model.solve(measure).value, 2 * found.error)
