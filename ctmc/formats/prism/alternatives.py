"""A module's commands for one action, merged where no state enables two of them.

The merged command picks among them state by state. So an action that ten modules share, with three
such commands each, is one rule and not 3^10.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import product

from ctmc.chain.blueprint import Event, Rule
from ctmc.expressions import ZERO, Apply, Expr, Name, Number, apply, substitute
from ctmc.expressions.nodes import COMPARISONS

_MOST_COMMANDS = 300  # each is compared with all before it
_SIGNS = {"<": {-1}, "<=": {-1, 0}, "==": {0}, "!=": {-1, 1}, ">=": {0, 1}, ">": {1}}

Claim = tuple[Expr, Expr, set[int]]  # the signs that the one less the other may have


def merged(commands: list[Rule]) -> list[Rule]:
    if len(commands) > _MOST_COMMANDS:
        return commands
    claims = [list(_claims(substitute(command.guard, {}))) for command in commands]
    groups: list[list[int]] = []
    for place, own in enumerate(claims):
        fitting = (g for g in groups if all(_exclude(own, claims[other]) for other in g))
        if (group := next(fitting, None)) is None:
            groups.append([place])
        else:
            group.append(place)
    return [_as_one([commands[place] for place in group]) for group in groups]


def _as_one(commands: list[Rule]) -> Rule:
    def picked(values: list[Expr]) -> Expr:
        if len(set(values)) == 1:
            return values[0]
        cases = zip(commands, values, strict=True)
        return apply("+", *(apply("if", each.guard, value, ZERO) for each, value in cases))

    changed = dict.fromkeys(name for each in commands for name, _ in each.updates)
    updates = tuple(
        (name, picked([dict(each.updates).get(name, Name(name)) for each in commands]))
        for name in changed
    )
    event = Event(commands[0].event.name, picked([each.event.weight for each in commands]))
    place = " or ".join(dict.fromkeys(each.place for each in commands))
    return Rule(event, apply("or", *(each.guard for each in commands)), updates, place)


def _claims(guard: Expr, holds: bool = True) -> Iterator[Claim]:
    """Comparisons that are all true wherever the guard's truth is `holds`."""
    operator, operands = (guard.operator, guard.operands) if isinstance(guard, Apply) else ("", ())
    if operator == "not":
        yield from _claims(operands[0], not holds)
    elif operator == ("and" if holds else "or"):
        for operand in operands:
            yield from _claims(operand, holds)
    else:
        left, right = operands if operator in COMPARISONS else (guard, ZERO)
        signs = _SIGNS.get(operator, _SIGNS["!="])
        signs = signs if holds else {-1, 0, 1} - signs
        yield left, right, signs
        yield right, left, {-sign for sign in signs}


def _exclude(some: list[Claim], others: list[Claim]) -> bool:
    return any(
        one[0] == other[0] and not isinstance(one[0], Number) and _contradict(one, other)
        for one, other in product(some, others)
    )


def _contradict(one: Claim, other: Claim) -> bool:
    """Two claims of the same thing, against limits whose difference may be known."""
    (base, first), (other_base, second) = _split(one[1]), _split(other[1])
    if base != other_base:
        return False
    trials = first, second, (first + second) / 2, min(first, second) - 1, max(first, second) + 1
    return not any(_sign(x - first) in one[2] and _sign(x - second) in other[2] for x in trials)


def _split(limit: Expr) -> tuple[tuple[Expr, ...], Fraction]:
    """Its terms that are not numbers, and the one that is."""
    terms = limit.operands if isinstance(limit, Apply) and limit.operator == "+" else (limit,)
    numbers = (term.value for term in terms if isinstance(term, Number))
    return tuple(term for term in terms if not isinstance(term, Number)), sum(numbers, Fraction())


def _sign(value: Fraction) -> int:
    return (value > 0) - (value < 0)
