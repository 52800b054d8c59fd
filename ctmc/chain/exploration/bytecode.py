"""A program as instructions for one fixed, compiled interpreter. No user text becomes code."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ctmc.chain.exploration.program import Program
from ctmc.expressions import ZERO, Apply, Expr, Name, Number, to_float
from ctmc.expressions.nodes import COMPARISONS
from ctmc.jit import kernel
from ctmc.jit.primitives import gamma

_OPERATORS = (
    "+",
    "*",
    "neg",
    "<",
    "<=",
    "==",
    "!=",
    "and",
    "or",
    "not",
    "if",
    "min",
    "max",
    "/",
    "^",
    "mod",
    "floor",
    "ceil",
    "abs",
    "exp",
    "log",
    "sqrt",
    "gamma",
    "sin",
    "cos",
)
(ADD, MULTIPLY, NEGATE, LESS, AT_MOST, EQUAL, UNEQUAL, AND, OR, NOT, IF, MIN, MAX) = range(13)
(DIVIDE, POWER, MOD, FLOOR, CEIL, ABS, EXP, LOG, SQRT, GAMMA, SIN, COS) = range(13, 25)
REQUIRE, LOOK_UP = 25, 26
_MIRRORED = {">": "<", ">=": "<=", "<": ">", "<=": ">=", "==": "==", "!=": "!="}


def table(rows: Sequence[Sequence[int]], width: int) -> np.ndarray:
    return np.array(rows, dtype=np.int64).reshape(-1, width)


class Assembler:
    """Besides the language's operators it knows `entry`: of the numbers that follow its first
    operand, the one at that place."""

    def __init__(self, names: Sequence[str]) -> None:
        self.variables = {name: position for position, name in enumerate(names)}
        self.registers = [0.0] * len(self.variables)
        self.code: list[tuple[int, ...]] = []
        self.computed: dict[Expr, int] = {}

    def begin(self) -> int:
        """The line at which code starts that relies on none before it having run."""
        self.computed.clear()
        return len(self.code)

    def routine(self, expression: Expr) -> tuple[int, int, int]:
        """The lines that work the expression out by itself, and the register of the result."""
        start, result = self.begin(), self.register(expression)
        return start, len(self.code), result

    def require(self, guard: Expr, program: Program) -> list[tuple[int, int, int]]:
        """Write what tests the guard. Its bounds on single variables are returned instead."""
        bounds = []
        for conjunct in _operands(guard, "and"):
            if bound := _bound(conjunct, program):
                bounds.append(bound)
            else:
                self.code.append((REQUIRE, 0, self.register(conjunct), 0, 0))
        return bounds

    def updates(self, updates: Iterable[tuple[str, Expr]]) -> list[tuple[int, int, int]]:
        shifts = ((name, *_shift(value)) for name, value in updates)
        return [(self.variables[name], self.register(base), step) for name, base, step in shifts]

    def assign(self, values: Sequence[tuple[str, Expr]]) -> None:
        """Write what gives the names their values, all at once."""
        results = [self.copy(v) if isinstance(v, Name) else self.register(v) for _, v in values]
        for (name, _), result in zip(values, results, strict=True):
            self.code.append((ADD, self.variables[name], result, self.register(ZERO), 0))
        self.computed = {key: at for key, at in self.computed.items() if isinstance(key, Number)}

    def copy(self, expression: Expr) -> int:
        """A new last register, with the expression's value."""
        return self._emit("+", [self.register(expression), self.register(ZERO)])

    def register(self, expression: Expr) -> int:
        """The register that holds the expression's value once the code so far has run."""
        if isinstance(expression, Name):
            return self.variables[expression.name]
        if expression not in self.computed:
            self.computed[expression] = self._compute(expression)
        return self.computed[expression]

    def _compute(self, expression: Number | Apply) -> int:
        if isinstance(expression, Number):
            self.registers.append(to_float(expression.value))
            return len(self.registers) - 1
        if expression.operator == "entry":
            place, *entries = expression.operands
            offset, first = self.register(place), len(self.registers)
            self.registers += [
                to_float(e.value) if isinstance(e, Number) else math.nan for e in entries
            ]
            self.registers.append(0.0)
            self.code.append((LOOK_UP, len(self.registers) - 1, offset, first, 0))
            return len(self.registers) - 1
        operator, operands = expression.operator, [self.register(o) for o in expression.operands]
        if operator in (">", ">="):
            operator, operands = _MIRRORED[operator], operands[::-1]
        while len(operands) > 2 and operator != "if":
            operands[:2] = [self._emit(operator, operands[:2])]
        return self._emit(operator, operands)

    def _emit(self, operator: str, operands: list[int]) -> int:
        self.registers.append(0.0)
        result = len(self.registers) - 1
        self.code.append((_OPERATORS.index(operator), result, *(*operands, 0, 0)[:3]))
        return result


