"""A rule model under construction."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ctmc.chain.blueprint import Aftermath, Event, Rule, Rules, Schedule, Variable
from ctmc.errors import ModelError, quoted
from ctmc.expressions import ZERO, Expr, Name, apply, number, substitute, template


class Change(dict[str, Expr]):
    """Each variable's value so far in one event, in terms of the state before it."""

    def __missing__(self, name: str) -> Expr:
        return Name(name)

    def add(self, name: str, amount: Expr | int) -> "Change":
        self[name] = template("value + amount", value=self[name], amount=amount)
        return self


@dataclass
class RuleSet:
    variables: dict[str, Variable] = field(default_factory=dict)
    rules: list[Rule] = field(default_factory=list)
    schedules: dict[str, Schedule] = field(default_factory=dict)
    costs: dict[str, Expr] = field(default_factory=dict)  # by event
    running_costs: list[Expr] = field(default_factory=list)
    aftermaths: list[Aftermath] = field(default_factory=list)

    def finished(self) -> Rules:
        stages = tuple(stage for each in self.aftermaths for stage in each.stages)
        again = substitute(apply("or", *(each.again for each in self.aftermaths)), {})
        return Rules(
            tuple(self.variables.values()),
            tuple(self.rules),
            rest_name="all working",
            aftermath=Aftermath(stages, again) if stages else None,
        )

    def variable(self, name: str, most: int, initial: int = 0) -> str:
        return self.declare(Variable(name, ZERO, number(most), number(initial)))

    def declare(self, variable: Variable) -> str:
        name = variable.name
        if name in self.variables:
            raise ModelError(
                f"two parts of the model would both be called {quoted(name)}. "
                "Rename a component, a mode, a crew or a variable."
            )
        self.variables[name] = variable
        return name

    def rule(
        self,
        name: str,
        guard: Expr,
        weight: Expr,
        change: Change,
        schedule: str | None = None,
        after: Expr | None = None,
    ) -> None:
        updates = tuple((key, value) for key, value in change.items() if value != Name(key))
        self.rules.append(
            Rule(Event(name, weight, schedule, after), guard, updates, f"event {quoted(name)}")
        )


def rewritten(rule: Rule, values: Mapping[str, Expr]) -> Rule:
    """With `values` in place of those names, in all that it reads."""
    return replace(
        rule,
        event=rewritten_event(rule.event, values),
        guard=substitute(rule.guard, values),
        updates=tuple((name, substitute(value, values)) for name, value in rule.updates),
    )


def rewritten_event(event: Event, values: Mapping[str, Expr]) -> Event:
    after = event.after and substitute(event.after, values)
    return replace(event, weight=substitute(event.weight, values), after=after)
