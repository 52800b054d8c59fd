"""Expression trees to SymPy, and SymPy back to text of the expression language."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from ctmc.expressions.nodes import Expr, Name, Number, is_condition

_RELATIONS = {
    "==": sympy.Eq,
    "!=": sympy.Ne,
    "<": sympy.Lt,
    "<=": sympy.Le,
    ">": sympy.Gt,
    ">=": sympy.Ge,
}
_LOGIC = {"and": sympy.And, "or": sympy.Or, "not": sympy.Not}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "neg": lambda a: -a,
    "/": lambda a, b: a / b,
    "^": sympy.Pow,
    "min": sympy.Min,
    "max": sympy.Max,
    "mod": sympy.Mod,
    "ceil": sympy.ceiling,
    "abs": sympy.Abs,
    **{
        name: getattr(sympy, name)
        for name in ("floor", "exp", "log", "sqrt", "gamma", "sin", "cos")
    },
}


def to_sympy(expression: Expr) -> Any:
    if isinstance(expression, Number):
        return sympy.Rational(*expression.value.as_integer_ratio())
    if isinstance(expression, Name):
        return sympy.Symbol(expression.name)
    if is_condition(expression):
        return sympy.Piecewise((1, _condition(expression)), (0, True))
    if expression.operator == "if":
        condition, then, otherwise = expression.operands
        return sympy.Piecewise((to_sympy(then), _condition(condition)), (to_sympy(otherwise), True))
    return _FUNCTIONS[expression.operator](*map(to_sympy, expression.operands))


def _condition(expression: Expr) -> Any:
    if isinstance(expression, Number | Name) or not is_condition(expression):
        return sympy.Ne(to_sympy(expression), 0)
    if expression.operator in _LOGIC:
        return _LOGIC[expression.operator](*map(_condition, expression.operands))
    return _RELATIONS[expression.operator](*map(to_sympy, expression.operands))


def sympy_text(formula: Any) -> str:
    """Sorting terms is what takes time, so a very long formula keeps the order that it has."""
    long = any(len(node.args) > 300 for node in formula.atoms(sympy.Add))
    return _Printer({"order": "none" if long else None}).doprint(formula).replace("**", "^")


class _Printer(StrPrinter):
    def _print_Rational(self, number: Any) -> str:
        # Python refuses to print very long integers; Decimal does not.
        return f"{Decimal(number.p)}" + (f"/{Decimal(number.q)}" if number.q != 1 else "")

    _print_Integer = _print_Rational

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_Pi(self, _: Any) -> str:
        return "(gamma(1/2)^2)"

    def _print_Infinity(self, _: Any) -> str:
        return "inf"

    def _print_cosh(self, node: Any) -> str:
        argument, sign = self._print(node.args[0]), "+" if node.func is sympy.cosh else "-"
        return f"((exp({argument}) {sign} exp(-({argument})))/2)"

    _print_sinh = _print_cosh

    def _print_Function(self, node: Any) -> str:
        name = {"ceiling": "ceil"}.get(node.func.__name__, node.func.__name__)
        if name in ("Abs", "Mod", "Min", "Max"):
            name = name.lower()
        return f"{name}({self.stringify(node.args, ', ')})"

    _print_LatticeOp = _print_Function

    def _print_Derivative(self, node: Any) -> str:
        return f"d{self._print(node.expr)}/dt"

    def _print_Piecewise(self, node: Any) -> str:
        cases = "".join(f"{self._print(v)} if {self._print(c)} else " for v, c in node.args[:-1])
        return f"({cases}{self._print(node.args[-1][0])})"

    def _print_Relational(self, node: Any) -> str:
        return f"{self._print(node.lhs)} {node.rel_op} {self._print(node.rhs)}"

    def _print_And(self, node: Any) -> str:
        return "(" + f" {node.func.__name__.lower()} ".join(map(self._print, node.args)) + ")"

    _print_Or = _print_And

    def _print_Not(self, node: Any) -> str:
        return f"(not {self._print(node.args[0])})"
