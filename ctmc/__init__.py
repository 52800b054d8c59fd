"""Markov modelling of repairable systems: declare a system, get the right number.

What `__all__` does not list is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ctmc import hooks as _hooks
from ctmc.errors import (
    AccuracyError,
    CtmcError,
    CtmcWarning,
    LimitError,
    MeasureError,
    ModelError,
    RangeError,
)

if TYPE_CHECKING:
    from ctmc.formats.graphs.networks import from_networkx, to_networkx
    from ctmc.formats.loading import example, load, save
    from ctmc.model.model import Model
    from ctmc.model.results import Result, StateValues
    from ctmc.model.table import Table
    from ctmc.queries.query import query
    from ctmc.studies.capacity import capacity_levels
    from ctmc.studies.components import clock_chain, importance, phase_fits
    from ctmc.studies.cut_sets import count_cut_sets, cut_sets
    from ctmc.studies.formulas import formula
    from ctmc.studies.improvements import Equivalence, equivalence, improve
    from ctmc.studies.sampling import Uncertainty, lognormal, uncertainty
    from ctmc.studies.sensitivities import sensitivity
    from ctmc.studies.sweeps import sweep
    from ctmc.studies.targets import solve_for
    from ctmc.views.diagrams.rendering import draw
    from ctmc.views.plots import plot_curves, plot_sensitivity, plot_states, plot_sweep
    from ctmc.views.report.page import report

# Each name is imported when it is first used, so that no program pays for libraries it never needs.
_HOMES = {
    "Model": "model.model",
    "Result": "model.results",
    "StateValues": "model.results",
    "Table": "model.table",
    "example": "formats.loading",
    "load": "formats.loading",
    "save": "formats.loading",
    "from_networkx": "formats.graphs.networks",
    "to_networkx": "formats.graphs.networks",
    "query": "queries.query",
    "formula": "studies.formulas",
    "sensitivity": "studies.sensitivities",
    "sweep": "studies.sweeps",
    "solve_for": "studies.targets",
    "lognormal": "studies.sampling",
    "uncertainty": "studies.sampling",
    "Uncertainty": "studies.sampling",
    "equivalence": "studies.improvements",
    "Equivalence": "studies.improvements",
    "improve": "studies.improvements",
    "capacity_levels": "studies.capacity",
    "clock_chain": "studies.components",
    "importance": "studies.components",
    "cut_sets": "studies.cut_sets",
    "count_cut_sets": "studies.cut_sets",
    "phase_fits": "studies.components",
    "draw": "views.diagrams.rendering",
    "plot_curves": "views.plots",
    "plot_sensitivity": "views.plots",
    "plot_states": "views.plots",
    "plot_sweep": "views.plots",
    "report": "views.report.page",
}

__all__ = [
    "AccuracyError",
    "CtmcError",
    "CtmcWarning",
    "Equivalence",
    "LimitError",
    "MeasureError",
    "Model",
    "ModelError",
    "RangeError",
    "Result",
    "StateValues",
    "Table",
    "Uncertainty",
    "capacity_levels",
    "clock_chain",
    "count_cut_sets",
    "cut_sets",
    "draw",
    "equivalence",
    "example",
    "formula",
    "from_networkx",
    "importance",
    "improve",
    "load",
    "lognormal",
    "phase_fits",
    "plot_curves",
    "plot_sensitivity",
    "plot_states",
    "plot_sweep",
    "query",
    "report",
    "save",
    "sensitivity",
    "solve_for",
    "sweep",
    "to_networkx",
    "uncertainty",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ctmc' has no attribute {name!r}")
    return getattr(import_module(f"ctmc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


def _diagram_bundle(model: Any) -> dict[str, str]:
    from ctmc.views.notebook import model_bundle  # loads Graphviz

    return model_bundle(model)


def _included_model(path: Any) -> Any:
    from ctmc.formats.loading import read_included

    return read_included(path)


_hooks.model_views.append(_diagram_bundle)
_hooks.read_model.append(_included_model)
