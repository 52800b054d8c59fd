"""Rates that depend on time, as bounds that are constant on each of many panels."""

import numpy as np

from ctmc.errors import MeasureError, quoted
from ctmc.expressions import TIME, ZERO, Apply, Expr, Name, apply, to_text
from ctmc.expressions.intervals import Interval, enclose
from ctmc.expressions.landmarks import landmarks

_EVEN_PANELS = 32
_HALVINGS, _HALVINGS_AT_A_POLE = 40, 900  # of the first panel, towards 0


class Majorants:
    def __init__(self) -> None:
        self.parts: dict[Expr, Name] = {}  # each function of time alone, and the name of its bound

    def bound(self, weight: Expr) -> Expr:
        """The weight with a name in place of each function of time, which it must rise with."""
        if TIME not in weight.names:
            return weight
        if weight.names == {TIME}:
            return self.parts.setdefault(weight, Name(f"bound {len(self.parts)}"))
        assert isinstance(weight, Apply)
        operator, (first, *rest) = weight.operator, weight.operands
        if operator == "if" and first.names == {TIME}:
            ways = zip((apply("and", first), apply("not", first)), rest, strict=True)
            return apply(
                "max", *(apply("if", self.bound(may), self.bound(v), ZERO) for may, v in ways)
            )
        steady = {"if": first, "/": rest[0] if rest else ZERO}.get(operator, ZERO)
        if operator not in ("+", "*", "min", "max", "if", "/") or TIME in steady.names:
            raise MeasureError(
                f"simulation needs each rate to be made of sums and products of functions of time "
                f"and of the state, and {quoted(to_text(weight))} is not. Write it so."
            )
        return Apply(operator, tuple(map(self.bound, weight.operands)))

    def panels(self, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        """When each panel starts, and a row of the bounds in it."""
        marks = [landmarks(part, {}, 0.0, horizon) for part in self.parts]
        even = np.linspace(0, horizon, _EVEN_PANELS + 1)
        for halvings in (_HALVINGS, _HALVINGS_AT_A_POLE):
            edges = np.unique(np.concatenate([even, even[1] * 0.5 ** np.arange(halvings), *marks]))
            times = {TIME: Interval(edges[:-1], edges[1:])}
            bounds = np.array([enclose(part, times).high for part in self.parts]).T
            if np.isfinite(bounds[0]).all():
                break
        bounds[0] = np.where(np.isfinite(bounds[0]), bounds[0], 0)  # it is too short to matter
        if np.isinf(bounds).any():
            raise MeasureError(
                "simulation needs rates that are bounded after time 0. Cap them with min."
            )
        bounds = np.fmax(bounds, 0)
        changes = np.append(True, (bounds[1:] != bounds[:-1]).any(axis=1))
        return edges[:-1][changes], bounds[changes]
