"""What a page can hold. A size is a complex number, in points."""

from ctmc.views.diagrams.text_size import SIZE

LEAST_TYPE = 7  # as printed
# The room for a figure that has a page to itself, on A4 and on Letter alike, less its caption.
UPRIGHT, SIDEWAYS = complex(538, 676), complex(735, 478)
PAD = 11  # round a diagram
# The largest layouts that can be read there.
LARGEST = tuple(room * SIZE / LEAST_TYPE - PAD * (2 + 2j) for room in (UPRIGHT, SIDEWAYS))


def scale_within(room: complex, size: complex) -> float:
    return min(room.real / size.real, room.imag / size.imag)


def page_for(size: complex) -> complex | None:
    """The one of `LARGEST` that holds a layout best, if either does."""
    page = max(LARGEST, key=lambda each: scale_within(each, size))
    return page if scale_within(page, size) >= 1 else None
