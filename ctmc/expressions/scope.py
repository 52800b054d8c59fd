"""Parameters with values, and the numbers that expressions take under them."""

from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ctmc.errors import ModelError, RangeError, quoted, unknown
from ctmc.expressions.accurate import evaluate_accurately
from ctmc.expressions.derivative import differentiate
from ctmc.expressions.exact import exact_value, resolve, substitute, whole_value
from ctmc.expressions.nodes import TIME, ZERO, Expr, Number, is_unit
from ctmc.expressions.text import to_text

_LEAST_VALUE = 1e-300


class Nudge(NamedTuple):
    """Values carry their derivative by `parameter`, times `step`, as an imaginary part."""

    parameter: str
    step: float


class Scope:
    """Evaluates expressions under a set of parameter definitions.

    Arithmetic on values that carry a `nudge` differentiates every equation that they pass through,
    with no difference taken (Squire and Trapp, SIAM Review 40, 1998).
    """

    def __init__(self, definitions: Mapping[str, Expr], nudge: Nudge | None = None) -> None:
        self.definitions = dict(definitions)
        self.values = resolve(definitions)
        self.nudge = nudge
        self._folded: dict[Expr, Expr] = {}
        self._slopes: dict[Expr, Expr] = {}

    def overridden(self, definitions: Mapping[str, Expr]) -> "Scope":
        """The scope with some parameters defined otherwise; a nudge of theirs has no effect."""
        nudge = None if self.nudge and self.nudge.parameter in definitions else self.nudge
        return Scope(self.definitions | dict(definitions), nudge)

    def check(self, expression: Expr, allowed: Collection[str] = ()) -> None:
        """Raise unless each name is a parameter or one of `allowed`."""
        for name in sorted(name for name in expression.names if name not in self.definitions):
            if is_unit(name):
                raise ModelError(
                    f"in {quoted(to_text(expression))}: a unit cannot stand here. Give the value a "
                    "name under [parameters], or write it in the model's time_unit."
                )
            if name not in allowed:
                known = [*self.definitions, *allowed]
                raise ModelError(
                    f"in {quoted(to_text(expression))}: {unknown('parameter', name, known)}"
                )
        if TIME not in allowed and self.varies(expression):
            raise ModelError(
                f"{quoted(to_text(expression))} depends on time, which only a rate or a "
                "reward may. Use constant parameters here."
            )

    def fold(self, expression: Expr) -> Expr:
        if isinstance(expression, Number):
            return expression
        if expression not in self._folded:
            self._folded[expression] = substitute(expression, self.values)
        return self._folded[expression]

    def varies(self, expression: Expr) -> bool:
        if self._timed.isdisjoint(expression.names):
            return False
        return TIME in self.fold(expression).names or TIME in self.slope(expression).names

    def exact(self, expression: Expr) -> Fraction:
        self.check(expression, [] if self.varies(expression) else [TIME])  # a 0 may cancel time
        return exact_value(expression, self.values)

    def whole(self, expression: Expr) -> int:
        self.check(expression)
        return whole_value(expression, self.values)

    def sources(self, names: Collection[str]) -> set[str]:
        """The parameters among `names`, and all that they are defined by."""
        found: set[str] = set()
        pending = set(names)
        while pending := (pending - found) & self.definitions.keys():
            found |= pending
            pending = {used for name in pending for used in self.definitions[name].names}
        return found

    def evaluate(self, expression: Expr, columns: Mapping[str, Any] | None = None) -> np.ndarray:
        """The value for each entry of `columns`, which hold state variables and time."""
        values = _numbers(self.fold(expression), columns or {})
        if self.nudge is None or (slope := self.slope(expression)) == ZERO:
            return values
        return values + 1j * self.nudge.step * _numbers(slope, columns or {})

    def slope(self, expression: Expr) -> Expr:
        """The derivative by the nudged parameter; 0 if there is none."""
        if self.nudge is None or self.nudge.parameter not in self.sources(expression.names):
            return ZERO
        if expression not in self._slopes:
            around = substitute(expression, self._around_nudged)
            self._slopes[expression] = self.fold(differentiate(around, self.nudge.parameter))
        return self._slopes[expression]

    @cached_property
    def _timed(self) -> set[str]:
        """The names through which time may enter."""
        timed = {TIME}
        while more := {n for n, d in self.definitions.items() if d.names & timed} - timed:
            timed |= more
        return timed

    @cached_property
    def _around_nudged(self) -> dict[str, Expr]:
        return resolve(self.definitions, keep=[self.nudge.parameter] if self.nudge else [])


def _numbers(folded: Expr, columns: Mapping[str, Any]) -> np.ndarray:
    if isinstance(folded, Number) and 0 < abs(folded.value) < _LEAST_VALUE:
        raise RangeError("a value is below 1e-300, beyond a double's range. Choose other units.")
    return evaluate_accurately(folded, columns)
