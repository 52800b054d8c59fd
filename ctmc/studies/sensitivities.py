"""How a measure moves with each rate parameter."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ctmc import validate
from ctmc.declaration.compiled import Compiled
from ctmc.errors import MeasureError, ModelError, RangeError, located, quoted
from ctmc.expressions import to_float
from ctmc.measures.catalogue import MEASURES, Question, question
from ctmc.measures.estimate import Estimate
from ctmc.model.model import Model, compiled
from ctmc.model.results import beyond_range, error_of
from ctmc.model.table import Table
from ctmc.progress import task


def sensitivity(
    model: Model,
    measure: str,
    times: ArrayLike | None = None,
    *,
    parameters: Iterable[str] | None = None,
) -> Table:
    """The derivative and the elasticity by each rate parameter, ranked within each time.

    The elasticity is the measure's relative change per relative change of the parameter. `error`
    is the derivative's, relative to itself, so it is large where the derivative passes through 0.

    >>> import ctmc
    >>> sensitivity(ctmc.example("two_failure_unit"), "mttf")["parameter"].tolist()[:2]
    ['lambda2', 'lambda1']
    """
    inside = compiled(model)
    with located(inside.declared.source):
        asked, names = question(measure, times), _varied(inside, parameters)
        base = _flat(asked.ask(inside.process))
        if np.isinf(base.value[np.isfinite(base.error)]).any():
            raise MeasureError(
                f"{measure} is infinite, so it has no derivative. Ask about another measure."
            )
        # Near 1 the digits of a change are in the complement, so that is differentiated.
        complement = MEASURES[asked.name].complement
        flipped = (base.value > 0.5) & (complement is not None)
        rows = []
        with task("Differentiating", len(names)) as report:
            for done, name in enumerate(names):
                rows += _rows(inside, name, asked, base, flipped)
                report(done + 1)
    rows.sort(key=lambda row: (row[0], -abs(row[4]), -abs(row[3])))
    _, *columns = zip(*rows, strict=True)
    headings = ("parameter", "time", "derivative", "elasticity", "error", "method")
    return Table(dict(zip(headings, columns, strict=True)))


def _varied(inside: Compiled, parameters: Iterable[str] | None) -> list[str]:
    names = (
        inside.rate_parameters()
        if parameters is None
        else validate.items(parameters if isinstance(parameters, str) else list(parameters))
    )
    shaping = inside.shaping_parameters()
    for name in names:
        if validate.choice("parameter", name, inside.scope.definitions) in shaping:
            raise ModelError(
                f"{quoted(name)} is a count, a threshold or a date, and has no derivative. Sweep "
                "it instead."
            )
    if not names:
        raise ModelError(
            "the model has no rate parameters. Give its rates names under [parameters]."
        )
    return names


def _flat(found: Estimate) -> Estimate:
    return found if found.value.ndim else found[None]


def _rows(
    inside: Compiled, name: str, asked: Question, base: Estimate, flipped: np.ndarray
) -> list[tuple]:
    nudged = inside.nudged(name)
    value, step = to_float(nudged.scope.exact(nudged.scope.definitions[name])), nudged.scope.step
    rows = []
    for flip in set(flipped.tolist()):
        places = np.flatnonzero(flipped == flip)
        part = replace(asked, times=None if asked.times is None else asked.times[places])
        if flip:
            part = replace(part, name=str(MEASURES[asked.name].complement))
        found = _flat(part.ask(nudged.process))
        for place, carried, error in zip(places, found.value, found.error, strict=True):
            measured = base.value[place]
            if not np.isclose(
                1 - carried.real if flip else carried.real, measured, rtol=1e-6, atol=1e-30
            ):
                raise MeasureError(
                    f"{asked.text} jumps when {name} leaves {value:g}, so it has no derivative. "
                    f"Give {name} a positive value."
                )
            if np.isinf(error) and value:
                raise RangeError(
                    f"{beyond_range(part.name, carried.real)}, and so is its derivative. Ask "
                    "about a likelier event."
                )
            slope = (-carried.imag if flip else carried.imag) / step + 0.0
            scale = abs(carried.real / value / slope) if slope and value else 1.0
            relative = min(4 * np.nan_to_num(error, posinf=1e-15) * max(scale, 1), 1.0)
            time = np.nan if asked.times is None else asked.times[place]
            elasticity = slope * value / measured + 0.0 if measured else 0.0
            method = (
                found.method if found.method == "structure" else f"differentiated {found.method}"
            )
            rows.append(
                (place, name, time, slope, elasticity, error_of(method, relative)[0], method)
            )
    return rows
