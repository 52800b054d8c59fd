"""A text of properties, cut into statements before any is parsed, so that each can fail alone.

No word is reserved, since a model may have a variable F and a constant T. What stands around a
word tells whether it is an operator.
"""

import re
from collections.abc import Collection, Iterator
from functools import cache
from itertools import pairwise
from typing import Any

from lark import Lark, Token, UnexpectedToken

from ctmc.errors import ModelError, quoted
from ctmc.expressions.grammars import parser_of
from ctmc.expressions.units import UNIT_WORDS
from ctmc.formats.prism.syntax import EXPRESSIONS, check_length, unexpected

_ATOMS = r"""
     | STRING -> quoted | "(" binary ")" -> bracket | UNARY [interval] expr -> unary
     | HEAD [index] _OPTIMUM? test "[" (path | measure) ("{" expr "}")* "]" -> operator
     | _FILTER "(" filter_kind "," expr ["," expr] ")" -> filter
"""
_GRAMMAR = r"""
?path: expr | binary
binary: expr BINARY [interval] path
measure: MEASURE [interval]
interval: ORDER sum | EQUAL sum | "[" expr "," expr "]"
?index: "{" expr "}"
test: QUESTION | ORDER sum
!filter_kind: NAME | PLUS | "&" | "|"
unread: ";" | COALITION | REMARK | STRAY
QUESTION: /=\s*\?/
COALITION.2: /<<[\w, *]*>>|\[\[[\w, *]*\]\]/
REMARK.2: /\/\*[\s\S]*?(\*\/|\Z)/
STRAY.-1: /[#%].*|./
%declare UNARY BINARY HEAD MEASURE _OPTIMUM _FILTER
"""
TYPES = ("int", "double", "bool", "rate", "prob")
_HEAD = re.compile("(P|R|S|T|LRA)(min|max){0,2}")
_ARITHMETIC = ("PLUS", "MINUS", "TIMES", "OVER", "CIRCUMFLEX")
_COMPARISONS = ("ORDER", "EQUAL", "UNEQUAL")
_INFIX = (*_ARITHMETIC, *_COMPARISONS, "QUESTION")
_LOGIC = ("&", "|", "=>", "<=>", "?", ":", ",")
_VALUES = ("NAME", "NUMBER", "STRING")
_PREFIXES = ("UNARY", "HEAD", "FUNCTION", "_FUNC", "_FILTER", "COALITION", "BANG")
_STRAYS = ("STRAY", "REMARK")
_OPENERS = {")": "(", "]": "[", "}": "{"}

# What PRISM or Storm allows and we lack: by its words, with a space after each.
_LACKING = {
    r"\b[EA] \[": "the quantifiers E and A are not supported. For E, ask P>0 [ ... ].",
    r"\bmulti \(": "multi-objective queries are not supported. Ask for each objective alone.",
    r"\bquantile \(": "quantile is not supported. For a time to failure, use the measure fractile.",
    r"<<|\[\[": "strategies and games are not supported. Ask without the coalition.",
    r"\| \| ": "conditions on paths (||) are not supported. For 'or', write one |.",
    r"\bHOA : ": "an automaton as a path is not supported. Use one X, F, G, U, W or R.",
    r"} / {": 'a ratio of rewards is not supported. Divide the two results: R{"a"}... / R{"b"}...',
    r"\b[RT] \[ \w+ \]": "a choice of moment is not supported. Leave it out for the mean.",
    r"\b[FGUWRC] (\^ )?{ (?!\S+ } (min|max|= ?\?))|\b[FGUWC] (rew {|(steps|time) [<>=[])|, [<>]": (
        "a bound on rewards or steps, or more than one, is not supported. Bound the time: F<=10."
    ),
    r"(?i:discount)": "discounting is not supported. Bound the time instead: C<=t.",
    r"\[ F[c0] ": "Fc and F0 are not supported. Use F, or C for the total.",
}


