"""Where the boxes, symbols and wires of a fault tree's sheets go."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from ctmc.views.diagrams.picture import Label
from ctmc.views.diagrams.text_size import SIZE, SMALL, extent
from ctmc.views.diagrams.tree_sheets import Branch
from ctmc.views.diagrams.tree_symbols import HEIGHT, SYMBOLS, Stroke, straight

_GAP, _STEM, _PADDING, _LEAST_WIDTH, _BETWEEN_SHEETS = 10, 8, 10 + 8j, 58, 36
MARK = 9  # the size of the type in a symbol


@dataclass(frozen=True)
class Text:
    centre: complex
    lines: Sequence[Label]
    notes: Sequence[Label] = ()
    size: float = SIZE
    box: complex = 0j  # its width and height, if it has one


@dataclass
class Drawing:
    texts: list[Text] = field(default_factory=list)
    strokes: list[Stroke] = field(default_factory=list)


def drawing_of(sheets: Iterable[Branch]) -> Drawing:
    """Sheets stand side by side as far as the widest reaches, and then in further rows."""
    placed = [_Sheet(root) for root in sheets]
    drawing, widest, corner, height = Drawing(), max(each.width for each in placed), 0j, 0.0
    for sheet in placed:
        if corner.real and corner.real + sheet.width > widest:
            corner, height = complex(0, corner.imag - height - _BETWEEN_SHEETS), 0.0
        sheet.draw(drawing, corner)
        corner, height = corner + sheet.width + _BETWEEN_SHEETS, max(height, sheet.height)
    return drawing


def _box(branch: Branch) -> complex:
    if not branch.lines:
        return 0j
    name, notes = extent(branch.lines), extent(branch.notes, SMALL)
    return complex(max(name.real, notes.real), name.imag + notes.imag) + _PADDING


class _Sheet:
    """Each input is moved as near to those before it as their outlines allow, row by row
    (Reingold and Tilford, "Tidier drawings of trees", 1981)."""

    def __init__(self, root: Branch) -> None:
        self._rows: list[list[Branch]] = [[root]]
        while below := [each for branch in self._rows[-1] for each in branch.inputs]:
            self._rows.append(below)
        self._offsets: dict[Branch, float] = {}  # of each input, from its gate
        outlines: dict[Branch, list[tuple[float, float]]] = {}
        for branch in (branch for row in reversed(self._rows) for branch in row):
            outlines[branch] = self._outline(branch, [outlines.pop(each) for each in branch.inputs])
        self._left = min(left for left, _ in outlines[root])
        self.width = max(right for _, right in outlines[root]) - self._left
        self._boxes = [max(_box(branch).imag for branch in row) for row in self._rows]
        data = [max(extent(branch.data, SMALL).imag for branch in row) for row in self._rows]
        self._feet = [HEIGHT + max(each - _STEM / 2, 0) + _STEM for each in data]
        self.height = sum(self._boxes) + sum(self._feet) + 2 * _STEM * len(self._rows)

    def _outline(
        self, branch: Branch, beneath: list[list[tuple[float, float]]]
    ) -> list[tuple[float, float]]:
        """From its middle to its left and right ends, in each row from its own down."""
        half = max(_box(branch).real, extent(branch.data, SMALL).real, _LEAST_WIDTH) / 2
        rows, shifts = list[tuple[float, float]](), []
        for own in beneath:
            shift = max((a[1] + _GAP - b[0] for a, b in zip(rows, own, strict=False)), default=0)
            moved = [(left + shift, right + shift) for left, right in own]
            joined = [(a[0], b[1]) for a, b in zip(rows, moved, strict=False)]
            rows = [*joined, *rows[len(joined) :], *moved[len(joined) :]]
            shifts.append(shift)
        middle = shifts[-1] / 2 if shifts else 0
        self._offsets |= {each: at - middle for each, at in zip(branch.inputs, shifts, strict=True)}
        return [(-half, half), *((left - middle, right - middle) for left, right in rows)]

    def draw(self, drawing: Drawing, corner: complex) -> None:
        across, top = {self._rows[0][0]: corner.real - self._left}, corner.imag
        for row, boxes, feet in zip(self._rows, self._boxes, self._feet, strict=True):
            bus = top - boxes - _STEM - feet
            for branch in row:
                across |= {each: across[branch] + self._offsets[each] for each in branch.inputs}
                head = complex(across[branch], top - boxes - _STEM)
                foot = _draw_branch(
                    drawing, branch, complex(across[branch], top), head, row is self._rows[0]
                )
                drawing.strokes += _wires(foot, bus, [across[each] for each in branch.inputs])
            top = bus - _STEM


def _draw_branch(
    drawing: Drawing, branch: Branch, top: complex, head: complex, is_root: bool
) -> complex:
    """From the `top` of its box, with its symbol at `head`. Returns where its inputs join it."""
    box, symbol = _box(branch), SYMBOLS[branch.symbol]
    if box:
        drawing.texts.append(Text(top - box.imag * 0.5j, branch.lines, branch.notes, box=box))
    if box or not is_root:
        drawing.strokes.append(straight(top - box.imag * 1j, head))
    drawing.strokes += (tuple(head + point for point in stroke) for stroke in symbol.strokes)
    if mark := branch.mark or symbol.text:
        drawing.texts.append(Text(head - 18j, [(mark,)], size=MARK))
    if branch.data:
        size = extent(branch.data, SMALL)
        aside = size.real / 2 + 4 if branch.inputs else 0  # clear of the wire
        centre = head + aside - (symbol.foot + 3 + size.imag / 2) * 1j
        drawing.texts.append(Text(centre, branch.data, size=SMALL))
    return head - symbol.foot * 1j


def _wires(foot: complex, bus: float, places: list[float]) -> Iterator[Stroke]:
    if places:
        yield straight(foot, complex(foot.real, bus))
    if len(places) > 1:
        yield straight(complex(places[0], bus), complex(places[-1], bus))
    yield from (straight(complex(x, bus), complex(x, bus - _STEM)) for x in places)
