"""Where a rule's weight can be other than 0, which decides the transitions that a chain has."""

from collections.abc import Callable, Collection
from functools import lru_cache

from ctmc.expressions import ONE, ZERO, Apply, Expr, Number, apply, substitute


def where_possible(
    weight: Expr,
    variables: Collection[str],
    is_timed: Callable[[Expr], bool],
    nonzero: Callable[[Expr], Expr],
) -> Expr:
    """A condition on the state. Factors without variables stay out of it, so that changing a rate
    changes no state. `nonzero` gives the condition for a part that cannot be taken apart."""

    def possible(part: Expr) -> Expr:
        if part.names.isdisjoint(variables):
            return ZERO if substitute(part, {}) == ZERO else ONE
        if isinstance(part, Apply):
            operator, operands = part.operator, part.operands
            subtracts = any(isinstance(o, Apply) and o.operator == "neg" for o in operands)
            if operator == "*" or (operator == "+" and not subtracts):
                return apply("and" if operator == "*" else "or", *map(possible, operands))
            if operator in ("/", "neg"):
                return possible(operands[0])
            if operator == "if" and is_timed(operands[0]):
                return apply("or", *map(possible, operands[1:]))
            if operator == "if":
                return apply("if", nonzero(operands[0]), *map(possible, operands[1:]))
            if operator in ("exp", "^"):
                return ONE
        return ONE if is_timed(part) else nonzero(part)

    return possible(weight)


@lru_cache(maxsize=1024)
def without_underflow(weight: Expr) -> Expr | None:
    """The weight with 1 for each factor that is positive, however small. None if it has none."""

    def lifted(part: Expr) -> Expr:
        if not isinstance(part, Apply):
            return part
        operator, operands = part.operator, part.operands
        if operator in ("exp", "^"):
            return ONE if operator == "exp" else apply("!=", operands[0], ZERO)
        subtracts = any(isinstance(o, Apply) and o.operator == "neg" for o in operands)
        if operator == "*" or (operator == "+" and not subtracts and _has_no_negative(operands)):
            return apply(operator, *map(lifted, operands))
        if operator == "if":
            return apply("if", operands[0], *map(lifted, operands[1:]))
        return apply("/", lifted(operands[0]), ONE) if operator == "/" else part

    found = lifted(weight)
    return None if found == weight else found


def _has_no_negative(terms: tuple[Expr, ...]) -> bool:
    leading = (t.operands[0] if isinstance(t, Apply) and t.operator == "*" else t for t in terms)
    return not any(isinstance(each, Number) and each.value < 0 for each in (*terms, *leading))
