"""One crew with fixed repair times, against the M/D/1 queue of a finite source."""

import math

import pytest

import ctmc
from tests.oracles import close

FIXED = {"distribution": "fixed", "value": "d"}


def units(count, rate, policy="fcfs"):
    model = ctmc.Model(parameters={"d": 8}).crew("c", 1, policy=policy).structure("parallel(a)")
    return model.component("a", count=count, rate=rate, repair_time=FIXED, crew="c", cost=3)


@pytest.mark.parametrize("rate", [0.05, 1e-9])
def test_a_pair(rate):
    """Each repair starts with one unit running, which fails meanwhile or does not."""
    x = 8 * rate
    down = 8 * math.fsum((-x) ** k / math.factorial(k + 2) for k in range(30)) * x
    cycle, model = 8 + math.exp(-x) / (2 * rate), units(2, rate)
    found = model.solve("unavailability")
    assert (found.error_kind, found.error < 1e-9) == ("estimate", True)
    close([found.value, model.reward("cost")], [down / cycle, 3 / cycle])
    close(model.mttf(), 1 / rate + 1 / (2 * rate * -math.expm1(-x)))


def test_the_crew_is_idle_as_takacs_found():
    """The machine interference formula, for 6 machines."""
    terms = (
        math.comb(5, k) * math.prod(math.expm1(0.08 * i) for i in range(1, k + 1)) for k in range(6)
    )
    close(units(6, 0.01).probability("a == 6"), 1 / (1 + 6 * 0.08 * math.fsum(terms)))


@pytest.mark.parametrize("policy", ["fcfs", "priority"])
def test_unlike_jobs_take_turns(policy):
    model = units(1, 0.01, policy).structure("parallel(a, b)")
    model.component("b", rate=0.01, repair_time=FIXED, crew="c")
    close(model.unavailability([20, 300]), units(2, 0.01).unavailability([20, 300]))
    close(model.unavailability(), units(2, 0.01).unavailability())


def test_a_repair_that_may_be_interrupted_has_no_timer():
    model = units(1, 0.01, "preemptive").structure("parallel(a, b)")
    model.component("b", rate=0.01, repair_time=FIXED, crew="c")
    with pytest.raises(ctmc.MeasureError, match="only a fit"):
        model.unavailability(method="exact", tolerance=1e-9)


def test_copies_of_such_a_model():
    outer = ctmc.Model(parameters={"x": 8}).structure("parallel(node)")
    outer.component("node", model=units(2, 0.01), count=30, parameters={"d": "x"})
    close(outer.unavailability(), units(2, 0.01).unavailability() ** 30)
