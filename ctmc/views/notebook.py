"""What Jupyter shows for a model, a result and a table."""

import html
from collections.abc import Sequence

import numpy as np

from ctmc.errors import CtmcError
from ctmc.model.model import Model
from ctmc.model.results import Result, StateValues
from ctmc.model.table import Table, shown_cells


def table_html(cells: Sequence[Sequence[str]]) -> str:
    rows = (
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for row, tag in zip(cells, ["th", *["td"] * len(cells)], strict=False)
    )
    # The classes keep a notebook from reading text between dollar signs as mathematics.
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def state_values_html(values: StateValues) -> str:
    first = np.atleast_2d(values.array)[:, :61]
    headings = ["value"] if values.array.ndim == 1 else [f"time {k + 1}" for k in range(len(first))]
    return table_html(
        shown_cells(Table({"state": values.states[:61], **dict(zip(headings, first, strict=True))}))
    )


def result_html(result: Result) -> str:
    error = f"relative error {result.error:g} ({result.error_kind})"
    note = f"<small>{html.escape(result.method)}; {error}</small>"
    if isinstance(result.value, StateValues):
        return state_values_html(result.value) + note
    columns = {} if result.time is None else {"time": np.atleast_1d(result.time)}
    return (
        table_html(shown_cells(Table(columns | {result.measure: np.atleast_1d(result.value)})))
        + note
    )


def model_bundle(model: Model) -> dict[str, str]:
    """The state diagram; failing that the block diagram; failing that, why there is none."""
    from ctmc.views.diagrams.rendering import draw, inline_svg

    reasons = []
    for blocks in (False, True):
        try:
            if blocks or model._compiled.size_is_cheap:
                return {
                    "text/plain": repr(model),
                    "image/svg+xml": inline_svg(draw(model, blocks=blocks)),
                }
        except CtmcError as error:
            reasons.append(str(error))
    return {"text/plain": f"{model!r}\nNo diagram: {reasons[0]}"}
