"""Sheets to a model: find the transitions, then what goes with them."""

from ctmc.errors import ModelError, quoted
from ctmc.expressions import (
    TIME,
)
from ctmc.formats.tables.headers import find_table
from ctmc.formats.tables.listed import read_list
from ctmc.formats.tables.partial_model import PartialModel, warn
from ctmc.formats.tables.sheets import Sheet, text_sheets, workbook_sheets
from ctmc.formats.tables.side_tables import read_side_tables
from ctmc.formats.tables.square import matrix_start, read_square
from ctmc.model.model import Model

_NO_TABLE = (
    "no table of transitions was found. Give a header row with the columns from, to and rate (or "
    "mean time), or a square matrix with the same state names along its top and down its side."
)


def read_delimited(text: str, name: str) -> Model:
    for sheet in text_sheets(text):
        if _holds_transitions(sheet):
            return _read(PartialModel(name), [sheet])
    raise ModelError(_NO_TABLE)


def read_workbook(content: bytes, name: str) -> Model:
    return _read(PartialModel(name), workbook_sheets(content))


def _holds_transitions(sheet: Sheet) -> bool:
    return find_table(sheet, "from", "to") is not None or matrix_start(sheet) is not None


def _read(partial: PartialModel, sheets: list[Sheet]) -> Model:
    main = [sheet for sheet in sheets if _holds_transitions(sheet)]
    if not main:
        raise ModelError(_NO_TABLE)
    if len(main) > 1:
        raise ModelError(
            f"the sheets {quoted(main[0].name)} and {quoted(main[1].name)} both hold "
            "transitions. Keep one model in a workbook."
        )
    if listed := find_table(main[0], "from", "to"):
        read_list(partial, main[0], *listed)
    else:
        read_square(partial, main[0])
    for sheet in sheets:
        if (
            not read_side_tables(partial, sheet, sheet is main[0])
            and sheet is not main[0]
            and sheet.rows
        ):
            warn(
                f"the sheet {quoted(sheet.name)} was not read. To use it, name it parameters, "
                "down, up or initial."
            )
    partial.declared.unset = partial.used - partial.declared.parameters.keys() - {TIME}
    return partial.model
