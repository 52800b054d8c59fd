"""A component's own model, as a declaration that can be solved by itself."""

from collections.abc import Mapping

from ctmc.components.specification import SubModel
from ctmc.declaration.declaration import Declaration
from ctmc.errors import ModelError, quoted
from ctmc.expressions import TIME, Expr, Name, substitute
from ctmc.expressions.units import seconds_in

OUTER = "outer."  # no user's name has a dot, so the outer model's parameters clash with none


def inner_declaration(model: SubModel, outer: Mapping[str, Expr]) -> Declaration:
    """With the `outer` parameters that its own are set from, each under a new name."""
    inner: Declaration = model.declared.copied()
    needed: set[str] = set()
    pending = {name for value in model.parameters.values() for name in value.names}
    while pending := (pending - needed) & outer.keys():
        needed |= pending
        pending = {used for name in pending for used in outer[name].names}
    renamed = {name: Name(OUTER + name) for name in needed}
    inner.parameters |= {OUTER + name: substitute(outer[name], renamed) for name in sorted(needed)}
    inner.parameters |= {name: substitute(v, renamed) for name, v in model.parameters.items()}
    inner.unset -= model.parameters.keys()
    return inner


def outer_names(inner: Declaration) -> dict[str, str]:
    """What the outer model calls each parameter that `inner` has from it."""
    return {name: name.removeprefix(OUTER) for name in inner.parameters if name.startswith(OUTER)}


def check_nesting(inner: Declaration, outer: Declaration, uses_time: bool) -> None:
    if not inner.has_structure and not inner.says_when_down:
        raise ModelError("its model does not say when it is down. Give that model `down`.")
    units = {seconds_in(each.time_unit) or each.time_unit for each in (inner, outer)}
    if len(units - {""}) > 1:
        raise ModelError(
            f"its model's time_unit is {quoted(inner.time_unit)}, and this one's is "
            f"{quoted(outer.time_unit)}. Use one unit in both."
        )
    if not outer.fail_while_down:
        raise ModelError(
            "fail_while_down = false cannot tell which of a model's transitions are failures. "
            "Name them in stop_when_down instead."
        )
    own_names = (*inner.parameters, *inner.variables, *inner.components)
    if TIME in own_names and any(
        TIME in inner.parameters[name].names for name in outer_names(inner)
    ):
        raise ModelError("its model has a t of its own, and is given time. Rename that t.")
    if uses_time and TIME in (*outer.parameters, *outer.variables, *outer.components):
        raise ModelError("its model needs t to mean time. Give this model's t another name.")
