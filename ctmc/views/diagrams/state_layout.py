"""Where the states, arrows and labels of a picture go. Graphviz and TikZ both draw from this."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ctmc.views.diagrams.geometry import Curve, Shape
from ctmc.views.diagrams.labelling import Spot
from ctmc.views.diagrams.picture import Label, Picture, State
from ctmc.views.diagrams.placement import Slot, placed
from ctmc.views.diagrams.text_size import SIZE, SMALL, by_clauses, extent, wrapped

CAPTION_SIZE = SIZE
RING = 4  # between the two outlines of an absorbing state
_STATE_WIDTH = 170  # text that is wider than these is wrapped
_LABEL_WIDTH = 170
_CAPTION_WIDTH = 420
_OVAL_WIDTH = 100  # an oval round more text than this wastes room


@dataclass(frozen=True)
class Node:
    name: str
    shape: Shape
    state: State | None = None  # a dot at the start has none
    lines: tuple[Label, ...] = ()


@dataclass(frozen=True)
class Edge:
    source: str
    target: str
    kind: str
    tooltip: str
    curve: Curve
    lines: tuple[Label, ...]
    spot: Spot | None


@dataclass(frozen=True)
class Layout:
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    caption: tuple[Label, ...]
    ovals: bool  # or else the states that are up have rounded corners


def laid_out(picture: Picture) -> Layout:
    states, arrows = picture.states, picture.arrows
    words = [
        tuple(part for line in state.lines for part in by_clauses(line, _STATE_WIDTH))
        for state in states
    ]
    texts = [_text_size(state, lines) for state, lines in zip(states, words, strict=True)]
    ovals = all(len(lines) <= 1 for lines in words) and max(t.real for t in texts) <= _OVAL_WIDTH
    sizes = [_size(state, text, ovals) for state, text in zip(states, texts, strict=True)]
    starts = {k: state.start for k, state in enumerate(states) if state.start is not None}
    ends = [(arrow.source, arrow.target) for arrow in arrows]
    lines = [wrapped(a, _LABEL_WIDTH) for a in (*(a.label for a in arrows), *starts.values())]
    ends += [(dot, state) for dot, state in enumerate(starts, len(states))]
    slots = (
        Slot(size, ovals and not state.down, state.rank, state.grid)
        for state, size in zip(states, sizes, strict=True)
    )
    shapes, curves, found = placed(tuple(slots), tuple(ends), tuple(map(extent, lines)))

    names = [state.name or f"s{k}" for k, state in enumerate(states)]
    names += [f"start{names[state].removeprefix('s')}" for state in starts]
    nodes = [Node(*each) for each in zip(names, shapes, states, words, strict=False)]
    nodes += [Node(names[k], shapes[k]) for k in range(len(states), len(shapes))]
    kinds = [(a.kind, a.tooltip or a.kind) for a in arrows] + [("start", "start")] * len(starts)
    edges = (
        Edge(names[a], names[b], kinds[k][0], kinds[k][1], curves[k], lines[k], found.get(k))
        for k, (a, b) in enumerate(ends)
    )
    across = [shape.centre.real for shape in shapes]
    width = max(_CAPTION_WIDTH, max(across) - min(across))
    caption = (part for line in picture.caption for part in wrapped(line, width, CAPTION_SIZE))
    return Layout(tuple(nodes), tuple(edges), tuple(caption), ovals)


def _text_size(state: State, lines: Sequence[Label]) -> complex:
    words, figure = extent(lines), extent([(state.figure,)] if state.figure else [], SMALL)
    return complex(max(words.real, figure.real), words.imag + figure.imag)


def _size(state: State, text: complex, ovals: bool) -> complex:
    height = max(text.imag + (18 if ovals else 10), 34 if ovals else 30)
    width = text.real + 14
    if ovals and not state.down:  # the corners of the text are within the oval
        width = (text.real + 6) / math.sqrt(1 - (text.imag / height) ** 2)
    return complex(math.ceil(max(width, 44)), math.ceil(height)) + state.absorbing * RING * (2 + 2j)