@cache
def _parser() -> Lark:
    grammar = _GRAMMAR + EXPRESSIONS.replace(" {atoms}\n", _ATOMS)
    return parser_of(grammar, lexer="basic", start=["expr", "unread"])


def statements(text: str, declared: Collection[str]) -> Iterator[list[Token]]:
    """The tokens of each, without its semicolon. `declared` has the names of the model."""
    check_length(text)
    tokens = list(_parser().lex(text))
    ends = [place for place, token in enumerate(tokens) if token == ";"]
    own = {after for word, after in pairwise(tokens) if word in ("const", "formula", *TYPES)}
    names = {word for word in "FGXUWR" if word in declared or word in own}
    for start, stop in pairwise([-1, *ends, len(tokens)]):
        if stop > start + 1:
            yield from _Stretch(tokens[start + 1 : stop], names).statements()


def parse_tokens(tokens: list[Token]) -> Any:
    """The tree of one expression."""
    parser = _parser().parse_interactive(start="expr")
    try:
        for token in tokens:
            parser.feed_token(token)
        return parser.feed_eof()
    except UnexpectedToken as error:
        raise ModelError(_fault(tokens, error.token)) from None


def _fault(tokens: list[Token], found: Token) -> str:
    words = "".join('"" ' if token.type == "STRING" else f"{token} " for token in tokens)
    for pattern, reason in _LACKING.items():
        if re.search(pattern, words):
            return reason
    if found.type == "$END":
        return "it ends too soon. Complete it, and close every bracket."
    place = f"column {found.column}: "
    if found.line != tokens[0].line:
        place = f"line {found.line}, {place}"
    for sign, amount, unit in zip(tokens, tokens[1:], tokens[2:], strict=False):
        is_near = unit.start_pos <= found.start_pos <= unit.end_pos + 1  # type: ignore[operator]
        if is_near and amount.type == "NUMBER" and unit in UNIT_WORDS and sign != "{":
            return (
                f"{place}{quoted(f'{amount} {unit}')} has a unit. Write a plain number in the "
                "model's time_unit, or a constant, to which --set may give a unit."
            )
    if found.type == "BINARY":
        return f"{place}{found} cannot stand here. Ask about a path with P: P=? [ a {found} b ]."
    before = [token for token in tokens if token.end_pos <= found.start_pos]  # type: ignore[operator]
    return place + unexpected(str(found), "".join(before[-1:]))


