"""States of two variables on a grid."""

from collections.abc import Sequence

from ctmc.views.diagrams.geometry import stepped

Cell = tuple[int, int]
_LONGEST_ROW = 12  # a thin grid that is longer goes by ranks, which can wind to fit a page


def fits(cells: Sequence[Cell], pairs: Sequence[tuple[int, int]]) -> bool:
    """Whether each arrow joins neighbours in a row or a column, alone in its direction."""
    if len(set(cells)) < len(cells) or len(set(pairs)) < len(pairs):
        return False
    short, long = sorted(len(set(axis)) for axis in zip(*cells, strict=True))
    return (
        short > 1
        and long <= max(_LONGEST_ROW, 3 * short)
        and all(
            abs(cells[a][0] - cells[b][0]) + abs(cells[a][1] - cells[b][1]) <= 1 for a, b in pairs
        )
    )


def is_line(cells: Sequence[Cell], states: int) -> bool:
    return len({x for x, _ in cells}) == states and len({y for _, y in cells}) == 1


class Grid:
    def __init__(
        self,
        cells: Sequence[Cell],
        sizes: Sequence[complex],
        ends: Sequence[tuple[int, int]],
        labels: Sequence[complex],
    ) -> None:
        self.cells = cells
        self.size = complex(max(s.real for s in sizes), max(s.imag for s in sizes))
        self.sizes = [self.size] * len(cells)
        self.gap = 50.0
        for (a, b), label in zip(ends, labels, strict=True):
            is_level = cells[a][1] == cells[b][1]
            needed = label.real + 16 if is_level else 2 * label.real + 40 - self.size.real
            self.gap = max(self.gap, needed)

    def centres(self, room: float, room_down: float) -> list[complex]:
        across, down = (
            stepped(self.size.real + self.gap * room),
            stepped(self.size.imag + 60 * room_down),
        )
        left, top = map(min, zip(*self.cells, strict=True))
        return [complex((x - left) * across, (top - y) * down) for x, y in self.cells]
