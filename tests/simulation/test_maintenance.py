"""The engine that follows each unit, under maintenance: against chains and renewal formulas."""

import math
import random

import numpy as np
import pytest
from scipy import integrate, stats

import ctmc
from ctmc.routes.paths import engines
from tests.oracles import close


@pytest.fixture(autouse=True)
def _by_units(monkeypatch):
    monkeypatch.setattr(engines, "by_rules", engines.by_units)


def holds(model, measure, expected=None, times=None, tolerance=0.03):
    """Twice the width of a 95% interval is missed once in 10,000 times."""
    if expected is None:
        expected = model.solve(measure, times, method="exact").value
    found = model.solve(measure, times, method="simulation", tolerance=tolerance, budget=40)
    close(found.value, expected, 2 * found.error)


def weibull(shape, scale):
    return {"distribution": "weibull", "shape": shape, "scale": scale}


def fixed(value):
    return {"distribution": "fixed", "value": value}


def with_storms(model, onset=0.2):
    model.variable("storm", max=1).rule("onset", when="storm == 0", rate=onset, set={"storm": 1})
    return model.rule("calm", when="storm == 1", rate=0.5, set={"storm": 0})


def drawn_plant(seed):
    draw = random.Random(seed)
    model = ctmc.Model().crew("team", 1, policy=("preemptive", "priority", "fcfs")[seed % 3])
    with_storms(model).spares("store", stock=draw.choice([0, 1]), lead_time="2 + storm")
    layouts = [
        {"count": 2, "common_cause": 0.2},
        {"count": 2, "load_sharing": 1},
        {"count": 2, "active": 1, "standby": 0.3, "switch_failure": 0.3, "switch_repair": 1},
        {"test_interval": 2, "test_coverage": 0.6},
    ]
    first = layouts[seed % 4] | {"spares": "store", "cost": "5 + storm"}
    plan = draw.choice([{"every": 4}] + [{"age": 5, "phases": 2}] * (seed % 4 < 3))
    first["preventive"] = plan | {"cost": 2} | draw.choice([{}, {"mttr": 0.5}, {"mttr": 1}])
    second = draw.choice([{"spares": "store"}, {"backs_up": "a", "standby": 0.5}])
    model.component("a", rate="0.1 * (1 + storm)", repair=1, crew="team", capacity=30, **first)
    model.component("b", rate=0.2, repair="1 - storm", crew="team", capacity=50, **second)
    paid = {"a.preventive.start": 3, "store.delivery": "1 + b", "calm": 2}
    model.add_reward("cost", "store + capacity / 100", transitions=paid)
    return model.structure("parallel(a, b)", fail_while_down=seed % 5 > 0)


