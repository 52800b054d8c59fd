"""Rules reduced to what decides the state space. Equal programs have equal state spaces."""

import math
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ctmc.chain.blueprint import Aftermath, Event, Rule, Rules, Variable
from ctmc.chain.pattern import where_possible
from ctmc.errors import LimitError, ModelError, located, quoted
from ctmc.expressions import ONE, TIME, Expr, Scope, apply, evaluate, substitute

MAX_RANGE = 100_000_000
MAX_VALUE = 2**53
MAX_STARTS = 65_536
_DEFAULT_MAX_STATES = 20_000_000
TRANSITIONS_PER_STATE = 12
# States are numbered breadth first. Past so many, a level is in the order of its keys, in which
# neighbours tend to have neighbouring successors. `solvers.bands` gains from that.
SORTED_FROM = 4096


_lower_limit: ContextVar[int] = ContextVar("lower_limit", default=2**31)


@contextmanager
def limited_to(states: int) -> Iterator[None]:
    """For trying whether a chain is small."""
    token = _lower_limit.set(states)
    try:
        yield
    finally:
        _lower_limit.reset(token)


def max_states() -> int:
    setting = os.environ.get("CTMC_MAX_STATES", str(_DEFAULT_MAX_STATES))
    if not setting.isdecimal() or not 0 < int(setting) < 2**31:
        raise ModelError(
            f"CTMC_MAX_STATES is {quoted(setting)}. Set it to a whole number below 2^31."
        )
    return min(int(setting), _lower_limit.get())


def max_transitions() -> int:
    return min(TRANSITIONS_PER_STATE * max(max_states(), _DEFAULT_MAX_STATES), 2**31 - 2**20)


class TooLargeError(LimitError):
    """The chain is past the limit on its states or transitions."""


def too_large() -> TooLargeError:
    return TooLargeError(
        f"the chain is past the limit of {max_states():,} states or {max_transitions():,} "
        "transitions. Make the model smaller, count like units instead of telling them apart, "
        "or raise CTMC_MAX_STATES if you have the memory."
    )


class Explored(NamedTuple):
    """Packed states, and their transitions row by row, each with the number of its rule."""

    keys: np.ndarray
    indptr: np.ndarray
    targets: np.ndarray
    events: np.ndarray


class Opening(NamedTuple):
    """The first states. Each row of `draws` has values of the random variables, which lead to the
    state in that row of `places`."""

    states: np.ndarray
    draws: np.ndarray
    places: np.ndarray


