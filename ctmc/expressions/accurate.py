"""Evaluation on arrays that agrees with exact arithmetic: `3 * 0.7 < 2.1` is false here too.

Most expressions show by their form that doubles will do. For the rest, intervals find the entries
that rounding could have spoilt, and each distinct one of those is worked out exactly.
"""

from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from ctmc.expressions.arrays import evaluate, to_float
from ctmc.expressions.exact import substitute
from ctmc.expressions.intervals import Interval, around, enclose
from ctmc.expressions.nodes import COMPARISONS, TIME, ZERO, Apply, Expr, Name, Number, is_condition
from ctmc.progress import task

TIGHT = 2e-14  # what a few dozen roundings add up to
# For very many entries, and for functions of time, which are integrated to about this anyway.
LOOSE = 1e-11
_MANY_CASES = 5000  # exact arithmetic takes about a second for so many
_UNDERFLOW = 1e-305
_ORDINARY, _FEW_TERMS = 1e16, 18  # so many such factors stay within a double's range
_MILD_EXPONENT = 100  # a power magnifies its base's rounding this many times at most


def evaluate_accurately(
    expression: Expr,
    values: Mapping[str, Any],
    decimals: Collection[str] = (),
    tolerance: float = TIGHT,
) -> np.ndarray:
    """Like `evaluate`. The values are whole numbers, but for `t` and those named as `decimals`,
    each of which stands for the decimal that it prints as."""
    given = {name: np.asarray(values[name]) for name in sorted(expression.names)}
    found = evaluate(expression, given)
    timed = TIME in given and given[TIME].dtype == float
    if not given or is_safe(expression, frozenset([*decimals, *[TIME] * timed])):
        return found
    ranges = {
        name: around(column * 1.0) if name in decimals else Interval(column * 1.0, column * 1.0)
        for name, column in given.items()
    }
    low, high = enclose(expression, ranges)
    for allowed in (LOOSE,) if timed else (tolerance, LOOSE):
        with np.errstate(invalid="ignore"):
            spoilt = (high - low > allowed * np.abs(found) + _UNDERFLOW) | np.isnan(found)
        if not spoilt.any():
            return found
        columns = [np.broadcast_to(column, found.shape)[spoilt] for column in given.values()]
        cases, case_of = np.unique(np.array(columns, dtype=float), axis=1, return_inverse=True)
        if cases.shape[1] <= _MANY_CASES:
            break
    found = found.copy()
    found[spoilt] = _exactly(expression, list(given), cases)[case_of.ravel()]
    return found


def _exactly(expression: Expr, names: list[str], cases: np.ndarray) -> np.ndarray:
    found = np.empty(cases.shape[1])
    with task("Evaluating exactly", len(found)) as report:
        for place, case in enumerate(cases.T.tolist()):
            given = dict(zip(names, case, strict=True))
            exact = {n: Number(Fraction(repr(v))) for n, v in given.items() if np.isfinite(v)}
            found[place] = evaluate(substitute(expression, exact), given)
            report(place)
    return found


@lru_cache(maxsize=4096)
def is_safe(expression: Expr, real: frozenset[str] = frozenset()) -> bool:
    """Whether its form shows that doubles keep its digits. Only the names `real` hold fractions."""
    if not isinstance(expression, Apply) or is_whole(expression, real):
        return True
    operator, operands = expression.operator, expression.operands
    if operator in COMPARISONS:
        if (
            not real
            and operands[1] == ZERO
            and _cannot_underflow(operands[0])
            and is_safe(operands[0], real)
        ):
            return True  # what keeps its digits keeps its sign
        return all(_keeps_order(operand, real) for operand in operands)
    if operator == "+" and not all(_is_positive(operand, real) for operand in operands):
        return len(operands) == 2 and all(_is_exact(operand, real) for operand in operands)
    if operator == "^":
        exponent = operands[1]
        mild = isinstance(exponent, Number) and abs(exponent.value) <= _MILD_EXPONENT
        return mild and is_safe(operands[0], real)
    keeps_digits = operator not in ("floor", "ceil", "mod", "log", "sin", "cos", "gamma", "digamma")
    return keeps_digits and all(is_safe(operand, real) for operand in operands)


def is_whole(expression: Expr, real: Collection[str] = ()) -> bool:
    """Whether it is worked out in whole numbers alone."""
    if isinstance(expression, Number):
        return expression.value.denominator == 1
    if isinstance(expression, Name):
        return expression.name not in real
    operator, operands = expression.operator, expression.operands
    if operator in ("floor", "ceil") and isinstance(ratio := operands[0], Apply):
        operands = ratio.operands if ratio.operator == "/" else operands
    keeps_whole = ("+", "neg", "*", "min", "max", "abs", "mod", "if", "floor", "ceil")
    return (is_condition(expression) or operator in keeps_whole) and all(
        is_whole(operand, real) for operand in operands
    )


def _cannot_underflow(expression: Expr) -> bool:
    """Whole numbers and ordinary constants, in a few products and quotients."""
    if isinstance(expression, Number):
        return not expression.value or 1 / _ORDINARY < abs(expression.value) < _ORDINARY
    if isinstance(expression, Name):
        return True
    is_plain = expression.operator in ("+", "*", "/", "neg", "min", "max", "abs")
    return (
        is_plain
        and expression.size < _FEW_TERMS
        and all(map(_cannot_underflow, expression.operands))
    )


def _is_exact(term: Expr, real: frozenset[str]) -> bool:
    """Whether a double holds it with no rounding at all."""
    if isinstance(term, Number):
        return to_float(term.value) == term.value
    if isinstance(term, Apply) and term.operator == "neg":
        return _is_exact(term.operands[0], real)
    return term == Name(TIME) or is_whole(term, real)


def _keeps_order(operand: Expr, real: frozenset[str]) -> bool:
    """Doubles are in the same order as the decimals that they print as."""
    if isinstance(operand, Number):
        nearest = to_float(operand.value)
        return bool(np.isfinite(nearest)) and Fraction(repr(nearest)) == operand.value
    return isinstance(operand, Name) or is_whole(operand, real)


def _is_positive(term: Expr, real: frozenset[str]) -> bool:
    """Whether its form shows that it is not negative."""
    if isinstance(term, Number):
        return term.value >= 0
    if isinstance(term, Name):
        return term.name == TIME and TIME in real
    if is_condition(term) or term.operator in ("exp", "abs", "sqrt"):
        return True
    deciding = {"if": term.operands[1:], "^": term.operands[:1]}.get(term.operator, term.operands)
    keeps_sign = term.operator in ("+", "*", "/", "^", "if", "min", "max")
    return keeps_sign and all(_is_positive(operand, real) for operand in deciding)
