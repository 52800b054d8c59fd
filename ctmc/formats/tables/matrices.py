"""Square matrices of rates: from NumPy, SciPy or Matrix Market, and the checks that all share."""

import io
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array, issparse

from ctmc.errors import LimitError, ModelError, quoted
from ctmc.formats.explicit import LABEL, REWARD, apply_state_columns, untimed_chain
from ctmc.model.model import Model

MAX_MATRIX_ENTRIES = 3_000_000
_ROUNDING = 1e-3  # a typed diagonal may be rounded to a few digits
_NOTE = "%ctmc "


def check_orientation(matrix: coo_array, names: Sequence[str], has_diagonal: bool) -> None:
    """Raise if the numbers look like anything but rates out of each row's state."""
    diagonal = matrix.diagonal()
    rows, columns = matrix.sum(axis=1), matrix.sum(axis=0)
    stochastic = any(np.allclose(sums, 1, rtol=_ROUNDING, atol=0) for sums in (rows, columns))
    if has_diagonal and stochastic and (matrix.data >= 0).all():
        raise ModelError(
            "its rows or columns sum to 1, so it looks like a matrix of probabilities. Give rates "
            "per unit time, with minus each row's total on the diagonal."
        )
    if not diagonal.any():
        return
    balanced = np.abs(rows) <= _ROUNDING * np.abs(diagonal)
    # A transposed matrix can have rows that nearly balance too: the better fit decides.
    misfit = [np.max(np.abs(sums) / (np.abs(diagonal) + 1e-300)) for sums in (rows, columns)]
    if misfit[1] <= _ROUNDING and misfit[0] > 10 * misfit[1] + 1e-12:
        raise ModelError(
            "its columns sum to 0 and its rows do not, so it looks transposed. "
            "Put the rates out of each state in that state's row."
        )
    if not balanced.all():
        state = int(np.argmin(balanced))
        raise ModelError(
            f"the diagonal of {quoted(names[state])} is {diagonal[state]:g}, but the other rates "
            "in "
            f"its row sum to {rows[state] - diagonal[state]:g}. Correct the row, or leave the "
            "whole diagonal empty."
        )


def read_matrix(matrix: Any, states: Sequence[Any] | None, name: str = "") -> Model:
    try:
        given = coo_array(matrix if issparse(matrix) else np.asarray(matrix))
        if given.ndim != 2 or given.shape[0] != given.shape[1] or given.dtype.kind not in "iuf":
            raise ValueError
    except (TypeError, ValueError):
        raise ModelError("expected a file's path, or a square matrix of real numbers.") from None
    _check_size(max(given.nnz, given.shape[0]))
    names = list(map(str, range(given.shape[0]) if states is None else states))
    if not len(names) == len(set(names)) == given.shape[0]:
        raise ModelError(
            f"the matrix has {given.shape[0]} rows. Give as many distinct state names."
        )
    model = Model(name).add_states(*names)
    for row, column, rate in zip(given.row, given.col, given.data, strict=True):
        if rate and (row != column or not np.isfinite(rate)):
            model.transition(names[row], names[column], rate)
    check_orientation(given.astype(float), names, has_diagonal=True)
    return model


def read_matrix_market(text: str, name: str) -> Model:
    from scipy.io import mminfo, mmread

    try:
        data = text.strip().encode() + b"\n"
        rows, columns, entries, _, field, _ = mminfo(io.BytesIO(data))
        _check_size(max(rows, columns, entries))
        if field == "pattern":
            raise ValueError("it holds a pattern without numbers")
        lines = (line.strip() for line in text.split("\n"))
        notes = [json.loads(line[len(_NOTE) :]) for line in lines if line.startswith(_NOTE)]
        states = {str(note.pop("state")): dict(note) for note in notes}
        # SciPy reads "0,5" as 0 without complaint.
        for line in text.split("\n"):
            if not line.lstrip().startswith("%"):
                list(map(float, line.split()))
        matrix = mmread(io.BytesIO(data))
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RuntimeError) as error:
        raise ModelError(
            f"broken Matrix Market: {quoted(error, 200)}. Export the file again."
        ) from None
    model = read_matrix(matrix, list(states) or None, name)
    apply_state_columns(model, states)
    return model


def write_matrix_market(model: Model) -> bytes:
    """The generator. Comments name the states, and say what else is known of each."""
    from scipy.io import mmwrite

    chain = untimed_chain(model, "Matrix Market")
    generator, blueprint = model.generator(), chain.blueprint
    columns = {"down": chain.down, "initial": chain.initial}
    columns |= {REWARD + name: chain.reward_rates(r) for name, r in blueprint.rewards.items()}
    columns |= {LABEL + name: chain.holds(label) for name, label in blueprint.labels.items()}
    rows = zip(chain.names, *(values.tolist() for values in columns.values()), strict=True)
    notes = (json.dumps(dict(zip(["state", *columns], row, strict=True))) for row in rows)
    buffer = io.BytesIO()
    mmwrite(buffer, generator, "\n".join(_NOTE[1:] + note for note in notes), symmetry="general")
    return buffer.getvalue()


def _check_size(entries: int) -> None:
    if entries > MAX_MATRIX_ENTRIES:
        raise LimitError(
            f"the matrix is past the limit of {MAX_MATRIX_ENTRIES:,} entries. Declare it by rules."
        )
