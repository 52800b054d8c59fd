"""Measures at many settings of the parameters: in this process, or through an executor."""

import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor, as_completed
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ctmc import validate
from ctmc.declaration.compiled import Compiled
from ctmc.errors import CtmcError, CtmcWarning, LimitError
from ctmc.measures.catalogue import Question
from ctmc.model.results import beyond_range
from ctmc.progress import task
from ctmc.routes.batch import NotInBulk, batch_size, solve_batch

MAX_POINTS = 2_000_000
INTERRUPTED = "interrupted"
_FEWEST_IN_BULK = 16
Points = Mapping[str, np.ndarray]


@dataclass
class Outcomes:
    """`values` is by point, time and question. A point with a problem has NaN where it failed."""

    values: np.ndarray
    errors: np.ndarray
    problems: np.ndarray

    @classmethod
    def empty(cls, count: int, questions: list[Question], problem: str) -> "Outcomes":
        times = max(1 if q.times is None else len(q.times) for q in questions)
        values = np.full((count, times, len(questions)), np.nan)
        return cls(values, np.zeros(count), np.full(count, problem, dtype=object))

    def put(self, rows: np.ndarray, part: "Outcomes") -> None:
        self.values[rows], self.errors[rows], self.problems[rows] = (
            part.values,
            part.errors,
            part.problems,
        )


def check_count(count: float) -> None:
    if count > MAX_POINTS:
        raise LimitError(f"that is past the limit of {MAX_POINTS:,} rows. Use fewer points.")


def solve_points(
    inside: Compiled, points: Points, questions: list[Question], executor: Executor | None
) -> Outcomes:
    """On Ctrl-C the finished points are kept, and the others have the problem `INTERRUPTED`."""
    for name in points:
        validate.choice("parameter", name, [*inside.declared.parameters, *inside.declared.unset])
    count = len(next(iter(points.values())))
    found, futures = Outcomes.empty(count, questions, INTERRUPTED), {}
    try:
        with task("Solving points", count) as report:
            done, size = 0, 1 if executor is None else min(max(count // 200, 1), 50)
            for rows, shaping in _chunks(inside, points, questions, size):
                job = (
                    inside,
                    {name: values[rows] for name, values in points.items()},
                    shaping,
                    questions,
                )
                if executor is None:
                    found.put(rows, solve_chunk(*job))
                    report(done := done + len(rows))
                else:
                    futures[executor.submit(solve_chunk, *job)] = rows
            for future in as_completed(futures):
                rows = futures[future]
                try:
                    found.put(rows, future.result())
                except Exception as error:  # a worker was lost: the other points stand
                    found.problems[rows] = f"not solved: {type(error).__name__}: {error}"
                report(done := done + len(rows))
    except KeyboardInterrupt:
        left = np.count_nonzero(found.problems == INTERRUPTED)
        warnings.warn(
            f"interrupted: {left:,} of {count:,} points were not solved.", CtmcWarning, stacklevel=3
        )
    finally:
        for future in futures:
            future.cancel()
    return found


def _chunks(
    inside: Compiled, points: Points, questions: list[Question], size: int
) -> Iterator[tuple[np.ndarray, list[str] | None]]:
    """Rows that share a state space; and if they can be solved in bulk, what shapes it."""
    shaping = list(points)
    with suppress(CtmcError):
        shaping = [n for n in points if n in _at(inside, points, 0).shaping_parameters()]
    codes = np.zeros(len(next(iter(points.values()))), dtype=np.int64)
    for name in shaping:
        codes = np.unique(
            codes * len(codes) + np.unique(points[name], return_inverse=True)[1],
            return_inverse=True,
        )[1]
    order = np.argsort(codes, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        bulk = 0
        if len(rows) >= _FEWEST_IN_BULK and len(shaping) < len(points):
            with suppress(CtmcError):
                bulk = batch_size(_at(inside, points, rows[0]), questions)
        for start in range(0, len(rows), bulk or size):
            yield rows[start : start + (bulk or size)], shaping if bulk else None


def _at(inside: Compiled, points: Points, row: int) -> Compiled:
    return inside.with_values({name: values[row] for name, values in points.items()})


def solve_chunk(
    inside: Compiled, points: Points, shaping: list[str] | None, questions: list[Question]
) -> Outcomes:
    count = len(next(iter(points.values())))
    found, pending = Outcomes.empty(count, questions, ""), np.ones(count, dtype=bool)
    if shaping is not None:
        rates = {name: values for name, values in points.items() if name not in shaping}
        with suppress(NotInBulk, CtmcError):
            estimates, trusted = solve_batch(_at(inside, points, 0), rates, questions)
            pending = ~trusted | np.any([np.isinf(each.error) for each in estimates], axis=0)
            found.values[:, 0] = np.transpose([each.value for each in estimates])
            found.errors = np.max([each.error for each in estimates], axis=0)
    for row in np.flatnonzero(pending).tolist():
        found.values[row], found.errors[row] = np.nan, 0.0
        problems: dict[str, None] = {}
        try:
            process = _at(inside, points, row).process
        except CtmcError as error:
            found.problems[row] = str(error)
            continue
        for column, asked in enumerate(questions):
            try:
                estimate = asked.ask(process)
            except CtmcError as error:
                problems[str(error)] = None
                continue
            beyond = np.isinf(estimate.error)
            found.values[row, :, column] = np.where(beyond, np.nan, estimate.value)
            found.errors[row] = estimate.error[~beyond].max(initial=found.errors[row])
            if beyond.any():
                problems[beyond_range(asked.text, estimate.value[beyond][0])] = None
        found.problems[row] = " ".join(problems)
    return found