@pytest.mark.parametrize("seed", range(8))
def test_mixed_features_mean_what_their_rules_do(seed):
    model = drawn_plant(seed)
    holds(model, ("unavailability", "probability:capacity < 50")[seed // 4])
    holds(model, "reward:cost", tolerance=0.01)


def test_safe_failures_trip_and_are_not_seen_as_down():
    modes = {"x": {"rate": 0.1, "repair": 0.5}, "y": {"rate": 0.2, "repair": 1, "effect": "safe"}}
    model = ctmc.Model().structure("series(at_least(2, a), b)").component("b", rate=0.01, repair=1)
    model.component("a", count=3, modes=modes)
    holds(model, "unavailability")
    holds(model, "spurious_trip_rate")


def test_a_test_acts_before_an_overhaul_on_the_same_date():
    """3 × 0.1 is above 0.3 in doubles."""
    model = ctmc.Model().structure("a")
    model.component("a", rate=2, test_interval=0.1, cost=1, preventive={"every": 0.3})
    holds(model, "reward:cost", -math.expm1(-0.2) / 0.1)


LIVES = [
    (weibull(2.5, 1000), stats.weibull_min(2.5, scale=1000)),
    (weibull(2, 250), stats.weibull_min(2, scale=250)),
    ({"distribution": "gamma", "shape": 2.5, "scale": 300}, stats.gamma(2.5, scale=300)),
    (
        {"distribution": "lognormal", "median": 600, "error_factor": 4},
        stats.lognorm(math.log(4) / 1.6448536269514727, scale=600),
    ),
    ({"distribution": "uniform", "min": 100, "max": 900}, stats.uniform(100, 800)),
]


def under_age_replacement(law, age, repair, work):
    """A unit's share of down time, and the length of its cycle (Barlow and Hunter, 1960)."""
    down = law.cdf(age) * repair + law.sf(age) * work
    cycle = integrate.quad(law.sf, 0, age)[0] + down
    return down / cycle, cycle


@pytest.mark.parametrize(("life", "law"), LIVES)
def test_age_replacement_of_any_life(life, law):
    plan = {"age": 500, "mttr": 40, "cost": 1}
    model = ctmc.Model().structure("parallel(a)")
    model.component("a", count=2, life=life, mttr=100, cost=5, preventive=plan)
    down, cycle = under_age_replacement(law, 500, 100, 40)
    holds(model, "unavailability", down**2)
    holds(model, "reward:cost", 2 * (5 * law.cdf(500) + law.sf(500)) / cycle, tolerance=0.01)


def test_a_hidden_failure_ends_at_the_age_of_renewal():
    model = ctmc.Model().structure("a")
    model.component("a", rate=0.1, test_interval=3, test_coverage=0, preventive={"age": 7})
    holds(model, "unavailability", 1 + math.expm1(-0.7) / 0.7, tolerance=0.01)


def test_a_failure_that_renewal_makes_rare_is_not_hidden_by_a_rarer_one():
    model = ctmc.Model().structure("series(x, parallel(a))").component("x", rate=1e-14, mttr=1)
    model.component("a", count=2, life=weibull(3, 3000), mttr=24, preventive={"age": 500})
    down, _ = under_age_replacement(stats.weibull_min(3, scale=3000), 500, 24, 0)
    holds(model, "unavailability", down**2, tolerance=0.1)


def test_units_that_stay_in_step_have_no_long_run():
    plan = {"age": 50, "repair_time": fixed(2)}
    model = ctmc.Model().structure("parallel(a)")
    model.component("a", count=2, life=fixed(80), mttr=1, preventive=plan)
    with pytest.raises(ctmc.MeasureError, match="'a' stay in step for ever"):
        model.unavailability(method="simulation")


@pytest.mark.parametrize("lead_time", [fixed(2), weibull(0.8, 2 / math.gamma(2.25))])
def test_the_number_on_order_is_poisson_for_any_lead_time(lead_time):
    """Palm (1938). The shelf is hardly ever empty, so the demand is steady."""
    model = ctmc.Model().structure("parallel(a)").spares("s", stock=8, lead_time=lead_time)
    model.component("a", count=2, rate=0.25, mttr=1e-6, spares="s")
    holds(model, "probability:s <= 6", stats.poisson(1).sf(1))


def test_a_rare_failure_behind_an_empty_shelf():
    model = ctmc.Model().structure("series(x, parallel(a, b))").component("x", rate=1e-13, mttr=1)
    model.spares("s", stock=3, lead_time=1000).component("a", rate=1e-5, mttr=0.001, spares="s")
    holds(model.component("b", rate=2e-5, mttr=0.001, spares="s"), "unavailability", tolerance=0.1)


@pytest.mark.parametrize("measure", ["unavailability", "probability:a == 0"])
@pytest.mark.parametrize("mttr", [5, 65])
def test_a_rare_failure_during_an_overhaul_or_just_before_it(mttr, measure):
    plan = {"every": 3000, "staggered": True, "mttr": mttr}
    model = ctmc.Model().structure("parallel(a)")
    model.component("a", count=2, rate=1e-10, mttr=mttr, preventive=plan)
    holds(model, measure, tolerance=0.1)


def test_a_way_on_that_the_first_trial_missed_is_sought_again():
    plan = {"every": 9000, "staggered": True, "mttr": 5}
    model = ctmc.Model().structure("parallel(p)")
    model.component("p", count=3, capacity=40, rate=1e-7, mttr=5, preventive=plan)
    measure = "probability:capacity < 80"
    found = model.solve(measure, method="simulation", tolerance=0.1, seed=26)
    close(found.value, model.solve(measure).value, 2 * found.error)


def test_a_rare_failure_just_before_another_unit_reaches_its_age():
    model = ctmc.Model().structure("parallel(a, b)").component("b", rate=1e-9, mttr=1)
    model.component("a", rate=1e-9, mttr=1, preventive={"age": 5000, "mttr": 1})
    holds(model, "probability:a + b == 0", 1e-9 / 5001, tolerance=0.1)


def test_stops_that_seldom_coincide_are_owned_up_to():
    model = ctmc.Model().structure("series(x, parallel(a))").component("x", rate=1e-13, mttr=1)
    model.component("a", count=6, rate=1e-9, mttr=1, preventive={"age": 1000, "mttr": 2})
    met, share, _ = engines.engine_of(model._compiled, None, None, math.inf, False).unsteered[-1]
    close(share, (2 / 1002) ** 6, 0.05)
    close(met, 6 * (2 / 1002) ** 5 / 1002, 0.05)


def test_a_rare_failure_in_a_rare_storm():
    model = with_storms(ctmc.Model(), onset=1e-8).structure("parallel(a)")
    model.component("a", count=2, rate="1e-7 + 0.01 * storm", repair=0.5)
    holds(model, "unavailability", tolerance=0.1)


def test_a_life_runs_at_the_speed_of_its_state():
    """It is used up twice as fast from t = 3, and so by 5 it has had 7."""
    model = ctmc.Model().variable("hot", max=1).structure("a")
    model.rule("heat", when="hot == 0", after=3, set={"hot": 1})
    model.component("a", life=weibull(2, "10 / (1 + hot)"), mttr=1)
    holds(model, "unreliability", -np.expm1(-np.array([0.04, 0.49])), [2, 5])


@pytest.mark.parametrize(
    "keys",
    [
        {"repair_time": fixed("3 + 9 * night")},
        {"repair_time": fixed(1), "spares": {"stock": 0, "lead_time": fixed("2 + 6 * night")}},
    ],
)
def test_repairs_and_deliveries_slow_down_at_night(keys):
    """Three hours' work starts at 9, and goes at a quarter of its speed from 10 to 14."""
    model = ctmc.Model().variable("night", max=1).schedule("shift", at=[10, 14]).structure("a")
    model.rule(at="shift", set={"night": "1 - night"}).component("a", life=fixed(9), **keys)
    holds(model, "interval_unavailability", 6 / 20, 20)


def test_a_rate_that_turns_negative_names_its_place():
    model = with_storms(ctmc.Model()).structure("a")
    model.component("a", life=weibull(2, 9), repair="1 - 2 * storm")
    with pytest.raises(ctmc.ModelError, match=r"component 'a': its repair rate .*storm=1"):
        model.unavailability(method="simulation")


def node(**fan):
    inner = ctmc.Model(parameters={"x": 1}).crew("c", 1).structure("series(parallel(fan), disk)")
    inner.component("disk", rate="x / 4", repair=1, crew="c", cost=3)
    return inner.component("fan", count=2, repair=1, crew="c", **fan).add_reward("cost", "fan")


def test_models_within_models_mean_what_their_rules_do():
    rack = ctmc.Model(parameters={"x": 7}).structure("parallel(n)")
    rack.component("n", model=node(rate="x"), count=2, parameters={"x": "2 * x"})
    model = ctmc.Model(parameters={"x": 0.2}).structure("series(rack, p)")
    model.component("rack", model=rack, parameters={"x": "x"}, capacity=5)
    model.component("p", rate=0.01, repair=1)
    for measure in ("mttf", "reward:cost", "probability:rack == 0 and p == 1"):
        holds(model, measure)
    exact, found = (
        ctmc.importance(model, method=way, tolerance=0.02) for way in ("exact", "simulation")
    )
    close(list(found["birnbaum"]), list(exact["birnbaum"]), 0.05)


def test_two_of_three_nodes_with_parts_that_age():
    inner = ctmc.Model(parameters={"s": 1}).structure("series(a, b)").component("b", rate=0.1)
    inner.component("a", life=weibull(2, "s"), mttr=1e9)
    model = ctmc.Model().structure("at_least(2, n)")
    model.component("n", model=inner, count=3, parameters={"s": 5})

    def alive(time):
        each = math.exp(-0.1 * time - (time / 5) ** 2)
        return 3 * each**2 - 2 * each**3

    holds(model, "mttf", integrate.quad(alive, 0, np.inf)[0], tolerance=0.01)


def test_a_graph_beside_a_life_that_ages():
    inner = ctmc.Model().transition("ok", "bad", 0.3).transition("bad", "ok", 1).mark_down("bad")
    model = ctmc.Model().structure("parallel(n, a)").component("n", model=inner, count=2)
    model.component("a", life=weibull(2, 4), mttr=2)
    holds(model, "unavailability", (0.3 / 1.3) ** 2 * 2 / (2 + 4 * math.gamma(1.5)))
