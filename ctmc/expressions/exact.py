"""Substitution and constant folding in exact arithmetic.

What is irrational is carried to 100 digits, and to more where an operand is near 0 or 1, so that
`1 - (1 - 1e-150)^1e13` keeps its figures.
"""

import decimal
import math
import operator
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ctmc.errors import LimitError, ModelError, located, quoted
from ctmc.expressions.nodes import (
    COMPARISONS,
    ONE,
    TIME,
    ZERO,
    Apply,
    Expr,
    Name,
    Number,
    apply,
    number,
)
from ctmc.expressions.parser import parse
from ctmc.expressions.text import to_text

MAX_EXPONENT = 10_000
_EXACT_BITS = 40_000  # longer fractions are rounded, to `_MOST_DIGITS`
_DIGITS = 100
_MOST_DIGITS = 1000  # enough for the square of the least double
_DOUBTFUL_DIGITS = 5  # the last digits of an irrational, which rounding may have spoilt


def substitute(expression: Expr, values: Mapping[str, Expr]) -> Expr:
    """Replace names by `values` and fold what is constant.

    A constant with no value, such as 1/0, stays as it is: it may lie in a branch never taken.
    """
    if isinstance(expression, Number):
        return expression
    if isinstance(expression, Name):
        return values.get(expression.name, expression)
    if not values.keys().isdisjoint(expression.names):
        return _substituted(expression, values)
    if expression.is_folded:
        return expression
    if (found := _substituted(expression, {})) == expression:
        object.__setattr__(expression, "is_folded", True)
        return expression
    return found


def _substituted(expression: Apply, values: Mapping[str, Expr]) -> Expr:
    name = expression.operator
    if name == "if":
        condition = substitute(expression.operands[0], values)
        if isinstance(condition, Number):
            return substitute(expression.operands[1 if condition.value else 2], values)
        return apply(name, condition, *(substitute(o, values) for o in expression.operands[1:]))
    operands = [substitute(operand, values) for operand in expression.operands]
    constants = [operand for operand in operands if isinstance(operand, Number)]
    if len(constants) == len(operands) and name in _FOLDED:
        try:
            return _fold(name, constants)
        except (ArithmeticError, ValueError):
            return Apply(name, tuple(operands))
    if constants and name in ("+", "*", "and", "or"):
        constant = _fold(name, constants)
        rest = [operand for operand in operands if not isinstance(operand, Number)]
        # A rate that has a factor of 0 no longer depends on time.
        vanishes = (name, constant) == ("*", ZERO) and any(TIME in each.names for each in rest)
        if vanishes or (name, constant) in (("and", ZERO), ("or", ONE)):
            return constant
        if constant == apply(name):
            return apply(name, *rest)
        return apply(name, constant, *rest) if name == "*" else apply(name, *rest, constant)
    if name == "^" and operands[1] == ZERO and TIME in operands[0].names:
        return ONE
    return apply(name, *operands)


def template(text: str, **parts: Expr | int) -> Expr:
    """The expression `text` with its names replaced by `parts`: a readable way to build trees."""
    values = {name: number(p) if isinstance(p, int) else p for name, p in parts.items()}
    return substitute(parse(text), values)


def exact_value(expression: Expr, values: Mapping[str, Expr]) -> Fraction:
    """The number that an expression of parameters stands for."""
    folded = substitute(expression, values)
    if isinstance(folded, Number):
        return folded.value
    if folded.names:
        raise ModelError(
            f"{quoted(to_text(expression))} depends on {quoted(min(folded.names))}, "
            "but a constant is needed here. Use numbers and constant parameters only."
        )
    raise ModelError(
        f"{quoted(to_text(expression))} has no finite value: it is {quoted(to_text(folded))}. "
        "Check for a division by zero, or a root or logarithm of a negative number."
    )


def whole_value(expression: Expr, values: Mapping[str, Expr]) -> int:
    """Like `exact_value`, for a count."""
    value = exact_value(expression, values)
    if value.denominator != 1:
        raise ModelError(
            f"{quoted(to_text(expression))} is {quoted(to_text(Number(value)))}. "
            "A whole number is needed here."
        )
    return int(value)


