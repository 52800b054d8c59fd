"""Plots. Each draws on the Matplotlib axes `ax`, or on new ones, and returns them."""

import io
import os
from collections.abc import Callable, Iterable, Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctmc import validate
from ctmc.effort import shared_among
from ctmc.errors import ModelError, located
from ctmc.files import PathLike, write_atomically
from ctmc.measures.catalogue import unit_of
from ctmc.measures.estimate import Estimate
from ctmc.model.model import Model, compiled
from ctmc.model.results import StateValues
from ctmc.model.table import Table, heading, with_unit
from ctmc.routes import planner
from ctmc.views.horizons import grid_of, life_span

_LINES = ("-", "--", "-.", ":")
_MOST_BARS = 20
_LONGEST_LABEL = 40  # a longer one leaves no room for the plot
_FLATTENING = 30  # a curve this much lower than another lies on a linear axis
_BLUE, _RED = "#1f5a99", "#a3231b"


def plot_curves(
    model: Model,
    measures: str | Iterable[str] = ("availability", "reliability"),
    times: ArrayLike | None = None,
    *,
    log: bool | None = None,
    ax: Any = None,
) -> Any:
    """Measures against time: by default up to three times the MTTF. The scale is logarithmic if
    `log` says so: by default, where the values span three orders of magnitude below 0.01."""
    ax, names, inside = (
        _axes(ax),
        [measures] if isinstance(measures, str) else list(measures),
        compiled(model),
    )
    moments: Any = inside.times(grid_of(model, life_span(model)) if times is None else times)
    with located(inside.declared.source), shared_among(len(names)):
        found = [planner.answer(inside, inside.question(name, moments)) for name in names]
    curves = [
        np.where(np.isinf(each.error), np.nan, each.value) + np.zeros(np.shape(moments))
        for each in found
    ]
    labels = [with_unit(name, unit_of(name, model.time_unit)) for name in names]
    for label, curve, line in zip(labels, curves, cycle(_LINES)):
        ax.plot(moments, curve, line, label=_plain(label))
    for each, drawn in zip(found, ax.lines[-len(found) :], strict=True):
        if each.is_approximate:
            ax.fill_between(moments, *each.ends(), color=drawn.get_color(), alpha=0.2, linewidth=0)
    small = np.nanmax(curves, initial=0) < 0.01 or all(name.startswith("un") for name in names)
    if (small and _spans_orders(np.array(curves))) if log is None else log:
        ax.set_yscale("log", nonpositive="mask")
    ax.ticklabel_format(axis="x", scilimits=(-3, 4))  # longer numbers run into each other
    ax.set_xlabel(_plain(with_unit("time", model.time_unit)))
    return _finished(ax, labels[0] if len(names) == 1 else "", legend=len(names) > 1)


def plot_designs(
    curves: Mapping[str, tuple[np.ndarray, Estimate]], label: str, time_unit: str, *, ax: Any
) -> Any:
    """One measure of several designs, each with its times, on shared axes."""
    for (name, (times, found)), line in zip(curves.items(), cycle(_LINES)):
        values = np.where(np.isinf(found.error), np.nan, found.value)
        (drawn,) = ax.plot(times, values, line, label=_plain(_elided(name)))
        if found.is_approximate:
            ax.fill_between(times, *found.ends(), color=drawn.get_color(), alpha=0.2, linewidth=0)
    tops = [top for _, found in curves.values() if (top := np.nanmax(found.value)) > 0]
    if tops and max(tops) > _FLATTENING * min(tops):
        ax.set_yscale("log", nonpositive="mask")
        ax.set_ylim(min(tops) / _FLATTENING, 2 * max(tops))
    if all(_is_geometric(times) for times, _ in curves.values()):
        ax.set_xscale("log")
    else:
        ax.ticklabel_format(axis="x", scilimits=(-3, 4))
    ax.set_xlabel(_plain(with_unit("time", time_unit)))
    return _finished(ax, label, legend=True)


def plot_states(probabilities: StateValues, *, ax: Any = None) -> Any:
    """The likeliest states as bars, on a logarithmic scale."""
    values = probabilities.array
    if values.ndim != 1:
        raise ModelError("these are values at several times. Plot those of one time.")
    ax = _axes(ax)
    order = [
        state
        for state in np.argsort(-values, kind="stable")[:_MOST_BARS]
        if 0 < values[state] < np.inf
    ]
    ax.barh(range(len(order)), values[order], color=_BLUE, log=True)
    ax.set_yticks(range(len(order)), [_plain(probabilities.states[int(state)]) for state in order])
    ax.invert_yaxis()
    ax.set_xlabel("probability")
    return _finished(ax)


