"""How far a state is from meeting a condition, as an expression. It only steers the paths."""

from collections.abc import Mapping

from ctmc.components.structure import Gate
from ctmc.expressions import ONE, ZERO, Apply, Expr, apply, template
from ctmc.expressions.accurate import is_whole
from ctmc.expressions.nodes import COMPARISONS

CELLS = 1024  # levels of distance, times depths
_MOST_LEVELS = 256
_LEVELS_IF_REAL = 60
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


def distance_to(condition: Expr) -> Expr:
    """0 exactly where the condition holds."""
    return template("0 if holds else max(gap, 1e-9)", holds=condition, gap=_gap(condition, True))


def _gap(node: Expr, wanted: bool) -> Expr:
    operator = node.operator if isinstance(node, Apply) else ""
    if not isinstance(node, Apply) or operator not in (*COMPARISONS, "and", "or", "not"):
        return apply("if", node, ZERO, ONE) if wanted else apply("abs", node)
    if operator == "not":
        return _gap(node.operands[0], not wanted)
    if operator in ("and", "or"):
        gaps = (_gap(operand, wanted) for operand in node.operands)
        return apply("+" if (operator == "and") == wanted else "min", *gaps)
    operator, (a, b) = operator if wanted else _OPPOSITES[operator], node.operands
    if operator in ("==", "!="):
        return template("abs(a - b)" if operator == "==" else "a == b", a=a, b=b)
    a, b = (a, b) if "<" in operator else (b, a)
    return template(
        "max(a - b + step, 0)", a=a, b=b, step=int("=" not in operator and is_whole(node))
    )


def failures_left(gate: Gate, working: Mapping[str, Expr]) -> Expr:
    """About how many more units must fail for the gate to be down."""
    inner = [failures_left(child, working) for child in gate.children if isinstance(child, Gate)]
    leaves = [child for child in gate.children if not isinstance(child, Gate)]
    if gate.needed == 1:
        return apply("+", *inner, *(working[leaf.name] for leaf in leaves))
    if gate.needed == gate.inputs:
        lacks = (template("n >= all", n=working[leaf.name], all=leaf.copies) for leaf in leaves)
        return apply("min", *inner, *lacks)
    up = apply(
        "+", *(apply(">", left, ZERO) for left in inner), *(working[leaf.name] for leaf in leaves)
    )
    depth = apply("min", *(apply("max", left, ONE) for left in inner)) if inner else ONE
    return template(
        "up - needed + depth if up >= needed else 0", up=up, needed=gate.needed, depth=depth
    )


def levels_for(start: float) -> dict[str, float]:
    """The fields of a head that sort distances into levels, given the distance at the start."""
    scale = 1.0 if start == round(start) and start < _MOST_LEVELS / 2 else _LEVELS_IF_REAL / start
    levels = int(2 * start * scale) + 4
    return {"level_scale": scale, "levels": levels, "depths": CELLS // levels}
