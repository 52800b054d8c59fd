"""An interval means what it says, and a seed gives one answer wherever it runs."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import ctmc
from ctmc.simulation import sampler
from ctmc.simulation.intervals import ratio_of


def pair(rate):
    model = ctmc.Model().crew("team", 1, policy="fcfs").structure("parallel(a, b)")
    return model.component("a", rate=rate, repair=1, crew="team").component(
        "b", rate=rate, repair=0.2, crew="team"
    )


def simulated(model, **options):
    return model.solve("unavailability", method="simulation", tolerance=0.05, **options)


@pytest.mark.parametrize("rate", [0.05, 1e-6])
def test_intervals_hold_as_often_as_they_say(rate):
    """Of 60 runs, 57 should hold. Fewer than 52 would happen once in 350 times."""
    exact = pair(rate).unavailability()
    runs = [simulated(pair(rate), seed=seed) for seed in range(60)]
    assert sum(run.lower <= exact <= run.upper for run in runs) >= 52
    spread = np.std([run.value for run in runs]) / exact
    assert np.mean([run.error for run in runs]) < 3 * spread


def test_skewed_streams_widen_the_interval():
    tops = np.random.default_rng(0).gamma(0.3, size=(64, 4000))
    value, width = ratio_of(tops, np.ones((64, 1)))
    assert 0.94 < np.mean(np.abs(value - 0.3) <= width) < 0.98


def test_one_seed_one_answer(monkeypatch):
    answers = []
    for cores in (1, 3):
        monkeypatch.setattr(sampler, "cores", lambda cores=cores: cores)
        answers.append(simulated(pair(1e-4), seed=7))
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        answers.append(simulated(pair(1e-4), seed=7, executor=executor))
    assert answers[0] == answers[1] == answers[2] != simulated(pair(1e-4), seed=8)
