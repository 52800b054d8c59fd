"""Components, crews and a structure under given parameters: checked, counted and grouped."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cached_property

from ctmc.components.phase_type import coxian
from ctmc.components.specification import Component, Crew, Duration, Lifetime, Mode
from ctmc.components.structure import Gate, gate_of, thresholds
from ctmc.errors import LimitError, ModelError, located, quoted, unknown
from ctmc.expressions import TIME, ZERO, Expr, Scope, to_float

MAX_COUNT = 100_000
SHAPES = (0.05, 100)


class System:
    def __init__(
        self,
        components: Mapping[str, Component],
        crews: Mapping[str, Crew],
        structure: Expr | None,
        fail_while_down: bool,
        scope: Scope,
    ) -> None:
        self.components, self.crews, self.scope = components, crews, scope
        self.fail_while_down = fail_while_down
        self.counts: dict[str, int] = {}
        self.copies: dict[str, int] = {}
        self.primaries: dict[str, Gate] = {}
        self.crew_sizes = {name: self._crew_size(name, crew) for name, crew in crews.items()}
        for name, component in components.items():
            with located(f"component {quoted(name)}"):
                self._admit(component)
        if structure is None:
            raise ModelError(
                'the components have no structure. Give one, such as "series(a, parallel(b, c))".'
            )
        self.structure = structure
        with located("structure"):
            self.gate = gate_of(structure, self.copies, scope)
            used = self.gate.names.union(*(gate.names for gate in self.primaries.values()))
            for name in components.keys() - used:
                raise ModelError(
                    f"it does not use the component {quoted(name)}. Add it, or delete the "
                    "component."
                )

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

    def durations(self) -> Iterator[tuple[Component, Mode, str, Duration]]:
        for component in self.components.values():
            for mode in component.modes:
                yield component, mode, "life", mode.life
                if mode.repair is not None:
                    yield component, mode, "repair", mode.repair

    def shaping_parameters(self) -> set[str]:
        """The parameters that are counts, dates or the shapes of phase-type fits."""
        parts: list[Expr | None] = [crew.size for crew in self.crews.values()]
        parts += thresholds(self.structure)
        for component in self.components.values():
            parts += [component.count, component.active, *thresholds(component.backs_up or ZERO)]
        for _, mode, _, duration in self.durations():
            parts += [duration.form, duration.phases]
            parts += (
                [mode.test.interval, mode.test.first, mode.test.full_interval] if mode.test else []
            )
        return self.scope.sources({name for part in parts if part for name in part.names})

    def _crew_size(self, name: str, crew: Crew) -> int:
        with located(f"crew {quoted(name)}"):
            size = self.scope.whole(crew.size)
            if size < 1:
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
            self._check_lifetime(component.lifetime)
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
                if not self.scope.varies(duration.rate):
                    self._within(f"the {kind} rate", duration.rate)
                with located(f"the time to {kind}"):
                    coxian(duration, self.scope)
        if mode.test is not None:
            self._within("test_coverage", mode.test.coverage, 1)
            for key, date in (
                ("test_interval", mode.test.interval),
                ("first_test", mode.test.first),
            ):
                if self._within(key, date) == 0:
                    raise ModelError(f"{key} is 0. Give a positive time.")

    def _check_lifetime(self, lifetime: Lifetime) -> None:
        with located("the shape"):
            shape = self.scope.exact(lifetime.shape)
        if not SHAPES[0] <= shape <= SHAPES[1]:
            raise ModelError(
                f"its shape is {to_float(shape):g}. Give a shape from {SHAPES[0]} to {SHAPES[1]}; "
                "an exponent is the shape minus 1."
            )
        self._within("its rate, or 1 / scale", lifetime.rate)
        self._within("hazard_factor", lifetime.factor)
        if lifetime.spare == "cold" and shape != 1:
            raise ModelError(
                'a "cold" spare can mean two things when units age. Write "cold_new" for one that '
                'starts new, as engineers usually mean, or "cold_aged" for one that takes over at '
                "the failed unit's age, as the papers on equivalence factors assume."
            )

    def _within(self, what: str, expression: Expr | None, most: float = 1e300) -> Fraction | None:
        if expression is None:
            return None
        with located(what):
            value = self.scope.exact(expression)
        if not 0 <= value <= most:
            wanted = "a fraction from 0 to 1" if most == 1 else "a finite, positive number"
            raise ModelError(f"{what} is {to_float(value):g}. Give {wanted}.")
        return value