def plot_sensitivity(table: Table, *, column: str = "elasticity", ax: Any = None) -> Any:
    """A table from `sensitivity`: a curve for each parameter, or for one time a tornado chart."""
    ax, values, names, times = _axes(ax), table[column], table["parameter"], table["time"]
    if len(np.unique(times)) > 1:
        for name, line in zip(sorted(set(names)), cycle(_LINES)):
            ax.plot(times[names == name], values[names == name], line, label=_plain(name))
        ax.axhline(0, color="black", linewidth=0.6)
        ax.set_xlabel(_plain(heading(table, "time")))
        return _finished(ax, column, legend=True)
    order = np.argsort(-np.abs(values), kind="stable")[:_MOST_BARS]
    ax.barh(range(len(order)), values[order], color=np.where(values[order] > 0, _RED, _BLUE))
    ax.set_yticks(range(len(order)), [_plain(_elided(name)) for name in names[order]])
    ax.invert_yaxis()
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set_xlabel(column)
    return _finished(ax)


def plot_sweep(
    table: Table, measure: str | None = None, *, heatmap: bool | None = None, ax: Any = None
) -> Any:
    """A table from `sweep`: lines against its longest axis, or a heat map of its two axes. By
    default it is a heat map when both have more than six values."""
    if not table._inputs:
        raise ModelError("this table is not from a sweep. Give one that ctmc.sweep returned.")
    ax, measure = _axes(ax), measure or table.columns[len(table._inputs)]
    axes = {name: np.unique(table[name], return_inverse=True) for name in table._inputs}
    across, *others = sorted(axes, key=lambda name: -len(axes[name][0]))
    others = [name for name in others if len(axes[name][0]) > 1]
    values, log = table[measure], _spans_orders(table[measure])
    if heatmap and len(others) != 1:
        raise ModelError("a heat map needs a sweep over two parameters. Plot lines instead.")
    if heatmap or (heatmap is None and len(others) == 1 and len(axes[others[0]][0]) > 6):
        (xs, columns), (ys, rows) = axes[across], axes[others[0]]
        cells = np.full((len(ys), len(xs)), np.nan)
        cells[rows, columns] = values
        mesh = ax.pcolormesh(
            _cell_edges(xs), _cell_edges(ys), cells, norm="log" if log else None, rasterized=True
        )
        ax.figure.colorbar(mesh, ax=ax).set_label(_plain(heading(table, measure)))
        ax.set(
            ylabel=_plain(heading(table, others[0])),
            yscale="log" if _is_geometric(ys) else "linear",
        )
    else:
        groups = np.unique(
            [axes[name][1] for name in others] or [np.zeros(len(table), dtype=np.intp)],
            axis=1,
            return_inverse=True,
        )[1].ravel()
        for group, line in zip(range(groups.max() + 1), cycle(_LINES)):
            rows = np.flatnonzero(groups == group)
            rows = rows[np.argsort(table[across][rows], kind="stable")]
            label = ", ".join(
                f"{name} = {table[name][rows[0]]:g} {table._units.get(name, '')}".strip()
                for name in others
            )
            ax.plot(
                table[across][rows],
                values[rows],
                line,
                marker="o" if len(rows) < 15 else "",
                label=_plain(label),
            )
        ax.set_yscale("log" if log else "linear")
        _finished(ax, heading(table, measure), legend=bool(others) and groups.max() < 12)
    ax.set(
        xlabel=_plain(heading(table, across)),
        xscale="log" if _is_geometric(axes[across][0]) else "linear",
    )
    if table[across].dtype.kind == "i" and ax.get_xscale() == "linear":
        ax.xaxis.get_major_locator().set_params(integer=True)
    return ax


def picture(plot: Callable[..., Any], format: str, size: tuple[float, float] = (6.4, 4.0)) -> bytes:
    """What `plot(ax=...)` draws, as a file's content. No window or global figure is involved."""
    from matplotlib.figure import Figure

    figure, buffer = Figure(size, layout="constrained"), io.BytesIO()
    plot(ax=figure.subplots())
    figure.savefig(buffer, format=format, dpi=130)
    return buffer.getvalue()


def save_plot(plot: Callable[..., Any], path: PathLike) -> None:
    with located(os.fspath(path)):
        ending = validate.choice(
            "file ending", Path(path).suffix.casefold(), (".svg", ".png", ".pdf")
        )
    write_atomically(path, picture(plot, ending[1:]))


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _plain(text: str) -> str:
    """Matplotlib reads text between dollar signs as mathematics, and hides a label like _x."""
    text = "".join(c if c.isprintable() else " " for c in str(text)[:80])
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _elided(text: str) -> str:
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[-half:]}"


def _finished(ax: Any, label: str = "", legend: bool = False) -> Any:
    ax.set_ylabel(_plain(label))
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    if legend:
        ax.legend()
    return ax


def _spans_orders(values: np.ndarray) -> bool:
    positive = values[(values > 0) & (values < np.inf)]
    return bool(len(positive)) and not (values < 0).any() and positive.max() > 1000 * positive.min()


def _is_geometric(values: np.ndarray) -> bool:
    return (
        len(values) > 2
        and values[0] > 0
        and np.ptp(np.diff(np.log(values))) < np.ptp(np.diff(values)) / np.diff(values).mean() / 10
    )


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    scaled = np.log(centres) if _is_geometric(centres) else centres
    padded = np.concatenate([[2 * scaled[0] - scaled[1]], scaled, [2 * scaled[-1] - scaled[-2]]])
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if _is_geometric(centres) else edges
