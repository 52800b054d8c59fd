"""The place of each label: touching nothing, and nearer to its own arrow than to any other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ctmc.views.diagrams.geometry import Curve, Shape, along, distance

_GAP = 2  # between a label and its arrow
_APART = 3  # between a label and a state or another label
_NEARER = 2.5  # by at least this, to its own arrow than to another
_COMFORT = 14  # another arrow nearer than this costs a point for each point
_OFF_MIDDLE = 22  # the cost of standing at an end of the arrow
_MISLEADING = 14  # the cost if another arrow is nearer to the label's centre
_SPACING = 2.5
_STOPS = np.arange(1, 40) / 40
_NOWHERE = complex(1e9)
_CROSSED = 1000  # the cost if another arrow is as near as its own


@dataclass(frozen=True)
class Spot:
    centre: complex
    stop: float  # how far along the arrow
    side: complex  # on which the label stands: each part is -1, 0 or 1
    is_clear: bool  # of other arrows


class Labels:
    """The spots of the arrows that have labels. As arrows move, a label stays if it is still clear.

    A label that would touch a state or another label has no spot.
    """

    def __init__(self, shapes: Sequence[Shape], sizes: Sequence[complex]) -> None:
        self._sizes, self._first = sizes, len(shapes)
        self._centres = np.array([shape.centre for shape in shapes] + [_NOWHERE] * len(sizes))
        self._boxes = np.array([*(shape.size for shape in shapes), *sizes], complex)
        self._curves: Mapping[int, Curve] = {}
        self._poor: list[int] = []
        self.spots: dict[int, Spot] = {}

    @property
    def shapes(self) -> dict[int, Shape]:
        return {k: Shape(spot.centre, self._sizes[k]) for k, spot in self.spots.items()}

    def place(self, curves: Mapping[int, Curve], allowed: int) -> list[int] | None:
        """Those that are not clear; or None, as soon as they are more than `allowed`."""
        self._ink = ink = _Ink([curves[number] for number in range(len(curves))])
        # Those that fared badly get the first choice of all the places along their arrows.
        first = self._poor
        for number, spot in list(self.spots.items()):
            is_rival = not set(first).isdisjoint(ink.near(spot.centre, self._sizes[number])[1])
            is_still = spot.is_clear and curves[number] == self._curves[number]
            if is_rival or not is_still or self.in_the_way(number):
                del self.spots[number]
                self._centres[self._first + number] = _NOWHERE
        self._curves, self._poor = dict(curves), []
        poor = self._poor
        wanted = (k for k, size in enumerate(self._sizes) if size and k not in self.spots)
        for number in sorted(wanted, key=lambda k: (k not in first, round(curves[k].length))):
            taken = self._centres, self._boxes
            if best := _best(ink, number, curves[number], self._sizes[number], taken):
                self.spots[number], self._centres[self._first + number] = best, best.centre
            if not (best and best.is_clear):
                poor.append(number)
            if len(poor) > allowed:
                return None
        return poor

    def in_the_way(self, number: int) -> set[int]:
        """The other arrows that are about as near to a label as its own."""
        offsets, owners = self._ink.near(self.spots[number].centre, self._sizes[number])
        gaps, own = distance(offsets, self._sizes[number]), owners == number
        return set(owners[~own & (gaps < gaps[own].min(initial=np.inf) + _NEARER)].tolist())


@lru_cache(maxsize=1024)  # few arrows move at a time
def _points(curve: Curve) -> np.ndarray:
    return curve.points(_SPACING)


class _Ink:
    """Points along all the arrows, from left to right."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        each = [_points(curve) for curve in curves]
        points = np.concatenate([np.empty(0, complex), *each])
        order = np.argsort(points.real)
        self.points, self.x = points[order], points.real[order]
        self.owners = np.repeat(np.arange(len(each)), [len(part) for part in each])[order]

    def near(self, centre: complex, size: complex) -> tuple[np.ndarray, np.ndarray]:
        """Offsets from the centre of a box, and the arrow that each is on."""
        reach = abs(size) / 2 + _COMFORT
        strip = slice(*self.x.searchsorted([centre.real - reach, centre.real + reach]))
        kept = abs(self.points[strip].imag - centre.imag) < reach
        return self.points[strip][kept] - centre, self.owners[strip][kept]


def _best(
    ink: _Ink,
    number: int,
    curve: Curve,
    size: complex,
    taken: tuple[np.ndarray, np.ndarray],
) -> Spot | None:
    stops, sides, centres, costs = _candidates(curve, size)
    nearest = distance(centres[:, None] - taken[0], taken[1] + size).min(1)
    crowded, costs = nearest < _APART, costs + np.maximum(_COMFORT - nearest, 0).round(3)
    best, least = None, np.inf
    for k in np.argsort(costs, kind="stable"):
        if costs[k] >= least:
            break
        if crowded[k]:
            continue
        offsets, owners = ink.near(centres[k], size)
        gaps, own = distance(offsets, size), owners == number
        mine, other = gaps[own].min(initial=np.inf), gaps[~own].min(initial=_COMFORT)
        if mine < _GAP / 4:
            continue
        misleads = not own[abs(offsets).argmin()]
        is_clear = bool(other >= mine + _NEARER)
        cost = round(costs[k] + _COMFORT - other + _MISLEADING * misleads, 3)
        cost += 0 if is_clear else _CROSSED + (gaps[~own] < _GAP).sum()
        if cost < least:
            best = Spot(complex(centres[k]), float(stops[k]), complex(sides[k]), is_clear)
            least = cost
    return best


def _candidates(curve: Curve, size: complex) -> tuple[np.ndarray, ...]:
    """On the left of the arrow and on its right, with a side or a corner towards it."""
    points = along(curve.controls, _STOPS)
    ahead = along(curve.controls, _STOPS + 1e-3) - points
    left = 1j * ahead / abs(ahead)
    normals, points, stops = np.r_[left, -left], np.tile(points, 2), np.tile(_STOPS, 2)
    level = abs(normals.real) * size.real / 2 < _GAP * 0.6
    upright = ~level & (abs(normals.imag) * size.imag / 2 < _GAP * 0.6)
    x, y = np.sign(normals.real) * ~level, np.sign(normals.imag) * ~upright
    gap = np.where(level | upright, _GAP, _GAP * 0.7)
    centres = points + x * (size.real / 2 + gap) + 1j * y * (size.imag / 2 + gap)
    middle, chord = points[len(_STOPS) // 2], curve.controls[3] - curve.controls[0]
    shift = abs(((centres - middle) * np.conj(chord)).real) / abs(chord) / curve.length
    # The outside of a bow is the better side, and else the upper one.
    bow = middle - curve.controls[[0, 3]].mean()
    outside = bow if abs(bow) > 1 else 0.1 + 1j
    costs = 2 * _OFF_MIDDLE * shift + 3 * ((normals * np.conj(outside)).real < 0)
    return stops, x + 1j * y, centres, costs.round(3)
