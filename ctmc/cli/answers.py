"""The answers to queries, as rows."""

from collections.abc import Iterator
from contextlib import suppress

from ctmc.cli import output
from ctmc.cli.output import Row
from ctmc.errors import RangeError
from ctmc.measures.estimate import Estimate
from ctmc.model.model import Model, compiled
from ctmc.queries.query import Answer, Failure, one_error


def print_answers(model: Model, answers: list[Answer | Failure], as_json: bool) -> None:
    """Print all that could be had; then raise for the rest."""
    errors = [each.error for each in answers if isinstance(each, Failure)]
    found = [each for each in answers if isinstance(each, Answer)]
    for row in (row for answer in found for row in _rows(answer, answer.found) if "note" in row):
        place = compiled(model).declared.source
        remedy = "Treat it as such, or ask about a likelier event."
        errors.append(RangeError(f"{place}: {row['note']}. {remedy}"))
    if found and as_json:
        is_sized = compiled(model).has_chain or bool(compiled(model).lumps.chains)
        output.print_json(model, [_json_row(each) for each in answers], is_sized)
    elif found:
        rows = [row for answer in found for row in _text_rows(answer, model.time_unit)]
        with suppress(RangeError):  # it is among the errors already
            output.print_rows(model, rows, False)
    if errors:
        raise one_error(errors)


def _rows(answer: Answer, found: Estimate, by_state: bool = False) -> Iterator[Row]:
    if found.value.ndim and not by_state:
        for place in (0, 1):
            yield from _rows(answer, found[place])
    elif found.value.size:
        for row in output.rows_of(answer.name, None, found, answer.states if by_state else None):
            yield row | {"value": bool(row["value"])} if answer.is_boolean else row


def _json_row(answer: Answer | Failure) -> Row:
    """One for each query, so that programs can count on their order."""
    if isinstance(answer, Failure):
        return output.row(answer.name, None, None, "", 0.0) | output.missing(str(answer.error))
    rows = list(_rows(answer, answer.found))
    row = max(rows, key=lambda each: ("note" in each, each["error"] or 0))
    if len(rows) > 1:
        row = {key: row[key] for key in row if key not in ("lower", "upper")}
        row["value"] = [each["value"] for each in rows]
    if answer.by_state is not None:
        listed = _rows(answer, answer.by_state, by_state=True)
        row["states"] = {each["state"]: each["value"] for each in listed}
    return row


def _text_rows(answer: Answer, time_unit: str) -> Iterator[Row]:
    rows = list(_rows(answer, answer.found))
    if len(rows) > 1:
        for row, end in zip(rows, ("min", "max"), strict=True):
            row["measure"] += f" ({end})"
    if answer.by_state is not None:
        rows += _rows(answer, answer.by_state, by_state=True)
    return (row | {"unit": time_unit * answer.is_time} for row in rows)
