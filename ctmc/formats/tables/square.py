"""A table that is a square matrix of rates."""

import re

import numpy as np
from scipy.sparse import coo_array

from ctmc.errors import ModelError, located, quoted
from ctmc.expressions import (
    ZERO,
    Expr,
    evaluate,
)
from ctmc.formats.tables.headers import TITLE_ROWS
from ctmc.formats.tables.matrices import check_orientation
from ctmc.formats.tables.numbers import Numbers
from ctmc.formats.tables.partial_model import BLANK, PartialModel, warn
from ctmc.formats.tables.sheets import Row, Sheet, spelling

_REMARKS = re.compile("note|remark|comment|description|reference|unit", re.IGNORECASE)


def matrix_start(sheet: Sheet) -> tuple[int, int] | None:
    """The row of names along the top, and the column of names: the first or the last."""
    for top, row in enumerate(sheet.rows[:TITLE_ROWS][:-1]):
        below = sheet.rows[top + 1 :]
        for side in (
            next(c for c, cell in enumerate(below[0].cells) if cell),
            len(below[0].cells) - 1,
        ):
            across = {spelling(cell) for c, cell in enumerate(row.cells) if cell and c != side}
            down = {spelling(r.cells[side]) for r in below if len(r.cells) > side}
            if len(across & down) >= max(2, len(across) / 2):
                return top, side
    return None


def read_square(partial: PartialModel, sheet: Sheet) -> None:
    top, side = matrix_start(sheet) or (0, 0)
    head, rows = sheet.rows[top], sheet.rows[top + 1 :]
    with located(head.place):
        if re.match(r"(to|target)\b.*\b(from|source)", head[side], re.IGNORECASE):
            raise ModelError(
                f"{quoted(head[side])} says that the matrix is transposed. Give each state's "
                "rates out in its row."
            )
        columns = _state_columns(head, rows, side)
        names = [partial.state(head[column]) for column in columns]
        if len(set(names)) < len(names):
            raise ModelError("a state is named twice. Give each one column.")
    places = {name: place for place, name in enumerate(names)}
    numbers = Numbers((row[column] for row in rows for column in columns), sheet.delimiter)
    entries: dict[tuple[int, int], Expr] = {}
    missing = dict(places)
    for row in rows:
        with located(row.place):
            if not missing and len(list(filter(None, row.cells))) == 1:
                warn(f"{row.place} was taken for a note, and not read: {quoted(row.cells[-1])}.")
                continue
            if partial.state(row[side]) not in missing:
                raise ModelError(
                    f"the row {quoted(row[side])} is repeated, or has no column. Keep the "
                    "matrix square."
                )
            if any(row[c] and not head[c] and c != side for c in range(len(row.cells))):
                raise ModelError("a cell has no state above it. Check for a decimal comma.")
            source = missing.pop(row[side])
            for target, column in enumerate(columns):
                if row[column] not in BLANK:
                    entries[source, target] = partial.value(numbers, row[column])
    if missing:
        raise ModelError(
            f"the state {quoted(next(iter(missing)))} has a column but no row. Add one."
        )
    # Symbols get arbitrary values: a true diagonal balances its row whatever they are.
    trial = {name: 0.37 / (place + 1.9) for place, name in enumerate(sorted(partial.used))}
    values = [float(evaluate(value, trial)) for value in entries.values()]
    matrix = coo_array(
        (
            np.nan_to_num(values, posinf=1e300, neginf=-1e300),
            np.array(list(entries), dtype=int).reshape(-1, 2).T,
        ),
        (len(names),) * 2,
    )
    check_orientation(matrix, names, any(source == target for source, target in entries))
    partial.model.add_states(*names)
    for (source, target), value in entries.items():
        if source != target and value != ZERO:
            partial.model.transition(names[source], names[target], value)


def _state_columns(head: Row, rows: list[Row], side: int) -> list[int]:
    """All that have a heading, but for remarks."""
    names = {row[side] for row in rows}
    return [
        column
        for column, cell in enumerate(head.cells)
        if cell and column != side and (cell in names or not _REMARKS.match(cell))
    ]
