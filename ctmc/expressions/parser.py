"""Text and Python numbers to expression trees."""

import numbers
import re
from collections.abc import Mapping
from datetime import timedelta
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ctmc.errors import LimitError, ModelError, located, quoted, unknown
from ctmc.expressions.grammars import parser_of
from ctmc.expressions.nodes import FUNCTIONS, ONE, ZERO, Apply, Expr, Name, Number, apply, quantity
from ctmc.expressions.units import UNIT_PATTERN

ExprLike = str | float | Fraction | Decimal | timedelta | Expr

MAX_LENGTH = 200_000
MAX_DIGITS = 1000
_SHORT_DENOMINATOR = 365 * 24 * 3600  # a second, in years
_SHORT_FRACTION = 10**13  # digits above and below: with more, some fraction is near by chance
KEYWORDS = frozenset(("and", "or", "not", "if", "else", "true", "false"))

_NAME = r"[^\W\d]\w*"
_NUMBER = r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?"
_LOST_POWER = re.compile(r"[0-9.]++ ?\* ?10-[0-9]{1,2}(?:[ /][^-+*]*)?")
_UNIT = UNIT_PATTERN.replace("/", r"\/")
_OPERATOR_WORD = r"(?:and|or|not|if|else)\b"
# A factor follows a number or a bracket with no sign between: 2λ. Only a symbol may stand apart
# from it, since "5 m" more often has a unit that we lack than a parameter.
_FACTOR = rf"(?!{_OPERATOR_WORD})(?:(?<=[\d.)])|(?=[^\x00-\x7f]))[^\W\d_]\w*"
_GRAMMAR = rf"""
?start: either | either _IF either _ELSE start -> conditional
?either: both (_OR both)*
?both: negation (_AND negation)*
?negation: _NOT negation -> deny | comparison
?comparison: sum (COMPARE sum)*
?sum: product ((PLUS | MINUS) product)*
?product: signed ((TIMES | OVER) signed)*
?signed: MINUS signed -> negate | _plus signed | amount | amount UNIT -> measured
?amount: power | coefficient factor -> multiple
?coefficient: NUMBER -> literal | "(" start ")" -> bracket
?factor: symbol | symbol _POWER exponent -> power
?symbol: FACTOR -> name | "(" start ")" -> bracket
?power: atom (_POWER exponent)?
?exponent: MINUS exponent -> negate | _plus exponent | power
?atom: NUMBER -> literal | NAME -> name | NAME "(" start ("," start)* ")" -> call
     | "(" start ")" -> bracket
_plus: "+"
_IF.4: /if\b/
_ELSE.4: /else\b/
_OR.4: /or\b/
_AND.4: /and\b/
_NOT.4: /not\b/
UNIT.3: /{_UNIT}/
FACTOR: /{_FACTOR}/
COMPARE: "==" | "!=" | "<=" | ">=" | "<" | ">"
PLUS: "+"
MINUS: "-"
TIMES: "*"
OVER: "/"
_POWER.2: "^" | "**"
NAME: /(?!{_OPERATOR_WORD}){_NAME}/
NUMBER: /{_NUMBER}/
%ignore /\s+/
"""
_HINTS = {
    "=": "Compare with '=='.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "!": "Write 'not'.",
    "?": "Write a conditional as 'a if condition else b'.",
    ",": "Write decimals with a point, and no separator of thousands.",
    "%": "Write a percentage as a fraction, and a remainder as mod(a, b).",
}


