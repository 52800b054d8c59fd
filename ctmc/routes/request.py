"""What a route is asked."""

import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ctmc import effort as efforts
from ctmc.declaration.compiled import Compiled
from ctmc.effort import Effort, current
from ctmc.errors import CtmcError, RangeError
from ctmc.measures.catalogue import Question
from ctmc.measures.estimate import Estimate
from ctmc.planning import Declined

Points = Mapping[str, np.ndarray]
Kept = TypeVar("Kept")


@dataclass(frozen=True)
class Request:
    """With `points`, an answer is wanted for each of those values of the parameters. An infinite
    error then marks a point that must be asked by itself.

    A route that gives up leaves its reason in `refusals`, or what it has found in `fallbacks`.
    """

    model: Compiled
    question: Question
    points: Points | None = None
    effort: Effort = field(default_factory=current)
    started: float = field(default_factory=time.monotonic)
    compiled_before: float = field(default_factory=lambda: efforts.compiling)
    refusals: list[CtmcError] = field(default_factory=list)
    fallbacks: list[Estimate] = field(default_factory=list)

    def renewed(self) -> "Request":
        """The same, with the time counted from now."""
        return replace(self, started=time.monotonic(), compiled_before=efforts.compiling)

    def refuse(self, reason: CtmcError) -> None:
        self.refusals.append(reason)

    @contextmanager
    def or_declining(self, *kinds: type[CtmcError]) -> Iterator[None]:
        """An error of these kinds is a reason to try another route."""
        try:
            yield
        except kinds as error:
            if isinstance(error, RangeError):  # no other route would do better
                raise
            self.refuse(error)
            raise Declined from None


def kept(model: Compiled, name: Hashable, make: Callable[[], Kept]) -> Kept:
    """What `make` gives, made once for the model, so that its questions share their solutions."""
    if name not in model.processes:
        model.processes[name] = make()
    return model.processes[name]
