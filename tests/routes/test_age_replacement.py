"""Renewal by age and by the calendar, against many-digit integrals and closed forms."""

import math

import mpmath as mp
import numpy as np
import pytest

import ctmc
from ctmc.planning import Declined
from tests.routes.plants import PARTS, SERIES, WHOLE, by, close, offers, plant

pytestmark = pytest.mark.filterwarnings("ignore::ctmc.errors.CtmcWarning")
WEIBULL = {"distribution": "weibull", "shape": 2.5, "scale": 1000}
FIXED = {"distribution": "fixed", "value": 4}


def weibull(shape, scale):
    keys = {"distribution": "weibull", "shape": shape, "scale": scale}
    return (
        keys,
        lambda t: -mp.expm1(-((t / scale) ** shape)),
        lambda t: shape / t * (t / scale) ** shape * mp.exp(-((t / scale) ** shape)),
    )


def gamma(shape, scale):
    keys = {"distribution": "gamma", "shape": shape, "scale": scale}
    return (
        keys,
        lambda t: mp.gammainc(shape, 0, t / scale, regularized=True),
        lambda t: (t / scale) ** shape * mp.exp(-t / scale) / t / mp.gamma(shape),
    )


def lognormal(median, factor):
    sigma = math.log(factor) / 1.6448536269514727
    keys = {"distribution": "lognormal", "median": median, "error_factor": factor}
    return (
        keys,
        lambda t: mp.ncdf(mp.log(t / median) / sigma),
        lambda t: mp.npdf(mp.log(t / median) / sigma) / sigma / t,
    )


def cycle(laws, age):
    """The mean running time, the chance of each mode, and that of reaching the age."""

    def alive(t, but=None):
        return mp.fprod(1 - law[1](t) for law in laws if law is not but)

    def integral(curve):  # over the logarithm of time, which tames a pole at 0
        ends = [math.log(age) - span for span in (120, 30, 8, 3, 1, 0.3, 0)]
        scale = max(curve(mp.exp(x)) * mp.exp(x) for x in ends)
        values = mp.quad(
            lambda x: curve(mp.exp(x)) * mp.exp(x) / scale, ends, method="gauss-legendre"
        )
        return float(scale * values)

    chances = [integral(lambda t, law=law: law[2](t) * alive(t, law)) for law in laws]
    return integral(alive), np.array(chances), float(alive(mp.mpf(age)))


def solved(model, measure, times=None, route=PARTS):
    return offers(model, measure, times)[route].run(np.inf)


@pytest.mark.parametrize("seed", range(8))
def test_competing_modes_under_age_replacement(seed):
    random = np.random.default_rng(seed)
    kinds = [(weibull, 0.4, 8), (gamma, 0.4, 6), (lognormal, 1.5, 10)]
    laws = [
        kind(round(random.uniform(low, high), 2), round(10 ** random.uniform(2, 4)))
        if kind is not lognormal
        else kind(round(10 ** random.uniform(2, 4)), round(random.uniform(low, high), 2))
        for kind, low, high in (kinds[k] for k in random.integers(3, size=2))
    ]
    age, stop = round(10 ** random.uniform(0, 3), 2), float(random.choice([0, 4]))
    modes = {
        "x": {"life": laws[0][0], "mttr": 24, "cost": 5},
        "y": {"life": laws[1][0], "repair_time": FIXED | {"value": 9}, "cost": 70},
    }
    work = {"age": age, "cost": 1} | ({"mttr": stop} if stop else {})
    model = plant("parallel(a)", {"a": {"count": 3, "modes": modes, "preventive": work}})
    running, chances, spared = cycle(laws, age)
    out = chances @ [24, 9] + spared * stop
    length = running + out
    falls = (chances.sum() + spared * bool(stop)) / length
    expected = {
        "unavailability": (out / length) ** 3,
        "failure_frequency": 3 * falls * (out / length) ** 2,
        "reward:cost": 3 * (chances @ [5, 70] + spared) / length,
    }
    for measure, value in expected.items():
        found = solved(model, measure)
        assert abs(found.value / value - 1) <= found.error < 1e-9


def test_competing_modes_with_no_preventive_work():
    """Weibull lives of one shape win in proportion to their hazards, and their least is one too."""
    modes = {
        "x": {"life": WEIBULL, "mttr": 1},
        "y": {"life": WEIBULL | {"scale": 1e9}, "mttr": 1e14},
    }
    hazards = np.array([1e3, 1e9]) ** -2.5
    running, out = hazards.sum() ** -0.4 * math.gamma(1.4), hazards @ [1, 1e14] / hazards.sum()
    model = plant("a", {"a": {"modes": modes}})
    close(by(PARTS, model, "mdt"), out)
    close(by(PARTS, model, "mut"), running)


def test_a_tiny_chance_of_failure_keeps_its_digits():
    life = WEIBULL | {"shape": 20}
    model = plant("a", {"a": {"life": life, "mttr": 24, "preventive": {"age": 10}}})
    close(by(PARTS, model, "unavailability"), 1e-40 * 24 / 10)
    close(by(SERIES, model, "mttf"), 1e41)
    close(by(SERIES, model, "unreliability", [5, 35]), [0.005**20, 3e-40 + 0.005**20])
    fainter = plant("a", {"a": {"life": life, "mttr": 24, "preventive": {"age": 1e-14}}})
    assert solved(fainter, "unavailability").beyond


