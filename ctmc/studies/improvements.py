"""Better units or spare ones, and the factor that makes the two equivalent."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ctmc import validate
from ctmc.components.reading import read_component
from ctmc.components.specification import SPARES
from ctmc.declaration.declaration import Declaration
from ctmc.effort import applying
from ctmc.errors import MeasureError, ModelError, located, quoted
from ctmc.expressions import Apply, Expr, ExprLike, Name, parse, template
from ctmc.measures.catalogue import level_of, question
from ctmc.model.model import Model, compiled, model_of
from ctmc.model.table import aligned, cell_text
from ctmc.routes import planner

# Components by name, for all their copies, or a mapping from each name to a number of copies.
Units = str | Iterable[str] | Mapping[str, int]


def improve(
    model: Model,
    units: Units,
    *,
    spare: str | None = None,
    hazard_factor: ExprLike | None = None,
    scale_factor: ExprLike | None = None,
) -> Model:
    """A new model in which `units` have a spare, or their hazard or λ multiplied by a factor.

    Where only some copies of a component are chosen, they become a component of their own.
    """
    inside = compiled(model)
    with located(inside.declared.source):
        changes = validate.table(
            {"spare": spare, "hazard_factor": hazard_factor, "scale_factor": scale_factor}
        )
        system, declared = inside.parts("an improvement"), inside.declared.copied()
        if not changes:
            raise ModelError("an improvement needs a spare or a factor. Give one.")
        chosen = (
            units
            if isinstance(units, Mapping)
            else dict.fromkeys([units] if isinstance(units, str) else units)
        )
        dynamic = {
            name for cluster in system.clusters for name in (*cluster.events, *cluster.outputs)
        }
        for name, number in chosen.items():
            if name in dynamic:
                raise ModelError(
                    f"{quoted(name)} is part of a dynamic gate. Change its rates instead."
                )
            component = system.components[validate.choice("component", name, system.components)]
            count = system.counts[name]
            if number not in (None, *range(count + 1)):
                raise ModelError(
                    f"{quoted(name)} has {count} units, not {number}. Choose from 0 to {count}."
                )
            if component.model:
                raise ModelError(
                    f"{quoted(name)} is a model of its own. Improve that model, or raise its count."
                )
            if component.lifetime is None or (spare and component.lifetime.spare):
                raise ModelError(
                    f"{quoted(name)} is repaired or maintained, depends on others, or has a "
                    "spare already. Choose a plain Weibull or exponential unit."
                )
            better = dict(component.keys) | {
                key: value
                if key == "spare"
                else template("a * b", a=parse(component.keys.get(key, 1)), b=parse(value))
                for key, value in changes.items()
            }
            if number in (None, count):
                declared.components[name] = read_component(name, better)
            elif number:
                _split(declared, name, number, better)
        improved = model_of(declared)
        compiled(improved).parts("an improvement")  # checks the new values
    return improved


def _split(declared: Declaration, name: str, number: int, better: dict[str, Any]) -> None:
    component, twin = declared.components[name], f"{name}_improved"
    while twin in declared.components or twin in declared.parameters:
        twin += "_"
    rest = template("count - n", count=component.count, n=number)
    declared.components[name] = read_component(name, {**component.keys, "count": rest})
    declared.components[twin] = read_component(twin, better | {"count": number})

    def spliced(node: Expr) -> Expr:
        if not isinstance(node, Apply):
            return node
        both = ((o, Name(twin)) if o == Name(name) else (spliced(o),) for o in node.operands)
        return Apply(node.operator, tuple(operand for group in both for operand in group))

    if declared.is_tree:
        raise ModelError(f"the gates count the units of {quoted(name)} together. Improve them all.")
    if declared.says_when_down:
        raise ModelError(
            f"`down` counts the units of {quoted(name)} together. Improve all of them."
        )
    if any(name in rule.names for rule in declared.rules):
        raise ModelError(
            f"a rule counts the units of {quoted(name)} together. Improve all of them."
        )
    whole = declared.structure or Name(name)
    declared.structure = spliced(whole if isinstance(whole, Apply) else Apply("series", (whole,)))
    if any(name in c.backs_up.names for c in declared.components.values() if c.backs_up):
        raise ModelError(f"another component backs up {quoted(name)}. Improve all of its units.")


@dataclass(frozen=True)
class Equivalence:
    """`target` is the duplicated system's fractile, or its MTTF. A factor is None where none
    exists. `perfect` is the reliability at that fractile, or the MTTF, if the reduced units never
    failed. `error` is relative, and the largest among the factors."""

    measure: str
    target: float
    hazard_factor: float | None
    scale_factor: float | None
    perfect: float
    error: float

    def __str__(self) -> str:
        factors = {"hazard_factor": self.hazard_factor, "scale_factor": self.scale_factor}
        rows = [
            [n, "none" if v is None else cell_text(v, 9)]
            for n, v in ({self.measure: self.target} | factors).items()
        ]
        reached = "an MTTF" if self.measure == "mttf" else "a reliability at that time"
        note = (
            "\nNo factor exists: even if the reduced units never failed, they would give "
            f"{reached} of {self.perfect:.6g}."
        )
        return aligned(rows) + note * (self.hazard_factor is None)


def equivalence(
    model: Model, *, reduce: Units, duplicate: Units, spare: str, at: float | str
) -> Equivalence:
    """The factor on the failure rates of `reduce` that is worth a `spare` for each of `duplicate`.

    The two systems are made equal at the reliability level `at`, or in MTTF if `at` is "mttf".

    >>> import ctmc
    >>> three = ctmc.example("weibull_parallel")
    >>> found = equivalence(three, reduce={"unit": 1}, duplicate={"unit": 1}, spare="hot", at=0.1)
    >>> round(found.hazard_factor, 3)
    0.814
    """
    with located(compiled(model).declared.source), applying({"method": "exact"}):
        duplicated = improve(model, duplicate, spare=validate.choice("spare", spare, SPARES))
        matched = question("mttf" if at == "mttf" else f"fractile:{at}")
        goal = planner.answer(compiled(duplicated), matched)
        target = float(goal.value)
        if math.isinf(target):
            raise MeasureError(
                "the system may never fail, so there is nothing to match. Check its rates."
            )
        if at == "mttf":
            asked, wanted, sign = question("mttf"), target, 1
        else:
            level = level_of(str(at))
            asked = question("reliability" if level < 0.5 else "unreliability", target)
            wanted, sign = float(min(level, 1 - level)), 1 if level < 0.5 else -1

        def measured(kind: str, factor: Any) -> float:
            reduced = improve(model, reduce, **{kind: factor})
            return planner.answer(compiled(reduced), asked).value.item()

        def gain(kind: str) -> Callable[[float], float]:
            return lambda x: sign * math.log(max(measured(kind, math.exp(x)), 1e-300) / wanted)

        perfect = measured("hazard_factor", 0.0)
        noise = float(goal.error) * 20 + 1e-14
        found: list[tuple[float | None, float]] = [(None, 0.0)] * 2
        if sign * (perfect / wanted - 1) > noise:
            found = [_factor(gain(kind), noise) for kind in ("hazard_factor", "scale_factor")]
    return Equivalence(
        measure=matched.name,
        target=target,
        hazard_factor=found[0][0],
        scale_factor=found[1][0],
        perfect=perfect if sign > 0 else 1 - perfect,
        error=max(found[0][1], found[1][1], float(goal.error)),
    )


def _factor(gain: Callable[[float], float], noise: float) -> tuple[float, float]:
    """Where `gain`, which falls with the logarithm of the factor, is 0; and the error of that."""
    from scipy.optimize import brentq  # slow to load

    if gain(0.0) >= 0:
        return 1.0, noise
    low = -0.5
    while gain(low) < 0:
        if (low := low * 2) < -600:
            raise MeasureError("the factor is below 1e-200. Reduce more units, or duplicate fewer.")
    root = brentq(gain, low, low / 2 if low < -0.5 else 0.0, xtol=1e-14, rtol=1e-14)
    slope = abs(gain(root - 1e-4)) / 1e-4
    return math.exp(root), noise / max(slope, noise) + 1e-14
