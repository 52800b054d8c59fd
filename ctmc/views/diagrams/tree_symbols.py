"""The symbols of a fault tree (IEC 61025, and NASA's Fault Tree Handbook), as lines to draw.

A point is a complex number, in points from the middle of the symbol's top, with y upwards.
"""

from itertools import pairwise
from typing import NamedTuple

HEIGHT, HALF = 34.0, 17.0
_ROUND = 0.5523  # how far a control point stands out, for a quarter of a circle

Stroke = tuple[complex, ...]  # a cubic Bézier spline: a start, and three points for each piece


class Symbol(NamedTuple):
    """`foot` is how far down its inputs join it."""

    strokes: tuple[Stroke, ...]
    foot: float = HEIGHT
    text: str = ""


def straight(*corners: complex) -> Stroke:
    return (corners[0], *(each for a, b in pairwise(corners) for each in (a, b, b)))


def _circle(centre: complex, radius: float) -> Stroke:
    points = [centre + radius]
    for turn in (1, 1j, -1, -1j):
        points += (centre + radius * turn * each for each in (1 + _ROUND * 1j, _ROUND + 1j, 1j))
    return tuple(points)


def _box(half: float) -> Stroke:
    return straight(-half, half, half - HEIGHT * 1j, -half - HEIGHT * 1j, -half)


_LEFT, _RIGHT = -HALF - HEIGHT * 1j, HALF - HEIGHT * 1j
_AND = (
    *straight(HALF - 17j, _RIGHT, _LEFT, -HALF - 17j),
    *(-HALF - 7.6j, -9.4, 0j, 9.4, HALF - 7.6j, HALF - 17j),
)
_OR = (_LEFT, -HALF - 16j, -10 - 5j, 0j, 10 - 5j, HALF - 16j, _RIGHT, 8 - 26j, -8 - 26j, _LEFT)
_OR_FOOT = 28.0
_PRIORITY = straight(-HALF - 28j, HALF - 28j)

SYMBOLS = {
    "and": Symbol((_AND,)),
    "or": Symbol((_OR,), _OR_FOOT),
    "at_least": Symbol((_OR,), _OR_FOOT),
    "xor": Symbol((_OR, straight(_LEFT, 0j, _RIGHT)), _OR_FOOT),
    "not": Symbol((_circle(-4j, 4), straight(-8j, _RIGHT, _LEFT, -8j))),
    "pand": Symbol((_AND, _PRIORITY)),
    "por": Symbol((_OR,), _OR_FOOT, "POR"),
    **{
        kind: Symbol((_box(28),), text=kind.upper()) for kind in "spare seq mutex fdep pdep".split()
    },
    "event": Symbol((_circle(-13j, 13),), 26),
    "undeveloped": Symbol((straight(0j, 19 - 13j, -26j, -19 - 13j, 0j),), 26),
    "house": Symbol((straight(0j, 18 - 11j, 18 - 28j, -18 - 28j, -18 - 11j, 0j),), 28),
    "transfer": Symbol((straight(0j, 15 - 26j, -15 - 26j, 0j),), 26),
}
