"""A fault tree's drawing, for Graphviz and for TikZ."""

from itertools import islice
from typing import Any

from ctmc.declaration.compiled import Compiled
from ctmc.views.diagrams import tikz
from ctmc.views.diagrams.graphviz_text import inches, lines_text, point
from ctmc.views.diagrams.latex_text import Typesetter
from ctmc.views.diagrams.tree_layout import Drawing, drawing_of
from ctmc.views.diagrams.tree_sheets import Sheets
from ctmc.views.diagrams.tree_symbols import Stroke

MAX_SHEETS = 12
_COLUMNS = 24
_STYLES = {"box": "draw", "small": r"font=\fontsize{6.5}{8}\selectfont"}


def drawing_of_tree(inside: Compiled, as_numbers: bool = True) -> Drawing:
    sheets = iter(Sheets(inside, _COLUMNS, as_numbers))
    drawing = drawing_of(islice(sheets, MAX_SHEETS))
    if next(sheets, None):
        inside.warn(
            "the tree is too large to draw whole, so some of its triangles lead to gates that are "
            "not shown. To see one, name it by --structure."
        )
    return drawing


def add_drawing(graph: Any, drawing: Drawing) -> None:
    """Graphviz has no such shapes, so every line is an edge with its course given."""
    graph.attr(layout="nop2", outputorder="edgesfirst")
    graph.attr("node", margin="0", tooltip=" ")
    graph.attr("edge", arrowhead="none", tooltip=" ")
    for number, text in enumerate(drawing.texts):
        graph.node(
            f"text{number}",
            lines_text(text.lines, text.notes),
            shape="box" if text.box else "none",
            fontsize=f"{text.size:g}",
            pos=point(text.centre),
            width=inches(text.box.real),
            height=inches(text.box.imag),
            fixedsize="true" if text.box else "false",
        )
    for name, stroke in (("from", drawing.strokes[0]), ("to", drawing.strokes[-1])):
        graph.node(name, "", shape="none", pos=point(stroke[0]), width="0.01", height="0.01")
    for stroke in drawing.strokes:
        graph.edge("from", "to", pos=" ".join(map(point, stroke)))


def drawing_tikz(drawing: Drawing) -> str:
    setter, body = Typesetter(), []
    for text in drawing.texts:
        style = f"box, {tikz.size(text.box)}" if text.box else "small"
        node = rf"\node[{style}] at {tikz.coordinate(text.centre)}"
        body.append(setter.statement(node, text.lines, notes=text.notes))
    body += ["", *map(_path, drawing.strokes)]
    setter.warn()
    return tikz.document(_STYLES, body)


def _path(stroke: Stroke) -> str:
    steps = [tikz.coordinate(stroke[0])]
    for k in range(1, len(stroke), 3):
        first, second, end = map(tikz.coordinate, stroke[k : k + 3])
        is_straight = stroke[k - 1] == stroke[k] and second == end
        steps.append(f"-- {end}" if is_straight else f".. controls {first} and {second} .. {end}")
    return rf"\draw {' '.join(steps)};"
