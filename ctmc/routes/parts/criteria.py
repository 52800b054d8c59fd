"""What says that a model is up, as far as its components' counts alone do."""

from collections.abc import Mapping

from ctmc.declaration.compiled import Compiled
from ctmc.errors import LimitError
from ctmc.expressions import Expr, apply, substitute
from ctmc.routes.parts.readings import Condition
from ctmc.routes.parts.structure_probability import Criterion, Structure
from ctmc.routes.parts.weighted_sum import weighted_sum_of
from ctmc.routes.request import kept


def comes_apart(model: Compiled) -> bool:
    """Whether it has modules that run by themselves, whatever the system's state or phase."""
    declared = model.declared
    is_tied = declared.phases or declared.stopped_when_down or not declared.fail_while_down
    return model.system is not None and not is_tied


def criterion_of(model: Compiled) -> Criterion | None:
    return kept(model, "criterion", lambda: _criterion(model))


def written_out(model: Compiled, expression: Expr) -> Expr:
    """With `capacity` and the model's formulas in terms of the components."""
    declared = model.declared
    return substitute(substitute(expression, declared.formulas), declared.derived_formulas())


def _criterion(model: Compiled) -> Criterion | None:
    declared, system = model.declared, model.system
    if system is None or declared.phases or declared.stopped_when_down:
        return None
    if not declared.says_when_down:
        return Structure(system.gate)
    given = model.condition(declared.down or declared.up)
    if isinstance(given, Mapping):
        return None
    up = model.scope.fold(written_out(model, apply("not", given) if declared.down else given))
    if not (up.names and up.names <= system.copies.keys()):
        return None
    if found := weighted_sum_of(up, system.copies):
        return found
    condition = Condition(up, system.copies)
    try:
        return condition if all(condition.can_be(condition.outcomes)) else None
    except LimitError:
        return None
