"""The checks on the values of a component's keys."""

from collections.abc import Collection
from fractions import Fraction

from ctmc.components.durations import Duration
from ctmc.components.phase_type import check_duration
from ctmc.components.specification import Component, Lifetime, Mode
from ctmc.errors import ModelError, located, quoted
from ctmc.expressions import TIME, Expr, Scope, to_float

SHAPES = (Fraction("0.05"), Fraction(100))
_LARGEST = 1e300


class Inspector:
    """Rates, costs and capacities may use the `variables`."""

    def __init__(self, scope: Scope, variables: Collection[str]) -> None:
        self.scope, self._variables = scope, variables
        self.limits: dict[Expr, float] = {}  # each value that must lie from 0 to such a limit

    def varies(self, expression: Expr) -> bool:
        """Whether it changes with time, or with the variables."""
        return self.scope.varies(expression) or not expression.names.isdisjoint(self._variables)

    def check(self, component: Component) -> None:
        if component.capacity is not None:
            with located("capacity"):
                if self.scope.varies(component.capacity) and TIME not in self._variables:
                    raise ModelError("it cannot depend on time. Write a reward of your own.")
                self.scope.check(component.capacity, self._variables)
            if not self.varies(component.capacity):
                self._within("capacity", component.capacity)
        self._within("dormancy", component.dormancy, 1)
        if component.probability is not None:
            self._within("probability", component.probability, 1)
            return
        if component.lifetime is not None:
            self._check_lifetime(component.lifetime, "weibull" in component.keys)
            return
        self._within("standby", component.standby, 1)
        self._within("switch_failure", component.switch_failure, 1)
        self._within("switch_repair", component.switch_repair)
        self._within("load_sharing", component.load_sharing)
        for mode in component.modes:
            with located("preventive" if mode.is_planned else f"mode {quoted(mode.name)}"):
                self._check_mode(mode)

    def check_time(self, kind: str, duration: Duration) -> None:
        self.scope.check(duration.rate, [TIME, *self._variables])
        with located(f"the time to {kind}"):
            for name in sorted(duration.form.names.intersection(self._variables)):
                raise ModelError(
                    f"the variable {quoted(name)} would change the form of its distribution. Let "
                    "it change only a scale, a median or a fixed value."
                )
            check_duration(duration, self.scope, self._variables)
        if not self.varies(duration.rate):
            self._within(f"the {kind} rate", duration.rate)

    def _check_mode(self, mode: Mode) -> None:
        self._within("common_cause", mode.common_cause, 1)
        if mode.is_planned and not mode.calendar:
            self._positive("age", mode.life.keys[0][1])
        for kind, duration in (("failure", mode.life), ("repair", mode.repair)):
            if duration is not None:
                self.check_time(kind, duration)
        if mode.cost is not None:
            with located("cost"):
                self.scope.check(mode.cost, [TIME, *self._variables])
        if mode.test is not None:
            self._within("test_coverage", mode.test.coverage, 1)
            self._positive("test_interval", mode.test.interval)
            self._positive("first_test", mode.test.first)
        if mode.calendar is not None:
            self._positive("every", mode.calendar.interval)
            self._positive("first", mode.calendar.first)

    def _positive(self, key: str, time: Expr | None) -> None:
        if self._within(key, time) == 0:
            raise ModelError(f"{key} is 0. Give a positive time.")

    def _check_lifetime(self, lifetime: Lifetime, is_weibull: bool) -> None:
        with located("the shape"):
            shape = self.scope.exact(lifetime.shape)
        if not SHAPES[0] <= shape <= SHAPES[1]:
            raise ModelError(
                f"its shape is {to_float(shape):g}. Give a shape from {float(SHAPES[0])} to "
                f"{SHAPES[1]}; an exponent is the shape minus 1."
            )
        self.scope.check(lifetime.rate, [TIME, *self._variables])
        if is_weibull or lifetime.spare in ("cold", "cold_new") or not self.varies(lifetime.rate):
            self._within("its rate, or 1 / scale", lifetime.rate)
        self._within("hazard_factor", lifetime.factor)
        if lifetime.spare == "cold" and shape != 1:
            raise ModelError(
                'a "cold" spare can mean two things when units age. Write "cold_new" for one that '
                'starts new, as engineers usually mean, or "cold_aged" for one that takes over at '
                "the failed unit's age, as the papers on equivalence factors assume."
            )

    def refuse_variables(self, what: str, expression: Expr) -> None:
        for name in sorted(expression.names.intersection(self._variables)):
            raise ModelError(
                f"{what} cannot depend on the variable {quoted(name)}. Only a rate, a life, a "
                "repair, a lead time, a cost or a capacity can."
            )

    def _within(
        self, what: str, expression: Expr | None, most: float = _LARGEST
    ) -> Fraction | None:
        if expression is None:
            return None
        self.limits[expression] = min(most, self.limits.get(expression, most))
        self.refuse_variables(what, expression)
        with located(what):
            value = self.scope.exact(expression)
        if not 0 <= value <= int(most):  # quicker than beside a float
            wanted = "a fraction from 0 to 1" if most == 1 else "a finite, positive number"
            raise ModelError(f"{what} is {to_float(value):g}. Give {wanted}.")
        return value