class _Stretch:
    """The tokens between two semicolons. `names` has the letters that may not be operators."""

    def __init__(self, tokens: list[Token], names: Collection[str]) -> None:
        self.tokens, self.names = tokens, names
        self.closer = _bracket_pairs(tokens)
        self.enclosed: list[bool] = []  # a bracket that is never closed encloses nothing
        reach = -1
        for place in range(len(tokens)):
            self.enclosed.append(place <= reach)
            reach = max(reach, self.closer.get(place, -1))
        for place in reversed(range(len(tokens))):  # a word's part depends on those after it
            if tokens[place].type == "NAME":
                tokens[place].type = self._role(place)

    def statements(self) -> Iterator[list[Token]]:
        start, is_unclosed = 0, False
        for place, token in enumerate(self.tokens):
            if place and not self.enclosed[place] and self._starts_anew(place, start, is_unclosed):
                yield self.tokens[start:place]
                start, is_unclosed = place, False
            is_unclosed |= token in _OPENERS.values() and place not in self.closer
        yield self.tokens[start:]

    def _starts_anew(self, place: int, start: int, is_unclosed: bool) -> bool:
        before, token = self.tokens[place - 1 : place + 1]
        on_new_line = token.line != before.line
        if token.type == "KEYWORD":
            return before.type != "KEYWORD"
        if token.type == "STRING" and self._at(place + 1) == ":" and on_new_line:
            return before != "?"
        if is_unclosed:
            return on_new_line and token.type in ("HEAD", "_FILTER")
        is_type = place == start + 2 and self.tokens[start] == "const" and before in TYPES
        if is_type or before.type in (*_INFIX, *_PREFIXES, "KEYWORD") or before in _LOGIC:
            return False
        if on_new_line:
            return self._starts_value(place) or token.type in _STRAYS
        is_plain = before.type in ("NAME", "NUMBER") and token.type in ("NAME", "NUMBER", "LPAR")
        return self._starts_value(place) and not is_plain and before.type not in _STRAYS

    def _role(self, place: int) -> str:
        word, after = self.tokens[place], self._at(place + 1)
        if word == "filter" and after == "(":
            return "_FILTER"
        if not self.enclosed[place] and self._declares(place):
            return "KEYWORD"
        if _HEAD.fullmatch(word) and self._marked_as_head(place):
            return "HEAD"
        if word in ("F", "G", "X") and self._is_temporal(place):
            return "UNARY"
        if word in ("U", "W", "R") and self.enclosed[place] and self._is_temporal(place):
            before = self._at(place - 1)
            if before.type in _VALUES or before in _OPENERS:
                return "BINARY"
        return "NAME"

    def _declares(self, place: int) -> bool:
        word, after = self.tokens[place], self._at(place + 1)
        if word in ("rate", "prob"):
            return place == 0 and after.type == "NAME" and after.line == word.line
        if word == "label":
            return after.type in ("STRING", "NAME") and self._at(place + 2) == "="
        return word in ("const", "formula") and after.type == "NAME"

    def _marked_as_head(self, place: int) -> bool:
        """Whether an operator starts here. If so, the words that belong to it get their roles."""
        optimum = test = (
            self.closer.get(place + 1, place) + 1 if self._at(place + 1) == "{" else place + 1
        )
        test += bool(re.fullmatch("(min|max){1,2}", self._at(optimum)))
        if self._at(test).type == "QUESTION":
            bracket = test + 1
        elif self._at(test).type != "ORDER" or self._at(bracket := self._past_sum(test + 1)) != "[":
            return False
        if test > optimum:
            self.tokens[optimum].type = "_OPTIMUM"
        first = self._at(bracket + 1)
        if self.tokens[place].startswith("R") and first in ("S", "LRA", "MP", "C", "I"):
            first.type = "MEASURE"
        return True

    def _is_temporal(self, place: int) -> bool:
        if self._at(place - 1).type in (*_ARITHMETIC, *_COMPARISONS):
            return False
        if self.tokens[place] not in self.names:
            return True
        has_bound = self._at(place + 1).type in ("ORDER", "EQUAL")
        operand = self._past_sum(place + 2) if has_bound else place + 1
        return self.enclosed[place] and (self._at(place + 1) == "[" or self._starts_value(operand))

    def _past_sum(self, place: int) -> int:
        while True:
            while self._at(place).type in ("MINUS", "FUNCTION", "_FUNC"):
                place += 1
            place = self.closer.get(place, place) + 1
            if self._at(place).type not in _ARITHMETIC:
                return place
            place += 1

    def _starts_value(self, place: int) -> bool:
        return self._at(place).type in (*_VALUES, *_PREFIXES, "LPAR")

    def _at(self, place: int) -> Token:
        return self.tokens[place] if 0 <= place < len(self.tokens) else Token("NOTHING", "")


def _bracket_pairs(tokens: list[Token]) -> dict[int, int]:
    """Where each bracket closes. A square one also ends what was left open within it."""
    pairs, waiting = {}, []
    squares = 0
    for place, token in enumerate(tokens):
        if token in _OPENERS.values():
            waiting.append(place)
            squares += token == "["
        elif token == "]" and squares:
            while tokens[opener := waiting.pop()] != "[":
                pass
            pairs[opener], squares = place, squares - 1
        elif token in _OPENERS and waiting and tokens[waiting[-1]] == _OPENERS[token]:
            pairs[waiting.pop()] = place
    return pairs
