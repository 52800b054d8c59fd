"""States, arrows and labels, known only by their sizes, spread out until nothing touches."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from ctmc.errors import LimitError
from ctmc.views.diagrams.geometry import STEP, Curve, Shape, around, stepped
from ctmc.views.diagrams.grid_layout import Cell, Grid, fits, is_line
from ctmc.views.diagrams.labelling import Labels, Spot
from ctmc.views.diagrams.paper import LARGEST, page_for
from ctmc.views.diagrams.ranked_layout import Ranked
from ctmc.views.diagrams.routing import Router

DOT = 5
# The gaps are widened by each of these in turn, until all fits.
_ROOM = (1, 1.15, 1.3, 1.5, 1.75, 2.1, 2.6, 3.3, 4.3, 6, 8, 12, 18, 27)
_STRICT_ROOM = 8  # past this, an arrow may cross a label
# A picture that is too large for a page is first tried with its gaps narrowed by some of these.
_TIGHT = (1, 0.95, 0.9, 0.85, 0.8, 0.75, 0.7, 0.65, 0.6, 0.55, 0.5)
_ROUNDS = 12
_FEW = 10  # crossed labels, for which it is worth moving arrows
_MANY_ARROWS = 130  # with more, each try is slow, and the steps are longer


class Slot(NamedTuple):
    size: complex
    oval: bool
    rank: int
    cell: Cell | None


@lru_cache(maxsize=16)  # a model is often drawn again with other rates
def placed(
    slots: tuple[Slot, ...], ends: tuple[tuple[int, int], ...], labels: tuple[complex, ...]
) -> tuple[Sequence[Shape], Sequence[Curve], Mapping[int, Spot]]:
    """The last arrows come from dots at the start, which are numbered on from the states."""
    count = sum(source < len(slots) for source, _ in ends)
    plan = _plan(slots, ends[:count], labels[:count])

    def shapes_at(across: float, down: float) -> list[Shape]:
        centres = plan.centres(across, down)
        shapes = [
            Shape(centre, size, slot.oval)
            for slot, centre, size in zip(slots, centres, plan.sizes, strict=True)
        ]
        starts = zip(ends[count:], labels[count:], strict=True)
        return shapes + [_dot(shapes[state], shapes, share, across) for (_, state), share in starts]

    is_busy = count > _MANY_ARROWS
    rooms = [(room, room) for room in ((_ROOM[0], *_ROOM[3::2]) if is_busy else _ROOM)]
    if not is_busy:
        rooms[:0] = _squeezed(lambda room: around(shapes_at(room, room)).size)
    for room in rooms:
        if fitted := _fitted(shapes := shapes_at(*room), ends, labels, max(*room, 1)):
            return shapes, *fitted
    raise LimitError("the arrows are too many to keep their labels apart. Draw fewer states.")


def _squeezed(span_at: Callable[[float], complex]) -> list[tuple[float, float]]:
    """The room across and down that fills a page, either way up, if the usual gaps overfill it."""
    if page_for(span_at(1)):
        return []
    spans, found = {room: span_at(room) for room in _TIGHT}, []
    for page in LARGEST:
        across = max((room for room, span in spans.items() if span.real <= page.real), default=0)
        down = max((room for room, span in spans.items() if span.imag <= page.imag), default=0)
        found += [(across, down)] * bool(across and down)
    return sorted(found, key=min, reverse=True)


def _plan(
    slots: Sequence[Slot], ends: Sequence[tuple[int, int]], labels: Sequence[complex]
) -> Grid | Ranked:
    sizes, cells = [slot.size for slot in slots], [slot.cell for slot in slots if slot.cell]
    if len(cells) == len(slots) and fits(cells, ends):
        return Grid(cells, sizes, ends, labels)
    ranks = [x for x, _ in cells] if is_line(cells, len(slots)) else [s.rank for s in slots]
    return Ranked(ranks, sizes, ends, labels)


def _fitted(
    shapes: Sequence[Shape], ends: Sequence[tuple[int, int]], labels: Sequence[complex], room: float
) -> tuple[list[Curve], dict[int, Spot]] | None:
    """The arrows and their labels. Where a few labels are crossed, the arrows make way."""
    router, written = Router(shapes, ends, labels, room), Labels(shapes, labels)
    if not router.route_all():
        return None
    is_strict = room <= _STRICT_ROOM
    for turn in range(_ROUNDS):
        poor = written.place(router.curves, _FEW if is_strict else len(ends))
        if poor is None:
            break
        if not poor or (not is_strict and written.spots.keys() >= set(poor)):
            return [router.curves[k] for k in range(len(ends))], written.spots
        if turn:  # at first the labels only change places
            # The arrows that cross a label move; or every third time, its own arrow does.
            boxes = written.shapes
            crossed = [k for k in poor if k in boxes and turn % 3]
            router.move({each for k in crossed for each in written.in_the_way(k)}, boxes, False)
            router.move(set(poor) - set(crossed), boxes, elsewhere=True)
    return None


def _dot(state: Shape, shapes: Sequence[Shape], share: complex, room: float) -> Shape:
    """To the left of its state, and above as well unless nothing else stands that way."""
    if all(other.centre.real >= state.centre.real for other in shapes):
        offset = complex(-stepped(state.size.real / 2 + max(24, share.real + 16)), 0)
    else:
        length = 8 + 14 * room * bool(share)
        offset = complex(
            -stepped(state.size.real / 2 + length), stepped(state.size.imag / 2 + length) + STEP
        )
    return Shape(state.centre + offset, complex(DOT, DOT), True)
