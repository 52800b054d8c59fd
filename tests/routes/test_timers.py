"""Timers, exactly: against closed forms and many-digit arithmetic."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ctmc
from ctmc import Model
from ctmc.errors import LimitError, MeasureError, ModelError, RangeError
from ctmc.planning import preferring
from tests.routes.clocks import Clocks

SEEDS = st.integers(0, 10**6)


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=0)


def check(model, measure, expected, time=None):
    """The error that is claimed must be small, and must cover the true one."""
    found = model.solve(measure, time, method="exact")
    assert found.error < 1e-9
    assert getattr(found.value, "array", found.value) == close(expected, found.error + 1e-15)


def time_out(delay, **parameters):
    """A fault brings the system down unless it is cleared within the delay."""
    model = Model(parameters={"lam": 1e-4, "mu": 1, "T": delay, **parameters})
    model.transition("ok", "fault", "lam").transition("fault", "ok", "mu")
    model.transition("fault", "down", after="T", name="late").transition("down", "ok", 2)
    return model.start_in("ok").mark_down("down")


def life_of_time_out(delay, lam=1e-4, mu=1):
    return (1 / lam - math.expm1(-mu * delay) / mu) * math.exp(mu * delay)


def rhythm():
    model = Model().transition("up", "down", after=0.9).transition("down", "up", after=0.1)
    return model.mark_down("down")


@given(SEEDS)
@settings(max_examples=6)
def test_the_long_run_and_the_life_of_stiff_graphs(seed):
    drawn = Clocks.drawn(seed, decades=(-9, 6))
    model, (shares, rings), (mean, deviation) = drawn.model(), drawn.long_run(), drawn.life()
    check(model, "unavailability", shares[-1])
    check(model, "mttf", mean)
    check(model, "time_to_failure_sd", deviation)
    if (rate := rings[[clock == 0 for clock in drawn.clock]].sum()) > 1e-20:
        check(model, "reward:rings", rate)


@given(SEEDS, st.sampled_from([6.0, 6.001, 7.3]), st.sampled_from([-8, -1]))
@settings(max_examples=4)
def test_graphs_at_a_time(seed, time, slowest):
    drawn = Clocks.drawn(seed, decades=(slowest, 0.3))
    model, (chances, totals) = drawn.model(), drawn.at(time)
    check(model, "state_probabilities", chances, time)
    check(model, "interval_unavailability", totals[-1] / time, time)
    check(model, "unreliability", drawn.until_failure().at(time)[0][-1], time)


@pytest.mark.parametrize("delay", [1e-7, 3, 35, 600])
def test_a_rare_time_out_keeps_its_digits(delay):
    model, life = time_out(delay), life_of_time_out(delay)
    check(model, "mttf", life)
    check(model, "unavailability", 0.5 / (life + 0.5))
    check(model, "failure_frequency", 1 / (life + 0.5))
    check(model, "mdt", 0.5)


def test_a_rare_time_out_has_an_exponential_life_over_very_many_delays():
    life = life_of_time_out(30)
    assert time_out(30).reliability(3 * life) == close(math.exp(-3), 1e-9)
    assert time_out(30).fractile(0.5) == close(life * math.log(2), 1e-9)
    check(time_out(600), "time_to_failure_sd", life_of_time_out(600))


@pytest.mark.parametrize(
    ("measure", "time"),
    [("mttf", None), ("mut", None), ("unavailability", None), ("unreliability", 3e6)],
)
def test_what_underflows_is_not_taken_for_zero(measure, time):
    with pytest.raises(RangeError):
        time_out(1e6).solve(measure, time)


def test_timers_alone_keep_their_rhythm():
    model = rhythm()
    check(model, "unavailability", 0.1)
    check(model, "unavailability", [0, 1, 0, 1, 0], [0.89, 0.9, 3, 1e7 + 0.95, 1e7 + 1])
    check(model, "interval_unavailability", 100.05 / 1000.95, 1000.95)
    check(model, "reliability", [1, 0], [0.89, 0.9])
    assert (model.mttf(), model.fractile(0.5)) == close((0.9, 0.9))
    assert model.time_to_failure_sd() == 0


def test_an_exponential_life_after_a_fixed_one():
    model = Model().transition("new", "worn", 10).transition("worn", "down", after=5)
    model.mark_down("down")
    check(model, "reliability", [1, math.exp(-40), math.exp(-450)], [5, 9, 50])
    check(model, "unreliability", -math.expm1(-1e-5), 5.000001)
    check(model, "hazard", [0, 10, 10], [4, 5, 12])
    check(model, "mean_residual_life", [3.1, 0.1], [2, 5.2])
    check(model, "fractile:0.5", 5 + math.log(2) / 10)
    check(model, "time_to_failure_sd", 0.1)


def test_a_nearly_fixed_life_keeps_the_digits_of_its_spread():
    model = Model().transition("up", "down", 1e-13).transition("up", "down", after=1)
    assert model.mark_down("down").time_to_failure_sd() == close(math.sqrt(1e-13 / 3), 1e-9)


def test_a_failure_that_is_not_certain():
    model = Model().transition("trial", "down", 0.3).transition("trial", "safe", after=2, name="c")
    model.transition("safe", "safe", after=2, name="c").mark_down("down")
    chance = -math.expm1(-0.6)
    check(model, "failure_probability", chance)
    check(model, "unavailability", chance)
    check(model, "absorption_probabilities", [chance, math.exp(-0.6)])
    check(model, "conditional_mttf", 1 / 0.3 - 2 / math.expm1(0.6))
    assert dict(model.time_in_states()) == {"trial": close(chance / 0.3), "down": 0, "safe": np.inf}
    assert model.mttf() == model.time_to_failure_sd() == np.inf


def test_closed_classes_count_by_their_chances_whatever_their_pace():
    model = rhythm().transition("a", "b", after=100).transition("b", "a", 0.01)
    model.start_in({"up": 0.25, "a": 0.75}).mark_down("b")
    check(model, "unavailability", 0.25 * 0.1 + 0.75 * 0.5)


def test_a_clock_runs_on_over_moves_and_loops_but_only_under_one_name():
    def life(first, second):
        model = Model().transition("a", "b", 1).transition("a", "a", 7)
        model.transition("a", "end", after=2, name=first)
        return model.transition("b", "end", after=2, name=second).mark_down("end").mttf()

    assert life("c", "c") == close(2)
    assert life("c", "d") == life("", "") == close(-3 * math.expm1(-2))


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_clock_runs_where_its_jump_has_no_chance(method):
    """Inspections every 2 find a fault, and it lasts until the next."""
    model = Model().variable("x", max=1).rule(when="x == 0", rate=0.1, set={"x": 1})
    model.rule(after=2, probability="x", set={"x": "x - 1"}).mark_down("x == 1")
    found = model.solve("unavailability", method=method, tolerance=0.01)
    assert found.value == close(1 + math.expm1(-0.2) / 0.2, 2 * found.error)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_being_down_stops_a_clock(method):
    model = Model().transition("up", "down", 0.5).transition("down", "up", 1).mark_down("down")
    for state in ("up", "down"):
        model.transition(state, state, after=3, name="audit")
    model.add_reward("audits", transitions={"audit": 1}).stop_when_down("audit")
    found = model.solve("reward:audits", method=method, tolerance=0.01)
    assert found.value == close(1 / math.expm1(1.5) / 3, 2 * found.error)


def test_a_reward_for_rings_at_a_time():
    model = Model().transition("a", "b", 2).transition("b", "c", after=1, name="ring")
    model.add_reward("r", transitions={"ring": 5})
    check(model, "reward:r", 10 * math.exp(-3), 2.5)
    check(model, "accumulated_reward:r", -5 * math.expm1(-3), 2.5)


def test_a_queue_with_a_fixed_service_time():
    """Pollaczek and Khinchine's mean, in a chain whose tail is beyond a double."""
    model = Model().variable("n", max=250).rule(when="n < 250", rate=0.03, set={"n": "n + 1"})
    model.rule(when="n > 0", after=1, set={"n": "n - 1"}).add_reward("length", "n")
    check(model, "reward:length", 0.03 + 0.03**2 / (2 * 0.97))


