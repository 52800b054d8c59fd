"""A table with a row for each transition."""

import re
from fractions import Fraction

from ctmc.errors import ModelError, located, quoted
from ctmc.expressions import (
    Expr,
    Number,
    substitute,
    template,
)
from ctmc.formats.tables.headers import Header
from ctmc.formats.tables.numbers import Numbers
from ctmc.formats.tables.partial_model import BLANK, PartialModel, warn
from ctmc.formats.tables.sheets import Row, Sheet


def read_list(partial: PartialModel, sheet: Sheet, header: Header, rows: list[Row]) -> None:
    if not header.weights:
        raise ModelError(f"{header.row.place}: no column is called rate or mean time. Name one so.")
    partial.declared.time_unit = header.time_unit()
    numbers = Numbers(
        (c for row in rows for k in header.weights for c in row.cells[k : k + 1]),
        sheet.delimiter,
    )
    ends, rate, name = (header["from"], header["to"]), header["rate"], header["name"]
    last = max(
        (k for k, row in enumerate(rows) if len(list(filter(None, row.cells))) > 1), default=0
    )
    for position, row in enumerate(rows):
        with located(row.place):
            weights = [column for column in header.weights if row[column] not in BLANK]
            if not (weights or row[ends[0]] or row[ends[1]]):
                continue
            if (
                position > last
                and "\n" not in row.cells[-1]
                and not re.search(r"[;\t,|].*[;\t,|]", row.cells[-1])
            ):
                warn(f"{row.place} was taken for a note, and not read: {quoted(row.cells[-1])}.")
                continue
            _check_split(row, header, weights, sheet.delimiter)
            source, target = (partial.state(row[end]) for end in ends)
            values = [partial.value(numbers, row[column]) for column in weights]
            values = [
                v if c == rate else template("1 / mean", mean=v)
                for c, v in zip(weights, values, strict=True)
            ]
            _check_agreement(values)
            partial.model.transition(source, target, values[0], name=str(row[name]))
    if not partial.declared.states and not header.has("state"):
        raise ModelError(f"{header.row.place}: no transitions follow the header. Add some.")


def _check_split(row: Row, header: Header, weights: list[int], delimiter: str) -> None:
    if not weights:
        raise ModelError("the row has no rate. Give one, or delete the row.")
    whole, rest = row.cells[weights[0]], "".join(row.cells[weights[0] + 1 : weights[0] + 2])
    looks_split = re.fullmatch(r"\d+,\d+(\.\d+|[eE][+-]?\d+)?", f"{whole},{rest}")
    overlong = len(row.cells) > len(header.row.cells)
    if delimiter == "," and looks_split and (overlong or whole == "0" or re.match(r"0\d", rest)):
        raise ModelError(
            f"{whole},{rest} looks like one number that a comma has split into two cells. "
            "Write decimals with a point, and no separator of thousands."
        )
    if overlong and delimiter:
        raise ModelError(
            f"the row has more cells than the header. Put quotes around a cell that holds "
            f"{quoted(delimiter)}, or give the extra column a heading."
        )


def _check_agreement(rates: list[Expr]) -> None:
    """A row may give both a rate and a mean time, if they say the same."""
    for other in rates[1:]:
        ratio = substitute(template("a / b", a=other, b=rates[0]), {})
        if not isinstance(ratio, Number) or abs(ratio.value - 1) > Fraction(1, 10**9):
            raise ModelError("the row has both a rate and a mean time, and they differ. Keep one.")
