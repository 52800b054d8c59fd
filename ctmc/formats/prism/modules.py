"""Modules to rules: they are renamed, and commands that share an action are multiplied."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product

from ctmc.chain.blueprint import Event, Rule, Variable
from ctmc.errors import LimitError, ModelError
from ctmc.expressions import Expr, apply, substitute
from ctmc.formats.prism.alternatives import merged
from ctmc.formats.prism.syntax import Budget, size_of
from ctmc.planning import is_preferred

MAX_RULES = 50_000
MERGED = "merged commands"
_FEW_WAYS = 200  # to take an action: so many plain rules are quicker than one that picks


@dataclass
class Module:
    variables: list[Variable] = field(default_factory=list)
    commands: list[Rule] = field(default_factory=list)  # one for each choice of each command

    @property
    def size(self) -> int:
        ends = (each for v in self.variables for each in (v.low, v.high, v.initial))
        return sum(map(size_of, ends)) + sum(map(_size, self.commands))


def _size(rule: Rule) -> int:
    return sum(map(size_of, (rule.guard, rule.event.weight, *(new for _, new in rule.updates))))


def renamed(module: Module, values: Mapping[str, Expr], names: Mapping[str, str]) -> Module:
    """All at once, and after formulas have been expanded, as the manual lays down.

    `names` has each new name, and `values` what that stands for in an expression."""
    return Module(
        [
            Variable(
                names.get(v.name, v.name),
                *(substitute(part, values) for part in (v.low, v.high, v.initial)),
            )
            for v in module.variables
        ],
        [
            replace(
                rule,
                event=Event(
                    names.get(rule.event.name, rule.event.name),
                    substitute(rule.event.weight, values),
                ),
                guard=substitute(rule.guard, values),
                updates=tuple(
                    (names.get(name, name), substitute(new, values)) for name, new in rule.updates
                ),
            )
            for rule in module.commands
        ],
    )


def composed(modules: list[Module], budget: Budget) -> Iterator[Rule]:
    """A rule for each way in which all the modules that know an action can take it together."""
    groups: list[list[list[Rule]]] = []
    by_action: dict[str, dict[int, list[Rule]]] = {}
    for number, module in enumerate(modules):
        for command in module.commands:
            if command.event.name:
                by_action.setdefault(command.event.name, {}).setdefault(number, []).append(command)
            else:
                groups.append([[command]])
    for takers in by_action.values():
        is_large = math.prod(map(len, takers.values())) > _FEW_WAYS or is_preferred(MERGED)
        groups.append([merged(own) if is_large else own for own in takers.values()])
    if sum(math.prod(map(len, group)) for group in groups) > MAX_RULES:
        raise LimitError(
            f"the commands that share actions combine into over {MAX_RULES:,} rules. Where only "
            "one of a module's commands can be enabled, show it in their guards, as x=0 and x>0 do."
        )
    for group in groups:  # each command is in as many rules as the other modules have ways
        ways = math.prod(map(len, group))
        budget.spend(sum(ways // len(own) * sum(map(_size, own)) for own in group))
    for parts in (parts for group in groups for parts in product(*group)):
        updates = tuple(update for part in parts for update in part.updates)
        place = " with ".join(dict.fromkeys(part.place for part in parts))
        if len(dict(updates)) < len(updates):
            raise ModelError(
                f"{place}: one step changes a variable twice. Keep one of the updates."
            )
        rate = substitute(apply("*", *(part.event.weight for part in parts)), {})
        guard = substitute(apply("and", *(part.guard for part in parts)), {})
        yield Rule(Event(parts[0].event.name, rate), guard, updates, place)
