"""Solving part by part equals the whole chain, or declines, whatever features a plant mixes."""

import numpy as np
import pytest

import ctmc
from ctmc.measures.catalogue import question
from ctmc.model.model import compiled
from ctmc.planning import Declined
from ctmc.routes import whole_chain
from ctmc.routes.capacity_levels import levels_of
from tests.routes.plants import PARTS, SERIES, WHOLE, offers, plant

pytestmark = pytest.mark.filterwarnings("ignore::ctmc.errors.CtmcWarning")
STRUCTURES = [
    "series(a, b, c)",
    "series(a, parallel(b, c))",
    "parallel(series(a, b), c)",
    "at_least(2, a, b, c)",
    "parallel(series(a, b), series(a, c))",
]
TIMES = [0.0, 7.0, 20.0, 33.0]
QUESTIONS = [
    *[("unavailability", times) for times in (None, TIMES)],
    *[("failure_frequency", times) for times in (None, TIMES)],
    ("interval_unavailability", [33.0]),
    ("unreliability", TIMES),
    ("density", TIMES),
    ("mttf", None),
    *[("reward:cost", times) for times in (None, TIMES)],
    ("accumulated_reward:cost", [20.0, 33.0]),
    *[("reward:capacity", times) for times in (None, TIMES)],
    ("probability:capacity < 45", None),
    ("probability:a == 0 and c > 0", TIMES),
    ("probability:a_spares == 0 and b > 0", None),
    ("probability:storm == 1", None),
]


def node(random):
    """A small model of one of the kinds that can be a component."""
    kind = random.integers(4)
    if kind == 0:
        parts = {"x": {"rate": 0.02, "mttr": 3, "cost": 2}, "y": {"rate": 0.01}}
        parts["y"] |= [{"test_interval": 10}, {"mttr": 1, "preventive": {"every": 20, "mttr": 1}}][
            random.integers(2)
        ]
        return plant("series(x, y)", parts)
    model = ctmc.Model()
    model.transition("ok", "worn", 0.05)
    model.transition("worn", "failed", 0.1)
    if kind > 1:
        model.transition("failed", "ok", 0.5)
    if kind > 2:
        model.transition("failed", "worn", 0.25)
    model.mark_down("failed")
    return model


def unit(random, has_weather):
    def sometimes(chance, **keys):
        return keys if random.random() < chance else {}

    common = {"count": int(random.integers(1, 3)), "capacity": float(random.choice([20, 32.5, 50]))}
    if random.random() < 0.2:
        return common | {"model": node(random)}
    rate = float(random.choice([0.003, 0.02, 0.05]))
    keys = {"rate": f"{rate} * (1 + 3 * storm)" if has_weather and random.random() < 0.4 else rate}
    if random.random() < 0.75:
        keys |= {"mttr": 2} | sometimes(0.7, cost=5) | sometimes(0.25, crew="team")
        keys |= sometimes(0.2, spares={"stock": 1, "lead_time": 9})
    keys |= sometimes(0.2, test_interval=float(random.choice([10, 15])))
    work = {"every": float(random.choice([10, 20])), "cost": 1.5} | sometimes(0.6, mttr=0.5)
    work |= sometimes(0.4, first=3) | sometimes(0.2, staggered=True)
    keys |= sometimes(0.35, preventive=work)
    return common | keys | sometimes(0.1, effect="safe") | sometimes(0.1, common_cause=0.1)


def drawn(seed):
    random = np.random.default_rng(seed)
    has_weather = random.random() < 0.3
    parts = {name: unit(random, has_weather) for name in "abc"}
    model = plant(str(random.choice(STRUCTURES)), parts, crew="preemptive")
    if has_weather:
        model.variable("storm", max=1)
        model.rule(when="storm == 0", rate=0.05, set={"storm": 1})
        model.rule(when="storm == 1", rate=str(random.choice(["0.5", "0.5 + b"])), set={"storm": 0})
    if random.random() < 0.25:
        model.mark_down("capacity < 30")
    if random.random() < 0.3:
        model.add_reward("cost", "3 * (b == 0) + 0.1 * (50 - capacity) + 1")
    return model


def compare(model):
    """Returns how many answers were compared."""
    compared = 0
    for measure, times in QUESTIONS:
        found = offers(model, measure, times)
        for route in found.keys() & {PARTS, SERIES}:
            try:
                short = found[route].run(np.inf)
                plain = found[WHOLE].run(np.inf)
            except Declined:
                continue
            within = 1e-9 + np.nan_to_num(short.error + plain.error, posinf=0).max()
            note = f"{measure} by {route}"
            np.testing.assert_allclose(short.value, plain.value, min(within, 1e-6), 0, err_msg=note)
            assert np.array_equal(short.beyond, plain.beyond), note
            compared += 1
    return compared


@pytest.mark.parametrize("seed", [3, 15, 23, 40, 47, 57])
def test_each_shortcut_equals_the_whole_chain(seed):
    assert compare(drawn(seed)) >= 4


@pytest.mark.parametrize("seed", [2, 3])
@pytest.mark.parametrize("time", [None, 20.0])
def test_the_levels_of_capacity_are_those_of_the_whole_chain(seed, time):
    inside = compiled(drawn(seed))
    levels, chances = levels_of(inside, time)
    assert levels == sorted(set(levels), reverse=True)
    asked = (question(f"probability:capacity == {level}", time) for level in levels)
    plain = [each.ask(whole_chain.process(inside)).value.item() for each in asked]
    np.testing.assert_allclose(chances.value, plain, 1e-9, 0)
    np.testing.assert_allclose(sum(plain), 1, 1e-9, 0)
