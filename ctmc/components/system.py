"""Components, crews and a structure under given parameters: checked, counted and grouped."""

import math
from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import cached_property

from ctmc.components.phase_type import check_duration
from ctmc.components.specification import Component, Crew, Lifetime, Mode
from ctmc.components.structure import Gate, condition_of, gate_of
from ctmc.errors import LimitError, MeasureError, ModelError, located, quoted, unknown
from ctmc.expressions import TIME, Expr, Scope, number, to_float

MAX_COUNT = 100_000
SHAPES = (Fraction("0.05"), Fraction(100))
_LARGEST_RATE = 1e300


class System:
    """`phased` are the parameters that phases change, and `by_phase` the scope of each phase."""

    def __init__(
        self,
        components: Mapping[str, Component],
        crews: Mapping[str, Crew],
        structure: Expr | None,
        fail_while_down: bool,
        scope: Scope,
        phased: Collection[str] = (),
        by_phase: Mapping[str, Scope] | None = None,
    ) -> None:
        self.components, self.crews, self.scope = components, crews, scope
        self.structure, self.fail_while_down, self._phased = structure, fail_while_down, phased
        self.counts: dict[str, int] = {}
        self.copies: dict[str, int] = {}
        self.primaries: dict[str, Gate] = {}
        self.limits: dict[Expr, float] = {}  # each value that must lie from 0 to such a limit
        self.crew_sizes = {name: self._crew_size(name, crew) for name, crew in crews.items()}
        for name, component in components.items():
            with located(f"component {quoted(name)}"):
                self._admit(component)
        if structure is not None:
            self._check_structure()
        for place, own in (by_phase or {}).items():
            with located(place):
                phase = System(components, crews, structure, fail_while_down, own, phased)
            for name, size in phase.crew_sizes.items():
                self.crew_sizes[name] = min(self.crew_sizes[name], size)

    @cached_property
    def gate(self) -> Gate:
        if self.structure is None:
            raise MeasureError(
                'this needs a structure, and none is given. Add one, such as "series(a, b)".'
            )
        with located("structure"):
            return gate_of(self.structure, self.copies, self.scope)

    def changes_by_phase(self, expression: Expr) -> bool:
        return not expression.names.isdisjoint(self._phased)

    def amount(self, expression: Expr) -> Expr:
        """A whole number as the rules hold it: by its expression if a phase can change it."""
        changes = self.changes_by_phase(expression)
        return expression if changes else number(self.scope.whole(expression))

    def condition(self, structure: Expr, working: Mapping[str, Expr]) -> Expr:
        """Whether `structure` is up, given each component's number of working copies."""
        copies = {name: self.amount(each.active) for name, each in self.components.items()}
        return condition_of(structure, working, copies, self.amount)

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

    @cached_property
    def modules(self) -> list[list[str]]:
        """The components in groups that share no crew and no dependency."""
        ties = [*self.short_crews.values(), *([n, *g.names] for n, g in self.primaries.items())]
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
        for component in (self.components[name] for name in names):
            spared = bool(component.lifetime and component.lifetime.spare)
            ways = sum(1 + bool(m.test and m.repair) for m in component.modes) or 1 + spared
            total *= math.comb(self.counts[component.name] + ways, ways)
        orders = (
            math.factorial(max(len(served) - self.crew_sizes[crew], 0))
            for crew, served in self.short_crews.items()
            if self.crews[crew].policy == "fcfs" and served[0] in names
        )
        return max([total, *orders])

    def _check_structure(self) -> None:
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

    def _admit(self, component: Component) -> None:
        name = component.name
        if name in self.scope.definitions:
            raise ModelError("a parameter has the same name. Rename one of them.")
        with located("count"):
            count, active = map(self.scope.whole, (component.count, component.active))
        if count > MAX_COUNT:
            raise LimitError(f"its count is past the limit of {MAX_COUNT:,}. Lower it.")
        if not 1 <= active <= count:
            raise ModelError(f"{active} of {count} units are active. Keep 1 <= active <= count.")
        if component.backs_up is not None:
            with located("backs_up, which may name only components declared earlier"):
                self.primaries[name] = gate_of(component.backs_up, self.copies, self.scope)
        self.counts[name], self.copies[name] = count, active
        if component.lifetime is not None:
            self._check_lifetime(component.lifetime, "weibull" in component.keys)
            return
        self._within("standby", component.standby, 1)
        self._within("switch_failure", component.switch_failure, 1)
        self._within("switch_repair", component.switch_repair)
        self._within("load_sharing", component.load_sharing)
        for mode in component.modes:
            with located(f"mode {quoted(mode.name)}"):
                self._check_mode(mode)

    def _check_mode(self, mode: Mode) -> None:
        if mode.crew is not None and mode.crew not in self.crews:
            raise ModelError(unknown("crew", mode.crew, self.crews))
        self._within("common_cause", mode.common_cause, 1)
        for kind, duration in (("failure", mode.life), ("repair", mode.repair)):
            if duration is not None:
                self.scope.check(duration.rate, [TIME])
                with located(f"the time to {kind}"):
                    check_duration(duration, self.scope)
                if not self.scope.varies(duration.rate):
                    self._within(f"the {kind} rate", duration.rate)
        if mode.test is not None:
            self._within("test_coverage", mode.test.coverage, 1)
            for key, date in (
                ("test_interval", mode.test.interval),
                ("first_test", mode.test.first),
            ):
                if self._within(key, date) == 0:
                    raise ModelError(f"{key} is 0. Give a positive time.")

    def _check_lifetime(self, lifetime: Lifetime, is_weibull: bool) -> None:
        with located("the shape"):
            shape = self.scope.exact(lifetime.shape)
        if not SHAPES[0] <= shape <= SHAPES[1]:
            raise ModelError(
                f"its shape is {to_float(shape):g}. Give a shape from {float(SHAPES[0])} to "
                f"{SHAPES[1]}; an exponent is the shape minus 1."
            )
        self.scope.check(lifetime.rate, [TIME])
        if (
            is_weibull
            or lifetime.spare in ("cold", "cold_new")
            or not self.scope.varies(lifetime.rate)
        ):
            self._within("its rate, or 1 / scale", lifetime.rate)
        self._within("hazard_factor", lifetime.factor)
        if lifetime.spare == "cold" and shape != 1:
            raise ModelError(
                'a "cold" spare can mean two things when units age. Write "cold_new" for one that '
                'starts new, as engineers usually mean, or "cold_aged" for one that takes over at '
                "the failed unit's age, as the papers on equivalence factors assume."
            )

    def _within(
        self, what: str, expression: Expr | None, most: float = _LARGEST_RATE
    ) -> Fraction | None:
        if expression is None:
            return None
        self.limits[expression] = min(most, self.limits.get(expression, most))
        with located(what):
            value = self.scope.exact(expression)
        if not 0 <= value <= most:
            wanted = "a fraction from 0 to 1" if most == 1 else "a finite, positive number"
            raise ModelError(f"{what} is {to_float(value):g}. Give {wanted}.")
        return value
