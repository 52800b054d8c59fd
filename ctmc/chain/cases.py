"""Transitions of one event, from states that agree in all that it reads, are one case. A large
chain has few of them, and a rate is worked out once for each."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmc.chain.space import StateSpace
from ctmc.planning import is_preferred
from ctmc.solvers.structure import LARGE

MERGED = "merged cases"


@dataclass(frozen=True)
class Cases:
    """`of` has each transition's case. Each case has an event, and a state that it comes from."""

    of: np.ndarray
    events: np.ndarray
    sources: np.ndarray

    def spread(self, by_case: np.ndarray) -> np.ndarray:
        """By transition, along the last axis. Unlike `take`, this makes no wide copy of `of`."""
        return np.ascontiguousarray(by_case[..., self.of]) if by_case.ndim > 1 else by_case[self.of]

    def by_event(self, events: Sequence[int]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each of the `events`, with its cases and their states."""
        for event in events:
            order, starts = self._grouped
            own = order[starts[event] : starts[event + 1]] if event + 1 < len(starts) else order[:0]
            yield event, own, self.sources[own]

    @cached_property
    def _grouped(self) -> tuple[np.ndarray, np.ndarray]:
        starts = np.append(0, np.cumsum(np.bincount(self.events)))
        return np.argsort(self.events, kind="stable"), starts


def unmerged_cases(space: StateSpace) -> Cases:
    return Cases(np.arange(len(space.events)), space.events, space.sources)


def cases_of(space: StateSpace, reads: Sequence[Collection[str]]) -> Cases:
    """`reads` has the names that each event reads."""
    program = space.names.program
    if program is None or (len(space.events) < LARGE and not is_preferred(MERGED)):
        return unmerged_cases(space)
    from ctmc.chain.exploration.merging import merged  # loads llvmlite

    masks = np.zeros((len(reads), space.names.keys.shape[1]), dtype=np.int64)
    places = dict(zip(program.names, program.layout.tolist(), strict=True))
    for event, names in enumerate(reads):
        for word, shift, mask in (places[name] for name in names if name in places):
            masks[event, word] |= mask << shift
    return Cases(*merged(space.names.keys, space.indptr, space.events, masks))
