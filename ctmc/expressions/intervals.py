"""Bounds on an expression over ranges of its names, rounding included, on whole arrays at once.

Moore, "Interval Analysis" (1966). Where an expression has no value at all, its bounds are NaN.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ctmc.expressions.arrays import evaluate, to_float
from ctmc.expressions.nodes import Apply, Expr, Name, Number

_ULP = float(np.finfo(float).eps)
_LARGEST = float(np.finfo(float).max)
_LEAST = 5e-324
_WHOLE_BELOW = 2.0**53  # whole numbers up to here are exact as doubles
_GAMMA_TURN = 1.4616321449683623  # where the gamma function is least


class Interval(NamedTuple):
    low: Any
    high: Any


def enclose(expression: Expr, ranges: Mapping[str, Interval]) -> Interval:
    """Bounds that hold every value that the expression takes within `ranges`."""
    with np.errstate(all="ignore"):
        return _enclose(expression, ranges)


def around(values: Any) -> Interval:
    """The range of the decimals that round to `values`. Whole numbers stand for themselves."""
    return _rounded(Interval(values, values), values == np.rint(values))


def _enclose(expression: Expr, ranges: Mapping[str, Interval]) -> Interval:
    if isinstance(expression, Number):
        value = np.float64(to_float(expression.value))
        return _rounded(Interval(value, value), float(value) == expression.value)
    if isinstance(expression, Name):
        return ranges[expression.name]
    operands = [_enclose(operand, ranges) for operand in expression.operands]
    rule = _RULES[expression.operator]
    if expression.operator == "if" or len(operands) == 1:
        return rule(*operands)
    return reduce(rule, operands)


def _rounded(bounds: Interval, exact: Any = False, ulps: float = 1) -> Interval:
    """Widened by what one operation may have lost, except where it is `exact`."""
    slack = np.where(exact, 0, ulps * _ULP)
    low, high = np.minimum(bounds.low, _LARGEST), np.maximum(bounds.high, -_LARGEST)
    return Interval(low * (1 - slack * np.sign(low)), high * (1 + slack * np.sign(high)))


def _are_whole(*operands: Interval) -> Any:
    points = (
        (low == high) & (low == np.rint(low)) & (np.abs(low) < _WHOLE_BELOW)
        for low, high in operands
    )
    return reduce(np.logical_and, points)


def _hull(*values: Any) -> Interval:
    return Interval(reduce(np.minimum, values), reduce(np.maximum, values))


def _where(condition: Any, then: Interval, otherwise: Interval) -> Interval:
    return Interval(*(np.where(condition, a, b) for a, b in zip(then, otherwise, strict=True)))


_ANYTHING = Interval(-np.inf, np.inf)


def _add(a: Interval, b: Interval) -> Interval:
    total = Interval(a.low + b.low, a.high + b.high)
    ends = (Interval(end, end) for each in (a, b, total) for end in each)
    return _rounded(total, _are_whole(*ends))


def _multiply(a: Interval, b: Interval) -> Interval:
    product = _hull(*(np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b))
    return _rounded(product, _are_whole(a, b, product))


def _divide(a: Interval, b: Interval) -> Interval:
    # A divisor that only touches 0 has one sign, which the sign of that zero must show.
    ends = b.low + 0.0, np.where(b.high == 0, -0.0, b.high)
    corners = [np.where(x == 0, 0.0, x / y) for x in a for y in ends]
    quotient = Interval(reduce(np.fmin, corners), reduce(np.fmax, corners))
    quotient = _rounded(quotient, _are_whole(a, b, quotient))
    return _where((b.low < 0) & (b.high > 0), _ANYTHING, quotient)


def _absolute(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0.0), np.maximum(-a.low, a.high))


def _power(base: Interval, exponent: Interval) -> Interval:
    def of_positive(size: Interval) -> Interval:
        found = _hull(*(x**y for x in size for y in exponent))
        found = _rounded(found, _are_whole(size, exponent, found))
        return Interval(found.low, found.high + _LEAST * (size.high > 0) * (found.high == 0))

    whole = _are_whole(exponent)
    odd = whole & (np.mod(exponent.low, 2) == 1)
    positive = of_positive(_where(whole, _absolute(base), _not_negative(base)))
    mixed = Interval(-positive.high, positive.high)
    signed = _where(base.low >= 0, positive, _where(base.high <= 0, _negate(positive), mixed))
    # A negative base has a value at each whole exponent, with either sign.
    crosses = (base.low < 0) & ~whole & (np.floor(exponent.high) >= exponent.low)
    return _where(crosses, _ANYTHING, _where(odd, signed, positive))


def _not_negative(a: Interval) -> Interval:
    return _where(a.high < 0, Interval(np.nan, np.nan), Interval(np.maximum(a.low, 0.0), a.high))


def _negate(a: Interval) -> Interval:
    return Interval(-a.high, -a.low)


def _exp(a: Interval) -> Interval:
    found = _rounded(Interval(np.exp(a.low), np.exp(a.high)))
    return Interval(found.low, found.high + _LEAST)


def _rising(function: Callable[[Any], Any]) -> Callable[[Interval], Interval]:
    return lambda a: _rounded(Interval(*map(function, _not_negative(a))))


def _modulo(a: Interval, b: Interval) -> Interval:
    turns = _divide(a, b)
    count = Interval(np.floor(turns.low), np.floor(turns.high))
    within_turn = _add(a, _negate(_multiply(count, b)))
    found = _where(count.low == count.high, within_turn, _hull(0.0, *b))
    remainder = np.mod(a.low, b.low)  # exact, for doubles
    return _where((a.low == a.high) & (b.low == b.high), Interval(remainder, remainder), found)


def _wave(function: Callable[[Any], Any], crest: float) -> Callable[[Interval], Interval]:
    def rule(a: Interval) -> Interval:
        def passes(angle: float) -> Any:
            turns = _rounded(Interval(*((end - angle) / (2 * np.pi) for end in a)), ulps=4)
            return np.floor(turns.high) >= turns.low

        ends = _rounded(_hull(*map(function, a)))
        return Interval(
            np.where(passes(crest + np.pi), -1.0, ends.low), np.where(passes(crest), 1.0, ends.high)
        )

    return rule


def _special(name: str) -> Callable[[Interval], Interval]:
    def rule(a: Interval) -> Interval:
        points = (a.low, np.clip(_GAMMA_TURN, a.low, a.high), a.high)
        found = _hull(*(evaluate(Apply(name, (Name("x"),)), {"x": x}) for x in points))
        return _where((a.low > 0) | (a.low == a.high), _rounded(found, ulps=16), _ANYTHING)

    return rule


def _verdict(surely: Any, possibly: Any) -> Interval:
    return Interval(surely * 1.0, possibly * 1.0)


def truth(a: Interval) -> Interval:
    """Whether the value is surely not 0, and whether it may be not 0."""
    return _verdict((a.low > 0) | (a.high < 0), (a.low != 0) | (a.high != 0))


def _deny(a: Interval) -> Interval:
    surely, possibly = truth(a)
    return Interval(1 - possibly, 1 - surely)


def _less(a: Interval, b: Interval) -> Interval:
    return _verdict(a.high < b.low, a.low < b.high)


def _at_most(a: Interval, b: Interval) -> Interval:
    return _verdict(a.high <= b.low, a.low <= b.high)


def _least(a: Interval, b: Interval) -> Interval:
    return Interval(*map(np.minimum, a, b))


def _greatest(a: Interval, b: Interval) -> Interval:
    return Interval(*map(np.maximum, a, b))


def _equal(a: Interval, b: Interval) -> Interval:
    return _least(_at_most(a, b), _at_most(b, a))


def _choose(condition: Interval, then: Interval, otherwise: Interval) -> Interval:
    surely, possibly = truth(condition)
    either = Interval(np.fmin(then.low, otherwise.low), np.fmax(then.high, otherwise.high))
    return _where(surely, then, _where(possibly, either, otherwise))


_RULES: dict[str, Callable[..., Interval]] = {
    "+": _add,
    "neg": _negate,
    "*": _multiply,
    "/": _divide,
    "^": _power,
    "mod": _modulo,
    "abs": _absolute,
    "min": _least,
    "max": _greatest,
    "floor": lambda a: Interval(*map(np.floor, a)),
    "ceil": lambda a: Interval(*map(np.ceil, a)),
    "exp": _exp,
    "log": _rising(np.log),
    "sqrt": _rising(np.sqrt),
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "gamma": _special("gamma"),
    "digamma": _special("digamma"),
    "<": _less,
    "<=": _at_most,
    ">": lambda a, b: _less(b, a),
    ">=": lambda a, b: _at_most(b, a),
    "==": _equal,
    "!=": lambda a, b: _deny(_equal(a, b)),
    "and": lambda a, b: _least(truth(a), truth(b)),
    "or": lambda a, b: _greatest(truth(a), truth(b)),
    "not": _deny,
    "if": _choose,
}
