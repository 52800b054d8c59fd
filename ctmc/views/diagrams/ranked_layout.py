"""States in columns by rank. A long, thin picture winds to and fro, to fit a page."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

from ctmc.views.diagrams.geometry import stepped
from ctmc.views.diagrams.rows import APART, heights

PAGE_WIDTH = 950  # in points, where type is 12: it can still be read across a page
PAGE_SHAPE = 1.2  # height over width
_THIN = 4  # a picture is wound only if it is this many times as wide as it is high
_LEAST_GAP = 56
_ROW_GAP = 32
_FEW_STATES = 6  # a picture this small can afford more air
_PER_ARROW = 8  # of width, for each that leaves or enters between two columns
_USUAL_LABEL = 26  # an arrow counts by the width of its label against this, within limits
_LEAST_BULK, _MOST_BULK = 0.6, 3
_BUSIEST = 36  # more arrows than this widen a gap no further
_FEWEST_WOUND = 7  # columns


class Ranked:
    def __init__(
        self,
        ranks: Sequence[int],
        sizes: Sequence[complex],
        ends: Sequence[tuple[int, int]],
        labels: Sequence[complex],
    ) -> None:
        order = sorted(set(ranks))
        self.columns = columns = [order.index(rank) for rank in ranks]
        links = sorted({(min(pair), max(pair)) for pair in ends if pair[0] != pair[1]})
        self.heights = heights(tuple(columns), tuple(links))
        self.widths, self.gaps = [0.0] * len(order), [_LEAST_GAP * 1.0] * len(order)
        for column, size in zip(columns, sizes, strict=True):
            self.widths[column] = max(self.widths[column], size.real)
        self.tallest = max(size.imag for size in sizes)
        self.row_gap = max((label.imag for label in labels), default=0)
        self.row_gap += 2 * _ROW_GAP if len(sizes) <= _FEW_STATES else _ROW_GAP
        for (a, b), label in zip(ends, labels, strict=True):
            if abs(columns[a] - columns[b]) == 1:
                # Steep arrows need a wider gap, to stay clear of the states that they pass.
                rise = abs(self.heights[a] - self.heights[b]) / APART
                gap = min(columns[a], columns[b])
                self.gaps[gap] = max(
                    self.gaps[gap], label.real + 24, 20 + 52 * rise, 72 * bool(rise)
                )
        passing = [0.0] * len(order)
        for pair, label in zip(ends, labels, strict=True):
            left, right = sorted(columns[end] for end in pair)
            bulk = min(max(label.real / _USUAL_LABEL, _LEAST_BULK), _MOST_BULK)
            for gap in {left, right - 1} if left < right else ():
                passing[gap] = min(passing[gap] + bulk, _BUSIEST)
        self.gaps = [max(gap, _PER_ARROW * n) for gap, n in zip(self.gaps, passing, strict=True)]
        self.row_gap = max(self.row_gap, _PER_ARROW * max(passing) / 4)
        self.per_band = self._per_band()
        if self.per_band < len(order):
            for lengths in (self.widths, self.gaps):
                lengths[:] = [max(lengths)] * len(order)
            self.per_band = self._per_band()
        self.sizes = [complex(self.widths[c], s.imag) for c, s in zip(columns, sizes, strict=True)]

    def centres(self, room: float, room_down: float) -> list[complex]:
        pitches = (
            stepped((left + right) / 2 + gap * room)
            for (left, right), gap in zip(pairwise(self.widths), self.gaps, strict=False)
        )
        across = [0, *accumulate(pitches)]
        top, bottom = min(self.heights), max(self.heights)
        # A tall picture grows more in its width.
        is_tall = (top - bottom) / APART * (self.tallest + self.row_gap) > across[-1] / room
        row_gap = self.row_gap * room_down ** (0.6 if is_tall and room > 1 else 1)
        step = stepped(self.tallest + row_gap) / APART
        band_pitch = stepped(step * (bottom - top) + self.tallest + (self.row_gap + 12) * room_down)
        centres = []
        for column, height in zip(self.columns, self.heights, strict=True):
            band, place = divmod(column, self.per_band)
            if band % 2:  # turned right round, so that the arrows at the turn do not cross
                place, height = self.per_band - 1 - place, top + bottom - height
            centres.append(
                complex(across[place], -band * band_pitch - stepped((height - top) * step))
            )
        return centres

    def _per_band(self) -> int:
        count, width = len(self.widths), sum(self.widths) + sum(self.gaps[:-1])
        rows = (max(self.heights) - min(self.heights)) / APART + 1
        height = rows * (self.tallest + self.row_gap) + 20
        if count < _FEWEST_WOUND or width <= PAGE_WIDTH * 1.15 or width < _THIN * height:
            return count
        page = max(PAGE_WIDTH, math.sqrt(width * height / PAGE_SHAPE))
        usual = max(3, int(count * page / width))
        # Of the lengths that nearly fit, the one that leaves the last band fullest.
        return min((usual, usual - 1, usual + 1), key=lambda length: -count % length // 2)
