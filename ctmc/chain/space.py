"""The states of a chain, their names, and which transitions join them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, overload

import numpy as np
from scipy.sparse import csr_array

from ctmc.chain.blueprint import Blueprint, Graph
from ctmc.chain.exploration.explorers import explore
from ctmc.chain.exploration.program import Program, max_states, program_of
from ctmc.errors import LimitError, ModelError, quoted, unknown
from ctmc.expressions import Scope


class UnknownStateError(ModelError, KeyError):
    """Also a KeyError, so that mappings by state behave as Python expects."""

    __str__ = ModelError.__str__


class StateNames(Sequence[str]):
    """The states' names in order. Those of a rule model are made only when asked for."""

    def __init__(self, listed: Sequence[str] | Program, keys: np.ndarray | None = None) -> None:
        self.program = listed if isinstance(listed, Program) else None
        self._listed = () if isinstance(listed, Program) else listed
        self.keys = np.empty((len(self._listed), 0), dtype=np.int64) if keys is None else keys

    def __len__(self) -> int:
        return len(self.keys)

    @overload
    def __getitem__(self, position: int) -> str: ...
    @overload
    def __getitem__(self, position: slice) -> list[str]: ...
    def __getitem__(self, position: int | slice) -> str | list[str]:
        if not isinstance(position, slice):
            number = range(len(self))[position]
            return self[number : number + 1][0]
        if self.program is None:
            return list(self._listed[position])
        keys = self.keys[position]
        columns = [self.program.unpack(keys, c).tolist() for c in range(len(self.program.names))]
        return [self.program.describe(values) for values in zip(*columns, strict=True)]

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), 4096):
            yield from self[start : start + 4096]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(self[:50])[:-1] + (", ...]" if len(self) > 50 else "]")

    def __contains__(self, state: object) -> bool:
        return self._find(state) is not None

    def index(self, state: Any, start: int = 0, stop: int | None = None) -> int:
        """The position of a state, given by name or, in a rule model, by its variables' values."""
        position = self._find(state)
        if position is None:
            raise UnknownStateError(unknown("state", state, self))
        return position

    def subset(self, states: np.ndarray) -> "StateNames":
        return StateNames(
            self.program or [self._listed[state] for state in states], self.keys[states]
        )

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self._listed)}

    def _find(self, state: object) -> int | None:
        if self.program is None:
            return self._positions.get(str(state))
        values = _variable_values(self.program, state)
        if values is None:
            return None
        matches = np.flatnonzero((self.keys == self.program.pack(np.array([values]))).all(axis=1))
        return int(matches[0]) if len(matches) else None


def _variable_values(program: Program, state: Any) -> list[int] | None:
    try:
        if isinstance(state, str):
            pairs = [] if state == program.rest_name else state.replace(" ", "").split(",")
            given = dict.fromkeys(program.names if program.rest_name else (), "0")
            given.update(pair.partition("=")[::2] for pair in pairs)
            values = [int(given.pop(name)) for name in program.names] + [0] * len(given)
        else:
            values = [int(value) for value in np.atleast_1d(state)]
        ranges = zip(program.lows, values, program.highs, strict=True)
        return values if all(low <= value <= high for low, value, high in ranges) else None
    except (KeyError, ValueError, TypeError):
        return None


class Columns(Mapping[str, np.ndarray]):
    """The variables' values in some states, unpacked on first use, and any `extra` values."""

    def __init__(self, names: StateNames, rows: Any = slice(None), **extra: Any) -> None:
        self._names, self._rows, self._known = names, rows, extra

    @cached_property
    def _keys(self) -> np.ndarray:
        return self._names.keys[self._rows]

    def __getitem__(self, name: str) -> np.ndarray:
        program = self._names.program
        if name not in self._known and program is not None and name in program.names:
            self._known[name] = program.unpack(self._keys, program.names.index(name))
        return self._known[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names.program.names if self._names.program else ())

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __bool__(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class StateSpace:
    """Transitions row by row, as in a CSR matrix, each with its place in `Blueprint.events`."""

    names: StateNames
    indptr: np.ndarray
    targets: np.ndarray
    events: np.ndarray

    @property
    def sources(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.names), dtype=np.int32), np.diff(self.indptr))

    @property
    def pattern(self) -> csr_array:
        """A 1 for each transition, whatever its rate."""
        entries = np.ones(len(self.targets)), self.targets, self.indptr
        return csr_array(entries, (len(self.names),) * 2)

    def merged_pattern(self) -> csr_array:
        """With parallel transitions as one entry: SciPy's search for classes never ends on them."""
        pattern = self.pattern.copy()
        pattern.sum_duplicates()
        return pattern


class SpaceCache:
    """Keeps the last state space, so that changing a rate does not explore again."""

    def __init__(self) -> None:
        self.last: tuple[Graph | Program, StateSpace] | None = None
        self._refused_at = 0  # the limit at the time

    @property
    def has_refused(self) -> bool:
        """Whether the last space that was asked for was too large."""
        return self._refused_at >= max_states()

    @cached_property
    def lumped(self) -> "SpaceCache":
        """So that a lumped space does not push the whole one out."""
        return SpaceCache()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SpaceCache, ()

    def space(self, blueprint: Blueprint, scopes: Sequence[Scope]) -> StateSpace:
        """The states and transitions that any of the `scopes` allows."""
        dynamics = blueprint.dynamics
        key = dynamics if isinstance(dynamics, Graph) else program_of(dynamics, scopes)
        last = self.last
        if last is None or last[0] != key:
            last = self.last = None  # free the old one first
            self._refused_at = 0
            try:
                space = _graph_space(key, blueprint) if isinstance(key, Graph) else _rule_space(key)
            except LimitError:
                self._refused_at = max_states()
                raise
            last = self.last = key, space
        return last[1]


def _rule_space(program: Program) -> StateSpace:
    keys, indptr, targets, events = explore(program)
    return StateSpace(StateNames(program, keys), indptr, targets, events)


def _graph_space(graph: Graph, blueprint: Blueprint) -> StateSpace:
    states = {name: position for position, name in enumerate(graph.states)}
    events = {event: position for position, event in enumerate(blueprint.events)}
    rows = [(states[e.source], states[e.target], events[e.event]) for e in graph.edges]
    table = np.array(rows, dtype=np.int32).reshape(-1, 3)
    sources, targets, kinds = table[np.argsort(table[:, 0], kind="stable")].T.copy()
    indptr = np.searchsorted(sources, np.arange(len(states) + 1)).astype(np.int32)
    return StateSpace(StateNames(graph.states), indptr, targets, kinds)


def transition_place(space: StateSpace, blueprint: Blueprint, transition: int) -> str:
    """Where the user declared a transition, and the state that it leaves."""
    source = quoted(space.names[int(space.sources[transition])], 300)
    if isinstance(blueprint.dynamics, Graph):
        return f"transition {source} -> {quoted(space.names[int(space.targets[transition])])}"
    return f"{blueprint.dynamics.rules[space.events[transition]].place}, in state {source}"