def parse(source: ExprLike, functions: Mapping[str, int | None] = FUNCTIONS) -> Expr:
    """The tree of a text or a number. A float stands for the decimal that it prints as."""
    if isinstance(source, Expr):
        return source
    if isinstance(source, str):
        expression, calls = _parse_text(source.strip())
        for function, count in calls:
            with located(f"in {quoted(source)}"):
                if function not in functions:
                    raise ModelError(unknown("function", function, functions))
                if functions[function] not in (None, count):
                    raise ModelError(
                        f"{function} has {count} arguments. Give it {functions[function]}."
                    )
        return expression
    if isinstance(source, np.timedelta64):  # which counts as an integer
        if np.datetime_data(source.dtype)[0] in ("Y", "M", "generic"):
            raise ModelError(f'{quoted(source)} has no fixed length. Write a time such as "1 y".')
        return quantity(parse(float(source / np.timedelta64(1, "s"))), "second")
    if isinstance(source, timedelta):
        return quantity(Number(Fraction(source // timedelta(microseconds=1), 10**6)), "second")
    if isinstance(source, numbers.Rational):
        return Number(Fraction(int(source.numerator), int(source.denominator)))
    if isinstance(source, numbers.Real | Decimal):
        return _literal(str(source))
    raise ModelError(
        f"expected a number or an expression, not {quoted(source)}. "
        'Write one such as 0.001 or "2 * lambda".'
    )


def as_written(value: float) -> Fraction:
    """What a double stands for: the decimal that it prints as, so that 0.3 is the third jump of
    one every 0.1; or a short fraction that it is the nearest to, as 20 minutes are in hours."""
    decimal = Fraction(str(float(value)))
    if decimal.denominator <= _SHORT_DENOMINATOR:
        return decimal
    short = decimal.limit_denominator(_SHORT_DENOMINATOR)
    is_short = short.numerator * short.denominator < _SHORT_FRACTION
    return short if is_short and float(short) == value else decimal


def check_identifier(name: object, kind: str) -> str:
    """`name`, if expressions could refer to it."""
    if not isinstance(name, str) or not re.fullmatch(_NAME, name) or name in KEYWORDS:
        raise ModelError(
            f"{quoted(name)} cannot name a {kind}. Use letters, digits and underscores, "
            f"start with a letter, and avoid the words {', '.join(sorted(KEYWORDS))}."
        )
    return name


def _literal(text: str) -> Number:
    too_long = LimitError(
        f"the number {quoted(text)} is past the limit of {MAX_DIGITS} digits. "
        "Shorten it, or choose another unit."
    )
    try:
        value = Decimal(text)
    except InvalidOperation:
        raise too_long from None
    if not value.is_finite():
        raise ModelError(f"the value is {text}. Give a finite number.")
    if len(text) > MAX_DIGITS or abs(value.adjusted()) > MAX_DIGITS:
        raise too_long
    return Number(Fraction(value))


@lru_cache(maxsize=4096)
def _parse_text(text: str) -> tuple[Expr, tuple[tuple[str, int], ...]]:
    """The tree, and each function that it calls with the number of arguments."""
    if len(text) > MAX_LENGTH:
        raise LimitError(
            f"the expression is longer than the limit of {MAX_LENGTH:,} characters. "
            "Split it into parameters."
        )
    if re.fullmatch(_NUMBER, text):  # tables hold many: spare them the grammar
        return _literal(text), ()
    if re.fullmatch(_NAME, text) and text not in KEYWORDS:
        return Name(text), ()
    if _LOST_POWER.fullmatch(text):
        raise ModelError(
            f"{quoted(text)} looks like a power of ten that has lost its superscript. Write it as "
            "1.2e-3 is written."
        )
    from lark import UnexpectedInput

    with located(f"in {quoted(text)}"):
        try:
            tree = _parser().parse(text)
        except UnexpectedInput as error:
            raise ModelError(_explain(text, error)) from None
        builder = _Builder(text)
        return builder.build(tree), tuple(builder.calls)


def _explain(text: str, error: Any) -> str:
    token = getattr(error, "token", None)
    if token is not None and token.type == "$END":
        return "the expression ends too soon. Complete it, and close every bracket."
    found = str(token or text[error.pos_in_stream])
    hint = _HINTS.get(found, "Check the brackets and the units, and write '*' between factors.")
    return f"unexpected {quoted(found)} at character {error.pos_in_stream + 1}. {hint}"


@cache
def _parser() -> Any:
    return parser_of(_GRAMMAR, lexer="contextual")


class _Builder:
    """A method for each rule of the grammar, which takes that rule's children."""

    def __init__(self, text: str) -> None:
        self.calls: list[tuple[str, int]] = []
        self._text = text
        self._multiples: set[int] = set()  # those that no bracket encloses, by identity

    def build(self, tree: Any) -> Expr:
        built: dict[int, Expr] = {}
        for node in tree.iter_subtrees():  # children first, and without recursion
            children = [built.get(id(child), child) for child in node.children]
            built[id(node)] = getattr(self, node.data)(children)
        return built[id(tree)]

    def literal(self, items: list[Any]) -> Expr:
        return _literal(str(items[0]))

    def name(self, items: list[Any]) -> Expr:
        return {"true": ONE, "false": ZERO}.get(items[0]) or Name(str(items[0]))

    def bracket(self, items: list[Any]) -> Expr:
        self._multiples.discard(id(items[0]))
        return items[0]

    def multiple(self, items: list[Any]) -> Expr:
        if not items[1].names:  # 1.23(4) gives an uncertainty, or a footnote
            raise ModelError("a number stands in brackets after another. Write '*' between them.")
        product = apply("*", *items)
        self._multiples.add(id(product))
        return product

    def measured(self, items: list[Any]) -> Expr:
        amount, unit = items
        is_attached = unit.isalpha() and not self._text[unit.start_pos - 1].isspace()
        return quantity(amount, " ".join(unit.split()), may_be_name=is_attached)

    def call(self, items: list[Any]) -> Expr:
        self.calls.append((str(items[0]), len(items) - 1))
        return apply(str(items[0]), *items[1:])

    def conditional(self, items: list[Any]) -> Expr:
        return apply("if", items[1], items[0], items[2])

    def either(self, items: list[Any]) -> Expr:
        return apply("or", *items)

    def both(self, items: list[Any]) -> Expr:
        return apply("and", *items)

    def deny(self, items: list[Any]) -> Expr:
        return apply("not", *items)

    def comparison(self, items: list[Any]) -> Expr:
        links = range(1, len(items), 2)
        return apply("and", *(apply(str(items[i]), items[i - 1], items[i + 1]) for i in links))

    def sum(self, items: list[Any]) -> Expr:
        signed = zip(items[1::2], items[2::2], strict=True)
        return apply("+", items[0], *(t if s == "+" else Apply("neg", (t,)) for s, t in signed))

    def product(self, items: list[Any]) -> Expr:
        factors = [items[0]]
        for sign, factor in zip(items[1::2], items[2::2], strict=True):
            if sign == "*":
                factors.append(factor)
            elif id(factor) in self._multiples:
                raise ModelError(
                    "a product with no '*' follows a '/', which can be read in two ways. Put "
                    "brackets around the divisor."
                )
            else:
                factors = [apply("/", apply("*", *factors), factor)]
        return apply("*", *factors)

    def negate(self, items: list[Any]) -> Expr:
        return apply("neg", items[1])

    def power(self, items: list[Any]) -> Expr:
        return apply("^", *items)
