"""All that a query reads of the states, so that those which it cannot tell apart can be lumped."""

from collections.abc import Iterator

from ctmc.chain.blueprint import Blueprint, Reward, expressions_of
from ctmc.chain.symmetry.lumping import Watched
from ctmc.errors import CtmcError
from ctmc.expressions import Expr, Name
from ctmc.formats.prism.operators import Earning, Filter, Next, Operator, Steady, Until
from ctmc.formats.prism.properties import Statement
from ctmc.queries.meanings import Meanings

_BLIND_FILTERS = ("min", "max", "range", "forall", "exists")  # they neither count nor list states
_BLIND_LABELS = ('"init"', '"deadlock"')  # like parts start alike, and move alike


class _TellsStatesApart(Exception):
    pass


def watched_by(
    statements: list[Statement], blueprint: Blueprint, meanings: Meanings
) -> Watched | None:
    """None if they may tell any two states apart, or have a fault that the checker will name."""
    reading = _Reading(blueprint, meanings)
    try:
        for statement in statements:
            reading.read_statement(statement)
    except (_TellsStatesApart, CtmcError, RecursionError):
        return None
    return Watched(tuple(reading.expressions), tuple(reading.rewards.values()))


class _Reading:
    """An operator or a label stays a name in an expression, and its own parts are watched too."""

    def __init__(self, blueprint: Blueprint, meanings: Meanings) -> None:
        self._blueprint, self._meanings, self._properties = blueprint, meanings, meanings.properties
        self._seen = set[str]()
        self.expressions, self.rewards = list[Expr](), dict[str, Reward]()

    def read_statement(self, statement: Statement) -> None:
        with self._meanings.within(statement) as written:
            expression = self._meanings.expanded(written)
        self._read(expression)

    def _read(self, expression: Expr) -> None:
        self.expressions.append(expression)
        fresh = sorted(name for name in expression.names - self._seen if name[0] in '#"')
        self._seen.update(fresh)
        for name in fresh:
            if name in self._properties.operators:
                for part in self._parts(self._properties.operators[name]):
                    self._read(self._meanings.expanded(part))
            else:
                self._read_quoted(name)

    def _read_quoted(self, quoted: str) -> None:
        """In every meaning that it may have."""
        blueprint, name = self._blueprint, quoted[1:-1]
        tables = self._properties.labels, self._properties.named
        statements = [table[name] for table in tables if name in table]
        label = blueprint.labels.get(name, blueprint.down if name in ("up", "down") else None)
        if not (statements or label or quoted in _BLIND_LABELS):
            raise _TellsStatesApart
        self.expressions += expressions_of(label)
        for statement in statements:
            self.read_statement(statement)

    def _parts(self, operator: Operator | Filter) -> Iterator[Expr]:
        match operator:
            case Filter(kind, query, states) if kind in _BLIND_FILTERS:
                yield from (query, states)
            case Operator(Until(allowed, goal)):
                yield from (allowed, goal)
            case Operator(Next(states) | Steady(states)):
                yield states
            case Operator(Earning(reward, _, end)):
                rewards = self._blueprint.rewards
                if (
                    isinstance(reward, Name)
                    and reward.name[0] == '"'
                    and reward.name[1:-1] in rewards
                ):
                    self.rewards[reward.name[1:-1]] = rewards[reward.name[1:-1]]
                elif reward is not None:  # by its number
                    self.rewards |= rewards
                yield end
            case _:
                raise _TellsStatesApart
