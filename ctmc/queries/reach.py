"""The part of a large chain that the queries can reach, and tell apart.

A question about a first passage is settled once the chain meets its goal. So no transition out of
such a state is needed, nor any state that lies only beyond one.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ctmc.chain.blueprint import Family, Rules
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
from ctmc.queries.watching import watched_by
from ctmc.routes.request import kept

WITHIN_REACH = "states within reach"


class Reach:
    """The chain for each of the statements `asked`: the whole if it is at hand, or has no more than
    `whole_up_to` states. They share one, unless that is too large and some need less."""

    def __init__(
        self, model: Compiled, meanings: Meanings, asked: Sequence[Statement], whole_up_to: int
    ) -> None:
        self._model, self._meanings, self._whole_up_to = model, meanings, whole_up_to
        declared = model.declared
        is_changing = declared.has_jumps or declared.phases or model.dependence.roles(TIME)
        is_whole = model.has_chain or declared.states or is_changing
        self._ends = {
            statement: ZERO if is_whole else _settled(model, meanings, statement.value)
            for statement in asked
            if not isinstance(statement.value, CtmcError)
        }
        self.shared: Chain | None = None
        try:
            self.shared = self._chain(list(self._ends))
        except LimitError:
            needs = {(end, self._families([each])) for each, end in self._ends.items()}
            if len(needs) == 1:
                raise

    def own(self, statement: Statement) -> Chain:
        return self._chain([statement])

    def _families(self, statements: list[Statement]) -> tuple[Family, ...]:
        model = self._model
        if model.dependence.roles(TIME):
            return ()
        return model.lumps.families(lambda: watched_by(statements, model.blueprint, self._meanings))

    def _chain(self, statements: list[Statement]) -> Chain:
        model, families = self._model, self._families(statements)
        ends = dict.fromkeys(self._ends[statement] for statement in statements)

        def whole() -> Chain:
            return model.lumps.chain(families) if families else model.chain

        if (settled := substitute(apply("and", *ends), {})) == ZERO:
            return whole()
        if not is_preferred(WITHIN_REACH):
            with suppress(LimitError), limited_to(self._whole_up_to):
                return whole()
        return self._up_to(settled, families)

    def _up_to(self, settled: Expr, families: tuple[Family, ...]) -> Chain:
        model, going_on = self._model, apply("not", settled)
        blueprint, dynamics = model.blueprint, model.blueprint.dynamics
        assert isinstance(dynamics, Rules)
        rules = (replace(rule, guard=apply("and", rule.guard, going_on)) for rule in dynamics.rules)
        dynamics = replace(dynamics, rules=tuple(rules), families=families)
        blueprint = replace(blueprint, dynamics=dynamics)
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
        "init": None if blueprint.dynamics.peculiarity else apply("and", *starts),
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
