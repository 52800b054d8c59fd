"""What each parameter, each phase and time can change: worked out once, from the declaration.

No value is looked at, so what holds here holds at every point of a sweep and in every phase.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from enum import Flag, auto

from ctmc.chain.blueprint import Blueprint, Graph, Rules, expressions_of
from ctmc.chain.pattern import where_possible
from ctmc.components.durations import Duration
from ctmc.components.specification import Component
from ctmc.components.structure import thresholds
from ctmc.declaration.declaration import Declaration
from ctmc.declaration.nesting import inner_declaration, outer_names
from ctmc.errors import located, quoted
from ctmc.expressions import ONE, TIME, ZERO, Apply, Expr, Name, subexpressions
from ctmc.expressions.accurate import is_whole
from ctmc.expressions.nodes import COMPARISONS, is_condition


class Role(Flag):
    """What a name can change. One name may have several roles."""

    RATE = auto()
    JUMP = auto()  # a scheduled jump's probability
    START = auto()  # the initial distribution
    REWARD = auto()
    PATTERN = auto()  # whether a transition exists, by making its weight 0 at special values
    BUILT_IN = auto()  # the answers move smoothly with it, but the chain holds only its value
    KINK = auto()  # by min, max or abs: the slope may differ on the two sides of a value
    SWITCH = auto()  # which of several values a rate has, in every state and at all times
    READOUT = auto()  # a label, or a step in a reward
    THRESHOLD = auto()  # a guard, which states are down, or a step in a rate
    LEVEL = auto()  # a threshold that is compared with the variables in whole numbers
    RANGE = auto()  # a variable's range or update, or how many units must run or work
    UNITS = auto()  # how many units or phases there are
    CREW = auto()
    DURATION = auto()  # of a phase, or the instant at which a rate switches
    CLOCK = auto()  # when scheduled jumps happen, or timers ring
    FORM = auto()  # the shape of a distribution that phases stand in for
    FIXED = auto()  # a fixed life, repair or lead time, whose end is no smooth function of a rate
    INNER = auto()  # it shapes the chain of a component's own model

    WHOLE = RANGE | UNITS | CREW
    SHAPING = THRESHOLD | LEVEL | WHOLE | DURATION | CLOCK | FORM
    SMOOTH = RATE | JUMP | START | REWARD | BUILT_IN


class Dependence:
    def __init__(self, declared: Declaration) -> None:
        self._roles: dict[str, Role] = defaultdict(lambda: Role(0))
        self._definitions = {name: [value] for name, value in declared.parameters.items()}
        for phase, _ in declared.phases:
            for name, value in phase.parameters.items():
                self._definitions.setdefault(name, []).append(value)
        self._variables = {*declared.variables, *declared.components, *declared.all_stocks}
        has_time = TIME not in self._variables and TIME not in self._definitions
        self.timed = self.defined_by({TIME} if has_time else set())
        self.phased = self.defined_by({n for phase, _ in declared.phases for n in phase.parameters})
        self.at_start: set[str] = set()  # the parameters that fixed probabilities read
        self._mark_blueprint(declared.completed(Blueprint(declared.outline())))
        for crew in declared.crews.values():
            self._mark(crew.size, Role.CREW)
        for stock in declared.all_stocks.values():
            self._mark(stock.size, Role.UNITS)
            self._mark_duration(stock.lead_time)
        self.inner: dict[str, Dependence] = {}  # of each component that is a model
        for name, component in declared.components.items():
            if component.model:
                with located(f"component {quoted(name)}"):
                    self._mark_model(name, inner_declaration(component.model, declared.parameters))
        for needed in thresholds(declared.structure or ZERO):
            self._mark(needed, Role.RANGE)
        for kind, amount in (each for gate in declared.gates.values() for each in gate.amounts):
            for role in [Role.UNITS] if kind == "at_least" else [Role.RATE, Role.START]:
                self._mark(amount, role)
        for component in declared.components.values():
            self._mark_component(component)
            if declared.is_tree:  # its gates hold the numbers of inputs
                self._mark(component.active, Role.UNITS)

    def roles(self, name: str) -> Role:
        return self._roles.get(name, Role(0))

    def having(self, role: Role) -> set[str]:
        """The names that have any of the roles in `role`."""
        return {name for name, own in self._roles.items() if own & role}

    def defined_by(self, names: set[str]) -> set[str]:
        """`names`, and every parameter whose value follows from one of them in any phase."""
        found = set(names)
        while more := {
            name
            for name, values in self._definitions.items()
            if name not in found and any(value.names & found for value in values)
        }:
            found |= more
        return found

    def _mark_blueprint(self, blueprint: Blueprint) -> None:
        for event in blueprint.events:
            self._mark(event.weight, Role.JUMP if event.schedule else Role.RATE, Role.THRESHOLD)
            self._mark(event.after, Role.CLOCK)
        if isinstance(blueprint.dynamics, Graph):
            self._mark_all(blueprint.dynamics.initial.values(), Role.START)
        else:
            self._mark_rules(blueprint.dynamics)
        self._mark_all(expressions_of(blueprint.down), Role.THRESHOLD)
        for label in blueprint.labels.values():
            self._mark_all(expressions_of(label), Role.READOUT)
        for reward in blueprint.rewards.values():
            self._mark_all(reward.expressions, Role.REWARD)
        for schedule in blueprint.schedules.values():
            self._mark_all([*schedule.at, schedule.every], Role.CLOCK)
        for phase in blueprint.phases:
            self._mark(phase.duration, Role.DURATION)
            self._mark_all(expressions_of(phase.down), Role.THRESHOLD)

    def _mark_rules(self, rules: Rules) -> None:
        def deciding(part: Expr) -> Expr:
            self._mark(part, Role.PATTERN, Role.THRESHOLD)
            return part

        for variable in rules.variables:
            self._mark_all([variable.low, variable.high, variable.initial], Role.RANGE)
        for rule in rules.rules:
            self._mark(rule.guard, Role.THRESHOLD)
            self._mark_all((value for _, value in rule.updates), Role.RANGE)
            where_possible(rule.event.weight, self._variables, lambda _: False, deciding)

    def _mark_model(self, name: str, declared: Declaration) -> None:
        inner = self.inner[name] = Dependence(declared)
        for own, outer in {TIME: TIME, **outer_names(declared)}.items():
            for role in inner.roles(own) if own != TIME or inner.timed else ():
                self._mark(Name(outer), role)
                if role & Role.SHAPING:
                    self._mark(Name(outer), Role.INNER)
        lives = (each.lifetime for each in declared.components.values() if each.lifetime)
        if any(life.shape != ONE for life in lives):
            self._roles[TIME] |= Role.RATE

    def _mark_component(self, component: Component) -> None:
        self._mark(component.count, Role.UNITS)
        self._mark(component.capacity, Role.REWARD)
        self._mark_all([component.active, *thresholds(component.backs_up or ZERO)], Role.RANGE)
        factors = (component.standby, component.switch_failure, component.load_sharing)
        self._mark_all([*factors, component.switch_repair, component.dormancy], Role.RATE)
        self._mark(component.probability, Role.START)
        self.at_start |= component.probability.names if component.probability else set()
        if life := component.lifetime:
            self._mark_all([life.rate, life.factor], Role.RATE)
            # A "cold" spare has a meaning at a shape of 1 alone.
            self._mark(life.shape, Role.FORM if life.spare == "cold" else Role.BUILT_IN)
        for mode in component.modes:
            self._mark(mode.common_cause, Role.RATE)
            for duration in filter(None, (mode.life, mode.repair)):
                self._mark_duration(duration)
            self._mark(mode.cost, Role.REWARD)
            if test := mode.dates:
                self._mark(test.coverage, Role.RATE)
                self._mark_all([test.interval, test.first, test.full_interval], Role.CLOCK)

    def _mark_duration(self, duration: Duration) -> None:
        self._mark(duration.rate, Role.RATE)
        if duration.distribution == "fixed" and duration.is_declared:
            self._mark(duration.rate, Role.FIXED)
        self._mark(duration.form, Role.FORM)
        self._mark(duration.phases, Role.UNITS)

    def _mark_all(self, expressions: Iterable[Expr | None], role: Role) -> None:
        for expression in expressions:
            self._mark(expression, role)

    def _mark(self, expression: Expr | None, role: Role, steps: Role = Role.SWITCH) -> None:
        """Give `role` to the names in `expression`, and to those that they are defined by. Names
        that only pick a branch or are rounded get a role of their own: by default, `steps`."""
        if expression is None:
            return
        for name, own in self._uses(expression, role, steps):
            if own not in self._roles[name]:
                self._roles[name] |= own
                self._mark_all(self._definitions.get(name, ()), own)

    def _uses(self, node: Expr, role: Role, steps: Role) -> Iterator[tuple[str, Role]]:
        if not isinstance(node, Apply):
            yield from ((name, role) for name in node.names)
            return
        operator, operands = node.operator, node.operands
        if operator in (*COMPARISONS, "floor", "ceil", "mod"):
            yield from self._in_step(node, role, steps)
            return
        if operator in ("min", "max", "abs") and role & (Role.SMOOTH | Role.KINK):
            yield from ((name, Role.KINK) for name in node.names)
        if operator in ("min", "max", "abs") and role is Role.PATTERN:
            # It may be 0 over a whole range, which no nearby value would show.
            yield from ((name, Role.BUILT_IN) for name in node.names)
        if operator in ("min", "max") and node.names & self._variables and role is Role.RATE:
            yield from self._in_step(node, role, steps)
        tested = {"if": 1, "not": 1, "and": len(operands), "or": len(operands)}.get(operator, 0)
        for place, operand in enumerate(operands):
            if place < tested and not is_condition(operand):
                shapes = node.names & self._variables
                yield from self._in_step(operand, role, steps if shapes else Role.SWITCH)
            else:
                yield from self._uses(operand, role, steps)

    def _in_step(self, step: Expr, role: Role, steps: Role) -> Iterator[tuple[str, Role]]:
        if role & (Role.REWARD | Role.READOUT):
            own = Role.READOUT
        elif step.names & self.timed:
            own = Role.DURATION
        elif step.names & self._variables:
            own = Role.LEVEL if _counts_whole(step) else Role.THRESHOLD
        elif role & (Role.WHOLE | Role.LEVEL | Role.PATTERN):
            own = Role.THRESHOLD  # a real number may decide a whole one
        else:
            own = role if role & Role.SHAPING else steps
        yield from ((name, own) for name in step.names)


def _counts_whole(step: Expr) -> bool:
    rounds = any(node.operator in ("floor", "ceil") for node in subexpressions(step))
    return is_whole(step) and not rounds
