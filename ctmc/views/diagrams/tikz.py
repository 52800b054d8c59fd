"""A TikZ picture as a document that compiles by itself, on a page of its own size."""

import re
from collections.abc import Iterable, Mapping, Sequence

from ctmc.errors import LimitError
from ctmc.views.diagrams.latex_text import Typesetter
from ctmc.views.diagrams.picture import Label

# A layout is made for type of 12 points, and is set here at 8: ten of its points are 2.5 mm.
_MILLIMETRES = 0.25
_LONGEST = 4000  # in millimetres; TeX cannot reckon with lengths much beyond it
_DOCUMENT = r"""% Compile this with pdflatex. For a paper, copy the two lines that load TikZ,
% and the tikzpicture; \resizebox{\linewidth}{!}{...} around it fits it to the text.
\documentclass{article}
\usepackage{tikz}
\usetikzlibrary{arrows.meta, shapes.geometric}
\begin{document}
\setbox0=\hbox{%
\begin{tikzpicture}[
  font=\fontsize{8}{9.5}\selectfont,
  every node/.style={align=center, inner sep=1.5pt},
  size/.style args={#1 by #2}{minimum width=#1mm, minimum height=#2mm},
STYLES]
BODY
\end{tikzpicture}}
% A page that just holds the picture.
\pdfpagewidth=\dimexpr\wd0+4mm\relax \pdfpageheight=\dimexpr\ht0+\dp0+4mm\relax
\hoffset=\dimexpr2mm-1in\relax \voffset=\hoffset
\shipout\box0
\end{document}
"""


def document(styles: Mapping[str, str], body: Iterable[str]) -> str:
    """Only the styles that the body names are defined."""
    text = "\n".join(f"  {line}".rstrip() for line in body)
    named = {word for found in re.findall(r"\[(.*?)\]", text) for word in found.split(", ")}
    defined = "".join(
        f"  {name}/.style={{{style}}},\n" for name, style in styles.items() if name in named
    )
    before, _, after = _DOCUMENT.replace("STYLES", defined).partition("BODY")
    return before + text + after


def captioned(setter: Typesetter, caption: Sequence[Label]) -> list[str]:
    node = r"\node[caption] at (current bounding box.south)"
    return ["", setter.statement(node, caption)] if caption else []


def coordinate(place: complex) -> str:
    if max(abs(place.real), abs(place.imag)) * _MILLIMETRES > _LONGEST:
        raise LimitError("the diagram is too large for TeX. Draw fewer states, or write it as PDF.")
    x, y = (round(part * _MILLIMETRES / 10, 2) + 0.0 for part in (place.real, place.imag))
    return f"({x:g}, {y:g})"


def millimetres(points: float) -> str:
    return f"{round(2 * points * _MILLIMETRES) / 2:g}"


def size(extent: complex) -> str:
    return f"size={millimetres(extent.real)} by {millimetres(extent.imag)}"


def colour(code: str) -> str:
    red, green, blue = bytes.fromhex(code)
    return f"{{rgb,255:red,{red};green,{green};blue,{blue}}}"