def test_stepping_from_each_start_equals_squaring():
    drawn = Clocks.drawn(3)
    with preferring("uniformisation"):
        check(drawn.model(), "unavailability", drawn.long_run()[0][-1])


def test_delays_far_apart_over_many_cells():
    """Down for 0.05 after each fixed life of 50 that no shock has cut short."""
    model = Model().transition("up", "down", after=50).transition("down", "up", after=0.05)
    model.transition("up", "lost", 0.001).mark_down("down")
    check(model, "unavailability", [math.exp(-0.15), 0], [150.125, 150.15])


def test_timers_within_components_and_models():
    life = life_of_time_out(3)
    down = 0.5 / (life + 0.5)
    model = Model().component("node", model=time_out(3)).component("link", mttf=1000, mttr=2)
    model.structure("parallel(node, link)")
    with preferring("whole chain"):
        check(model, "unavailability", down * 2 / 1002)


def test_a_timer_in_rules_beside_components():
    """A storm of exactly 5 comes after a mean of 20, and only then can the line fail."""
    model = Model().variable("storm", max=1).rule(when="storm == 0", rate=0.05, set={"storm": 1})
    model.rule(when="storm == 1", after=5, set={"storm": 0})
    model.component("line", rate="0.1 * storm", mttr=1).structure("line")
    check(model, "mttf", 10 + 20 / -math.expm1(-0.5))


