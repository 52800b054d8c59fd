"""The tables of parameters and of the states' properties that go with the transitions."""

from collections.abc import Iterator
from typing import Any

from ctmc.errors import ModelError, located, quoted, unknown
from ctmc.expressions import (
    check_identifier,
)
from ctmc.formats.explicit import REWARD, apply_state_columns
from ctmc.formats.tables.headers import Header, find_table, header_of
from ctmc.formats.tables.numbers import Numbers
from ctmc.formats.tables.partial_model import PartialModel
from ctmc.formats.tables.sheets import Row, Sheet

_FLAGS = {
    **dict.fromkeys(("1", "true", "yes", "y", "x"), True),
    **dict.fromkeys(("", "0", "false", "no", "n", "-"), False),
}


def read_side_tables(partial: PartialModel, sheet: Sheet, is_main: bool) -> bool:
    """Read the parameters and the states' properties that a sheet holds, if any."""
    kind = "" if is_main else sheet.name.strip().casefold()
    parameters, states = find_table(sheet, "parameter", "value"), find_table(sheet, "state")
    if is_main and not find_table(sheet, "from", "to"):
        return False
    if parameters:
        _read_parameters(
            partial, sheet, parameters[1], parameters[0]["parameter"], parameters[0]["value"]
        )
    elif kind == "parameters":
        _read_parameters(
            partial, sheet, (find_table(sheet, "value") or (None, sheet.rows))[1], 0, 1
        )
    if states and states[0].state_roles:
        _read_states(partial, sheet, *states)
    elif kind in ("down", "up", "initial"):
        rows = [
            r for r in sheet.rows if r[0] in partial.declared.states or not header_of(r).columns
        ]
        numbers = Numbers((row[1] for row in rows), "")
        given = {
            state: {kind: partial.value(numbers, row[1]) if kind == "initial" and row[1] else 1}
            for state, row in _known(partial, rows, 0)
        }
        apply_state_columns(partial.model, given)
    else:
        return bool(parameters) or kind == "parameters"
    return True


def _read_parameters(
    partial: PartialModel, sheet: Sheet, rows: list[Row], key: int | None, value: int | None
) -> None:
    numbers = Numbers((row[value] for row in rows), sheet.delimiter)
    for row in rows:
        with located(row.place):
            if row[key] in partial.declared.parameters:
                raise ModelError(f"the parameter {quoted(row[key])} is given twice. Keep one.")
            if row[key]:
                partial.declared.parameters[check_identifier(str(row[key]), "parameter")] = (
                    partial.value(numbers, row[value])
                )


def _read_states(partial: PartialModel, sheet: Sheet, header: Header, rows: list[Row]) -> None:
    roles = header.state_roles
    numbers = Numbers((row[header[role]] for row in rows for role in roles), sheet.delimiter)
    listed = [partial.state(row[header["state"]]) for row in rows if row[header["state"]]]
    if partial.declared.states.keys() <= set(listed):  # a full list, which may add lone states
        partial.declared.states = dict.fromkeys(listed)
    given: dict[str, dict[str, Any]] = {}
    for state, row in _known(partial, rows, header["state"]):
        with located(row.place):
            for role in roles:
                cell = row[header[role]]
                if role.startswith(REWARD) or (role == "initial" and cell.casefold() not in _FLAGS):
                    given.setdefault(state, {})[role] = cell and partial.value(numbers, cell)
                elif cell.casefold() in _FLAGS:
                    given.setdefault(state, {})[role] = _FLAGS[cell.casefold()]
                else:
                    raise ModelError(
                        f"{role} is {quoted(cell)}. Write 1 or yes, or leave it empty."
                    )
    apply_state_columns(
        partial.model, given, [role for role in roles if role != "up" or "down" not in roles]
    )


def _known(partial: PartialModel, rows: list[Row], column: int | None) -> Iterator[tuple[str, Row]]:
    for row in rows:
        if row[column] and row[column] not in partial.declared.states:
            raise ModelError(
                f"{row.place}: {unknown('state', row[column], partial.declared.states)}"
            )
        if row[column]:
            yield str(row[column]), row
