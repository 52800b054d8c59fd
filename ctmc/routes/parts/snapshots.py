"""What a module, a group of components that depends on no others, tells of itself."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ctmc.chain.chain import Chain
from ctmc.chain.timeline import Timeline
from ctmc.measures.estimate import Estimate
from ctmc.solvers.solution import FAINT


class Flows(NamedTuple):
    """Probability moves from the counts `before` to the lower `after` at `rates`: a row each."""

    before: np.ndarray
    after: np.ndarray
    rates: np.ndarray


@dataclass(frozen=True)
class Snapshot:
    """Each row of `counts` gives the working copies of `names`, with its chance at each time.
    `error` is one for all times, or one for each."""

    names: list[str]
    counts: np.ndarray
    chances: np.ndarray
    flows: Flows | None
    error: float | np.ndarray
    method: str


class Module(ABC):
    counts: np.ndarray
    chain: Chain | None = None
    timeline: Timeline | None = None
    marks: tuple[float, ...] = ()  # where its curves have corners, other than at jumps

    @property
    def work(self) -> float:
        """About how many microseconds it takes to sample it at one time."""
        return 1.0

    @property
    @abstractmethod
    def pace(self) -> float:
        """The fastest rate at which anything in it changes."""

    @abstractmethod
    def snapshot(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        """At `times`; if `settled`, at the same place in a period of the long run. Times in
        extended precision get chances with its range, which are NaN where that cannot be had."""

    def sample(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        """The same at the nodes of an integral, which are many, and are not at any jump."""
        return self.snapshot(times, settled, flows)


def rows_of(found: Estimate, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row for each column of `found`, in the precision of `times`, and each time's error."""
    values = np.where(found.beyond, FAINT, found.value)
    errors = np.where(found.beyond, 0, found.error)
    if times.dtype != float:
        logs = found.logs()
        with np.errstate(under="ignore"):
            values, errors = np.exp(logs.value.astype(np.longdouble)), logs.error
    return values.T + np.zeros(len(times)), errors.max(axis=1) + np.zeros(len(times))
