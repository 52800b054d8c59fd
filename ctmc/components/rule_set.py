"""A rule model under construction."""

from dataclasses import dataclass, field

from ctmc.chain.blueprint import Event, Rule, Schedule, Variable
from ctmc.errors import ModelError, quoted
from ctmc.expressions import ZERO, Expr, Name, number, template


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

    def variable(self, name: str, most: int) -> str:
        if name in self.variables:
            raise ModelError(
                f"two parts of the model would both be called {quoted(name)}. "
                "Rename a component, a mode or a crew."
            )
        self.variables[name] = Variable(name, ZERO, number(most), ZERO)
        return name

    def rule(
        self, name: str, guard: Expr, weight: Expr, change: Change, schedule: str | None = None
    ) -> None:
        updates = tuple((key, value) for key, value in change.items() if value != Name(key))
        self.rules.append(
            Rule(Event(name, weight, schedule), guard, updates, f"event {quoted(name)}")
        )
