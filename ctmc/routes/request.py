"""What a route is asked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ctmc.declaration.compiled import Compiled
from ctmc.measures.catalogue import Question

Points = Mapping[str, np.ndarray]
Kept = TypeVar("Kept")


@dataclass(frozen=True)
class Request:
    """With `points`, an answer is wanted for each of those values of the parameters. An infinite
    error then marks a point that must be asked by itself."""

    model: Compiled
    question: Question
    points: Points | None = None


def kept(model: Compiled, name: str, make: Callable[[], Kept]) -> Kept:
    """What `make` gives, made once for the model, so that its questions share their solutions."""
    if name not in model.processes:
        model.processes[name] = make()
    return model.processes[name]
