"""Models of components, and their measures by a named route."""

import numpy as np

import ctmc
from ctmc.measures.catalogue import question
from ctmc.model.model import compiled
from ctmc.planning import preferring
from ctmc.routes import planner
from ctmc.routes.request import Request

WHOLE, PARTS, SERIES = "whole chain", "independent parts", "groups in series"


def plant(structure, components, parameters=None, crew=None, **options):
    model = ctmc.Model(parameters=parameters)
    if structure:
        model.structure(structure, **options)
    if crew:
        model.crew("team", 1, policy=crew)
    for name, keys in components.items():
        model.component(name, **keys)
    return model


def offers(model, measure, times=None):
    request = Request(compiled(model), question(measure, times))
    return {offer.name: offer for offer in planner.offers(request)}


def by(route, model, measure, times=None):
    """Fails if the route makes no offer, or declines."""
    return offers(model, measure, times)[route].run(np.inf).value


def slopes(route, model, measure, times=None):
    with preferring(route):
        table = ctmc.sensitivity(model, measure, times)
    assert all((PARTS in method) == (route != WHOLE) for method in table["method"])
    return table["derivative"][np.argsort(table["parameter"], kind="stable")]


def close(found, expected, within=1e-10):
    np.testing.assert_allclose(found, expected, rtol=within, atol=0)