def test_derivatives_by_the_rates():
    def slopes(measure, time=None):
        table = ctmc.sensitivity(time_out(3, lam=0.2), measure, time)
        return dict(zip(table["parameter"], table["derivative"], strict=True))

    grown = math.exp(3)
    assert slopes("mttf") == close({"lam": -grown / 0.04, "mu": 18 * grown - math.expm1(3)}, 1e-9)
    # Up to twice the delay, a failure needs one fault by t - 3 that lasts.
    begun = 0.2 / 1.2 * (2 + 0.2 * -math.expm1(-2.4) / 1.2)
    assert time_out(3, lam=0.2).unreliability(5) == close(begun / grown)
    for measure, time in (
        ("unreliability", 40.5),
        ("unavailability", 1e5),
        ("time_to_failure_sd", None),
    ):
        above, below = (
            time_out(3, lam=0.2, mu=1 + step).solve(measure, time).value for step in (1e-5, -1e-5)
        )
        assert slopes(measure, time)["mu"] == close((above - below) / 2e-5, 1e-7)


def test_a_delay_is_swept_but_has_no_derivative():
    table = ctmc.sweep(time_out(3), {"T": [1, 2, 4]}, "mttf")
    assert list(table["mttf"]) == close([life_of_time_out(delay) for delay in (1, 2, 4)])
    with pytest.raises(ModelError, match="Sweep it"):
        ctmc.sensitivity(time_out(3), "mttf", parameters=["T"])


def test_queries():
    model, life = time_out(3), life_of_time_out(3)
    assert ctmc.query(model, 'S=? ["down"]')[0].value == close(0.5 / (life + 0.5))
    assert ctmc.query(model, 'P=? [F<=20 "down"]')[0].value == close(model.unreliability(20))
    with pytest.raises(MeasureError, match="timers"):
        ctmc.query(model, 'P=? [X "down"]')


@pytest.mark.parametrize("ending", ["prism", "csv", "graphml", "mtx"])
def test_formats_that_cannot_hold_timers_say_so(ending, tmp_path):
    with pytest.raises(ModelError, match="timers"):
        ctmc.save(time_out(3), tmp_path / f"model.{ending}")


def test_what_no_exact_method_follows_is_named():
    with pytest.raises(MeasureError, match="timers"):
        ctmc.formula(time_out(3), "mttf")
    both = time_out(3).transition("fault", "ok", after=2, name="retry")
    with pytest.raises(MeasureError, match="'late' and timer 'retry' both run in state 'fault'"):
        both.mttf(method="exact")
    with pytest.raises(MeasureError, match="timers together with"):
        time_out(3, lam="t / 100").reliability(9, method="exact")
    with pytest.raises(LimitError, match="divides every delay"):
        time_out(math.pi).transition("down", "ok", after=1).availability(9, method="exact")
    with pytest.raises(ModelError, match="timer 'late'.*total probability of 2"):
        time_out(3).transition("fault", "ok", after=3, name="late").mttf()


def test_clocks_that_meet_only_after_a_failure_leave_the_life_exact():
    model = time_out(3).transition("down", "ok", after=1).transition("down", "fault", after=2)
    check(model, "mttf", life_of_time_out(3))


def test_a_diagram_gives_the_delay(tmp_path):
    ctmc.draw(time_out(336), tmp_path / "states.dot", rates="numbers")
    assert "late after 336" in (tmp_path / "states.dot").read_text()
