"""A model of components as a list of parts, which also serves as a template."""

import io
from collections.abc import Iterator, Mapping
from typing import Any

from ctmc.declaration.declaration import Declaration
from ctmc.declaration.places import WORD_KEYS
from ctmc.declaration.stand_ins import with_stand_ins
from ctmc.errors import ModelError, listed, quoted
from ctmc.expressions import parse
from ctmc.formats.file_model import warn
from ctmc.formats.toml_writer import plain_value
from ctmc.model.model import Model, compiled
from ctmc.model.table import csv_text

_ALWAYS = ("component", "count", "rate", "mttf", "mttr")  # so that a template has room for them
_Row = dict[str, Any]
_COLUMN_WIDTHS = (10, 50)  # the least and the most, in characters


def write_parts(model: Model, ending: str) -> str | bytes:
    declared = compiled(model).written
    inside = with_stand_ins(compiled(model))
    inside.parts("a list of parts")
    if inside.declared.is_tree:
        raise ModelError("a list of parts cannot hold the gates of a fault tree. Write it as TOML.")
    _refuse_the_rest(declared)
    rows = [row for name in declared.components for row in _rows(declared, name)]
    settings = {
        "structure": declared.structure and plain_value(declared.structure),
        "time_unit": declared.time_unit or None,
        "fail_while_down": None if declared.fail_while_down else "no",
    }
    first = [*_ALWAYS[:1], *["mode"] * any("mode" in row for row in rows), *_ALWAYS[1:]]
    headings = list(dict.fromkeys([*first, *(key for row in rows for key in row)]))
    for row in rows:
        if declared.components[row["component"]].lifetime:
            row["mttr"] = "-"  # never repaired, and not forgotten
    rows[0] |= (settings := {key: value for key, value in settings.items() if value})
    rows += [{} for _ in range(len(declared.parameters) - len(rows))]
    for row, (name, value) in zip(rows, declared.parameters.items(), strict=False):
        row |= {"parameter": name, "value": plain_value(value)}
    headings += [*settings, *["", "parameter", "value"] * bool(declared.parameters)]
    cells = [headings, *([row.get(heading, "") for heading in headings] for row in rows)]
    if ending == ".xlsx":
        return _workbook(cells)
    return csv_text(cells, "\t" if ending == ".tsv" else ",")


def _refuse_the_rest(declared: Declaration) -> None:
    d = declared
    used = {mode.crew for mode in d.modes} | {mode.stock for mode in d.modes}
    others = {
        "variables": d.variables,
        "rules": d.rules,
        "down": d.down,
        "up": d.up,
        "stop_when_down": d.stopped_when_down,
        "schedules": d.schedules,
        "phases": d.phases,
        "models within it": d.sub_models,
        "crews or spares that nothing uses": {*d.crews, *d.stocks} - used,
    }
    if lost := [name for name, content in others.items() if content]:
        raise ModelError(f"a list of parts cannot hold {listed(lost)}. Save the model as TOML.")
    if readings := [*d.labels, *d.rewards]:
        warn(f"a list of parts holds no labels or rewards. These are left out: {listed(readings)}.")


def _rows(declared: Declaration, name: str) -> Iterator[_Row]:
    """The component's own keys, and then a row for each of its modes."""
    keys = dict(declared.components[name].keys)
    modes = keys.pop("modes", {})
    if keys:
        yield {"component": name, **dict(_cells(declared, keys))}
    for mode, own in modes.items():
        if not (cells := dict(_cells(declared, own))):
            raise ModelError(f"the mode {quoted(mode)} has no keys of its own. Give it its rate.")
        yield {"component": name, "mode": mode, **cells}


def _cells(declared: Declaration, keys: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in keys.items():
        inner: Mapping[str, Any] = value if isinstance(value, Mapping) else {}
        if isinstance(value, bool):
            yield key, "yes" if value else "no"
        elif value is not None and not isinstance(value, Mapping):
            is_text = isinstance(value, str) and key in (*WORD_KEYS, "policy")
            yield key, value if is_text else plain_value(parse(value))
        if key == "crew" and value is not None:
            inner = {"size": declared.crews[value].size, "policy": declared.crews[value].policy}
        elif key == "spares" and isinstance(value, str):
            inner = declared.stocks[value].keys if value in declared.stocks else {}
        yield from ((f"{key}.{name}", cell) for name, cell in _cells(declared, inner))


def _workbook(cells: list[list[Any]]) -> bytes:
    import openpyxl
    from openpyxl.styles import Font

    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "parts", "B2"
    for number, row in enumerate(cells, start=1):
        for column, value in enumerate(row, start=1):
            is_exact = not isinstance(value, float) or float(f"{value:.15g}") == value
            cell = sheet.cell(
                number, column, (value if is_exact else repr(value)) if value != "" else None
            )
            if isinstance(cell.value, str):
                cell.data_type = "s"  # never a formula
    for heading, below in zip(sheet[1], zip(*cells, strict=True), strict=True):
        widest = max(len(str(value)) for value in below) + 2
        width = min(max(widest, _COLUMN_WIDTHS[0]), _COLUMN_WIDTHS[1])
        sheet.column_dimensions[heading.column_letter].width, heading.font = width, Font(bold=True)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