def resolve(definitions: Mapping[str, Expr], keep: Collection[str] = ()) -> dict[str, Expr]:
    """Each parameter with the others substituted, but for those to `keep` as symbols."""
    uses = {name: sorted(e.names & definitions.keys()) for name, e in definitions.items()}
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = " -> ".join(reversed(error.args[1]))
        raise ModelError(
            f"parameters depend on each other in a circle: {circle}. Give one of them a number."
        ) from None
    values: dict[str, Expr] = {}
    for name in order:
        with located(f"parameter {quoted(name)}"):
            values[name] = Name(name) if name in keep else substitute(definitions[name], values)
            if not values[name].names and not isinstance(values[name], Number):
                exact_value(definitions[name], values)  # raises, with the reason
    return {name: values[name] for name in definitions}


def _fold(name: str, operands: list[Number]) -> Number:
    values = [operand.value for operand in operands]
    digits = min((operand.digits for operand in operands if operand.digits), default=None)
    try:
        if name in _STEPS:
            return Number(Fraction(_STEPS[name](*_snapped(name, values, digits))))
        if name in _RATIONAL or (name == "^" and _is_short_power(*values)):
            return Number(_bounded(Fraction(_RATIONAL.get(name, operator.pow)(*values))), digits)
        precision = _precision(values)
        return Number(_irrational(name, values, precision), min(precision, digits or precision))
    except (decimal.Overflow, OverflowError):
        raise LimitError(
            f"a power or product is past the limit of 1e{MAX_EXPONENT}. Use smaller numbers."
        ) from None


def _snapped(name: str, values: list[Fraction], digits: int | None) -> list[Fraction]:
    """What only rounding keeps off a step goes onto it: floor(log(8) / log(2)) is 3."""
    if digits is None or name not in (*COMPARISONS, "floor", "ceil"):
        return values
    edge = values[1] if name in COMPARISONS else Fraction(round(values[0]))
    near = abs(values[0] - edge) * 10 ** (digits - _DOUBTFUL_DIGITS) <= abs(edge)
    return [edge] * len(values) if near else values


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _bounded(value: Fraction) -> Fraction:
    if _bits(value) <= _EXACT_BITS:
        return value
    return Fraction(_decimal(value, _context(_MOST_DIGITS)))


def _is_short_power(base: Fraction, exponent: Fraction) -> bool:
    return exponent.denominator == 1 and _bits(base) * abs(exponent) <= _EXACT_BITS


def _precision(values: list[Fraction]) -> int:
    """Near 0 or 1 a function's news is in its late digits, and for a cosine twice as late."""
    gaps = (abs(gap) for value in values for gap in (value, value - 1) if gap)
    zeros = max(gap.denominator.bit_length() - gap.numerator.bit_length() for gap in gaps)
    return min(_DIGITS + 2 * max(int(zeros * math.log10(2)), 0), _MOST_DIGITS)


def _context(digits: int) -> decimal.Context:
    return decimal.Context(prec=digits, Emax=MAX_EXPONENT, Emin=-MAX_EXPONENT)


def _decimal(value: Fraction, context: decimal.Context) -> Decimal:
    return context.divide(Decimal(value.numerator), Decimal(value.denominator))


def _irrational(name: str, values: list[Fraction], digits: int) -> Fraction:
    context = _context(digits)
    operands = [_decimal(value, context) for value in values]
    if name in _IN_DECIMAL:
        result = getattr(context, _IN_DECIMAL[name])(*operands)
    else:
        import mpmath  # slow to load, and few models need it

        with mpmath.workdps(digits):
            found = getattr(mpmath, name)(mpmath.mpf(str(operands[0])))
            result = context.create_decimal(mpmath.nstr(found, digits))
    if not result.is_finite():
        raise ValueError(result)
    return Fraction(result)


_RATIONAL: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(lambda a, b: _bounded(a + b), terms),
    "*": lambda *factors: reduce(lambda a, b: _bounded(a * b), factors),
    "neg": operator.neg,
    "/": operator.truediv,
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "mod": operator.mod,
    "abs": abs,
}
_STEPS: dict[str, Callable[..., Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "and": lambda *conditions: all(conditions),
    "or": lambda *conditions: any(conditions),
    "not": operator.not_,
    "floor": math.floor,
    "ceil": math.ceil,
}
_IN_DECIMAL = {"^": "power", "exp": "exp", "log": "ln", "sqrt": "sqrt"}
_FOLDED = frozenset((*_RATIONAL, *_STEPS, *_IN_DECIMAL, "gamma", "digamma", "sin", "cos"))
