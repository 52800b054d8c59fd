"""How a figure follows from the data: its sensitivities, and its closed form."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ctmc.declaration.compiled import Compiled
from ctmc.errors import LimitError, MeasureError
from ctmc.measures.catalogue import question
from ctmc.measures.estimate import Estimate
from ctmc.model.model import Model, compiled
from ctmc.model.table import Table
from ctmc.studies.sensitivities import MOST_PLAIN_RATES, NoRates, of_plain_rates, ranked, rate_names
from ctmc.views.number_text import brief_text, value_text, with_powers
from ctmc.views.plots import plot_sensitivity
from ctmc.views.report.parts import Part, Rows, attempt, image_of, joined

_MOST_STATES_IN_A_FORMULA = 30
_LONGEST_FORMULA = 160
_MOST_ROUGH_RATES, _MOST_ROUGH_COMPONENTS = 12, 3  # each rate takes two bounds or simulations
_ROUGH = 0.01  # a larger error is shown beside its value
_MOST_BARS, _MOST_ROWS = 12, 30


def sensitivity_parts(
    inside: Compiled, measure: str, found: Estimate | None, leaders: list[str], methods: Rows
) -> list[Part]:
    """By the parameters and by the plain rates, in one ranking. It adds a row to `methods`.
    `leaders` are the components by importance, of which a rough study takes the first few."""
    asked, tables = question(measure), list[Table]()
    names = rate_names(inside, measure)
    is_rough = found is not None and found.is_approximate
    most = _MOST_ROUGH_RATES if is_rough else MOST_PLAIN_RATES
    is_cut = is_rough and len(inside.declared.components) > _MOST_ROUGH_COMPONENTS
    only = leaders[:_MOST_ROUGH_COMPONENTS] if is_cut else []

    def gather(make: Callable[[], Table]) -> list[Part]:
        try:
            tables.append(make())
        except NoRates:
            if not names:
                raise
        return []

    studies = {"parameters": partial(ranked, inside, asked, names)} if names else {}
    studies["plain rates"] = partial(of_plain_rates, inside, asked, most, only)
    missing = [
        part
        for what, make in studies.items()
        for part in attempt(f"Sensitivities of {measure} to {what}", partial(gather, make))
    ]
    if not tables:
        return missing
    columns = {name: np.concatenate([each[name] for each in tables]) for name in tables[0].columns}
    is_lost = columns["error"] >= 1  # not even its sign is known, so it gets no rank and no bar
    order = np.lexsort((-np.abs(columns["elasticity"]), is_lost))
    bars = order[~is_lost[order]][:_MOST_BARS]
    if not len(bars):
        return [Part(f"Sensitivities of {measure}", reason="each is lost in its error."), *missing]
    top = Table({name: values[bars] for name, values in columns.items()})
    shown = Table({name: values[order[:_MOST_ROWS]] for name, values in columns.items()})
    worst = f"{top['error'].max():g}"
    methods.append([f"Sensitivities of {measure}", "", str(top["method"][0]), worst, "estimate"])
    rows = [
        [row["parameter"], *(_shown(row[k], row["error"]) for k in ("derivative", "elasticity"))]
        for row in shown.rows()
    ]
    caption = f"The elasticity is the change in {measure}, in percent, for 1% more of the input."
    note = f"These are the largest {len(shown)} of {len(order)}. " * (len(order) > len(shown))
    if only and not missing:
        note += f"Of the plain numbers, only those of {joined(only)} were tried, for lack of time. "
    if unit := inside.declared.time_unit:
        note += f"Derivatives are for times in {unit}, and rates per {unit}."
    image = image_of(partial(plot_sensitivity, top), (7, 0.8 + 0.21 * len(top)))
    return [
        Part(caption, image=image, is_wide=True),
        Part("", cells=[["Input", "Derivative", "Elasticity"], *rows], note=note),
        *missing,
    ]


def _shown(value: float, error: float) -> str:
    if error >= 1:
        return "lost in its error"
    if error > _ROUGH:
        return f"{with_powers(value_text(value, error))} ± {100 * error:.2g}%"
    return brief_text(Estimate.of(value, error))


def formula_part(model: Model, measure: str) -> list[Part]:
    inside = compiled(model)
    if not inside.rate_parameters():
        return []  # the formula would be the figure itself
    if inside.declared_times:
        raise MeasureError("times that are not exponential give no formula in the rates.")
    if (inside.size()[0] or math.inf) > _MOST_STATES_IN_A_FORMULA:
        raise LimitError("with so many states, the formula would be too long to read.")
    import sympy

    from ctmc.expressions.symbols import sympy_text
    from ctmc.studies.formulas import formula

    found = formula(model, measure, budget=3)
    if len(sympy_text(found)) > _LONGEST_FORMULA:
        raise LimitError("the formula is too long to read. ctmc formula gives it.")
    markup = sympy.mathml(found, printer="presentation")
    return [Part(measure, math=markup.replace("<mo>-</mo>", "<mo>−</mo>"))]  # a hyphen is too faint
