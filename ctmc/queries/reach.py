"""The part of a large chain that the queries can reach.

A question about a first passage is settled once the chain meets its goal. So no transition out of
such a state is needed, nor any state that lies only beyond one.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ctmc.chain.blueprint import Rules
from ctmc.chain.chain import Chain
from ctmc.chain.exploration.program import limited_to
from ctmc.chain.space import SpaceCache
from ctmc.declaration.compiled import Compiled
from ctmc.errors import CtmcError, LimitError
from ctmc.expressions import TIME, ZERO, Expr, Name, apply, substitute
from ctmc.formats.prism.operators import Earning, Operator, Until
from ctmc.formats.prism.properties import Statement
from ctmc.planning import is_preferred
from ctmc.queries.meanings import Meanings
from ctmc.routes.request import kept

WITHIN_REACH = "states within reach"
SMALL_CHAIN = 30_000  # states: no time is saved by leaving some out


def chain_for(
    model: Compiled, meanings: Meanings, asked: Sequence[Statement], whole_up_to: int
) -> Chain:
    """The whole chain if it is at hand, or has no more than so many states."""
    if model.has_chain or (settled := _settled_for_all(model, meanings, asked)) is None:
        return model.chain
    if not is_preferred(WITHIN_REACH):
        with suppress(LimitError), limited_to(whole_up_to):
            return model.chain
    blueprint, going_on = model.blueprint, apply("not", settled)
    assert isinstance(blueprint.dynamics, Rules)
    rules = (replace(r, guard=apply("and", r.guard, going_on)) for r in blueprint.dynamics.rules)
    blueprint = replace(blueprint, dynamics=replace(blueprint.dynamics, rules=tuple(rules)))
    space = kept(model, WITHIN_REACH, SpaceCache).space(blueprint, [model.scope])
    model.warn_of_fit()
    return Chain(blueprint, model.scope, space)


def _settled_for_all(
    model: Compiled, meanings: Meanings, asked: Sequence[Statement]
) -> Expr | None:
    declared = model.declared
    if declared.states or declared.has_jumps or declared.phases or model.dependence.roles(TIME):
        return None
    conditions = []
    for statement in asked:
        if not isinstance(statement.value, CtmcError):
            conditions.append(_settled(model, meanings, statement))
    known = [each for each in dict.fromkeys(conditions) if each is not None]
    return None if None in conditions else apply("and", *known)


def _settled(model: Compiled, meanings: Meanings, statement: Statement) -> Expr | None:
    """Where nothing that follows can change its value at the start, if that is plain."""
    value, properties = statement.value, meanings.properties
    operator = properties.operators.get(value.name) if isinstance(value, Name) else None
    match operator:
        case Operator(Until(allowed, goal, start)) if start == ZERO:
            written = apply("or", goal, apply("not", allowed))
        case Operator(Earning(kind="reachability", end=goal)):
            written = goal
        case _:
            return None
    try:
        condition = meanings.expanded(written)
    except (CtmcError, RecursionError):
        return None  # the checker will say what is wrong
    blueprint = model.blueprint
    down = blueprint.down if isinstance(blueprint.down, Expr) else None
    labels = {"down": down, "up": down and apply("not", down), **blueprint.labels}
    own = {
        f'"{name}"': label
        for name, label in labels.items()
        if isinstance(label, Expr) and name not in (*properties.labels, *properties.named)
    }
    condition = model.scope.fold(substitute(condition, own))
    return condition if condition.names <= {*blueprint.variable_names} else None
