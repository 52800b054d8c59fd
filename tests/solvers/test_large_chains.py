"""Chains past the dense solvers' size, against product forms and lumped chains."""

import math

import numpy as np
import pytest

import ctmc
from ctmc.planning import preferring
from tests.oracles import (
    close,
    exact_exponential,
    exact_inverse,
    independent_units,
    machine_repair_weights,
)

UNITS = 17  # a cube of 131,072 states, which is too interlinked to factorise


def lumped(count, failure, repair, last):
    rates = {(k, k + 1): (count - k) * failure for k in range(last)}
    return last + 1, rates | {(k, k - 1): k * repair for k in range(1, last)}


def queue(places, arrivals, departures):
    model = ctmc.Model().variable("n", max=places).add_reward("length", "n")
    model.rule(when=f"n < {places}", rate=arrivals, set={"n": "n + 1"})
    return model.rule(when="n > 0", rate=departures, set={"n": "n - 1"})


def test_half_a_million_states():
    model = ctmc.example("machine_repair").with_parameters(M=1000, R1=15, R2=35)
    assert len(model.states) == 501_501
    close(model.reward("failed"), 52.22761006386196, 1e-12)
    close(model.probability("i + j >= 500"), 1.05537388985e-76, 1e-10)
    assert model.availability() == pytest.approx(1, rel=1e-14, abs=0)
    for measure in (model.unavailability, model.mttf):
        with pytest.raises(ctmc.RangeError, match="beyond a double's range"):
            measure()


@pytest.mark.parametrize("crews", [(3, 5), (1, 1)])
def test_every_state_matches_the_product_form(crews):
    model = ctmc.example("machine_repair").with_parameters(M=110, R1=crews[0], R2=crews[1])
    exact, _ = machine_repair_weights(110, *crews)
    found = model.solve("state_probabilities")
    places = np.array([[int(part[2:]) for part in name.split(", ")] for name in model.states])
    assert found.method == "sparse elimination"
    close(found.value.array, exact[tuple(places.T)], 1e-11)


def test_a_transient_with_a_repairer_for_each_unit_is_binomial():
    model = ctmc.example("machine_repair").with_parameters(M=120, R1=120, R2=120)
    unit = {(0, 1): 0.0007, (0, 2): 0.001, (1, 0): 0.05, (2, 0): 0.03}
    times = [10.0, 100.0, 1e4, 1e30]
    down = np.array([exact_exponential(3, unit, time)[0, 1:].sum() for time in times])
    close(model.reward("failed", times), 120 * down)
    close(model.unavailability(times), down**120)
    close(model.state_probabilities(100.0)["i=0, j=0"], (1 - down[1]) ** 120)


def test_reliability_over_a_long_horizon():
    model = ctmc.example("machine_repair").with_parameters(M=40, R1=40, R2=40, mu1=0.03)
    chain = lumped(40, 0.0017, 0.03, 40)
    times = [50.0, 1e6, 1e40, 1e51]
    exact = np.array([exact_exponential(*chain, time, bits=450)[0] for time in times])
    close(model.unreliability(times), exact[:, -1])
    close(model.reliability(times), exact[:, :-1].sum(axis=1))
    close(model.mttf(), exact_inverse(*chain, 40)[0].sum())


@pytest.mark.parametrize("load", [0.5, 2.0])
def test_a_queue_of_a_million_places(load):
    length = queue(1_000_000, load, 1).reward("length")
    close(length if load < 1 else 1_000_000 - length, 1)


def test_two_likely_regions_behind_a_barrier_beyond_a_double():
    def wells(places):
        middle = places // 2
        return queue(places, f"0.1 if n < {middle} else 1", f"1 if n <= {middle} else 0.1")

    close(wells(2000).probability("n == 2000"), 0.45)
    with pytest.raises(ctmc.AccuracyError, match="likely regions"):
        wells(20_000).probability("n == 0")


def test_a_rare_event_in_a_chain_too_large_to_factorise():
    rates = [(1e-4 * (k + 1), 1 + k / 10) for k in range(UNITS)]
    found = independent_units(rates, f"FAILED == {UNITS}").solve("unavailability")
    assert "Gauss-Seidel" in found.method
    close(found.value, math.prod(f / (f + r) for f, r in rates), found.error)


def test_a_huge_mttf_in_a_chain_too_large_to_factorise():
    with preferring("whole chain"):
        found = independent_units([(0.02, 1)] * UNITS, "FAILED >= 12").solve("mttf")
    exact = exact_inverse(*lumped(UNITS, 0.02, 1, 12), 12)[0].sum()
    assert exact > 1e15
    assert "Gauss-Seidel" in found.method
    close(found.value, exact, found.error)


@pytest.mark.parametrize("coupling", [1e-4, 1e-9, 1e-16])
def test_nearly_separate_parts_in_a_chain_too_large_to_factorise(coupling):
    rates = [(3 * coupling, coupling), (coupling / 7, coupling)] + [
        (0.3, 1 + k / 5) for k in range(UNITS - 2)
    ]
    found = independent_units(rates, "x0 == 0 and x1 == 1 and x2 == 1").solve("unavailability")
    close(found.value, 1 / 4 * 1 / 8 * 0.3 / 1.3, found.error)


def test_a_barrier_with_no_slow_transition_is_right_or_refused():
    model = independent_units([(0.3, 1)] * 13, "n > 20").variable("n", max=40)
    model.rule(when="n < 40", rate="0.2 if n < 20 else 1", set={"n": "n + 1"})
    model.rule(when="n > 0", rate="1 if n <= 20 else 0.2", set={"n": "n - 1"})
    weights = 0.2 ** np.minimum(np.arange(41), 40 - np.arange(41))
    try:
        close(model.unavailability(), weights[21:].sum() / weights.sum())
    except ctmc.AccuracyError as error:
        assert "does not converge" in str(error)


def test_slow_and_fast_parts_over_a_long_horizon():
    rates = [(1e-9 * (k + 1), 1e-8) for k in range(4)] + [(1.0, 30.0 + k) for k in range(8)]
    times = np.linspace(0, 3e8, 40)
    found = independent_units(rates, "x0 + x1 + x2 + x3 + x4 == 5").solve("unavailability", times)
    exact = np.prod([f / (f + r) * -np.expm1(-(f + r) * times) for f, r in rates[:5]], axis=0)
    assert "implicit Krylov" in found.method
    close(found.value, exact)
