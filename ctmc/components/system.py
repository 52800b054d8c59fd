"""Components, crews and a structure under given parameters: checked, counted and grouped."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

from ctmc.chain.blueprint import Rules, Schedule
from ctmc.chain.symmetry.lumping import LUMPING
from ctmc.components.admission import Inspector
from ctmc.components.durations import Duration
from ctmc.components.nested import Nested
from ctmc.components.specification import Component, Crew, Lifetime, Stock, durations
from ctmc.components.structure import Gate, condition_of, condition_of_gate, gate_of
from ctmc.components.trees.dynamics import Dynamics
from ctmc.errors import LimitError, MeasureError, ModelError, located, quoted, unknown
from ctmc.expressions import ZERO, Expr, Name, Scope, apply, number
from ctmc.planning import is_preferred

MAX_COUNT = 100_000
_FEW_EVENTS = 8  # in a cluster: its chain is then built sooner than its symmetries are found


@dataclass(frozen=True)
class Shared:
    """What components draw on. The `environment` is the user's own variables and rules, and
    `nested` has each component that is a model."""

    crews: Mapping[str, Crew]
    stocks: Mapping[str, Stock]
    environment: Rules
    schedules: Mapping[str, Schedule]
    nested: Mapping[str, Nested]
    clusters: Sequence[Dynamics] = ()  # of a fault tree


class System:
    """`phased` are the parameters that phases change, and `by_phase` the scope of each phase."""

    def __init__(
        self,
        components: Mapping[str, Component],
        shared: Shared,
        structure: Expr | Gate | None,
        fail_while_down: bool,
        scope: Scope,
        phased: Collection[str] = (),
        by_phase: Mapping[str, Scope] | None = None,
    ) -> None:
        self.components, self.shared, self.scope = components, shared, scope
        self.crews, self.stocks = shared.crews, shared.stocks
        self.variables = [variable.name for variable in shared.environment.variables]
        self.structure, self.fail_while_down, self._phased = structure, fail_while_down, phased
        self.counts: dict[str, int] = {}
        self.copies: dict[str, int] = {}
        self.primaries: dict[str, Gate] = {}
        self._inspector = Inspector(scope, self.variables)
        self.limits, self.varies = self._inspector.limits, self._inspector.varies
        self.crew_sizes = {name: self._crew_size(name, crew) for name, crew in self.crews.items()}
        self.stock_sizes = {name: self._stock_size(name, s) for name, s in self.stocks.items()}
        for name, component in components.items():
            with located(f"component {quoted(name)}"):
                self._admit(component)
        for name, event in (pair for each in shared.clusters for pair in each.events.items()):
            with located(f"component {quoted(name)}"):
                self._inspector.check(event)
        for place, own in (by_phase or {}).items():
            with located(place):
                phase = System(components, shared, structure, fail_while_down, own, phased)
                if structure is not None:
                    phase.gate  # noqa: B018
            for name, size in phase.crew_sizes.items():
                self.crew_sizes[name] = min(self.crew_sizes[name], size)

    def part(
        self,
        components: Mapping[str, Component],
        structure: Expr | Gate | None,
        fail_while_down: bool = True,
    ) -> "System":
        """Some whole modules of it, as a system of their own."""
        part = copy(self)  # its components have been checked already
        for name in [key for key in vars(part) if hasattr(System, key)]:
            delattr(part, name)  # what was cached of the whole
        part.components, part.structure = components, structure
        part.fail_while_down = fail_while_down
        part.counts = {name: self.counts[name] for name in components}
        part.copies = {name: self.copies[name] for name in components}
        part.primaries = {name: gate for name, gate in self.primaries.items() if name in components}
        return part

    @cached_property
    def gate(self) -> Gate:
        if self.structure is None:
            raise MeasureError(
                'this needs a structure, and none is given. Add one, such as "series(a, b)".'
            )
        if isinstance(self.structure, Gate):
            return self.structure
        with located("structure"):
            return gate_of(self.structure, self.copies, self.scope)

    @cached_property
    def clusters(self) -> list[Dynamics]:
        return [each for each in self.shared.clusters if each.outputs[0] in self.components]

    @property
    def needs_whole_chain(self) -> bool:
        """No search or simulation follows dynamic gates or fixed probabilities."""
        return bool(self.clusters) or any(each.probability for each in self.components.values())

    def is_worth_lumping(self, names: Collection[str]) -> bool:
        """Whether these components are the outputs of one large cluster, and no more."""
        own = [each for each in self.clusters if {*each.outputs} == {*names}]
        is_large = any(len(each.events) > _FEW_EVENTS or is_preferred(LUMPING) for each in own)
        return is_large and self.exposed.isdisjoint(names)

    def changes_by_phase(self, expression: Expr) -> bool:
        return not expression.names.isdisjoint(self._phased)

    def amount(self, expression: Expr) -> Expr:
        """A whole number as the rules hold it: by its expression if a phase can change it."""
        changes = self.changes_by_phase(expression)
        return expression if changes else number(self.scope.whole(expression))

    def condition(self, structure: Expr | Gate, working: Mapping[str, Expr]) -> Expr:
        """Whether `structure` is up, given each component's number of working copies."""
        if isinstance(structure, Gate):
            return condition_of_gate(structure, working)
        copies = {name: self.amount(each.active) for name, each in self.components.items()}
        return condition_of(structure, working, copies, self.amount)

    @property
    def down(self) -> Expr:
        """Whether the structure is down, in the components' names. Never, if there is none."""
        if self.structure is None:
            return ZERO
        names = {name: Name(name) for name in self.components}
        return apply("not", self.condition(self.structure, names))

    def ages(self, lifetime: Lifetime) -> bool:
        """Whether the unit's hazard changes with its age, here or in some phase."""
        return self.scope.exact(lifetime.shape) != 1 or self.changes_by_phase(lifetime.shape)

    @cached_property
    def short_crews(self) -> dict[str, list[str]]:
        """The crews that can have more work than members, each with the components it serves."""
        served = {
            crew: [c.name for c in self.components.values() if any(m.crew == crew for m in c.modes)]
            for crew in self.crews
        }
        return {
            crew: names
            for crew, names in served.items()
            if sum(self.counts[name] for name in names) > self.crew_sizes[crew]
        }

    def times_of(self, name: str) -> Iterator[Duration]:
        """The component's lives and repairs, and the lead times of its parts."""
        component = self.components[name]
        yield from (duration for *_, duration in durations([component]))
        yield from (self.stocks[mode.stock].lead_time for mode in component.modes if mode.stock)

    def users_of(self, stock: str) -> list[str]:
        return [c.name for c in self.components.values() if any(m.stock == stock for m in c.modes)]

    @cached_property
    def exposed(self) -> set[str]:
        """The components whose times depend on the user's variables, or that their rules read."""
        read = {name for rule in self.shared.environment.rules for name in rule.names}
        found = {name for stock in read & self.stocks.keys() for name in self.users_of(stock)}
        owned = [(name, each, self.times_of(name)) for name, each in self.components.items()]
        for cluster in self.clusters:
            for event in cluster.events.values():
                owned.append((cluster.outputs[0], event, (t for *_, t in durations([event]))))
        for name, component, times in owned if self.variables else ():
            rates = [time.rate for time in times]
            rates += [component.lifetime.rate] if component.lifetime else []
            if name in read or any(rate.names.intersection(self.variables) for rate in rates):
                found.add(name)
        return found

    @cached_property
    def modules(self) -> list[list[str]]:
        """The components in groups that share no crew, stock, variable or dependency."""
        ties = [
            *self.short_crews.values(),
            *([name, *gate.names] for name, gate in self.primaries.items()),
            *map(self.users_of, self.stocks),
            *(cluster.outputs for cluster in self.clusters),
            list(self.exposed),
        ]
        groups = {name: {name} for name in self.components}
        for tie in ties if self.fail_while_down else [list(self.components)]:
            merged = set().union(*(groups[name] for name in tie))
            groups.update(dict.fromkeys(merged, merged))
        listed: dict[int, list[str]] = {}
        for name in self.components:
            listed.setdefault(id(groups[name]), []).append(name)
        return list(listed.values())

    def least_states(self, names: list[str]) -> int:
        """How many states the chain of these components has at least, without exploring it."""
        if not self.fail_while_down:
            return 1
        total = 1
        outputs = {name for cluster in self.clusters for name in cluster.outputs[1:]}
        for component in (self.components[name] for name in names if name not in outputs):
            if component.model:
                total *= self.shared.nested[component.name].states_of(self.counts[component.name])
                continue
            spared = bool(component.lifetime and component.lifetime.spare)
            modes = (mode for mode in component.modes if mode.repair or not mode.is_planned)
            ways = sum(1 + bool(m.test and m.repair) for m in modes) or 1 + spared
            total *= math.comb(self.counts[component.name] + ways, ways)
        for stock, size in self.stock_sizes.items():
            total *= size + 1 if set(self.users_of(stock)).intersection(names) else 1
        orders = (
            math.factorial(max(len(served) - self.crew_sizes[crew], 0))
            for crew, served in self.short_crews.items()
            if self.crews[crew].policy == "fcfs" and served[0] in names
        )
        return max([total, *orders])

    def check_structure(self) -> None:
        used = self.gate.names.union(*(gate.names for gate in self.primaries.values()))
        for name in self.components.keys() - used:
            raise ModelError(
                f"structure: it does not use the component {quoted(name)}. Add it, or delete the "
                "component."
            )

    def _crew_size(self, name: str, crew: Crew) -> int:
        with located(f"crew {quoted(name)}"):
            size = self.scope.whole(crew.size)
            if size < (0 if self.changes_by_phase(crew.size) else 1):  # it may be off duty
                raise ModelError(
                    "it has no members. Give it at least 1, or leave the repair out of its modes."
                )
        return size

    def _stock_size(self, name: str, stock: Stock) -> int:
        with located(f"spares {quoted(name)}"):
            if name in (*self.scope.definitions, *self.components, *self.variables):
                raise ModelError("something else in the model has the same name. Rename one.")
            self._inspector.refuse_variables("the stock", stock.size)
            with located("stock"):
                size = self.scope.whole(stock.size)
            if size < 0:
                raise ModelError(f"the stock is {size}. Give a whole number, 0 or more.")
            if size > MAX_COUNT:
                raise LimitError(f"the stock is past the limit of {MAX_COUNT:,}. Lower it.")
            self._inspector.check_time("delivery", stock.lead_time)
        return size

    def _admit(self, component: Component) -> None:
        name = component.name
        for kind, names in (("parameter", self.scope.definitions), ("variable", self.variables)):
            if name in names:
                raise ModelError(f"a {kind} has the same name. Rename one of them.")
        with located("count"):
            count = self.scope.whole(component.count)
        with located("active"):
            active = self.scope.whole(component.active)
        if count > MAX_COUNT:
            raise LimitError(f"its count is past the limit of {MAX_COUNT:,}. Lower it.")
        if count < 1:
            raise ModelError(f"its count is {count}. Give 1 or more, or leave the component out.")
        if not 1 <= active <= count:
            raise ModelError(f"{active} of {count} units are active. Keep 1 <= active <= count.")
        if component.backs_up is not None:
            with located("backs_up, which may name only components declared earlier"):
                self.primaries[name] = gate_of(component.backs_up, self.copies, self.scope)
            drawn = [
                n
                for n in component.backs_up.names
                if n in self.copies and self.components[n].probability
            ]
            if drawn and component.switch_failure != ZERO:
                raise ModelError(
                    f"{quoted(min(drawn))} may have failed from the start, with no takeover that "
                    "could fail. Leave switch_failure out, and give the switch its own event."
                )
            for primary in sorted(self.primaries[name].names):
                if any(mode.is_safe for mode in self.components[primary].modes):
                    raise ModelError(
                        f"it backs up {quoted(primary)}, which has a safe failure mode and so "
                        "may not hand over. Put the two in parallel."
                    )
        self.counts[name], self.copies[name] = count, active
        for mode in component.modes:
            with located(f"mode {quoted(mode.name)}"):
                if mode.crew is not None and mode.crew not in self.crews:
                    raise ModelError(unknown("crew", mode.crew, self.crews))
                if mode.stock is not None and mode.stock not in self.stocks:
                    raise ModelError(unknown("stock of spares", mode.stock, self.stocks))
        self._inspector.check(component)