@dataclass(frozen=True)
class Program:
    names: tuple[str, ...]
    lows: tuple[int, ...]
    highs: tuple[int, ...]
    start: tuple[int, ...]
    rules: tuple[Rule, ...]
    rest_name: str | None
    families: tuple[tuple[tuple[int, ...], ...], ...] = ()  # as in `Rules`, by their columns
    aftermath: Aftermath | None = None
    random: tuple[int, ...] = ()  # the columns that may start at any of their values

    @cached_property
    def layout(self) -> np.ndarray:
        """For each variable: the word, shift and mask under which a state's key holds it."""
        fields, word, shift = [], 0, 0
        for low, high in zip(self.lows, self.highs, strict=True):
            bits = (high - low).bit_length()
            if shift + bits > 63:
                word, shift = word + 1, 0
            fields.append((word, shift, (1 << bits) - 1))
            shift += bits
        return np.array(fields, dtype=np.int64)

    def pack(self, states: np.ndarray) -> np.ndarray:
        keys = np.zeros((len(states), self.layout[-1, 0] + 1), dtype=np.int64)
        for column, (word, shift, _) in enumerate(self.layout):
            keys[:, word] |= (states[:, column] - self.lows[column]) << shift
        return keys

    def unpack(self, keys: np.ndarray, column: int) -> np.ndarray:
        word, shift, mask = self.layout[column]
        return (keys[:, word] >> shift & mask) + self.lows[column]

    def unpacked(self, keys: np.ndarray) -> np.ndarray:
        return np.column_stack([self.unpack(keys, column) for column in range(len(self.names))])

    @cached_property
    def opening(self) -> Opening:
        ranges = [range(self.highs[column] + 1) for column in self.random]
        if math.prod(map(len, ranges)) > min(MAX_STARTS, max_states()):
            raise LimitError(
                f"fixed probabilities give this chain over {min(MAX_STARTS, max_states()):,} ways "
                "to start. Ask for the unavailability, which needs no such chain."
            )
        draws = np.array([*product(*ranges)], dtype=np.int64)
        states = np.tile(np.array(self.start, dtype=np.int64), (len(draws), 1))
        states[:, list(self.random)] = draws
        self.settle(states)
        numbers: dict[bytes, int] = {}
        places = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in states])
        return Opening(states[np.unique(places, return_index=True)[1]], draws, places)

    def settle(self, states: np.ndarray) -> None:
        """Turn each state into the one that is kept for it."""
        rows = np.arange(len(states))
        while self.aftermath and len(rows):
            values = dict(zip(self.names, states[rows].T * 1.0, strict=True))
            for stage in self.aftermath.stages:
                values |= {name: evaluate(value, values) for name, value in stage}
            for column, name in enumerate(self.names):
                states[rows, column] = values[name]
            rows = rows[evaluate(self.aftermath.again, values) + np.zeros(len(rows)) != 0]
        for blocks in map(np.array, self.families):
            parts = states[:, blocks]
            order = np.lexsort(parts.transpose(2, 0, 1)[::-1])
            states[:, blocks] = np.take_along_axis(parts, order[:, :, None], axis=1)

    def describe(self, values: Sequence[int]) -> str:
        pairs = zip(self.names, values, strict=True)
        shown = [f"{name}={value}" for name, value in pairs if value or self.rest_name is None]
        return ", ".join(shown) or str(self.rest_name)

    def out_of_range(
        self, place: str, state: Sequence[int], column: int, value: float
    ) -> Exception:
        low, high = self.lows[column], self.highs[column]
        return ModelError(
            f"{place}: in state {quoted(self.describe(state), 300)} it sets "
            f"{self.names[column]} to {value:g}, which is not a whole number from {low} to {high}. "
            "Narrow the rule's condition, or widen the variable's range."
        )


def program_of(rules: Rules, scopes: Sequence[Scope]) -> Program:
    """With every state and transition that any of the `scopes` allows. The first gives the start,
    and the updates, which must be the same in all."""
    names = tuple(variable.name for variable in rules.variables)
    folded = []
    for rule in rules.rules:
        with located(rule.place):
            guards = dict.fromkeys(_enabled(rule, names, scope) for scope in scopes)
            guard = substitute(apply("or", *guards), {}) if len(guards) > 1 else next(iter(guards))
            updates = tuple((name, scopes[0].fold(value)) for name, value in rule.updates)
        folded.append(Rule(Event("", ONE), guard, updates, rule.place))
    lows, highs, starts = zip(*(range_of(each, scopes) for each in rules.variables), strict=True)
    families = tuple(
        tuple(tuple(map(names.index, block)) for block in family) for family in rules.families
    )
    random = tuple(column for column, each in enumerate(rules.variables) if each.chance)
    return Program(
        names,
        lows,
        highs,
        starts,
        tuple(folded),
        rules.rest_name,
        families,
        rules.aftermath,
        random,
    )


def range_of(variable: Variable, scopes: Sequence[Scope]) -> tuple[int, int, int]:
    """Its least and greatest values, and its first."""
    with located(f"variable {quoted(variable.name)}"):
        low = min(scope.whole(variable.low) for scope in scopes)
        high = max(scope.whole(variable.high) for scope in scopes)
        start = scopes[0].whole(variable.initial)
        if high - low > MAX_RANGE or max(-low, high, abs(start)) > MAX_VALUE:
            raise LimitError(
                f"its range is past the limit of {MAX_RANGE:,} values, none beyond 2^53. Narrow it."
            )
        if not low <= start <= high:
            raise ModelError(
                f"it starts at {start}, outside its range {low} to {high}. "
                "Keep min <= initial <= max."
            )
    return low, high, start


def _enabled(rule: Rule, variables: Collection[str], scope: Scope) -> Expr:
    possible = where_possible(
        rule.event.weight,
        variables,
        is_timed=lambda part: TIME not in variables and scope.varies(part),
        nonzero=lambda part: apply("and", part),
    )
    return scope.fold(apply("and", rule.guard, possible))
