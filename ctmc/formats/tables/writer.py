"""A model as one rectangular table: transitions, states and parameters side by side."""

from itertools import zip_longest
from typing import Any

from ctmc.errors import ModelError
from ctmc.formats.explicit import explicit_model
from ctmc.formats.tables.sheets import spelling
from ctmc.model.model import Model
from ctmc.model.table import csv_text


def write_delimited(model: Model, delimiter: str = ",") -> str:
    explicit = explicit_model(model, "a table")
    spellings = {spelling(state) for state in explicit.states}
    if len(spellings) < len(explicit.states) or any(
        s != s.strip() or s.startswith("# ") or "\n" in s for s in explicit.states
    ):
        raise ModelError(
            "a table cannot hold state names that differ only in case or spacing, span lines, or "
            "start with a space or '# '. Rename them, or write the model as TOML."
        )
    blocks: list[list[Any]] = [
        [("from", "to", "rate", "name"), *explicit.arrows],
        [
            ("state", *explicit.columns),
            *((s, *(v.get(c, "") for c in explicit.columns)) for s, v in explicit.states.items()),
        ],
        [("parameter", "value"), *explicit.parameters.items()],
    ]
    rows = (
        [
            cell
            for block, part in zip(blocks, parts, strict=True)
            for cell in part or [""] * len(block[0])
        ]
        for parts in zip_longest(*blocks)
    )
    return csv_text(rows, delimiter)
