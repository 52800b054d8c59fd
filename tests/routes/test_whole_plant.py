"""A plant whose chain cannot be built, through the planner, the studies and the command line."""

import math
from contextlib import contextmanager

import numpy as np
import pytest
from scipy import stats

import ctmc
from ctmc import progress
from ctmc.chain.exploration.program import program_of
from ctmc.chain.exploration.sizing import has_more_states_than
from ctmc.model.model import compiled
from ctmc.simulation.runs import Run
from tests.oracles import close, independent_units

PAIRS = 15
SHARES = np.linspace(1, 2, 2 * PAIRS)


def plant(rate):
    """Pairs in series, with one first-come repairer and one repair rate."""
    pairs = ", ".join(f"parallel(u{2 * k}, u{2 * k + 1})" for k in range(PAIRS))
    model = (
        ctmc.Model(parameters={"lam": rate})
        .crew("team", 1, policy="fcfs")
        .structure(f"series({pairs})")
    )
    for k, share in enumerate(SHARES):
        model.component(f"u{k}", rate=f"{share} * lam", repair=1, crew="team")
    return model


def weight(polynomials):
    """By the product form, k failed units weigh k! times the product of their rates."""
    total = np.ones(1)
    for each in polynomials:
        total = np.convolve(total, each)
    return sum(math.factorial(k) * term for k, term in enumerate(total))


def exact_unavailability(rate):
    rates = (SHARES * rate).reshape(-1, 2)
    up, either = [[1, a + b] for a, b in rates], [[1, a + b, a * b] for a, b in rates]
    down = sum(weight([*up[:k], [0, 0, rates[k].prod()], *either[k + 1 :]]) for k in range(PAIRS))
    return down / weight(either)


@pytest.mark.parametrize(
    ("rate", "tolerance", "kind"), [(1e-5, 1e-4, "bound"), (0.03, 0.02, "confidence")]
)
def test_the_planner_chooses(rate, tolerance, kind):
    found = plant(rate).solve("unavailability", tolerance=tolerance)
    assert (found.error_kind, found.error <= tolerance) == (kind, True)
    close(found.value, exact_unavailability(rate), found.error * (1 if kind == "bound" else 2))


def test_with_no_tolerance_it_warns():
    with pytest.warns(ctmc.CtmcWarning, match="no exact method can hold this model"):
        found = plant(0.03).solve("unavailability", budget=0.5)
    close(found.value, exact_unavailability(0.03), 2 * found.error)
    with pytest.raises(ctmc.LimitError, match="past the limit"):
        plant(0.03).unavailability(method="exact")


def test_a_missed_tolerance_gives_the_best_answer(cli, tmp_path):
    ctmc.save(plant(0.03), path := tmp_path / "plant.toml")
    ask = ("solve", path, "--measure", "unavailability")
    message = cli(*ask, "--tolerance", "1e-7", "--budget", "0.5", status=3)
    assert "The best answer for unavailability is 0." in message
    [row] = cli(*ask, "--tolerance", "0.05", "--seed", "3", "--json")["results"]
    assert row["lower"] < row["value"] < row["upper"]
    assert (row["error_kind"], row["error"] <= 0.05) == ("confidence", True)
    for option in ("--tolerance=2", "--budget=0", "--seed=-1", "--method=guess"):
        assert option[2:].partition("=")[0] in cli(*ask, option, status=2)


def test_ctrl_c_prints_the_answer_so_far(cli, tmp_path, monkeypatch):
    ctmc.save(plant(0.03), path := tmp_path / "plant.toml")
    advance = Run.advance

    def interrupted(run, executor):
        if run.steps > 2_000_000:
            raise KeyboardInterrupt
        advance(run, executor)

    monkeypatch.setattr(Run, "advance", interrupted)
    [row] = cli("solve", path, "--json", status=130, partly=True)["results"]
    close(row["value"], exact_unavailability(0.03), 2 * row["error"])


