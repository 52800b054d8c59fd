"""A report's diagrams, each in a view that can be read on paper."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise

from ctmc.declaration.compiled import Compiled
from ctmc.views.diagrams.block_layout import Block, Group, in_series
from ctmc.views.diagrams.blocks import add_blocks, blocks_of, condition_for
from ctmc.views.diagrams.graphviz_states import add_picture
from ctmc.views.diagrams.independent import groups_of, pictures_of_groups
from ctmc.views.diagrams.paper import LEAST_TYPE, SIDEWAYS, UPRIGHT, scale_within
from ctmc.views.diagrams.picture import Picture
from ctmc.views.diagrams.rendering import Diagram, inline_svg
from ctmc.views.diagrams.states import Options, ever_smaller
from ctmc.views.diagrams.text_size import SIZE, SMALL
from ctmc.views.diagrams.tree_layout import drawing_of
from ctmc.views.diagrams.tree_sheets import Sheets
from ctmc.views.diagrams.trees import MAX_SHEETS, add_drawing
from ctmc.views.report.parts import Part, joined

_AMONG_TEXT = complex(504, 560)  # the room for a figure that shares its page, in points
_USUAL_TYPE, _LEAST_SMALL_TYPE = 9, 6.5
_MOST_STRETCHES = 6
_COLUMNS_OF_A_TREE = (14, 10, 7)


def block_parts(inside: Compiled) -> list[Part]:
    return _legible(_views_of_blocks(inside))


def _views_of_blocks(inside: Compiled) -> Iterator[list[Part]]:
    """Whole; then cut into stretches, which are in series; then whole, but in brief."""
    system, condition = inside.parts("a block diagram"), condition_for(inside)
    rule = "The system is up while a path of working blocks joins the two ends."
    caption = "The structure as declared." if condition else rule

    def drawn(blocks: Block | Group, name: str, caption: str) -> Part:
        add_blocks(diagram := Diagram("model", graph_attr={"id": name}), blocks, condition)
        return Part(caption, svg=inline_svg(diagram))

    yield [drawn(whole := blocks_of(system), "blocks", caption)]
    links = in_series(whole)
    for count in range(2, min(len(links), _MOST_STRETCHES) + 1):
        cuts = pairwise(len(links) * k // count for k in range(count + 1))
        yield [
            drawn(Group(links[a:b]), f"blocks{k}", f"Part {k} of {count}, in series. {caption}")
            for k, (a, b) in enumerate(cuts, 1)
        ]
    brief = "To fit the page, like units share a block, and notes are left out."
    yield [drawn(blocks_of(system, is_brief=True), "brief", f"{caption} {brief}")]


def tree_parts(inside: Compiled) -> list[Part]:
    """In the widest sheets that can be read on paper."""
    for columns in _COLUMNS_OF_A_TREE:
        parts = _sheets_of_tree(inside, columns)
        if all((placed := _on_paper(part)) and not placed.page for part in parts):
            break
    return [placed for part in parts for placed in _legible(iter([[part]]))]


def _sheets_of_tree(inside: Compiled, columns: int) -> list[Part]:
    sheets, parts = iter(Sheets(inside, columns)), list[Part]()
    for k, sheet in enumerate(islice(sheets, MAX_SHEETS)):
        add_drawing(diagram := Diagram("model", graph_attr={"id": f"tree{k}"}), drawing_of([sheet]))
        parts.append(Part(f"The fault tree{', continued' * bool(k)}.", svg=inline_svg(diagram)))
    if len(parts) > 1:
        parts[0].caption += " A triangle stands for a gate that is drawn elsewhere."
    if next(sheets, None):
        parts[-1].caption += " It is too large to draw whole: see the table of gates."
    return parts


def state_parts(inside: Compiled) -> list[Part]:
    views = enumerate(ever_smaller(inside, Options(is_preview=True)))
    fewer = " Only these states are printed: more would be too small to read."
    return _legible([_part(each, f"states{k}", _key(each) + fewer * bool(k))] for k, each in views)


def group_parts(inside: Compiled) -> list[Part]:
    """For a chain that is not plain at a glance."""
    groups, parts = groups_of(inside), list[Part]()
    for k, (names, picture) in enumerate(pictures_of_groups(inside)):
        caption = f"The states of {joined(names)} alone."
        if not parts:
            caption += (
                f" The components run in {len(groups)} independent groups, and a state of the "
                "system is a state of each. In a grey box it is down even if all else works."
            )
        if part := _on_paper(_part(picture, f"group{k}", caption)):
            parts.append(part)
    if 0 < len(parts) < len(groups):
        parts[-1].caption += " Any other group has too many states to draw."
    return parts


def _part(picture: Picture, name: str, caption: str) -> Part:
    add_picture(diagram := Diagram("model", graph_attr={"id": name}), picture)
    return Part(caption, svg=inline_svg(diagram))


def _key(picture: Picture) -> str:
    kinds = {arrow.kind for arrow in picture.arrows}
    sentences = {
        "Grey boxes are down.": any(state.down for state in picture.states),
        "A double outline is never left.": any(state.absorbing for state in picture.states),
        "Solid arrows are failures.": "failure" in kinds,
        "Dashed arrows are repairs.": "repair" in kinds,
        "Dotted arrows are scheduled or timed.": "jump" in kinds,
    }
    return " ".join(text for text, applies in sentences.items() if applies)


def _legible(views: Iterator[list[Part]]) -> list[Part]:
    """The first view; and if that would print too small, another that is printed in its place."""
    first = last = next(views)
    for last in chain([first], views):
        if len(printed := list(filter(None, map(_on_paper, last)))) == len(last):
            break
    else:
        remedy = " It prints small: zoom in on a screen, or draw it by itself with ctmc draw."
        printed = [_given_a_page(replace(part, caption=part.caption + remedy)) for part in last]
    if last is first:
        return printed
    return [
        *(replace(part, medium="screen") for part in first),
        *(replace(part, medium="paper") for part in printed),
    ]


def _on_paper(part: Part) -> Part | None:
    """Among the text if it can be read there, or else on a page of its own."""
    size, least = _size(part), LEAST_TYPE / SIZE
    if f'font-size="{SMALL}.00"' in part.svg:
        least = max(least, _LEAST_SMALL_TYPE / SMALL)
    width = size.real * min(scale_within(_AMONG_TEXT, size), _USUAL_TYPE / SIZE)
    for placed in (replace(part, printed_width=width), _given_a_page(part)):
        if round(placed.printed_width / size.real, 2) >= round(least, 2):
            return placed
    return None


def _given_a_page(part: Part) -> Part:
    size = _size(part)
    upright, sideways = (
        min(scale_within(room, size), _USUAL_TYPE / SIZE) for room in (UPRIGHT, SIDEWAYS)
    )
    page = "upright" if upright >= sideways else "sideways"
    return replace(part, page=page, printed_width=size.real * max(upright, sideways))


def _size(part: Part) -> complex:
    found = re.search(r'width="([\d.]+)pt" height="([\d.]+)pt"', part.svg)
    assert found is not None
    return complex(float(found[1]), float(found[2]))
