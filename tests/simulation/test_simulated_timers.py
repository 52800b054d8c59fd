"""Timers in the engine for rules, against closed forms and the exact route."""

import math

import pytest

from ctmc import Model
from tests.routes.clocks import Clocks


def agrees(model, measure, expected, time=None, tolerance=0.02):
    found = model.solve(measure, time, method="simulation", tolerance=tolerance, seed=1)
    assert found.value == pytest.approx(expected, rel=2 * found.error, abs=0)


def time_out(delay, other, chance=1):
    model = Model().transition("ok", "fault", 1e-4).transition("fault", "ok", 1)
    model.transition("fault", "down", other).transition("down", "ok", 1)
    return model.transition("fault", "down", after=delay, probability=chance).mark_down("down")


@pytest.mark.parametrize("seed", range(1, 3))
def test_drawn_graphs(seed):
    model = Clocks.drawn(seed).model()
    for measure, time in (("unavailability", None), ("reward:rings", None), ("unreliability", 6)):
        agrees(model, measure, model.solve(measure, time).value, time, tolerance=0.04)


@pytest.mark.parametrize(
    "model",
    [time_out(15, 1e-7), time_out(25, 0), time_out(1, 1e-7, 1e-6), time_out(10, 1e-8, 1e-3)],
    ids=["a long wait", "nothing else", "a rare outcome", "both"],
)
def test_a_rare_ring_is_not_hidden_by_another_way_to_fail(model):
    agrees(model, "mttf", model.mttf(), tolerance=0.05)


def test_clocks_that_run_at_once():
    node = Model().transition("up", "down", 0.2).transition("down", "up", after=2).mark_down("down")
    pair = Model().component("node", model=node, count=2).structure("parallel(node)")
    agrees(pair, "unavailability", (2 / 7) ** 2)


def test_a_short_delay_is_not_rounded_away_late_in_a_path():
    model = Model().transition("up", "down", 1e-12).transition("down", "up", after=1e-3)
    agrees(model.mark_down("down"), "unavailability", 1e-15, tolerance=0.002)


def test_the_spread_of_lives_that_are_far_longer_than_a_delay():
    model = Model().transition("a", "b", 1e-9).transition("b", "c", after=1e-3)
    model.transition("c", "down", 1e-9).mark_down("down")
    agrees(model, "time_to_failure_sd", math.sqrt(2) * 1e9)


@pytest.mark.parametrize(("order", "expected"), [(("third", "slow"), 1), (("slow", "third"), 2)])
def test_ties_go_by_the_order_declared_whatever_the_rounding(order, expected):
    """Three delays of 0.1 come to more than 0.3 in doubles."""
    model = Model().variable("n", max=3).variable("first", max=2)
    rules = {
        "third": {
            "when": "n < 3",
            "after": 0.1,
            "set": {"n": "n + 1", "first": "1 if n == 2 and first == 0 else first"},
        },
        "slow": {"when": "first == 0", "after": 0.3, "set": {"first": 2}},
    }
    for name in order:
        model.rule(name, **rules[name])
    agrees(model.add_reward("first", "first"), "reward:first", expected, 0.3)


def test_a_schedule_acts_before_a_timer_and_a_phase_after_it():
    model = Model(parameters={"p": 1}).variable("x", max=9).schedule("date", at=[2])
    model.rule(at="date", set={"x": "2 * x + 1"})
    model.rule(when="x < 2", after=2, probability="p", set={"x": "x + 3"})
    model.phase("early", 2).phase("late", parameters={"p": 0})
    agrees(model.add_reward("x", "x"), "reward:x", 4, 2)


def test_a_timer_beside_a_rate_that_depends_on_time():
    model = Model().transition("new", "worn", "2 * t").transition("worn", "down", after=0.5)
    agrees(model.mark_down("down"), "unreliability", -math.expm1(-1), 1.5)