def test_a_life_that_cannot_end_before_the_age():
    life = {"distribution": "uniform", "min": 100, "max": 300}
    keys = {"life": life, "mttr": 20, "cost": 9}
    model = plant("a", {"a": keys | {"preventive": {"age": 50, "cost": 2}}})
    for measure, value in [("unavailability", 0), ("failure_frequency", 0), ("reward:cost", 0.04)]:
        close(by(PARTS, model, measure), value)
    assert by(SERIES, model, "mttf") == np.inf
    later = plant("a", {"a": keys | {"preventive": {"age": 150, "cost": 2}}})
    close(by(PARTS, later, "reward:cost"), (9 / 4 + 2 * 3 / 4) / (143.75 + 5))
    close(by(SERIES, later, "mttf"), 143.75 * 4)


def test_a_fit_of_phases_competes_as_its_chain_does():
    modes = {
        "x": {"life": {"mean": 50, "sd": 80}},
        "y": {"life": WEIBULL | {"scale": 60, "phases": 3}},
    }
    work = {"age": 30, "phases": 4, "mttr": 1}
    declared = plant("a", {"a": {"modes": modes, "repair_time": FIXED, "preventive": work}})
    chain = plant("a", {"a": {"modes": modes, "mttr": 4, "preventive": work}})
    close(by(PARTS, declared, "unavailability"), by(WHOLE, chain, "unavailability"))


def test_safe_and_final_modes():
    modes = {"x": {"rate": 0.01, "mttr": 5}, "y": {"rate": 0.03, "mttr": 7, "effect": "safe"}}
    model = plant("a", {"a": {"modes": modes, "preventive": {"age": 20}}})
    close(by(PARTS, model, "unavailability"), 0.05 / (1 + 0.05 + 0.21))
    close(model.solve("spurious_trip_rate").value, 0.03 / 1.26)
    modes = {
        "x": {"rate": 0.01},
        "y": {"rate": 0.03, "effect": "safe"},
        "z": {"rate": 1, "mttr": 1},
    }
    model = plant("a", {"a": {"modes": modes, "preventive": {"age": 20}}})
    close(by(PARTS, model, "unavailability"), 0.25)
    assert solved(model, "failure_frequency").error == by(PARTS, model, "failure_frequency") == 0


def test_cycles_of_one_length_stay_in_step():
    life = {"distribution": "uniform", "min": 100, "max": 300}
    keys = {"life": life, "mttr": 20, "preventive": {"age": 46, "repair_time": FIXED, "cost": 1}}
    close(by(PARTS, plant("a", {"a": keys}), "unavailability"), 0.08)
    pair = plant("parallel(a)", {"a": keys | {"count": 2}})
    tested = plant("parallel(a, b)", {"a": keys, "b": {"rate": 0.01, "test_interval": 25}})
    for model in (pair, tested):
        with pytest.raises(Declined):
            solved(model, "unavailability")
    close(by(PARTS, pair, "reward:cost"), 2 / 50)


@pytest.mark.parametrize(
    ("measure", "work", "times"),
    [
        ("reward:cost", {"mttr": 4}, None),
        ("unavailability", {"mttr": 4}, None),
        ("mttf", {}, None),
        ("mttf", {"mttr": 4}, None),
        ("time_to_failure_sd", {"mttr": 4}, None),
        ("unreliability", {}, [1200]),
    ],
)
def test_derivatives_by_the_age_and_by_rates(measure, work, times):
    modes = {"x": {"life": WEIBULL | {"scale": "s"}}, "y": {"rate": "r"}}
    keys = {"modes": modes, "mttr": 24, "cost": "c", "preventive": {"age": "T", "cost": 1} | work}
    values = {"T": 350, "s": 1000, "r": 1e-4, "c": 5}
    model = plant("a", {"a": keys}, values)
    table = ctmc.sensitivity(model, measure, times, method="exact")
    for name, slope in zip(table["parameter"], table["derivative"], strict=True):
        step = values[name] * 1e-3
        ends = (model.with_parameters(**{name: values[name] + k * step}) for k in (-2, -1, 1, 2))
        found = np.ravel([each.solve(measure, times).value for each in ends])
        close(slope, (8 * (found[2] - found[1]) - (found[3] - found[0])) / (12 * step), 1e-7)


def test_importance_beside_a_chain():
    parts = {
        "a": {"rate": 0.01, "mttr": 10, "preventive": {"age": 50}},
        "b": {"rate": 0.1, "mttr": 1},
    }
    table = ctmc.importance(plant("parallel(a, b)", parts), method="exact")
    close(table["birnbaum"], [1 / 11, 1 / 11])


def lasting(time, first=500, every=500, units=1):
    turns, rest = divmod(time - first, every)
    spans = [time] if time < first else [first, *[every] * int(turns), rest]
    return math.exp(-units * sum((span / 1000) ** 2.5 for span in spans))


