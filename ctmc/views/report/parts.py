"""What a report's sections are made of, and how a part that cannot be had is left out."""

import base64
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from ctmc.effort import current, using
from ctmc.errors import CtmcError, CtmcWarning, LimitError, NoComponents
from ctmc.model.table import Table, shown_cells
from ctmc.progress import time_limit
from ctmc.views.plots import picture

SECONDS_PER_PART = 15
_MOST_ROWS = 200
_MOST_NAMES = 12
_ROWS_KEPT_TOGETHER = 14
Rows = list[list[str]]


@dataclass
class Part:
    """One of: a picture, a diagram, a table, sentences by topic, mathematics, or the reason for
    leaving it out. With none of those, its caption is a paragraph."""

    caption: str
    image: str = ""
    svg: str = ""
    cells: Rows = field(default_factory=list)
    topics: list[tuple[str, str]] = field(default_factory=list)
    math: str = ""
    reason: str = ""
    note: str = ""
    is_wide: bool = False
    medium: str = ""  # "screen" or "paper", if it is only for that
    # Of a diagram:
    printed_width: float = 0  # in points
    page: str = ""  # "upright" or "sideways", if it is printed on one of its own

    @property
    def is_long(self) -> bool:
        return len(self.cells) > _ROWS_KEPT_TOGETHER

    def in_print(self) -> "Part":
        """Without the tooltips of a diagram."""
        return replace(self, svg=re.sub(r'xlink:title="[^"]*"', "", self.svg))


Sections = dict[str, list[Part]]


def attempt(title: str, make: Callable[[], list[Part]], source: str = "") -> list[Part]:
    try:
        if current().interruptions:
            raise LimitError("the work was interrupted.")
        # An approximate answer stops short of the limit, with whatever error it then has.
        budget = min(current().budget, 0.7 * SECONDS_PER_PART)
        too_long = f"it would take over {SECONDS_PER_PART} seconds. Ask for it by itself."
        with (
            using(replace(current(), tolerance=None, budget=budget)),
            time_limit(SECONDS_PER_PART, too_long),
        ):
            return make()
    except NoComponents:
        return []
    except CtmcError as error:
        return [Part(title, reason=str(error).removeprefix(f"{source}: "))]


def merged(parts: list[Part]) -> list[Part]:
    """Neighbours that are left out for one reason share a sentence."""
    found: list[Part] = []
    for part in parts:
        if part.reason and found and found[-1].reason == part.reason:
            part = replace(part, caption=f"{found.pop().caption}; {part.caption}")
        found.append(part)
    return found


def joined(names: Iterable[str]) -> str:
    found = list(dict.fromkeys(names))
    if len(found) > _MOST_NAMES:
        found[_MOST_NAMES - 1 :] = [f"{len(found) - _MOST_NAMES + 1} others"]
    return " and ".join(filter(None, (", ".join(found[:-1]), *found[-1:])))


def table_of(caption: str, header: list[str], rows: Rows, note: str = "") -> list[Part]:
    """Without its empty columns; nothing if it has no rows."""
    shown = rows[:_MOST_ROWS]
    if len(rows) > len(shown):
        note = f"{note} These are the first {len(shown)} rows of {len(rows):,}.".strip()
    used = [k for k in range(len(header)) if any(row[k] for row in shown)]
    cells = [[row[k] for k in used] for row in [header, *shown]]
    return [Part(caption, cells=cells, note=note)] if rows else []


def cells_of(table: Table) -> Rows:
    header, *rows = shown_cells(table, digits=4)
    return [[name.replace("_", " ").capitalize() for name in header], *rows]


def image_of(plot: Callable[..., Any], size: tuple[float, float] = (4.4, 2.9)) -> str:
    return base64.b64encode(picture(plot, "svg", size)).decode()


@contextmanager
def noting_warnings(
    heard: list[str], is_news: Callable[[str], bool] = lambda _: True
) -> Iterator[list[str]]:
    """Adds the toolkit's warnings to `heard`, and afterwards passes on those that are news."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CtmcWarning)
            yield heard
    finally:
        for each in caught:
            if each.category is CtmcWarning:
                heard.append(str(each.message))
            if each.category is not CtmcWarning or is_news(str(each.message)):
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
