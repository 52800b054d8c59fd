"""The statements of a Galileo file, as words."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ctmc.errors import LimitError, ModelError, quoted

MAX_CHARACTERS = 16_000_000
_TOKEN = re.compile(
    r"""(?P<comment>//[^\n]*+|/\*.*?\*/)|(?P<end>;)|["“”](?P<name>[^"“”\n]*+)["“”]"""
    r"""|(?P<word>(?:[^\s"“”;/=]|/(?![/*]))++"""
    r"""(?:(?<=<)=|[ \t]*+=[ \t]*+(?:"[^"\n]*+"|(?:[^\s";/]|/(?![/*]))*+))?)|\S""",
    re.DOTALL,
)


class Word(NamedTuple):
    text: str
    is_quoted: bool
    line: int

    @property
    def is_setting(self) -> bool:
        return "=" in self.text and not self.is_quoted

    @property
    def setting(self) -> tuple[str, str]:
        key, _, value = self.text.partition("=")
        return key.strip().casefold(), value.strip().strip('"')


def statements(text: str) -> Iterator[list[Word]]:
    if len(text) > MAX_CHARACTERS:
        raise LimitError(f"the file is past the limit of {MAX_CHARACTERS:,} characters. Split it.")
    words, line, counted = list[Word](), 1, 0
    for found in _TOKEN.finditer(text):
        line, counted = line + text.count("\n", counted, found.start()), found.start()
        if found.lastgroup in ("name", "word"):
            words.append(Word(found[found.lastgroup], found.lastgroup == "name", line))
        elif found.lastgroup is None:
            what = "a comment" if text.startswith("/*", counted) else "a quote"
            if found[0] == "=":
                raise ModelError(
                    f"line {line}: '=' follows no attribute. Write it as lambda=0.1 is."
                )
            raise ModelError(f"line {line}: {what} is never closed. Close it.")
        elif found.lastgroup == "end" and words:
            yield words
            words = []
    if words:
        raise ModelError(
            f"line {words[0].line}: the statement about {quoted(words[0].text)} has no ';' at its "
            "end, so the file may be cut short. Complete it."
        )
