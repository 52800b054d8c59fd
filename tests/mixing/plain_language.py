"""The manual's expression language, read by Python's own parser and worked out exactly.

A value is a fraction for as long as it can be, and a many-digit number after that.
"""

import ast
import operator
import re
from fractions import Fraction
from functools import cache

from flint import arb, arb_series, fmpq

NUMBER = re.compile(r"(?<![\w.])\d+\.?\d*(?:e[-+]?\d+)?")
NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
# Where `t` is a power series, conditions are judged at the instant that has this name.
INSTANT = "the instant"


def exact(number):
    """The decimal as it is written, so that 0.1 is a tenth."""
    return fmpq(*Fraction(str(number)).as_integer_ratio())


def evaluate(expression, values, functions=None):
    return _value(_parsed(str(expression)), values, FUNCTIONS | (functions or {}))


def bound(expression, values):
    """The expression, with these values written in place of their names."""
    return NAME.sub(
        lambda name: f"({values[name[0]]})" if name[0] in values else name[0], str(expression)
    )


def resolved(parameters):
    """The value of each parameter. One may be written in terms of others, in any order."""
    values = {}

    def resolve(name):
        if name not in values:
            for needed in names_in(parameters[name]) & parameters.keys():
                resolve(needed)
            values[name] = evaluate(parameters[name], values)

    for name in parameters:
        resolve(name)
    return values


@cache
def names_in(expression):
    nodes = ast.walk(_parsed(str(expression)))
    return frozenset(node.id for node in nodes if isinstance(node, ast.Name))


@cache
def _parsed(text):
    """Numbers are put in quotes, or Python would round them to doubles."""
    quoted = NUMBER.sub(r'"\g<0>"', text.replace("^", "**").replace("true", "1"))
    tree = ast.parse(quoted, mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant):
            node.value = exact(node.value)
    return tree


def _power(base, exponent):
    if isinstance(exponent, fmpq) and exponent.q == 1:
        return base ** int(exponent.p)
    return (_inexact(base).log() * exponent).exp()


def _inexact(number):
    return number if isinstance(number, arb_series) else arb(number)


FUNCTIONS = {
    "min": min,
    "max": max,
    "abs": abs,
    "mod": lambda a, b: a - b * (a / b).floor(),
    "exp": lambda a: _inexact(a).exp(),
    "sqrt": lambda a: _inexact(a).sqrt(),
}
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.Not: lambda a: fmpq(int(not a)),
    ast.And: all,
    ast.Or: any,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def _value(node, values, functions):
    def of(child):
        return _value(child, values, functions)

    match node:
        case ast.Constant(value):
            return value
        case ast.Name(name):
            return values[name]
        case ast.BinOp(left, sign, right):
            return OPERATORS[type(sign)](of(left), of(right))
        case ast.UnaryOp(sign, operand):
            return OPERATORS[type(sign)](of(operand))
        case ast.BoolOp(sign, operands):
            return fmpq(int(OPERATORS[type(sign)](map(of, operands))))
        case ast.IfExp(condition, then, otherwise):
            return of(then if of(condition) else otherwise)
        case ast.Call(ast.Name(name), operands):
            return functions[name](*map(of, operands))
        case ast.Compare(first, signs, rest):
            now = values | {"t": values[INSTANT]} if INSTANT in values else values
            terms = [_value(term, now, functions) for term in (first, *rest)]
            holds = (OPERATORS[type(s)](*terms[k : k + 2]) for k, s in enumerate(signs))
            return fmpq(int(all(holds)))
    raise NotImplementedError(ast.unparse(node))