def _operands(expression: Expr, operator: str) -> tuple[Expr, ...]:
    if isinstance(expression, Apply) and expression.operator == operator:
        return expression.operands
    return (expression,)


def _shift(value: Expr) -> tuple[Expr, int]:
    match _operands(value, "+"):
        case (base, Number(amount)) if amount.denominator == 1 and abs(amount) < 2**31:
            return base, int(amount)
    return value, 0


def _bound(conjunct: Expr, program: Program) -> tuple[int, int, int] | None:
    """The conjunct as a range of one variable, if that is what it is."""
    match conjunct:
        case Name(name):
            operator, limit = "!=", 0.0
        case Apply("not", (Name(name),)):
            operator, limit = "==", 0.0
        case Apply(operator, (Name(name), Number(value))) if operator in COMPARISONS:
            limit = to_float(value)
        case Apply(operator, (Number(value), Name(name))) if operator in COMPARISONS:
            operator, limit = _MIRRORED[operator], to_float(value)
        case _:
            return None
    if name not in program.names:
        return None
    variable = program.names.index(name)
    low, high = program.lows[variable], program.highs[variable]
    limit = min(max(limit, low - 1), high + 1)
    if operator == "!=" and limit not in (low, high):
        return None
    if operator == "!=":
        operator = ">" if limit == low else "<"
    least = {">": math.floor(limit) + 1, "<": low, "<=": low}.get(operator, math.ceil(limit))
    most = {"<": math.ceil(limit) - 1, ">": high, ">=": high}.get(operator, math.floor(limit))
    return variable, least, most


@kernel
def run(code: np.ndarray, start: int, stop: int, registers: np.ndarray) -> bool:
    """Carry out instructions; False as soon as a requirement fails."""
    for line in range(start, stop):
        operation = code[line, 0]
        a, b = registers[code[line, 2]], registers[code[line, 3]]
        if operation == REQUIRE:
            if a == 0:
                return False
            continue
        if operation == ADD:
            result = a + b
        elif operation == MULTIPLY:
            result = a * b
        elif operation == NEGATE:
            result = -a
        elif operation == LESS:
            result = a < b
        elif operation == AT_MOST:
            result = a <= b
        elif operation == EQUAL:
            result = a == b
        elif operation == UNEQUAL:
            result = a != b
        elif operation == AND:
            result = (a != 0) & (b != 0)
        elif operation == OR:
            result = (a != 0) | (b != 0)
        elif operation == NOT:
            result = a == 0
        elif operation == IF:
            result = b if a != 0 else registers[code[line, 4]]
        elif operation == LOOK_UP:
            result = registers[code[line, 3] + int(a)]
        elif operation == MIN:
            result = np.minimum(a, b)
        elif operation == MAX:
            result = np.maximum(a, b)
        else:
            result = _function(operation, a, b)
        registers[code[line, 1]] = result
    return True


@kernel
def _function(operation: int, a: float, b: float) -> float:
    if operation == DIVIDE:
        return a / b
    if operation == POWER:
        return a**b
    if operation == MOD:
        return a % b
    if operation == FLOOR:
        return np.floor(a)
    if operation == CEIL:
        return np.ceil(a)
    if operation == ABS:
        return abs(a)
    if operation == EXP:
        return math.exp(a)
    if operation == LOG:
        return math.log(a)
    if operation == SQRT:
        return math.sqrt(a)
    if operation == GAMMA:
        return gamma(a)
    return math.sin(a) if operation == SIN else math.cos(a)
