"""How much room text takes. It asks no installed font, so a layout is the same everywhere."""

import html
import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache

from ctmc.expressions import Apply
from ctmc.views.diagrams.picture import Label
from ctmc.views.diagrams.typesetting import is_negative, markup, term_of_sum

SIZE, SMALL = 12, 10  # of type, in points
_LEADING = 1.2
_SCRIPT_SIZE = 0.875  # no renderer sets a subscript larger
# In sixteenths of an em, in DejaVu Serif, which is wider than the fonts that stand in for it.
_CHARACTERS = {
    5: " ',.ijl·",
    6: "()-/:;[\\]f|",
    7: "!IJt₀₁₂₃₄₅₆₇₈₉⁰¹²³⁴⁵⁶⁷⁸⁹",
    8: '"*_`rs',
    9: "?cvxyzβεζξτ⁻",
    10: "$0123456789abdegkopq{}γδηθκλνρχ",
    11: "FLPSTYZhnuαμπσφ",
    12: "ABCEKRVX",
    13: "DGOQψω",
    14: "#&+<=>HNU^w~×−",
    15: "%m",
    16: "@",
    17: "MW",
}
_WIDTHS = {each: width for width, characters in _CHARACTERS.items() for each in characters}
_LONGEST_WORD = 28


def extent(lines: Sequence[Label], size: float = SIZE) -> complex:
    """The width and the height, in points."""
    texts = [markup(line) for line in lines]
    height = sum(_LEADING + 0.25 * ("<SU" in text) for text in texts)
    return size * complex(max(map(_ems, texts), default=0), height)


def wrapped(label: Label, width: float, size: float = SIZE) -> tuple[Label, ...]:
    """Broken between words, and between the terms of a long sum."""
    if extent([label], size).real <= width:
        return (label,) if markup(label) else ()
    lines: list[Label] = [()]
    for word in _words(label, width / size):
        if lines[-1] and size * _ems(markup(lines[-1] + word).rstrip()) > width:
            lines.append(())
        lines[-1] += word
    return tuple(
        (*line[:-1], line[-1].rstrip()) if isinstance(line[-1], str) else line for line in lines
    )


def by_clauses(text: str, width: float) -> tuple[Label, ...]:
    """Broken after commas, and between words only where a clause is too long."""
    lines = [""]
    for clause in re.split("(?<=, )", text):
        if lines[-1] and extent([(lines[-1] + clause.rstrip(),)]).real > width:
            lines.append("")
        lines[-1] += clause
    return tuple(part for line in lines for part in wrapped((line.rstrip(),), width))


def _words(label: Label, ems: float) -> Iterator[Label]:
    word: Label = ()
    for part in label:
        if isinstance(part, str):
            for piece in re.findall(rf"\S{{1,{_LONGEST_WORD}}}\s*|\s+", part):
                word += (piece,)
                if piece[-1].isspace() or len(piece) == _LONGEST_WORD:
                    yield word
                    word = ()
        elif isinstance(part, Apply) and part.operator == "+" and _ems(markup((part,))) > ems:
            first, *others = sorted(part.operands, key=is_negative)
            word += term_of_sum(first)
            for term in others:
                yield (*word, " ")
                word = (term,) if is_negative(term) else ("+ ", *term_of_sum(term))
        else:
            word += (part,)
    if word:
        yield word


@lru_cache(maxsize=4096)
def _ems(text: str) -> float:
    scripts = "".join(re.findall("<SU[BP]>(.*?)</SU[BP]>", text))
    whole, small = (
        sum(map(_width, html.unescape(re.sub("<[^>]*>", "", part)))) for part in (text, scripts)
    )
    return (whole - (1 - _SCRIPT_SIZE) * small) / 16


def _width(character: str) -> int:
    base = unicodedata.normalize("NFD", character)[0]
    if base in _WIDTHS:
        return _WIDTHS[base]
    if unicodedata.east_asian_width(base) in "WF":
        return 20
    return 12 if base.islower() else 16
