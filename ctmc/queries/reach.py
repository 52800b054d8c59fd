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
from ctmc.formats.prism.operators import Earning, Filter, Operator, Until
from ctmc.formats.prism.properties import Statement
from ctmc.planning import is_preferred
from ctmc.queries.meanings import Meanings
from ctmc.routes.request import kept

WITHIN_REACH = "states within reach"
SMALL_CHAIN = 30_000  # states: no time is saved by leaving some out


class Reach:
    """The chain for each of the statements `asked`: the whole if it is at hand, or has no more than
    `whole_up_to` states. They share one, unless that is too large and some need less."""

    def __init__(
        self, model: Compiled, meanings: Meanings, asked: Sequence[Statement], whole_up_to: int
    ) -> None:
        self._model, self._whole_up_to = model, whole_up_to
        declared = model.declared
        is_changing = declared.has_jumps or declared.phases or model.dependence.roles(TIME)
        is_whole = model.has_chain or declared.states or is_changing
        self._ends = {
            statement: ZERO if is_whole else _settled(model, meanings, statement.value)
            for statement in asked
            if not isinstance(statement.value, CtmcError)
        }
        self.shared: Chain | None = None
        distinct = dict.fromkeys(self._ends.values())
        try:
            self.shared = self._chain(substitute(apply("and", *distinct), {}))
        except LimitError:
            if len(distinct) == 1:
                raise

    def own(self, statement: Statement) -> Chain:
        return self._chain(self._ends[statement])

    def _chain(self, settled: Expr) -> Chain:
        return self._model.chain if settled == ZERO else self._up_to(settled)

    def _up_to(self, settled: Expr) -> Chain:
        model = self._model
        if not is_preferred(WITHIN_REACH):
            with suppress(LimitError), limited_to(self._whole_up_to):
                return model.chain
        blueprint, going_on = model.blueprint, apply("not", settled)
        dynamics = blueprint.dynamics
        assert isinstance(dynamics, Rules)
        rules = (replace(rule, guard=apply("and", rule.guard, going_on)) for rule in dynamics.rules)
        blueprint = replace(blueprint, dynamics=replace(dynamics, rules=tuple(rules)))
        space = kept(model, WITHIN_REACH, SpaceCache).space(blueprint, [model.scope])
        model.warn_of_fit()
        return Chain(blueprint, model.scope, space)


def _settled(model: Compiled, meanings: Meanings, query: Expr | None) -> Expr:
    """Where nothing that follows can change the query's value at the start, as far as is plain."""
    operators = meanings.properties.operators
    if query is None or not query.names or not query.names <= operators.keys():
        return ZERO
    ends = (_end_of(model, meanings, operators[name]) for name in sorted(query.names))
    return substitute(apply("and", *ends), {})


def _end_of(model: Compiled, meanings: Meanings, operator: Operator | Filter) -> Expr:
    properties = meanings.properties
    match operator:
        case Operator(Until(allowed, goal, start)) if start == ZERO:
            written = apply("or", goal, apply("not", allowed))
        case Operator(Earning(kind="reachability", end=goal)):
            written = goal
        case _:
            return ZERO
    try:
        condition = meanings.expanded(written)
    except (CtmcError, RecursionError):
        return ZERO  # the checker will say what is wrong
    blueprint = model.blueprint
    down = blueprint.down if isinstance(blueprint.down, Expr) else None
    assert isinstance(blueprint.dynamics, Rules)
    starts = (apply("==", Name(each.name), each.initial) for each in blueprint.dynamics.variables)
    labels = {
        "init": apply("and", *starts),
        "down": down,
        "up": down and apply("not", down),
        **blueprint.labels,
    }
    own = {
        f'"{name}"': label
        for name, label in labels.items()
        if isinstance(label, Expr) and name not in (*properties.labels, *properties.named)
    }
    condition = model.scope.fold(substitute(condition, own))
    return condition if condition.names <= {*blueprint.variable_names} else ZERO
