"""The failure rate of a unit that is never repaired."""

from ctmc.components.specification import Lifetime
from ctmc.errors import ModelError
from ctmc.expressions import ONE, TIME, Expr, Scope, template


def hazard_of(lifetime: Lifetime, scope: Scope) -> Expr:
    parts = {"factor": lifetime.factor, "rate": lifetime.rate, "shape": lifetime.shape}
    if lifetime.shape == ONE:
        return template("factor * rate", **parts)
    if TIME in scope.definitions:
        raise ModelError("ageing units need t to mean time. Give the parameter t another name.")
    return template("factor * shape * rate * (rate * t)^(shape - 1)", **parts)
