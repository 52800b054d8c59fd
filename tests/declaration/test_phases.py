"""A phase's parameters reach everything, or are refused by name."""

import numpy as np
import pytest
from scipy.linalg import expm

import ctmc
from tests.oracles import close


def births_and_deaths(births, deaths):
    rates = np.diag(births, 1) + np.diag(deaths, -1)
    return rates - np.diag(rates.sum(axis=1))


def pumps(day, structure="parallel(pump)", **keys):
    model = ctmc.Model(parameters={"m": 1, "k": 1, "n": 3}).crew("team", "m").structure(structure)
    model.component("pump", **{"count": 3, "rate": 0.01, "repair": 0.1, "crew": "team"} | keys)
    return model.phase("day", 16, parameters=day).phase("night", 8)


FAILING, ONE_MENDS = [0.03, 0.02, 0.01], [0.1] * 3


def after_a_day(births, deaths):
    night = births_and_deaths(FAILING, ONE_MENDS)
    return (expm(16 * births_and_deaths(births, deaths)) @ expm(4 * night))[0]


@pytest.mark.parametrize("size", [0, 2, 3])
def test_a_crews_size(size):
    expected = after_a_day(FAILING, 0.1 * np.minimum([1, 2, 3], size))
    close(pumps({"m": size}).unavailability(20), expected[3])


def test_the_value_that_the_cases_give():
    close(pumps({"m": 3}).unavailability(), 0.001227960833436318)


def test_a_threshold():
    chances = expm(10 * births_and_deaths(FAILING, ONE_MENDS))[0]
    close(pumps({"k": 2}, "at_least(k, pump)").unavailability(10), chances[2:].sum())


def test_how_many_run():
    model = pumps({"n": 1}, active="n", standby="cold")
    close(model.unavailability(20), after_a_day([0.01] * 3, ONE_MENDS)[3])


def test_a_guard_a_range_and_an_update():
    model = ctmc.Model(parameters={"top": 1, "back": 1}).variable("n", max="top")
    model.rule(when="n < top", rate=1, set={"n": "n + 1"}).mark_down("n == 2")
    model.rule(when="n > 0", rate=2, set={"n": "max(n - back, 0)"})
    model.phase("first", 1, parameters={"top": 2}).phase("second", parameters={"back": 2})
    first, second = (
        births_and_deaths([1, 1], [2, 2]),
        np.array([[-1, 1, 0], [2, -2, 0], [2, 0, -2]]),
    )
    close(model.state_probabilities(1.5).array, (expm(first) @ expm(second / 2))[0])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            lambda: pumps({"n": 2}, count="n"),
            "phase 'day': it cannot change 'n', a number of units",
        ),
        (lambda: pumps({"n": 2}, test_interval="n"), "times of a schedule, a test"),
        (lambda: pumps({"n": 2}, active="n", standby=0, switch_failure=0.1), "change `active`"),
        (lambda: pumps({"k": 4}, "at_least(k, pump)"), "phase 'day': structure: .*4 of 3"),
    ],
)
def test_what_a_phase_cannot_change(model, message):
    with pytest.raises(ctmc.CtmcError, match=message):
        model().unavailability()


def test_a_crew_that_finishes_its_work_cannot_shrink():
    model = (
        ctmc.Model(parameters={"m": 1}).crew("team", "m", policy="fcfs").structure("series(a, b)")
    )
    for name in "ab":
        model.component(name, rate=1, repair=1, crew="team")
    with pytest.raises(ctmc.MeasureError, match="crew 'team': a phase changes its size"):
        model.phase("day", 1, parameters={"m": 2}).phase("night", 1).unavailability()


def test_queries_judge_states_in_each_phase():
    model = ctmc.Model(parameters={"k": 2}).variable("n", max=2).mark_down("n >= k")
    model.rule(when="n < 2", rate=0.1, set={"n": "n + 1"}).label("bad", "n >= k")
    model.phase("a", 10).phase("b", parameters={"k": 1})
    found = ctmc.query(model, 'P=? [ F<=20 "down" ]', "P=? [ F=20 n>=k ]", 'P=? [ G<=20 !"bad" ]')
    close([each.value for each in found], [-np.expm1(-2), -np.expm1(-2), np.exp(-2)])