def running(until, units=1):
    return float(mp.quad(lambda t: mp.exp(-units * (t / 1000) ** 2.5), [0, until]))


TIMES = [100, 500, 730, 2600]


@pytest.mark.parametrize("work", [{"age": 500}, {"every": 500}])
def test_the_first_failure_when_renewal_takes_no_time(work):
    model = plant("a", {"a": {"count": 2, "life": WEIBULL, "mttr": 24, "preventive": work}})
    alive = np.array([lasting(time, units=2) for time in TIMES])
    close(by(SERIES, model, "reliability", TIMES), alive)
    close(by(SERIES, model, "hazard", TIMES), 2 * 2.5e-3 * (np.mod(TIMES, 500) / 1000) ** 1.5)
    close(by(SERIES, model, "mttf"), running(500, 2) / (1 - alive[1]))


def test_staggered_renewals():
    work = {"every": 500, "staggered": True}
    model = plant("a", {"a": {"count": 2, "life": WEIBULL, "mttr": 24, "preventive": work}})
    close(by(SERIES, model, "reliability", TIMES), [lasting(t, 250) * lasting(t) for t in TIMES])


@pytest.mark.parametrize("work", [{"age": 500}, {"every": 900, "first": 500}])
def test_a_stop_that_takes_time_is_a_failure(work):
    model = plant("a", {"a": {"life": WEIBULL, "mttr": 24, "preventive": work | {"mttr": 4}}})
    close(by(SERIES, model, "reliability", [499, 500]), [lasting(499), 0])
    close(by(SERIES, model, "mttf"), running(500))
    close(by(SERIES, model, "hazard", [100]), 2.5e-3 * 0.1**1.5)


def test_redundant_units_that_only_an_overhaul_restores():
    work = {"every": 500, "cost": 3}
    model = plant("parallel(a)", {"a": {"count": 2, "life": WEIBULL, "preventive": work}})
    up, lost = 2 * running(500) - running(500, 2), (1 - lasting(500)) ** 2
    close(
        by(PARTS, model, "unavailability", [499, 500, 730]),
        (1 - np.array([lasting(499), 1, lasting(230)])) ** 2,
    )
    close(by(PARTS, model, "availability"), up / 500)
    close(by(PARTS, model, "failure_frequency"), lost / 500)
    close(by(PARTS, model, "accumulated_reward:cost", [499, 1000]), [0, 12])
    close(by(SERIES, model, "mttf"), up / lost)


def test_renewal_by_age_comes_too_late_for_a_failed_unit():
    model = plant("parallel(a)", {"a": {"count": 2, "life": WEIBULL, "preventive": {"age": 500}}})
    close(by(PARTS, model, "unreliability", TIMES), [(1 - lasting(time)) ** 2 for time in TIMES])
    close(by(PARTS, model, "availability"), 0)
    one, both = running(500) / (1 - lasting(500)), running(500, 2) / (1 - lasting(500, units=2))
    close(by(PARTS, model, "mttf"), 2 * one - both)


@pytest.mark.parametrize(
    ("life", "spread"),
    [
        ({"distribution": "gamma", "mean": 50, "sd": 0.5}, 0.5),
        ({"distribution": "gamma", "mean": 50, "sd": 120}, 120),
        ({"distribution": "lognormal", "mean": 50, "sd": 400}, 400),
        ({"distribution": "uniform", "min": 10, "max": 11}, 12**-0.5),
        (FIXED, 0),
    ],
)
def test_the_spread_of_the_time_to_failure(life, spread):
    for route, keys in [(PARTS, {}), (SERIES, {"mttr": 1})]:
        found = solved(plant("a", {"a": {"life": life} | keys}), "time_to_failure_sd", route=route)
        assert abs(found.value - spread) <= found.error * spread <= 1e-9 * spread


def test_the_spread_under_renewals_and_of_groups():
    model = plant("a", {"a": {"rate": 1e-6, "mttr": 1, "preventive": {"age": 7}}})
    close(by(SERIES, model, "time_to_failure_sd"), 1e6, 1e-9)
    parts = {"a": {"count": 2, "rate": 0.01, "mttr": 2}, "b": {"rate": 1e-4, "mttr": 1}}
    model = plant("series(parallel(a), b)", parts)
    close(by(SERIES, model, "time_to_failure_sd"), by(WHOLE, model, "time_to_failure_sd"), 1e-9)


def test_an_age_that_no_unit_reaches():
    model = plant("a", {"a": {"life": WEIBULL, "mttr": 24, "preventive": {"age": 1e6}}})
    mean = 1000 * math.gamma(1.4)
    close(by(SERIES, model, "mttf"), mean)
    close(by(PARTS, model, "unavailability"), 24 / (24 + mean))
    assert solved(model, "reliability", [3e6], SERIES).beyond


def test_down_time_that_starts_late():
    model = plant("a", {"a": {"life": {"distribution": "uniform", "min": 10, "max": 11}}})
    close(by(PARTS, model, "interval_unavailability", [5, 10.5, 20]), [0, 0.125 / 10.5, 9.5 / 20])
