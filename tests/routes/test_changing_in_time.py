"""Rates that depend on time, scheduled jumps, and phases."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import ctmc
from tests.oracles import close, exact_exponential, graph, independent_units


def single(rate, **parameters):
    return graph([("up", "down", rate)], ["down"], **parameters)


@pytest.mark.parametrize("shape", [0.2, 0.5, 1.5, 20])
def test_a_weibull_hazard(shape):
    model, exposures = single("b / 50 * (t / 50)^(b - 1)", b=shape), np.array([1e-9, 0.5, 30])
    times = 50 * exposures ** (1 / shape)
    close(model.reliability(times), np.exp(-exposures), 1e-8)
    close(model.unreliability(times), -np.expm1(-exposures), 1e-8)
    close(model.hazard(times), shape * exposures / times, 1e-8)
    close(model.mttf(), 50 * math.gamma(1 + 1 / shape), 1e-8)
    close(model.fractile(0.5), 50 * math.log(2) ** (1 / shape), 1e-8)


@pytest.mark.parametrize(
    ("rate", "exposure"),
    [
        ("0.01 if t < 30 else 0.05", 0.3 + 3.5),
        ("5 if 41.3 < t < 41.301 else 0", 0.005),
        ("0.1 if mod(t, 24) < 8 else 0.001", 3.6 + 0.064),
        ("0.02 / sqrt(t) + 0.001 + 3e-6 * t^2", 0.4 + 0.1 + 1),
        ("max(0.01, t / 1000)", 0.1 + 4.95),
    ],
)
def test_steps_pulses_and_bathtubs(rate, exposure):
    close(single(rate).unreliability(100), -math.expm1(-exposure), 1e-8)


def test_a_repair_that_depends_on_time():
    model = graph([("up", "down", "1e-6 * t"), ("down", "up", "0.5 * t")], ["down"])
    share, times = 1e-6 / 0.500001, np.array([0, 0.01, 3, 1000])
    close(model.unavailability(times), share * -np.expm1(-0.500001 * times**2 / 2), 1e-8)
    close(
        model.interval_unavailability(3),
        quad(lambda t: share * -math.expm1(-0.500001 * t * t / 2), 0, 3)[0] / 3,
        1e-8,
    )
    close(model.generator(2).toarray(), [[-2e-6, 2e-6], [1, -1]])
    with pytest.raises(ctmc.MeasureError, match="no long run"):
        model.availability()
    with pytest.raises(ctmc.ModelError, match="at t ="):
        single("1 - t").reliability(2)


def test_a_rare_event_under_ageing():
    model = ctmc.Model().variable("n", max=25).mark_down("n == 25")
    model.rule(rate="(25 - n) * 2e-4 * t", set={"n": "n + 1"})
    close(model.unreliability(1), (-math.expm1(-1e-4)) ** 25, 1e-8)


def inspected(probability=1):
    model = graph([("ok", "hidden", "lam")], ["hidden"], lam=0.01).schedule("test", every=10)
    return model.transition("hidden", "ok", at="test", probability=probability, name="found")


def test_the_saw_tooth():
    model = inspected().add_reward("finds", transitions={"found": 1})
    close(model.unavailability([3, 10, 23, 1e12 + 3]), -np.expm1(-0.01 * np.array([3, 0, 3, 3])))
    mean = 1 + math.expm1(-0.1) / 0.1
    close([model.interval_unavailability(), model.interval_unavailability(1e9)], [mean] * 2)
    close([model.failure_frequency(), model.reward("finds")], [-math.expm1(-0.1) / 10] * 2)
    close(model.accumulated_reward("finds", 35), -3 * math.expm1(-0.1))
    close(
        [model.mttf(), model.mean_residual_life(17), model.fractile(0.5)],
        [100, 100, 100 * math.log(2)],
    )
    with pytest.raises(ctmc.RangeError):
        model.reliability(1e6)


def test_a_test_that_can_miss():
    kept = math.exp(-0.1)
    after = 0.4 / (1 - 0.6 * kept)
    close(inspected(0.4).availability(), after * (1 - kept) / 0.1)
    with pytest.raises(ctmc.ModelError, match="total probability"):
        inspected(1.5).availability()


def test_tests_renew_a_redundant_pair():
    model = ctmc.Model().variable("n", max=2).schedule("test", every=100).mark_down("n == 2")
    model.rule(rate="(2 - n) * 1e-9", set={"n": "n + 1"}).rule(at="test", set={"n": 0})
    close(model.mttf(), (100 - 1e-18 * 100**3 / 3) / math.expm1(-1e-7) ** 2)


def test_a_single_shock():
    model = (
        single(0.1)
        .schedule("launch", at=[2])
        .transition("up", "down", at="launch", probability=0.5)
    )
    close(model.reliability([1, 2, 3]), np.exp([-0.1, -0.2, -0.3]) * [1, 0.5, 0.5])
    close(model.mttf(), 10 - 5 * math.exp(-0.2))
    close(model.fractile(0.6), 2)


def test_phases_have_their_own_rates_and_down_states():
    model = graph([(0, 1, "2 * lam"), (1, 2, "lam"), (1, 0, 0.3)], [2], lam=0.01)
    model.phase("cruise", 10).phase("landing", parameters={"lam": 0.05}, down=[1, 2])
    intact = exact_exponential(3, {(0, 1): 0.02, (1, 2): 0.01, (1, 0): 0.3}, 10)[0, 0]
    close(model.reliability([10, 12]), [intact, intact * math.exp(-0.2)])
    close(model.mean_residual_life(11), 10)
    close(model.generator(11)[0, 1], 0.1)


def test_phases_that_all_end_repeat():
    model = single("lam", lam=0.1).phase("day", 16).phase("night", 8, parameters={"lam": 0})
    close(model.reliability([20, 24 * 5 + 1]), np.exp([-1.6, -8.1]))
    close(model.mttf(), 10 + 8 / math.expm1(1.6))


def test_rates_in_time_on_a_chain_too_interlinked_to_factorise_often():
    units = independent_units([("0.002 * t", "t")] * 3 + [(0.3, 2)] * 7, "x0 + x1 + x2 == 3")
    close(units.unavailability(2), (-0.002 / 1.002 * math.expm1(-1.002 * 2)) ** 3, 1e-8)