def test_progress_shows_the_interval():
    texts = []

    @contextmanager
    def listen(description, total):
        yield lambda done, text="": texts.append(text)

    token = progress.listener.set(listen)
    try:
        plant(1e-5).unavailability(tolerance=1e-4)
        plant(0.03).unavailability(tolerance=0.01)
    finally:
        progress.listener.reset(token)
    assert {"(proved)", "confidence)"} <= {text.rpartition(" ")[2] for text in texts}


def test_a_sweep_and_an_uncertainty_study():
    table = ctmc.sweep(plant(1), {"lam": [1e-6, 0.03]}, "unavailability", tolerance=0.02)
    assert table["error_kind"].tolist() == ["bound", "confidence"]
    close(table["unavailability"], [exact_unavailability(1e-6), exact_unavailability(0.03)], 0.04)
    pump = ctmc.Model(parameters={"m": 1}).structure("a").component("a", rate=1, mttr="m")
    spread = ctmc.uncertainty(
        pump,
        {"m": stats.uniform(1, 1)},
        "unavailability",
        samples=64,
        method="simulation",
        tolerance=0.02,
    )
    close(spread.mean, 1 - math.log(1.5), 4 * spread.mean_error / spread.mean)


@pytest.mark.parametrize(("rate", "tolerance"), [(1e-6, 1e-6), (0.025, 0.01)])
def test_a_sensitivity_within_its_error(rate, tolerance):
    [row] = ctmc.sensitivity(plant(rate), "unavailability", tolerance=tolerance).rows()
    above, below = (exact_unavailability(rate * factor) for factor in (1 + 1e-5, 1 - 1e-5))
    assert row["error"] < 0.25
    close(row["derivative"], (above - below) / (2e-5 * rate), row["error"])


@pytest.mark.parametrize("time", [None, 3])
@pytest.mark.parametrize("rate", [0.1, 1e-4])
def test_importance_by_simulation(rate, time):
    model = ctmc.Model().structure("series(parallel(a, b), at_least(2, c))")
    for name, count, factor in (("a", 1, 2), ("b", 1, 1), ("c", 3, 0.5)):
        model.component(name, count=count, rate=rate * factor, repair=1)
    exact = {row["component"]: row for row in ctmc.importance(model, time).rows()}
    for row in ctmc.importance(model, time, method="simulation", tolerance=0.03).rows():
        for name in ("birnbaum", "criticality", "downtime_share"):
            close(row[name], exact[row["component"]][name], 2 * row[f"{name}_error"])


def test_a_fit_stands_in_only_where_nothing_else_answers():
    model = ctmc.Model().crew("team", 1).structure("parallel(a)")
    law = {"distribution": "lognormal", "median": 48, "error_factor": 4}
    model.component("a", count=2, rate=0.001, repair_time=law, crew="team")
    found = model.solve("unavailability", tolerance=0.01)
    close(found.value, 0.008150462515364538, 2 * found.error)
    with pytest.warns(ctmc.CtmcWarning, match="No stated error covers that fit"):
        assert model.solve("hazard", 100).method.startswith("fit of phases")
    with pytest.raises(ctmc.MeasureError, match="meets no tolerance"):
        model.hazard(100, tolerance=0.01)
    life = {"distribution": "fixed", "value": 100}
    spared = (
        ctmc.Model().structure("a").component("a", count=2, active=1, standby="cold", life=life)
    )
    with pytest.raises(ctmc.AccuracyError, match="no estimate"):
        spared.unreliability(199, budget=0.3)


@pytest.mark.parametrize(("units", "is_too_large"), [(16, False), (26, True)])
def test_random_walks_show_a_chain_to_be_too_large(units, is_too_large):
    model = independent_units([(1, 1)] * units, "FAILED > 1").variable("unused", max=10**6)
    inside = compiled(model)
    program = program_of(inside.blueprint.dynamics, [inside.scope])
    assert has_more_states_than(program, 70_000) == is_too_large
