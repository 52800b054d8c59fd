"""Several queries from one solution.

The queries are first rehearsed, only as far as shows what each will ask of the chain from the
start. All that they ask about one chain's course in time is then found in one pass.
"""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from ctmc.errors import AccuracyError
from ctmc.measures.estimate import Estimate
from ctmc.queries.operators import FromStart
from ctmc.routes.chain.constant_rates import Evolution

_MOST_COLUMNS = 8  # each costs a step a tenth more
_MOST_CHAINS = 4  # whose solutions are kept


class Rehearsed(Exception):
    """The rehearsal of a query has gone as far as it can without solving."""


@dataclass
class _Pass:
    columns: list[np.ndarray] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    found: Estimate | None = None

    def column_of(self, values: np.ndarray) -> int | None:
        same = (k for k, column in enumerate(self.columns) if np.array_equal(column, values))
        return next(same, None)


@dataclass
class _Course:
    evolution: Evolution
    passes: dict[bool, _Pass] = field(default_factory=dict)  # by whether they give totals


class SharedStart(FromStart):
    def __init__(self, initial: np.ndarray) -> None:
        super().__init__(initial)
        self.is_rehearsing = False
        self._courses: list[_Course] = []

    def evolution(self, rates: csr_array) -> Evolution:
        if self.is_rehearsing:
            raise Rehearsed
        return self._course(rates).evolution

    def at(self, rates: csr_array, time: float, values: np.ndarray, total: bool) -> Estimate:
        course = self._course(rates)
        shared = course.passes.setdefault(total, _Pass())
        if self.is_rehearsing:
            if shared.column_of(values) is None and len(shared.columns) < _MOST_COLUMNS:
                shared.columns.append(values)
            if shared.column_of(values) is not None and time not in shared.times:
                shared.times.append(time)
            raise Rehearsed
        column = shared.column_of(values)
        if column is not None and time in shared.times:
            if shared.found is None:
                del course.passes[total]  # if they cannot be had together, each is tried alone
                with suppress(AccuracyError):
                    columns, times = np.column_stack(shared.columns), np.array(shared.times)
                    shared.found = course.evolution.expect(columns, times, total)
                    course.passes[total] = shared
            if shared.found is not None:
                return shared.found[shared.times.index(time), column]
        return super().at(rates, time, values, total)

    def _course(self, rates: csr_array) -> _Course:
        for course in self._courses:
            if _are_same(course.evolution.rates, rates):
                return course
        course = _Course(Evolution(rates, self.initial))
        if len(self._courses) < _MOST_CHAINS:
            self._courses.append(course)
        return course


def _are_same(one: csr_array, other: csr_array) -> bool:
    parts = ("indptr", "indices", "data")
    return one is other or all(np.array_equal(getattr(one, p), getattr(other, p)) for p in parts)
