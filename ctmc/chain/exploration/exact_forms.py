"""Expressions rewritten so that an interpreter in doubles gets what exact decimals would."""

import math
from collections.abc import Mapping

import numpy as np

from ctmc.expressions import (
    ONE,
    Apply,
    Expr,
    Name,
    Number,
    apply,
    evaluate_accurately,
    number,
    parse,
    substitute,
)
from ctmc.expressions.accurate import is_safe, is_whole
from ctmc.expressions.nodes import COMPARISONS

_MOST_ENTRIES = 20_000
_LARGEST_SCALE = 10**9  # sums of such multiples are still whole numbers in a double

Ranges = Mapping[str, tuple[int, int]]


def exact_form(expression: Expr, ranges: Ranges) -> Expr:
    """In whole numbers if its decimals allow; else as a table, if its variables have few values."""
    if not isinstance(expression, Apply) or expression.operator == "entry":
        return expression
    if expression.names <= ranges.keys():
        if is_safe(expression):
            return expression
        if (whole := _in_whole_numbers(expression)) is not None:
            return whole
        if math.prod(ranges[n][1] - ranges[n][0] + 1 for n in expression.names) <= _MOST_ENTRIES:
            return _tabulated(expression, ranges)
    return Apply(expression.operator, tuple(exact_form(o, ranges) for o in expression.operands))


def whole_form(expression: Expr) -> Expr:
    """With those parts in whole numbers that need it, and whose decimals allow it."""
    if not isinstance(expression, Apply) or is_safe(expression):
        return expression
    whole = _in_whole_numbers(expression)
    return whole or Apply(expression.operator, tuple(map(whole_form, expression.operands)))


def _in_whole_numbers(node: Apply) -> Expr | None:
    is_test = node.operator in COMPARISONS
    found = _ratio(apply("-", *node.operands) if is_test else node)
    if found is None or found[1] > _LARGEST_SCALE:
        return None
    top = substitute(found[0], {})
    return apply(node.operator, top, number(0)) if is_test else apply("/", top, number(found[1]))


def _ratio(node: Expr) -> tuple[Expr, int] | None:
    """A whole expression, and the positive number that it is to be divided by."""
    if is_whole(node):
        return node, 1
    if isinstance(node, Number):
        return number(node.value.numerator), node.value.denominator
    assert isinstance(node, Apply)
    operator, operands = node.operator, node.operands
    if operator == "/" and isinstance(operands[1], Number) and operands[1].value:
        operator, operands = "*", (operands[0], Number(1 / operands[1].value))
    parts = [part for part in map(_ratio, operands) if part]
    if len(parts) < len(operands) or operator not in ("*", "+", "neg", "min", "max", "abs"):
        return None
    if operator == "*":
        return apply("*", *(top for top, _ in parts)), math.prod(scale for _, scale in parts)
    common = math.lcm(*(scale for _, scale in parts))
    tops = (apply("*", number(common // scale), top) for top, scale in parts)
    return apply(operator, *tops), common


def _tabulated(expression: Expr, ranges: Ranges) -> Expr:
    names = sorted(expression.names)
    grids = np.meshgrid(*(np.arange(ranges[n][0], ranges[n][1] + 1) for n in names), indexing="ij")
    values = evaluate_accurately(
        expression, {n: g.ravel() for n, g in zip(names, grids, strict=True)}
    )
    place: Expr = number(0)
    for name in names:
        low, high = ranges[name]
        place = apply("+", apply("*", place, number(high - low + 1)), Name(name), number(-low))
    # What has no value stays so, in case a state with it is ever reached.
    entries = (
        parse(v) if math.isfinite(v) else apply("/", ONE, number(0))
        for v in (values * 1.0).tolist()
    )
    return Apply("entry", (substitute(place, {}), *entries))
