"""The rules of a stock of spare parts, in which each part that is asked for is ordered at once."""

from collections.abc import Callable

from ctmc.components.phase_type import Coxian
from ctmc.components.rule_set import Change, RuleSet
from ctmc.expressions import ONE, Expr, Name, Number, apply, template

Admission = Callable[[Change, Expr], None]  # sends so many units on to their repair


class Store:
    """Units that found the shelf empty get their parts in the order in which they `enlist`."""

    def __init__(
        self, rule_set: RuleSet, name: str, size: int, units: int, rate: Expr, phases: Coxian
    ) -> None:
        self.rule_set, self.name, self.size = rule_set, name, size
        self.rate, self.phases = rate, phases
        self.on_order = rule_set.variable(f"{name}_on_order", size + units)
        self.stages = [  # count the orders that are past the first phase
            rule_set.variable(f"{name}_stage{k}", size + units)
            for k in range(2, len(phases.finish) + 1)
        ]
        self.claims: dict[str, Admission] = {}

    @property
    def on_shelf(self) -> Expr:
        return self._left(Change())

    def enlist(self, waiting: str, admit: Admission) -> None:
        """`waiting` is the variable that counts some like units that lack a part."""
        self.claims[waiting] = admit

    def ask(self, change: Change, waiting: str, amount: Expr) -> None:
        taken = template("min(amount, left)", amount=amount, left=self._left(change))
        change.add(self.on_order, amount).add(waiting, apply("-", amount, taken))
        self.claims[waiting](change, taken)

    def write_rules(self) -> None:
        later = apply("+", *map(Name, self.stages))
        counts = [template("all - later", all=Name(self.on_order), later=later)]
        counts += map(Name, self.stages)
        for phase, count in enumerate(counts):
            leave = Change().add(self.stages[phase - 1], -1) if phase else Change()
            if self.phases.advance[phase]:
                change = Change(leave).add(self.stages[phase], 1)
                self._rule("progress", ONE, count, Number(self.phases.advance[phase]), change)
            if self.phases.finish[phase]:
                self._write_delivery(count, Number(self.phases.finish[phase]), leave)

    def _write_delivery(self, count: Expr, factor: Expr, leave: Change) -> None:
        nobody: Expr = ONE
        for waiting, admit in self.claims.items():
            change = Change(leave).add(self.on_order, -1).add(waiting, -1)
            admit(change, ONE)
            parts = {"nobody": nobody, "n": Name(waiting)}
            self._rule("delivery", template("nobody and n > 0", **parts), count, factor, change)
            nobody = template("nobody and n == 0", **parts)
        self._rule("delivery", nobody, count, factor, Change(leave).add(self.on_order, -1))

    def _rule(self, event: str, when: Expr, count: Expr, factor: Expr, change: Change) -> None:
        guard = template("when and count > 0", when=when, count=count)
        rate = template("count * factor * rate", count=count, factor=factor, rate=self.rate)
        self.rule_set.rule(f"{self.name}.{event}", guard, rate, change)

    def _left(self, change: Change) -> Expr:
        return template("max(size - ordered, 0)", size=self.size, ordered=change[self.on_order])
