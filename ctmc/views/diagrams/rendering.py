"""Drawing a model, with the Graphviz that the pygraphviz wheel holds."""

import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import graphviz

from ctmc import validate
from ctmc.declaration.compiled import Compiled
from ctmc.declaration.stand_ins import require_values, with_stand_ins
from ctmc.errors import LimitError, MeasureError, ModelError, located
from ctmc.files import PathLike, held_standard_error, write_atomically
from ctmc.model.model import Model, compiled
from ctmc.views.diagrams.blocks import add_blocks, blocks_of, blocks_tikz, condition_for
from ctmc.views.diagrams.graphviz_states import add_picture
from ctmc.views.diagrams.graphviz_text import with_small_scripts
from ctmc.views.diagrams.states import Options, picture_of
from ctmc.views.diagrams.tikz_states import states_tikz
from ctmc.views.diagrams.trees import add_drawing, drawing_of_tree, drawing_tikz
from ctmc.views.diagrams.typesetting import FONT

_FORMATS = (".svg", ".png", ".pdf", ".dot", ".tex")
_AS_PLACED = "nop2"  # the engine that keeps the positions given


class Diagram(graphviz.Digraph):
    """A graphviz.Digraph that needs no `dot` program to show itself."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        for attributes in (self.graph_attr, self.node_attr, self.edge_attr):
            attributes.setdefault("fontname", FONT)
        self.graph_attr.setdefault("pad", "0.15")

    def pipe(
        self, format: str | None = None, *_: Any, encoding: str | None = None, **__: Any
    ) -> Any:
        picture = rendered(self, format or self.format)
        return picture.decode(encoding) if encoding else picture


def draw(
    model: Model | graphviz.Digraph,
    path: PathLike | None = None,
    *,
    rates: str = "symbols",
    shade: bool = False,
    around: Hashable | None = None,
    radius: int = 2,
    blocks: bool = False,
    group_by: str | Sequence[str] | None = None,
    likeliest: int | None = None,
    states: bool = False,
) -> graphviz.Digraph:
    """The state diagram as a graphviz object, also written to `path`: SVG, PNG, PDF, DOT or TikZ.

    `rates` is "symbols" or "numbers". `shade` shows the long-run probabilities. `around` keeps
    the states within `radius` transitions of one. `group_by` merges the states in which an
    expression, or each of a list, has the same value. `likeliest` draws so many states that
    matter, and one node for the rest; a large model gets that view unasked, with a warning.
    `blocks` draws a structure of components instead. A fault tree is drawn as a tree, unless
    `states` or one of those asks for something else. To write a diagram that you have restyled,
    pass it in place of the model.
    """
    with located(path and os.fspath(path)):
        ending = path and validate.choice("file ending", Path(path).suffix.casefold(), _FORMATS)
        if ending == ".tex" and isinstance(model, graphviz.Digraph):
            raise ModelError(
                "TikZ is written from a model, and cannot take a diagram's styles. Pass the "
                "model, and edit the file."
            )
    diagram: Any = model
    if not isinstance(model, graphviz.Digraph):
        with located(compiled(model).declared.source):
            way = validate.choice("way to show rates", rates, ("symbols", "numbers"))
            options = Options(way == "numbers", shade, around, radius, group_by, likeliest)
            if states and blocks:
                raise ModelError("--states and --blocks ask for two diagrams. Give one of them.")
            is_of_states = states or shade or (around, group_by, likeliest) != (None,) * 3
            is_of_tree = compiled(model).declared.is_tree and not is_of_states
            way_to_draw = _of_blocks if blocks else _of_tree if is_of_tree else _of_states
            diagram, tikz = way_to_draw(compiled(model), options)
    if path is not None and ending == ".tex":
        write_atomically(path, tikz())
    elif path is not None:
        write_atomically(
            path, diagram.source if ending == ".dot" else rendered(diagram, str(ending)[1:])
        )
    return diagram


def _of_states(inside: Compiled, options: Options) -> tuple[Diagram, Callable[[], str]]:
    """The diagram, and a way to its TikZ."""
    (picture, is_partial), diagram = picture_of(inside, options), Diagram("model")
    if is_partial and not options.is_preview:
        inside.warn(
            f"the model is too large to read whole, so {len(picture.states) - 1} states that "
            "matter are drawn. For another view, use --likeliest, --group-by or --around."
        )
    add_picture(diagram, picture)
    return diagram, partial(states_tikz, picture)


def _of_tree(inside: Compiled, options: Options) -> tuple[Diagram, Callable[[], str]]:
    require_values(inside.declared.unset if options.numbers else ())
    add_drawing(diagram := Diagram("model"), drawing := drawing_of_tree(inside, options.numbers))
    if not inside.declared.unset:
        inside.caution()
    return diagram, partial(drawing_tikz, drawing)


def _of_blocks(inside: Compiled, options: Options) -> tuple[Diagram, Callable[[], str]]:
    if options.group_by is not None or options.likeliest is not None:
        raise ModelError(
            "--group-by and --likeliest choose states, and --blocks draws none. Give one of them."
        )
    awaited, diagram = inside.declared.unset, Diagram("model")
    require_values(awaited if options.numbers or options.shade else ())
    inside = with_stand_ins(inside)
    blocks, caption = blocks_of(inside.parts("a block diagram"), awaited), condition_for(inside)
    add_blocks(diagram, blocks, caption)
    inside.caution()
    return diagram, partial(blocks_tikz, blocks, caption)


def rendered(diagram: Any, format: str) -> bytes:
    import pygraphviz

    graph = pygraphviz.AGraph(string=diagram.source)
    if format == "png" and not graph.graph_attr.get("dpi"):
        graph.graph_attr["dpi"] = "150"
    engine = graph.graph_attr.get("layout") or diagram.engine
    if engine == _AS_PLACED and (other := _own_layout(diagram, graph)):
        engine = graph.graph_attr["layout"] = other
        graph.graph_attr.update({k: v for k, v in diagram.graph_attr.items() if k == "rankdir"})
        for each in (*graph.nodes(), *graph.edges()):
            each.attr.update({key: "" for key in ("pos", "lp") if each.attr.get(key)})
    with _without_font_notices():
        picture = graph.draw(format=format, prog=engine)
    return with_small_scripts(picture) if format == "svg" else picture


def _own_layout(diagram: Any, graph: Any) -> str | None:
    """The engine for a diagram that its user wants laid out afresh, or has added a node to."""
    engine: str = diagram.graph_attr.get("layout", diagram.engine)
    if engine == _AS_PLACED:
        return None
    is_changed = engine != "dot" or not diagram.graph_attr.keys().isdisjoint(("rankdir", "layout"))
    return engine if is_changed or not all(n.attr.get("pos") for n in graph.nodes()) else None


@contextmanager
def _without_font_notices() -> Iterator[None]:
    """The wheel's fontconfig complains of newer systems' settings on standard error."""
    lines: list[bytes] = []
    try:
        with held_standard_error(lines):
            yield
    finally:
        os.write(2, b"".join(line for line in lines if not line.startswith(b"Fontconfig warning")))


def inline_svg(diagram: Any) -> str:
    """The picture as an element of a page."""
    picture = rendered(diagram, "svg").decode()
    return picture[picture.index("<svg") :]


def model_svg(model: Model) -> str:
    """The best diagram of any model, as an element of a page: its states, each with its long-run
    probability as its tooltip where that is cheap, or failing those its blocks."""
    inside, options = compiled(model), Options(is_preview=True)
    with located(inside.declared.source):
        try:
            return inline_svg(_of_states(inside, options)[0])
        except (LimitError, MeasureError):
            if inside.declared.structure is None:
                raise
            return inline_svg(_of_blocks(inside, options)[0])
