"""The first failure of repairable groups in series, against the whole chain and closed forms."""

import math

import numpy as np
import pytest

from tests.routes.plants import SERIES, WHOLE, by, close, offers, plant, slopes

GROUPS = [
    ("#a", {"a": {"count": 2, "rate": 1e-4, "mttr": 3, "crew": "team", "common_cause": 0.2}}),
    ("#a", {"a": {"life": {"mean": 900, "sd": 700}, "mttr": 3, "test_interval": 50}}),
    ("#a", {"a": {"weibull": {"shape": 0.7, "scale": 9000}}}),
    ("parallel(#a)", {"a": {"count": 2, "rate": 1e-3, "spare": "cold"}}),
    ("parallel(#a)", {"a": {"count": 2, "rate": 2e-3, "mttr": 5, "crew": "team"}}),
    ("parallel(#a)", {"a": {"count": 2, "rate": 1e-2, "repair": 1e4, "load_sharing": 1}}),
    ("parallel(#a)", {"a": {"count": 2, "rate": 1e-4, "mttr": 2, "test_interval": 100}}),
    ("parallel(#a)", {"a": {"count": 2, "rate": 1e-4, "test_interval": 150, "first_test": 400}}),
    ("#a", {"a": {"count": 2, "active": 1, "standby": 0.1, "rate": 1e-3, "mttr": 9}}),
    (
        "parallel(#a, #b)",
        {"a": {"rate": 1e-3, "mttr": 4}, "b": {"rate": 2e-3, "backs_up": "#a", "standby": "cold"}},
    ),
    ("series(#a, parallel(#a, #b))", {"a": {"rate": 1e-4, "mttr": 4}, "b": {"rate": 1, "mttr": 1}}),
]


def drawn(seed):
    random, parts, components = np.random.default_rng(seed), [], {}
    for place, pick in enumerate(random.choice(len(GROUPS), 3, replace=False)):
        structure, own = GROUPS[pick]
        parts.append(structure.replace("#", f"g{place}"))
        for name, keys in own.items():
            primary = {"backs_up": f"g{place}a"} if "backs_up" in keys else {}
            components[f"g{place}{name}"] = keys | primary
    return plant(
        f"series({parts[0]}, series({parts[1]}, {parts[2]}))",
        components,
        crew=str(random.choice(["fcfs", "preemptive"])),
        fail_while_down=bool(seed % 3),
    ), any("weibull" in keys for keys in components.values())


@pytest.mark.parametrize("seed", range(1, 14))
def test_mixed_groups_agree_with_the_whole_chain(seed):
    model, ages = drawn(seed)
    times = [1e-3, 100, 730]
    asked = [(measure, times) for measure in ("reliability", "unreliability", "hazard")]
    if not ages:
        asked += [("mttf", None), ("mean_residual_life", [0, 120]), ("failure_probability", None)]
        asked += [("fractile:0.9", None), ("density", [0, 5])]
    for measure, when in asked:
        close(by(SERIES, model, measure, when), by(WHOLE, model, measure, when), 2e-9)


@pytest.mark.parametrize("rate", [1e-3, 1e-7])
def test_a_life_of_very_many_tests(rate):
    pair = {"count": 2, "rate": rate, "mttr": 8}
    parts = {"a": pair | {"test_interval": 100}, "b": pair | {"test_interval": 150}, "c": pair}
    model = plant("series(parallel(a), parallel(b), parallel(c))", parts)
    close(by(SERIES, model, "mttf"), by(WHOLE, model, "mttf"))


def test_a_life_under_tests_that_hardly_repeat():
    pair = {"count": 2, "rate": 2e-3, "mttr": 8}
    parts = {"a": pair | {"test_interval": 101}, "b": pair | {"test_interval": 157}}
    model = plant("series(parallel(a), parallel(b))", parts)
    assert "independent parts" in model.solve("mttf").method
    close(model.mttf(), by(WHOLE, model, "mttf"))


def test_a_weibull_unit_beside_a_tested_pair():
    """A pair that each test renews survives a period with the chance 1 - (1 - exp(-λT))²."""
    parts = {
        "a": {"count": 2, "rate": 1e-4, "test_interval": 100},
        "b": {"weibull": {"shape": 2, "scale": 1e5}},
    }
    nodes, weights = np.polynomial.legendre.leggauss(10)
    offsets, periods = 50 * (nodes + 1), np.arange(8000)[:, None]
    pair = (1 - math.expm1(-0.01) ** 2) ** periods * (1 - np.expm1(-1e-4 * offsets) ** 2)
    curve = pair * np.exp(-(((100 * periods + offsets) / 1e5) ** 2))
    close(by(SERIES, plant("series(parallel(a), b)", parts), "mttf"), 50 * (curve @ weights).sum())


def test_a_weibull_unit_within_a_group_has_a_curve_but_no_mean():
    parts = {"a": {"rate": 0.01, "mttr": 5}, "b": {"weibull": {"shape": 2, "scale": 100}}}
    model = plant("series(parallel(a, b), c)", parts | {"c": {"rate": 1e-3, "mttr": 1}})
    close(by(SERIES, model, "reliability", [90]), by(WHOLE, model, "reliability", [90]), 1e-8)
    assert SERIES not in offers(model, "mttf")


@pytest.mark.parametrize("fail_while_down", [True, False])
def test_forty_pairs_keep_both_tails(fail_while_down):
    rate, parts = 1e-3, {f"u{k}": {"count": 2, "rate": 1e-3, "repair": 1} for k in range(40)}
    structure = f"series({', '.join(f'parallel({name})' for name in parts)})"
    model = plant(structure, parts, fail_while_down=fail_while_down)
    total = 1 + 3 * rate
    fast = (total + math.sqrt(total**2 - 8 * rate**2)) / 2
    slow = 2 * rate**2 / fast
    first, second = fast / (fast - slow), -slow / (fast - slow)
    terms = (
        math.comb(40, k) * first ** (40 - k) * second**k / ((40 - k) * slow + k * fast)
        for k in range(41)
    )
    close(model.mttf(), sum(terms))
    close(model.reliability(5e6), (first * math.exp(-slow * 5e6)) ** 40)
    close(model.unreliability(1e-12), 40 * (rate * 1e-12) ** 2)


def test_a_group_that_cannot_fail():
    parts = {"a": {"count": 2, "rate": 0, "mttr": 1}, "b": {"rate": "x", "mttr": 1}}
    close(by(SERIES, plant("series(parallel(a), b)", parts, {"x": 0.5}), "mttf"), 2)
    assert by(SERIES, plant("series(parallel(a), b)", parts, {"x": 0}), "mttf") == np.inf


@pytest.mark.parametrize("tests", [{}, {"test_interval": 20}])
@pytest.mark.parametrize(("measure", "times"), [("mttf", None), ("reliability", [1e-3, 500])])
def test_derivatives(measure, times, tests):
    parts = {
        "a": {"count": 2, "rate": "x", "repair": "mu", **tests},
        "b": {"count": 3, "rate": "y", "repair": 1},
    }
    model = plant("series(parallel(a), b)", parts, {"x": 1e-3, "y": 1e-6, "mu": 0.5})
    close(slopes(SERIES, model, measure, times), slopes(WHOLE, model, measure, times), 1e-8)
