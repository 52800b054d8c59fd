"""A block diagram in TikZ, for a person to edit: a line for each block, and one for each wire."""

from collections import Counter
from collections.abc import Sequence

from ctmc.views.diagrams import tikz
from ctmc.views.diagrams.block_layout import Plan, course
from ctmc.views.diagrams.latex_text import Typesetter
from ctmc.views.diagrams.picture import Label

_STYLES = {
    "block": "draw",
    "vote": "draw, circle",
    "junction": "circle, fill, inner sep=1pt",
    "wire": "line cap=rect",
    "caption": "below=3mm",
}


def plan_tikz(plan: Plan, caption: Sequence[Label]) -> str:
    setter, names, body = Typesetter(), {}, []
    counts: Counter[str] = Counter()
    for block, place in plan.places.items():
        counts[block.kind] += 1
        names[block] = f"{block.kind}{counts[block.kind]}"
        options = block.kind + f", {tikz.size(plan.size(block))}" * (block.kind != "junction")
        node = rf"\node[{options}] ({names[block]}) at {tikz.coordinate(place)}"
        body.append(setter.statement(node, block.lines, notes=block.notes))
    body.append("")
    for wire in plan.wires:
        way = _way(course(plan, wire))
        body.append(rf"\draw[wire] ({names[wire.source]}) {way} ({names[wire.target]});")
    body += tikz.captioned(setter, caption)
    setter.warn()
    return tikz.document(_STYLES, body)


def _way(points: Sequence[complex]) -> str:
    """Each step takes one corner, so that the wire stays square when a block is moved."""
    if len(points) == 2:
        return "--"
    turn = "-|" if points[0].imag == points[1].imag else "|-"
    if len(points) == 3:
        return turn

    stop = (points[1] + points[2]) / 2
    return f"{turn} {tikz.coordinate(stop)} {_way([stop, *points[2:]])}"
