"""The expression tree. Truth is a number: zero is false, anything else is true."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from ctmc.errors import LimitError

TIME = "t"
MAX_DEPTH = 100
MAX_SIZE = 1_000_000

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
# These take any number of operands, which keeps long sums shallow. `a - b` is `a + neg(b)`.
ASSOCIATIVE = ("+", "*", "and", "or", "min", "max")
# Each function's number of arguments; None is one or more.
FUNCTIONS: dict[str, int | None] = {
    "min": None,
    "max": None,
    "mod": 2,
    **dict.fromkeys(("floor", "ceil", "abs", "exp", "log", "sqrt", "gamma", "sin", "cos"), 1),
}


@dataclass(frozen=True, slots=True)
class Number:
    """A constant. It is exact, unless it stands for an irrational and has so many good `digits`."""

    value: Fraction
    digits: int | None = field(default=None, compare=False, repr=False)

    @property
    def names(self) -> frozenset[str]:
        return frozenset()


@dataclass(frozen=True, slots=True)
class Name:
    """A parameter, a state variable or time."""

    name: str

    @property
    def names(self) -> frozenset[str]:
        return frozenset((self.name,))


@dataclass(frozen=True, slots=True)
class Apply:
    """An operator on operands: a function, a comparison, `+ neg * / ^ and or not`, or `if`.

    The operands of `if` are the condition, the value if it holds, and the value otherwise.
    For `unit`, see `quantity`.
    """

    operator: str
    operands: "tuple[Expr, ...]"
    names: frozenset[str] = field(init=False, compare=False, repr=False)
    depth: int = field(init=False, compare=False, repr=False)
    size: int = field(init=False, compare=False, repr=False)
    # Large trees share their branches, so what is learnt of a branch is kept with it.
    is_folded: bool = field(default=False, init=False, compare=False, repr=False)
    _hash: int = field(default=0, init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        depth, size, names = 1, len(self.operands), set[str]()
        for operand in self.operands:
            if isinstance(operand, Apply):
                depth, size = max(depth, operand.depth + 1), size + operand.size
                names |= operand.names
            elif isinstance(operand, Name):
                names.add(operand.name)
        if depth > MAX_DEPTH or size > MAX_SIZE:
            raise LimitError(
                f"the expression is past the limit of {MAX_DEPTH} levels of nesting or "
                f"{MAX_SIZE:,} terms. Split it into parameters."
            )
        object.__setattr__(self, "names", frozenset(names))
        object.__setattr__(self, "depth", depth)
        object.__setattr__(self, "size", size)

    def __hash__(self) -> int:
        if not self._hash:
            object.__setattr__(self, "_hash", hash((self.operator, self.operands)))
        return self._hash

    def __reduce__(self) -> "tuple[type, tuple[str, tuple[Expr, ...]]]":
        return Apply, (self.operator, self.operands)  # another process hashes text differently


Expr = Number | Name | Apply


def number(value: int | Fraction) -> Number:
    return Number(Fraction(value))


ZERO = number(0)
ONE = number(1)
_EMPTY = {"+": ZERO, "*": ONE, "and": ONE, "or": ZERO}


def apply(operator: str, *operands: Expr) -> Expr:
    """Build a node, flattening associative operators. `apply("-", a, b)` is a difference."""
    if operator == "-":
        return apply("+", operands[0], Apply("neg", operands[1:]))
    if operator not in ASSOCIATIVE:
        return Apply(operator, operands)
    if not operands:
        return _EMPTY[operator]
    if len(operands) == 1:
        only = operands[0]
        needs_truth = operator in ("and", "or") and not is_condition(only)
        return Apply("!=", (only, ZERO)) if needs_truth else only
    flat: list[Expr] = []
    for operand in operands:
        if isinstance(operand, Apply) and operand.operator == operator:
            flat.extend(operand.operands)
        else:
            flat.append(operand)
    return Apply(operator, tuple(flat))


def quantity(amount: Expr, phrase: str, *, may_be_name: bool = False) -> Expr:
    """An amount in a unit, which has no value until a model converts it. The unit stands as a
    name that no user can have. In "2d" the word `may_be_name`, and is then a factor."""
    rival = [Name(phrase)] * may_be_name
    return Apply("unit", (amount, Name(f"[{phrase}]"), *rival))


def is_unit(name: str) -> bool:
    return name.startswith("[")


def unit_phrase(unit: Expr) -> str:
    return min(unit.names)[1:-1]


def is_condition(expression: Expr) -> bool:
    """Whether the expression's form says that it is 0 or 1."""
    if isinstance(expression, Apply):
        return expression.operator in (*COMPARISONS, "and", "or", "not")
    return expression in (ZERO, ONE)


def subexpressions(expression: Expr) -> Iterator[Apply]:
    """Every operator node of the tree, each before its operands."""
    if isinstance(expression, Apply):
        yield expression
        for operand in expression.operands:
            yield from subexpressions(operand)
