"""Pulses, peaks and tails of rates that depend on time, against integrals in closed form."""

import math

import pytest

import ctmc
from ctmc.planning import preferring
from tests.oracles import close, graph

ROOT_PI = math.sqrt(math.pi)


def unit(rate, **parameters):
    return graph([("ok", "failed", rate)], ["failed"], **parameters)


@pytest.mark.parametrize(
    ("rate", "time", "exposure"),
    [
        ("1e-6 + (1 if (t - 5001)^2 < 0.0025 else 0)", 1e4, 0.11),
        ("1 if t^2 - 10002 * t + 25010001 < 0.0025 else 0", 1e4, 0.1),
        ("max(0, 1 - 100 * abs(t - 777))", 1e6, 0.01),
        ("1 if mod(t, 24) < 0.001 else 0", 239, 0.01),
        ("0.01 if sin(t) > 0.9999 else 0", 20 * math.pi, 0.2 * math.acos(0.9999)),
        ("1e-6 + 0.01 * exp(-((t - 5000) / 30)^2)", 1e4, 0.01 + 0.3 * ROOT_PI),
        ("1e-9 + exp(-(t^2 - 10000 * t + 25e6) * 4)", 1e4, 1e-5 + ROOT_PI / 2),
        ("1 / (1 + ((t - 5000) / 0.01)^2)", 1e4, 0.02 * math.atan(5e5)),
        ("1e-9 + sin(t)^10000", math.pi, math.pi * (1e-9 + math.comb(10000, 5000) / 4**5000)),
        ("1e12 * t^3 * exp(-1000 * t) / 6", 1e9, 1),
        ("1 - exp(-t / 1e12)", 10, 5e-11),
        ("0.05 * t^(-0.95)", 1, 1),
    ],
)
def test_no_pulse_or_peak_is_stepped_over(rate, time, exposure):
    close(unit(rate).unreliability(time), -math.expm1(-exposure))


@pytest.mark.parametrize(
    ("reward", "total"),
    [
        ("5 if 1000 < t < 1000.25 else 0", 0.625),
        ("1e-6 + exp(-(2 * t - 6000)^2)", 0.00250025 + ROOT_PI / 4),
    ],
)
def test_a_reward_may_depend_on_time_where_no_rate_does(reward, total):
    model = graph([("a", "b", 1), ("b", "a", 1)]).add_reward("r", {"a": reward})
    close(model.accumulated_reward("r", 5000), total)


@pytest.mark.parametrize("route", ["whole chain", "independent parts"])
def test_a_pulse_in_one_part_of_several(route):
    model = ctmc.Model().structure("series(line, tower)").component("tower", rate=1e-9)
    model.component("line", rate="1e-6 + (0.5 if 5000 < t < 5002 else 0)", repair=1)
    with preferring(route):
        found = model.solve("interval_unavailability", 8760)
    assert ("independent parts" in found.method) == (route == "independent parts")
    close(found.value, 9.353518349800418e-05)


@pytest.mark.parametrize(
    ("rate", "mttf"),
    [
        ("2 / (1 + t)", 1),
        ("1 if t < 40 else 1e-20", 1 + 1e20 * math.exp(-40)),
        ("0 if t < 1e9 else 1", 1e9 + 1),
        ("1e-3 if t < 1e6 else 0", math.inf),
        ("100 * exp(-t)", math.inf),
        ("0.5 if mod(t, 24) < 12 else 0", 2 + 12 / math.expm1(6)),
    ],
)
def test_the_tail_of_a_life_is_bounded(rate, mttf):
    close(unit(rate).mttf(), mttf)


def test_a_rare_but_long_stay():
    moves = [("ok", "failed", "2 * t"), ("ok", "idle", 1e-22), ("idle", "failed", 1e-24)]
    close(graph(moves, ["failed"]).mttf(), 101 * ROOT_PI / 2)


def test_a_rare_but_long_life_among_parts():
    slow = ctmc.Model().structure("parallel(a, b)").component("a", rate=1)
    slow.component("b", rate=1e-30, backs_up="a", standby="cold", switch_failure="1 - 1e-28")
    with preferring("independent parts"):
        close(slow.mttf(), 101)


@pytest.mark.parametrize(
    ("rate", "exposure"), [("exp(-t)", 1), ("1e-30 / (1 + t)^2", 1e-30), ("3 if t < 20 else 0", 60)]
)
def test_the_chance_of_ever_failing(rate, exposure):
    close(unit(rate).failure_probability(), -math.expm1(-exposure))
    close(unit(rate).reliability(), math.exp(-exposure))
    assert unit(rate).fractile(math.exp(-exposure) / 2) == math.inf


def test_a_way_out_that_opens_late_makes_failure_uncertain():
    model = unit("2e-6 * t").transition("ok", "retired", "1e-3 if t > 6000 else 0")
    assert model.mttf() == math.inf
    close(model.reliability(), math.exp(42.25 - 36) * ROOT_PI / 2 * math.erfc(6.5), 1e-8)


def test_a_life_that_no_bound_settles_is_refused():
    with pytest.raises(ctmc.AccuracyError, match="may be infinite"):
        unit("1 / (1 + t)").mttf()


def test_an_unrepaired_component_with_a_rate_in_time():
    model = ctmc.Model().structure("a").component("a", rate="2 * t")
    close([model.mttf(), model.reliability(2)], [ROOT_PI / 2, math.exp(-4)])


def test_the_least_shape():
    model = ctmc.Model().structure("a").component("a", weibull={"shape": 0.05, "scale": 1})
    close([model.unreliability(1), model.mttf()], [-math.expm1(-1), math.factorial(20)])


def test_a_short_window_late_in_time_owns_to_its_error():
    with pytest.warns(ctmc.CtmcWarning, match="too close together"):
        found = unit("3600 if 87600 < t < 87600 + 1 / 3600 else 0").solve("unreliability", 1e5)
    assert found.error < 1e-6
    close(found.value, -math.expm1(-1), found.error)
    for rate in ("1e12 if 1000 < t < 1000 + 1e-14 else 0", "1e12 * exp(-((t - 876.1) / 1e-14)^2)"):
        with pytest.raises(ctmc.AccuracyError, match="too short for doubles"):
            unit(rate).unreliability(2000)


@pytest.mark.parametrize("rate", ["exp(-1000 / t)", "2 * exp(-(t - 100)^2)", "(t / 1e4)^99"])
def test_a_rate_that_underflows_is_not_zero(rate):
    with pytest.raises(ctmc.RangeError):
        unit(rate).unreliability(1)


def test_a_tiny_rate_does_not_die_out():
    close(unit("1 if t < 200 else 1e-100").mttf(), 1 + 1e100 * math.exp(-200), 1e-8)
    with pytest.raises(ctmc.AccuracyError, match="cannot be settled"):
        unit("1e-90 * t").mttf()


@pytest.mark.parametrize(("shape", "density"), [(0.3, math.inf), (0.5, 0.5), (0.8, 0)])
def test_the_density_at_zero_is_its_limit(shape, density):
    rate = f"{shape} * t^({shape} - 1)"
    close(graph([("a", "b", rate), ("b", "c", rate)], ["c"]).density(0), density)
