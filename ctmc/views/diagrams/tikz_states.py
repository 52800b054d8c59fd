"""A state diagram in TikZ, for a person to edit: a line for each state, and one for each arrow."""

import re

from ctmc.views.diagrams import looks, tikz
from ctmc.views.diagrams.geometry import LOOP_REACH, Curve, bearing
from ctmc.views.diagrams.labelling import Spot
from ctmc.views.diagrams.latex_text import Typesetter
from ctmc.views.diagrams.picture import Picture
from ctmc.views.diagrams.state_layout import Edge, Node, laid_out

_LONGEST_BEND = 1400  # in the layout's points: TikZ overflows on a bend of over 36 cm
_STROKES = {
    "failure": "-{Latex}",
    "repair": "-{Latex[open]}, dashed",
    "jump": "-{Stealth}, dotted, thick",
}


def states_tikz(picture: Picture) -> str:
    layout, setter = laid_out(picture), Typesetter()
    styles = {
        "up": f"draw, {'ellipse, inner sep=0pt' if layout.ovals else 'rounded corners=2mm'}",
        "down": "draw, thick, fill=black!17",
        "absorbing": "double, double distance=1.5pt, outer sep=1.5pt",
        "many": "dashed",
        "dot": "circle, fill, inner sep=1.2pt",
        "start": "-{Latex}",
        "caption": "below=3mm",
    }
    for kind, stroke in _STROKES.items():
        styles[kind] = f"{stroke}, color={tikz.colour(looks.LINES[kind])}"
    body = [_node(node, setter) for node in layout.nodes]
    body += ["", *(_arrow(edge, setter) for edge in layout.edges)]
    body += tikz.captioned(setter, layout.caption)
    setter.warn()
    return tikz.document(styles, body)


def _name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]", lambda found: f"-{ord(found[0]):x}", name)


def _node(node: Node, setter: Typesetter) -> str:
    options, notes = ["dot"], []
    if state := node.state:
        options = ["down" if state.down else "up"]
        options += ["absorbing"] * state.absorbing + ["many"] * state.many
        options.append(tikz.size(node.shape.size))
        if state.shade is not None:
            options.append(f"fill={tikz.colour(looks.shaded(state.shade))}")
        notes = [(state.figure,)] if state.figure else []
    place = tikz.coordinate(node.shape.centre)
    before = rf"\node[{', '.join(options)}] ({_name(node.name)}) at {place}"
    return setter.statement(before, node.lines, notes=notes)


def _arrow(edge: Edge, setter: Typesetter) -> str:
    before = rf"\draw[{edge.kind}] ({_name(edge.source)}) {_way(edge.curve)}"
    after = f" ({_name(edge.target)})"
    if edge.spot is None:
        return f"{before}{after};"
    return setter.statement(f"{before} node[{_place(edge.spot)}]", edge.lines, after)


def _way(curve: Curve) -> str:
    bend, (tail, first, second, tip) = _bend(curve), curve.controls
    if not bend or abs(tip - tail) < _LONGEST_BEND:
        return f"to{bend}"
    out, into = (
        f"+({_angle(angle)}:{tikz.millimetres(abs(control - shape.centre))}mm)"
        for angle, control, shape in (
            (curve.out, first, curve.source),
            (curve.into, second, curve.target),
        )
    )
    return f".. controls {out} and {into} .."


def _bend(curve: Curve) -> str:
    ends = f"out={_angle(curve.out)}, in={_angle(curve.into)}"
    if curve.source == curve.target:
        return f"[{ends}, distance={tikz.millimetres(LOOP_REACH)}mm]"
    way = bearing(curve.target.centre - curve.source.centre)
    turn = _angle(curve.out - way)
    if turn != _angle(way + 180 - curve.into):
        return f"[{ends}]"
    return f"[bend {'left' if turn > 0 else 'right'}={abs(turn)}]" if turn else ""


def _angle(degrees: int) -> int:
    return 180 - (180 - degrees) % 360


def _place(spot: Spot) -> str:
    upright = ("", "above", "below")[int(spot.side.imag)]
    level = ("", "right", "left")[int(spot.side.real)]
    return f"{upright} {level}".strip() + f", pos={spot.stop:g}" * (spot.stop != 0.5)
