"""A model as a component is solved once, however many copies there are."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import ctmc
from ctmc.model.model import compiled
from ctmc.planning import Declined
from ctmc.routes.capacity_levels import levels_of
from tests.routes.plants import PARTS, SERIES, WHOLE, by, close, offers, plant

pytestmark = pytest.mark.filterwarnings("ignore::ctmc.errors.CtmcWarning")
WEIBULL = {"distribution": "weibull", "shape": 2.5, "scale": 1000}


def graph(*edges, parameters=None):
    model = ctmc.Model(parameters=parameters)
    for source, target, timing in edges:
        model.transition(
            source, target, **(timing if isinstance(timing, dict) else {"rate": timing})
        )
    return model.mark_down("failed")


def node():
    return graph(
        ("ok", "worn", 0.01), ("worn", "ok", 0.5), ("worn", "failed", 0.2), ("failed", "ok", 0.1)
    )


def by_rules():
    model = ctmc.Model().variable("n", max=30)
    model.rule(when="n < 30", rate=1, set={"n": "n + 1"})
    model.rule(when="n > 0", rate=1.2, set={"n": "n - 1"})
    return model.mark_down("n > 12")


def restarting():
    timer = {"after": 30, "name": "timer"}
    model = graph(("ok", "worn", 0.05), ("worn", "failed", 0.02), ("failed", "ok", 0.5))
    return model.transition("worn", "failed", **timer)


def cluster(inner, structure="at_least(36, node)", count=40, **keys):
    return plant(structure, {"node": {"model": inner, "count": count, **keys}})


AGED = {"life": WEIBULL, "mttr": 24, "cost": 5, "preventive": {"age": 500, "mttr": 4, "cost": 1}}


@pytest.mark.parametrize(
    ("make", "times"),
    [
        (node, [3, 50]),
        (by_rules, [40]),
        (lambda: node().start_in({"ok": 0.75, "failed": 0.25}), [0, 3]),
        (restarting, [45]),
        (lambda: plant("a", {"a": AGED}), None),
        (lambda: cluster(node(), "at_least(2, node)", 3), [9]),
    ],
)
def test_forty_copies_are_binomial(make, times):
    inner = make()
    model = cluster(inner)
    for when in (None, times):
        down, falls = (inner.solve(m, when).value for m in ("unavailability", "failure_frequency"))
        found = model.solve("unavailability", when)
        close(found.value, stats.binom.sf(4, 40, down), 1e-8)
        assert PARTS in found.method
        close(model.failure_frequency(when), 40 * falls * stats.binom.pmf(4, 39, down), 1e-8)
    close(ctmc.importance(model)["birnbaum"], stats.binom.pmf(4, 39, inner.unavailability()), 1e-8)
    assert "chain" not in vars(compiled(model))


def test_costs_add_up_over_copies():
    inner = plant("a", {"a": AGED})
    close(by(PARTS, cluster(inner), "reward:cost"), 40 * by(PARTS, inner, "reward:cost"))


def test_copies_that_are_tested_together_are_down_together():
    inner = plant("a", {"a": {"rate": 1e-3, "test_interval": 100}})
    mean = integrate.quad(lambda t: (-math.expm1(-t / 1000)) ** 3 / 100, 0, 100, epsabs=0)[0]
    model = cluster(inner, "parallel(node)", 3)
    close(by(PARTS, model, "unavailability"), mean)
    close(by(PARTS, model, "interval_unavailability", [300]), mean)


def test_copies_with_phases_follow_them_together():
    inner = graph(("ok", "failed", "x"), ("failed", "ok", 1), parameters={"x": 0})
    inner.phase("day", 3, parameters={"x": 0.5}).phase("night", 5, parameters={"x": 0.01})
    flat = plant("parallel(a)", {"a": {"count": 3, "rate": "x", "repair": 1}}, {"x": 0})
    flat.phase("day", 3, parameters={"x": 0.5}).phase("night", 5, parameters={"x": 0.01})
    model = cluster(inner, "parallel(node)", 3)
    for asked in [("unavailability",), ("mdt",), ("interval_unavailability", [12])]:
        close(by(PARTS, model, *asked), by(WHOLE, flat, *asked), 1e-9)


def test_timers_that_keep_copies_in_step_are_declined():
    inner = graph(("ok", "failed", {"after": 9}), ("failed", "ok", {"after": 1}))
    close(by(PARTS, cluster(inner, "node", 1), "mtbf"), 10)
    pair = cluster(inner, "parallel(node)", 2)
    close(by(PARTS, pair, "unavailability", [5, 9.5]), [0, 1])
    close(by(PARTS, pair, "interval_unavailability", [19.5]), 1.5 / 19.5)
    with pytest.raises(Declined):
        by(PARTS, pair, "unavailability")


def test_a_mean_over_time_across_the_rings_of_a_timer():
    inner = restarting()
    mean = by(PARTS, cluster(inner, "node", 1), "interval_unavailability", [70])
    close(mean, inner.interval_unavailability([70]), 1e-9)


def test_the_first_failure_of_copies_in_series():
    inner = node()
    model = cluster(inner, "node")
    close(by(SERIES, model, "reliability", [1, 70]), inner.reliability([1, 70]) ** 40)
    close(by(SERIES, model, "mttf"), by(WHOLE, model, "mttf"))
    aged = cluster(plant("a", {"a": {"life": WEIBULL, "mttr": 3}}), "node")
    close(by(SERIES, aged, "mttf"), 1000 * math.gamma(1.4) / 40**0.4)


def test_the_first_failure_of_copies_that_never_recover():
    inner = plant("a", {"a": {"weibull": {"shape": 2, "scale": 10}}})
    mean = 10 * math.gamma(1.5) * (2 - 0.5**0.5)
    close(by(PARTS, cluster(inner, "parallel(node)", 2), "mttf"), mean)
    assert PARTS not in offers(cluster(node()), "mttf")


def test_a_derivative_reaches_the_inner_model():
    inner = graph(("ok", "failed", "x"), ("failed", "ok", 1), parameters={"x": 1})
    keys = {"model": inner, "count": 40, "parameters": {"x": "2 * y"}}
    table = ctmc.sensitivity(plant("parallel(n)", {"n": keys}, {"y": 0.1}), "unavailability")
    close(table["elasticity"], 40 / 1.2, 1e-9)


def test_a_plant_of_fifty_parts_has_exact_costs_and_capacity():
    sizes, rates = np.arange(50) % 7 * 2.5 + 10, np.arange(1, 51) * 1e-4
    parts = {
        f"p{k}": {"rate": rates[k], "mttr": 10, "cost": k, "capacity": sizes[k]} for k in range(50)
    }
    model, up = plant(f"parallel({', '.join(parts)})", parts), 1 / (1 + 10 * rates)
    close(by(PARTS, model, "reward:cost"), np.arange(50) @ (rates * up))
    close(by(PARTS, model, "reward:capacity"), sizes @ up)
    levels, chances = levels_of(compiled(model), None)
    assert (levels[0], levels[-1]) == (sizes.sum(), 0)
    close(chances.value[[0, -1]], [up.prod(), (10 * rates * up).prod()])
    close(chances.value @ np.array(levels, float), sizes @ up)
    low = chances.value[np.array(levels) < 300].sum()
    close(by(PARTS, model, "probability:capacity < 300"), low)
    close(by(PARTS, model.mark_down("capacity < 300"), "unavailability"), low)


def test_the_levels_of_capacity_under_tests():
    parts = {
        "a": {"count": 2, "rate": 0.01, "test_interval": 10, "capacity": 0.1},
        "b": {"rate": 0.002, "test_interval": 25, "capacity": 0.2},
    }
    model = plant("parallel(a, b)", parts)
    levels, chances = levels_of(compiled(model), None)
    assert [str(level) for level in levels] == ["2/5", "3/10", "1/5", "1/10", "0"]
    close(chances.value, [by(WHOLE, model, f"probability:capacity == {k}") for k in levels], 1e-9)


def test_rules_that_never_recover_need_no_product_chain():
    inner = ctmc.Model().variable("n", max=20).rule(when="n < 20", rate=1, set={"n": "n + 1"})
    model = cluster(inner.mark_down("n == 20"), "parallel(node)")
    close(by(PARTS, model, "unreliability", [9, 30]), stats.gamma.cdf([9, 30], 20) ** 40)
    mean = integrate.quad(lambda t: 1 - stats.gamma.cdf(t, 20) ** 40, 0, 120, epsabs=0)[0]
    close(model.mttf(), mean, 1e-8)


def test_the_fits_of_lead_times_and_of_models_within_are_listed():
    spares = {"stock": 1, "lead_time": {"mean": 9, "sd": 3}}
    table = ctmc.phase_fits(cluster(plant("a", {"a": {"rate": 1, "mttr": 1, "spares": spares}})))
    assert [table[k].tolist() for k in ("component", "time", "phases")] == [
        ["node.a_spares"],
        ["lead_time"],
        [9],
    ]
