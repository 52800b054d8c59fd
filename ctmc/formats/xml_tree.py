"""XML as a plain tree with line numbers. No entity is expanded, and nothing is fetched."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from xml.parsers import expat

from ctmc.errors import LimitError, ModelError
from ctmc.formats.decoding import decode

MAX_DEPTH, MAX_ELEMENTS = 100, 3_000_000
MAX_TAG_LENGTH = 4_000_000  # with the text that follows it; Expat reads a long one again and again
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]+)""")


@dataclass(slots=True)
class Element:
    tag: str  # without its prefix
    attributes: dict[str, str]
    line: int
    children: "list[Element]"
    text: str = ""

    def named(self, tag: str) -> "list[Element]":
        return [child for child in self.children if child.tag == tag]

    def descendants(self) -> "Iterator[Element]":
        pending = self.children[::-1]
        while pending:
            yield (element := pending.pop())
            pending += element.children[::-1]


def parse_xml(text: str) -> Element:
    _check_size(text)
    blank_lines = text.count("\n", 0, len(text) - len(text := text.lstrip()))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    path = [Element("", {}, 0, [])]
    texts: list[list[str]] = [[]]
    tags: dict[str, str] = {}

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + blank_lines
        if len(path) > MAX_DEPTH:
            raise LimitError(
                f"line {line}: the XML is nested past the limit of {MAX_DEPTH} levels. Flatten it."
            )
        tag = tags.get(tag) or tags.setdefault(tag, tag.rpartition(":")[2])
        path[-1].children.append(element := Element(tag, attributes, line, []))
        path.append(element)
        texts.append([])

    def end(_: str) -> None:
        path.pop().text = "".join(texts.pop())

    def refuse_entities(*_: Any) -> None:
        raise ModelError(
            f"line {parser.CurrentLineNumber + blank_lines}: the file defines or uses XML entities "
            "or declarations of its own, which are not read. Write their text in their place."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda data: texts[-1].append(data)
    parser.SkippedEntityHandler = refuse_entities
    parser.StartDoctypeDeclHandler = lambda *given: refuse_entities() if given[-1] else None
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise ModelError(
            f"line {error.lineno + blank_lines}: broken XML: {expat.ErrorString(error.code)}. "
            "Export the file again."
        ) from None
    return path[0].children[0]


def decode_xml(content: bytes, source: str) -> str:
    """Editors save as UTF-8 and leave the declaration, so it counts only where that fails."""
    try:
        content.decode()
    except UnicodeDecodeError:
        if declared := _DECLARED.match(content):
            name = declared[1].decode().casefold()
            with suppress(LookupError, ValueError):
                if not name.startswith("utf"):
                    content = content.decode(name).encode()
    return decode(content, source)


def _check_size(text: str) -> None:
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise LimitError(
            f"the XML is past the limit of {MAX_ELEMENTS:,} elements. Declare the model by rules."
        )
    step = MAX_TAG_LENGTH // 2
    starts = range(0, len(text) - MAX_TAG_LENGTH, step)
    if any(text.find("<", start, start + MAX_TAG_LENGTH) < 0 for start in starts):
        raise LimitError(
            f"a tag or a text in the XML is past the limit of {MAX_TAG_LENGTH:,} characters. "
            "Remove it."
        )
