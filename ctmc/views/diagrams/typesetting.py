"""Rates as a paper would print them, in the HTML-like labels of Graphviz."""

import html
import math
import re
import unicodedata
from fractions import Fraction
from functools import lru_cache

from ctmc.expressions import Apply, Expr, Name, Number, to_float
from ctmc.views.diagrams.picture import Label
from ctmc.views.number_text import SUPERSCRIPTS

FONT = "DejaVu Serif,Times,serif"
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi "
    "psi omega"
).split()
LETTERS = {
    name: unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}")
    for name in _GREEK
}
LETTERS |= {name.title(): letter.upper() for name, letter in LETTERS.items()} | {"lam": "λ"}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SIGNS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "<": "&lt;", ">": "&gt;"}
_LOOSE, _SUM, _QUOTIENT, _PRODUCT, _ATOM = range(5)


def escaped(text: str) -> str:
    """Users' text as a label that shows just that text."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    return html.escape(printable).replace("\\", "\\\\")


def number_label(value: float) -> str:
    """Four digits, and never 0 for what is not."""
    mantissa, _, exponent = f"{value:.4g}".partition("e")
    if mantissa == "1" and not exponent and value != 1:  # its distance from 1 may be what matters
        return f"{value:.{2 - math.floor(math.log10(abs(1 - value)))}g}"
    if not exponent:
        return mantissa.replace("-", "−")
    power = "10" + str(int(exponent)).translate(SUPERSCRIPTS)
    return power if mantissa == "1" else f"{mantissa}×{power}"


@lru_cache(maxsize=4096)
def rate_label(expression: Expr) -> str:
    return _typeset(expression)[0]


def markup(label: Label) -> str:
    return "".join(escaped(part) if isinstance(part, str) else rate_label(part) for part in label)


def plain(label: Label) -> str:
    """With no markup, as for a tooltip."""

    def bare(expression: Expr) -> str:
        text = re.sub("<SUP>(.*?)</SUP>", r"^(\1)", rate_label(expression))
        return html.unescape(text.replace("<SUB>", "_").replace("</SUB>", ""))

    return "".join(part if isinstance(part, str) else bare(part) for part in label)


def term_of_sum(term: Expr) -> Label:
    return (term,) if _typeset(term)[1] >= _SUM else ("(", term, ")")


def _symbol(name: str) -> str:
    found = re.fullmatch(r"([^\W\d_]+)(?:_?(\d+)|_([^\W_]+))?", name)
    if found is None or (len(found[1]) > 1 and found[1] not in LETTERS):
        return escaped(name)
    index = (found[2] or "").translate(_SUBSCRIPTS) + (f"<SUB>{found[3]}</SUB>" if found[3] else "")
    return LETTERS.get(found[1], found[1]) + index


def _inside(expression: Expr, level: int) -> str:
    text, own = _typeset(expression)
    return text if own >= level else f"({text})"


def is_negative(term: Expr) -> bool:
    return term.value < 0 if isinstance(term, Number) else getattr(term, "operator", "") == "neg"


def _typeset(expression: Expr) -> tuple[str, int]:
    if isinstance(expression, Number):
        value: Fraction = expression.value
        text = (
            str(value)
            if value.denominator == 1 and 0 <= value < 10**6
            else number_label(to_float(value))
        )
        return text, _SUM if value < 0 else _ATOM if text.replace(".", "").isdecimal() else _PRODUCT
    if isinstance(expression, Name):
        return _symbol(expression.name), _ATOM
    name, operands = expression.operator, expression.operands
    if name == "+":
        terms = sorted(operands, key=is_negative)
        return " + ".join(_inside(term, _SUM) for term in terms).replace("+ −", "− "), _SUM
    if name == "neg":
        return "−" + _inside(operands[0], _QUOTIENT), _SUM
    if name == "*":
        return _product(expression), _PRODUCT
    if name == "/":
        return f"{_inside(operands[0], _PRODUCT)}/{_inside(operands[1], _ATOM)}", _QUOTIENT
    if name == "^":
        # Graphviz has one level of small type.
        exponent = re.sub(" ([+−]) ", r"\1", escaped(plain((operands[1],))))
        return f"{_inside(operands[0], _ATOM)}<SUP>{exponent}</SUP>", _PRODUCT
    if name == "if":
        condition, then, otherwise = map(rate_label, operands)
        return f"{then} if {condition} else {otherwise}", _LOOSE
    if name in (*_SIGNS, "and", "or"):
        return f" {_SIGNS.get(name, name)} ".join(_inside(o, _SUM) for o in operands), _LOOSE
    return f"{'Γ' if name == 'gamma' else name}({', '.join(map(rate_label, operands))})", _ATOM


def _product(node: Apply) -> str:
    """Side by side, with a dot only where words, numbers or Latin letters would run together."""
    text, after_word = "", False
    for factor in node.operands:
        part = _inside(factor, _PRODUCT)
        is_word = bool(re.match(r"[^\W\d₀-₉]{2}", part)) or "×" in part
        is_joined = part[0].isdigit() or re.fullmatch("[A-Za-z]{2}", text[-1:] + part[0])
        text += ("·" if text and (is_word or after_word or is_joined) else "") + part
        after_word = is_word
    return text
