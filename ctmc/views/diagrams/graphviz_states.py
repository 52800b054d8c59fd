"""A state diagram for Graphviz, which is told where everything goes."""

from functools import lru_cache
from typing import Any

import numpy as np

from ctmc.views.diagrams import looks
from ctmc.views.diagrams.draft import MAX_ARROWS
from ctmc.views.diagrams.geometry import Curve, along
from ctmc.views.diagrams.graphviz_text import inches, lines_text, point, tooltip
from ctmc.views.diagrams.picture import Picture, State
from ctmc.views.diagrams.placement import DOT
from ctmc.views.diagrams.state_layout import CAPTION_SIZE, RING, Node, laid_out
from ctmc.views.diagrams.text_size import SIZE

_ARROWHEAD = 9
_DEEP = 1.02  # a curve's length over its chord
_STROKES = {
    "repair": {"style": "dashed", "arrowhead": "empty"},
    "jump": {"style": "dotted", "arrowhead": "vee", "penwidth": "1.5"},
}


def add_picture(graph: Any, picture: Picture) -> None:
    layout = laid_out(picture)
    graph.attr(layout="nop2", rankdir="LR")  # the direction is for those who ask for `dot` instead
    graph.attr(
        "node", style="filled", fillcolor="white", fontsize=str(SIZE), margin="0", fixedsize="true"
    )
    graph.attr("edge", fontsize=str(SIZE), arrowsize="0.8")
    for node in layout.nodes:
        if node.state is None:
            dot = {"shape": "point", "width": inches(DOT), "fillcolor": "black"}
            graph.node(node.name, "", pos=point(node.shape.centre), tooltip="start", **dot)
        else:
            _add_state(graph, node, node.state)
    for edge in layout.edges:
        style = dict(_STROKES.get(edge.kind, {}))
        if edge.kind in looks.LINES:
            style["color"] = f"#{looks.LINES[edge.kind]}"
            style["fontcolor"] = f"#{looks.TEXTS[edge.kind]}"
        if edge.spot:
            style |= {"label": lines_text(edge.lines), "lp": point(edge.spot.centre)}
        graph.edge(
            edge.source,
            edge.target,
            pos=_spline(edge.curve),
            tooltip=tooltip(edge.tooltip),
            **style,
        )
    if layout.caption:
        graph.attr(label=lines_text([(" ",), *layout.caption]), fontsize=str(CAPTION_SIZE))


def _add_state(graph: Any, node: Node, state: State) -> None:
    style, size = {} if node.shape.oval else {"shape": "box"}, node.shape.size
    outline = ["rounded"] * (not state.down and not node.shape.oval) + ["dashed"] * state.many
    if outline:
        style["style"] = ",".join(["filled", *outline])
    if state.down:
        style |= {"fillcolor": f"#{looks.DOWN}", "penwidth": "2"}
    if state.absorbing:
        style["peripheries"] = "2"
        size -= RING * (2 + 2j)
    if state.shade is not None:
        style["fillcolor"] = f"#{looks.shaded(state.shade)}"
    graph.node(
        node.name,
        lines_text(node.lines, [(state.figure,)] if state.figure else []),
        pos=point(node.shape.centre),
        width=inches(size.real),
        height=inches(size.imag),
        tooltip=tooltip(state.tooltip),
        **style,
    )


@lru_cache(maxsize=MAX_ARROWS)  # a model is often drawn again with other rates
def _spline(curve: Curve) -> str:
    """The curve, cut short to leave room for the arrowhead."""
    cubic, tip = curve.controls, curve.controls[3]
    stops = 1 - np.linspace(0, min(0.8, 3 * _ARROWHEAD / curve.length), 60)
    end = stops[int((abs(along(cubic, stops) - tip) >= _ARROWHEAD).argmax()) or -1]
    # Graphviz leaves room for control points, so a deep bow goes in pieces that hug it.
    pieces = 4 if curve.length > _DEEP * abs(tip - cubic[0]) else 1
    t = np.linspace(0, end, pieces + 1)
    knots = along(cubic, t)
    handles = np.diff(cubic) @ np.array([(1 - t) ** 2, 2 * t * (1 - t), t**2]) * end / pieces
    points = np.stack([knots - handles, knots, knots + handles], axis=1).ravel()[1:-1]
    return f"e,{point(tip)} " + " ".join(map(point, points))
