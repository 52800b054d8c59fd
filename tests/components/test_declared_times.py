"""Fixed, gamma and uniform times: how they are read, checked and fitted."""

import numpy as np
import pytest
from scipy import linalg, stats

import ctmc
from ctmc.components.phase_type import coxian
from ctmc.components.reading import read_component
from ctmc.errors import LimitError, ModelError
from ctmc.expressions import Scope

pytestmark = pytest.mark.filterwarnings("ignore::ctmc.errors.CtmcWarning")
SCOPE = Scope({})


def unit(**keys):
    model = ctmc.Model().structure("a")
    model.component("a", rate=0.01, repair_time=keys)
    return model


def duration(**keys):
    return read_component("a", {"life": keys}).modes[0].life


@pytest.mark.parametrize(
    ("keys", "form"),
    [
        ({"distribution": "fixed", "value": 8}, 1),
        ({"distribution": "fixed", "mean": 8}, 1),
        ({"distribution": "gamma", "shape": 2.5, "scale": 3.2}, 2.5),
        ({"distribution": "gamma", "shape": 2.5, "mean": 8}, 2.5),
        ({"distribution": "gamma", "shape": 0.5, "rate": 0.0625}, 0.5),
        ({"distribution": "gamma", "mean": 8, "sd": 4}, 4),
        ({"distribution": "uniform", "min": 6, "max": 10}, 0.25),
        ({"distribution": "uniform", "low": 0, "high": 16}, 1),
    ],
)
def test_each_spelling_has_its_mean_and_form(keys, form):
    time, fit = duration(**keys), duration(**keys, phases=3)
    assert (1 / SCOPE.exact(time.rate), SCOPE.exact(time.form)) == (8, form)
    assert (time.is_declared, time.is_fitted) == (True, True)
    assert (fit.is_declared, fit.is_fitted) == (False, True)
    assert unit(**keys, phases=3).unavailability() == pytest.approx(8 / 108, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"distribution": "fixed"}, "value or mean is missing"),
        ({"distribution": "fixed", "value": 0}, "value is 0"),
        ({"distribution": "fixed", "value": -1}, "value is -1"),
        ({"distribution": "gamma", "shape": 2}, "scale or mean or rate is missing"),
        ({"distribution": "gamma", "shape": -2, "scale": -1}, "shape is -2"),
        ({"distribution": "gamma", "mean": 2, "sd": -1}, "sd is -1"),
        ({"distribution": "gamma", "mean": 2, "sd": 0}, "sd is 0"),
        ({"distribution": "uniform", "min": -1, "max": 1}, "min is -1"),
        ({"distribution": "uniform", "min": 3, "max": 1}, "max must be above"),
        ({"distribution": "uniform", "min": 3, "max": 3}, "fixed"),
    ],
)
def test_bad_values_are_named(keys, message):
    with pytest.raises(ModelError, match=message):
        unit(**keys).unavailability()


@pytest.mark.parametrize(
    ("keys", "target", "within"),
    [
        ({"distribution": "gamma", "shape": 3, "mean": 1}, stats.gamma(3, scale=1 / 3), 1e-12),
        ({"distribution": "gamma", "shape": 2.5, "mean": 1}, stats.gamma(2.5, scale=0.4), 0.01),
        ({"distribution": "gamma", "shape": 0.5, "mean": 1}, stats.gamma(0.5, scale=2), 0.03),
        ({"distribution": "uniform", "min": 0, "max": 2}, stats.uniform(0, 2), 0.1),
    ],
)
def test_the_reported_distance_is_the_true_one(keys, target, within):
    phases = coxian(duration(**keys), SCOPE)
    advance, finish = np.array(phases.advance, float), np.array(phases.finish, float)
    generator = np.diag(advance[:-1], 1) - np.diag(advance + finish)
    times = target.ppf(np.linspace(1e-6, 1 - 1e-6, 500))
    gap = max(abs(linalg.expm(generator * t)[0].sum() - target.sf(t)) for t in times)
    fits = ctmc.phase_fits(unit(**keys))
    assert gap < within
    assert (
        fits["distance"][0] == pytest.approx(gap, rel=0.05, abs=0)
        or max(gap, fits["distance"][0]) < 1e-12
    )
    assert fits["wanted_cv"][0] == pytest.approx(target.std(), rel=1e-12, abs=0)


def test_a_form_with_no_fit_is_refused_only_for_a_chain():
    model = unit(distribution="weibull", shape=50, scale=8)
    assert list(ctmc.phase_fits(model)["phases"]) == [0]
    with pytest.raises(LimitError, match="a fit is limited"):
        model.states  # noqa: B018
