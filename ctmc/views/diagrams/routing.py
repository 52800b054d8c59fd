"""The bend of each arrow: clear of the states, beside its fellows, and away from the rest."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product

import numpy as np

from ctmc.views.diagrams.geometry import Curve, Shape, along, around, bearing, controls, distance
from ctmc.views.diagrams.paper import page_for

_CLEARANCE = 7  # between an arrow and a state that it passes
_PAIR_GAP = 12  # between two arrows that join the same states, at their middles
_END_GAP = 6
_TURNS = (0, 8, -8, 16, -16, 25, -25, 35, -35, 50, -50, 70, -70, 90, -90)
# How far each end turns to the left of the straight way: a bow if alike, and an S if opposed.
_BENDS = np.array([(a, b) for a, b in product(_TURNS, _TURNS) if abs(abs(a) - abs(b)) <= 27])
_ALL_BENDS = np.r_[_BENDS, list(product(range(-110, 111, 10), repeat=2))]  # to go round states
_LOOP_WAYS = np.array([90, 270, 45, 135, 315, 225, 0, 180])
_LOOP_WIDTH = 22
_SAMPLES = np.linspace(0, 1, 40)
_ENDS_MATTER = np.where((_SAMPLES < 0.04) | (_SAMPLES > 0.96), 3.0, 1.0)
_CELLS = 700  # along the longer side of the map of ink, at most
_BLOCKED = 1e4
_DOUBTED = 15  # curves that are tried though the coarse map has them blocked, the least first
_DETOUR = 0.3  # the cost of a point of length
_OFF_THE_PAGE = 10  # the cost of each point by which an arrow leaves a page that holds the states
_BACKWARDS = 2  # the cost of each degree by which an end turns more than 70
_TRACE = 0.8  # of its ink, that an arrow leaves on a way where its label had no place
_KEPT = 3  # the ink that stands for a label
_LABEL_MARGIN = 2


class Router:
    """A curve for each arrow, given the size of its label. Arrows between the same two states are
    a bundle, and move together."""

    def __init__(
        self,
        shapes: Sequence[Shape],
        ends: Sequence[tuple[int, int]],
        labels: Sequence[complex],
        room: float,
    ) -> None:
        self._shapes, self._ends, self._labels, self._room = shapes, ends, labels, room
        self._sheet = _Sheet(shapes)
        self._bundles: dict[tuple[int, int], list[int]] = {}
        for number, pair in enumerate(ends):
            self._bundles.setdefault((min(pair), max(pair)), []).append(number)
        self.curves: dict[int, Curve] = {}

    def route_all(self) -> bool:
        """The shortest first. False if one has no way through."""

        def order(pair: tuple[int, int]) -> tuple[bool, float]:
            a, b = (self._shapes[end].centre for end in pair)
            return pair[0] == pair[1], round(abs(a - b))

        return all(self._route(*pair) for pair in sorted(self._bundles, key=order))

    def move(self, arrows: Iterable[int], labels: Mapping[int, Shape], elsewhere: bool) -> None:
        """Routes them again, round the labels of the others if that is not far.

        To send them `elsewhere`, a trace of their ink is left, and so they shun the ways tried.
        """
        sheet = self._sheet
        for label in labels.values():
            sheet.keep(label, 1)
        for a, b in sorted({tuple(sorted(self._ends[number])) for number in arrows}):
            own = self._bundles[a, b]
            for number in own:
                sheet.draw(self.curves[number], _TRACE * elsewhere - 1)
                if number in labels:
                    sheet.keep(labels[number], -1)
            self._route(a, b)
            for number in labels.keys() & own:
                sheet.keep(labels[number], 1)
        for label in labels.values():
            sheet.keep(label, -1)

    def _route(self, a: int, b: int) -> bool:
        # Each bows to its own left.
        arrows = sorted(self._bundles[a, b], key=lambda number: self._ends[number][0] != a)
        sheet = self._sheet
        if a == b:
            found = [curve for _ in arrows for curve in sheet.loop(a)]
        else:
            labels = [self._labels[number] for number in arrows]
            fan = _fan(self._shapes[a], self._shapes[b], labels, self._room)
            found = [] if sheet.is_between(a, b) else sheet.bundle(a, b, fan, _BENDS)
            found = found or sheet.bundle(a, b, fan, _ALL_BENDS)
        for number, curve in zip(arrows, found, strict=False):
            back = Curve(curve.target, curve.source, curve.into, curve.out)
            self.curves[number] = curve if self._ends[number][0] == a else back
        return len(found) == len(arrows)


def _fan(a: Shape, b: Shape, labels: Sequence[complex], room: float) -> np.ndarray:
    """The turns, in degrees, that set the arrows between two states side by side."""
    way = (b.centre - a.centre) / abs(b.centre - a.centre)
    near, far = abs(a.rim(way) - a.centre), abs(b.rim(-way) - b.centre)
    gap = _PAIR_GAP * 1.0
    if len(labels) > 2:  # the inner ones have their labels between the arrows
        gap += room * max(abs(s.real * way.imag) + abs(s.imag * way.real) for s in labels)
    lever = (near + far) / 2 + 0.3 * (abs(b.centre - a.centre) - near - far)
    half = np.clip(round(np.degrees(max(gap / lever, _END_GAP / min(near, far))) / 2), 2, 30)
    return half * np.arange(len(labels) - 1, -len(labels), -2)


class _Sheet:
    """The states, and a coarse map of where there is ink already."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self.shapes = shapes
        self.centres = np.array([shape.centre for shape in shapes])
        self.sizes = np.array([shape.size for shape in shapes])
        x, y = self.centres.real, self.centres.imag
        span = complex(np.ptp(x), np.ptp(y))
        margin = (0.3 * abs(span) + abs(self.sizes).max() + 50) * (1 + 1j)
        self.corner, whole = complex(x.min(), y.min()) - margin, span + 2 * margin
        self.cell = max(4.0, max(whole.real, whole.imag) / _CELLS)
        self.ink = np.zeros((int(whole.real / self.cell) + 3, int(whole.imag / self.cell) + 3))
        self.owner = np.full(self.ink.shape, -1)
        self.frame = around(shapes)
        self.page = page_for(self.frame.size)
        for number, shape in enumerate(shapes):
            half = shape.size / 2 + _CLEARANCE * (1 + 1j)
            (left, right), (low, high) = self._cells(shape.centre + np.array([-half, half]))
            self.owner[left : right + 1, low : high + 1] = number

    def keep(self, label: Shape, sign: int) -> None:
        """Marks the place of a label, or with a `sign` of -1 frees it."""
        half = label.size / 2 + _LABEL_MARGIN * (1 + 1j)
        (left, right), (low, high) = self._cells(label.centre + np.array([-half, half]))
        self.ink[left : right + 1, low : high + 1] += sign * _KEPT

    def is_between(self, a: int, b: int) -> bool:
        """Whether a state stands on the straight way."""
        owners = self.owner[
            self._cells(np.linspace(self.centres[a], self.centres[b], len(_SAMPLES)))
        ]
        return not {*owners.tolist()} <= {-1, a, b}

    def loop(self, state: int) -> list[Curve]:
        ways = _LOOP_WAYS[:, None]
        return self._best(
            state, state, ways + _LOOP_WIDTH, ways - _LOOP_WIDTH, np.arange(len(ways))
        )

    def bundle(self, a: int, b: int, fan: np.ndarray, bends: np.ndarray) -> list[Curve]:
        way = bearing(self.shapes[b].centre - self.shapes[a].centre)
        first, second = bends[:, :1], bends[:, 1:]
        # In points of length run alongside another arrow. Of two equal bows, the left one wins.
        ugliness = 0.55 * abs(bends).sum(1) + 0.45 * np.ptp(bends, axis=1) + 14 * bends.any(1)
        ugliness += _BACKWARDS * np.maximum(abs(bends) - 70, 0).sum(1)
        ugliness += 0.01 * (bends.sum(1) < 0)
        return self._best(a, b, way + first + fan, way + 180 - second - fan, ugliness)

    def _best(
        self, a: int, b: int, out: np.ndarray, into: np.ndarray, ugliness: np.ndarray
    ) -> list[Curve]:
        """Draws the best row of curves that is clear of the other states, if there is one."""
        source, target = self.shapes[a], self.shapes[b]
        points = along(controls(source, target, out, into), _SAMPLES)
        cells = self._cells(points)
        owners = self.owner[cells]
        lengths = abs(np.diff(points)).mean(axis=(1, 2))
        blocked = ((owners >= 0) & (owners != a) & (owners != b)).sum(axis=(1, 2))
        alongside = (self.ink[cells] * _ENDS_MATTER).sum(2).mean(1) * lengths
        costs = ugliness + alongside + _DETOUR * len(_SAMPLES) * lengths + _BLOCKED * blocked
        if self.page:
            costs += _OFF_THE_PAGE * distance(points - self.frame.centre, self.page).max(
                axis=(1, 2)
            )
        for row in np.argsort(costs.round(3), kind="stable")[: (blocked == 0).sum() + _DOUBTED]:
            curves = [
                Curve(source, target, int(leaving), int(entering))
                for leaving, entering in zip(out[row], into[row], strict=True)
            ]
            if all(self._is_clear(curve, a, b) for curve in curves):
                for curve in curves:
                    self.draw(curve, 1)
                return curves
        return []

    def _is_clear(self, curve: Curve, a: int, b: int) -> bool:
        rough = along(curve.controls, _SAMPLES)
        gaps = distance(rough[:, None] - self.centres, self.sizes).min(0)
        gaps[[a, b]] = np.inf
        if gaps.min() < _CLEARANCE:
            return False
        near = gaps < _CLEARANCE + curve.length / len(_SAMPLES)
        offsets = curve.points(_CLEARANCE / 2)[:, None] - self.centres[near]
        return bool((distance(offsets, self.sizes[near]) >= _CLEARANCE - 1).all())

    def draw(self, curve: Curve, amount: float) -> None:
        x, y = self._cells(curve.points(self.cell / 2))
        for reach, weight in ((2, 0.3), (1, 0.7)):
            steps = np.arange(-reach, reach + 1)
            self.ink[x[:, None, None] + steps[:, None], y[:, None, None] + steps] += amount * weight

    def _cells(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        place = (points - self.corner) / self.cell + 1e-6 * (1 + 1j)
        wide, high = self.ink.shape
        return place.real.astype(int).clip(2, wide - 3), place.imag.astype(int).clip(2, high - 3)
