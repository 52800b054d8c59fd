"""How hard to work for an answer. A call sets this for all that is solved within it."""

import math
import numbers
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

from ctmc import validate
from ctmc.errors import ModelError, quoted

METHODS = ("exact", "bounds", "simulation")
_DEFAULT_AIM = 1e-9
_ROUNDING_UP = 1.11  # an error is shown with two digits, and rounded up


class Options(TypedDict, total=False):
    """`tolerance` is the relative error that will do, and `budget` the seconds that an approximate
    route may take. `method` is "exact", "bounds" or "simulation". `seed` is for the last."""

    tolerance: float | None
    budget: float | None
    method: str | None
    seed: int | None


@dataclass(frozen=True)
class Effort:
    """One of several answers gets its `share` of the budget, if it has a value by then."""

    tolerance: float | None = None
    budget: float = 60.0
    method: str | None = None
    seed: int = 0
    executor: Executor | None = None
    share: float = 1.0
    interruptions: list[None] = field(default_factory=list)  # shared, so that Ctrl-C stops all

    @property
    def aim(self) -> float:
        return (self.tolerance or _DEFAULT_AIM) / _ROUNDING_UP


compiling = 0.0  # the seconds that this process has spent on it; `ctmc.jit` counts them

_current: ContextVar[Effort | None] = ContextVar("effort", default=None)


def current() -> Effort:
    return _current.get() or Effort()


@contextmanager
def using(effort: Effort) -> Iterator[Effort]:
    token = _current.set(effort)
    try:
        yield effort
    finally:
        _current.reset(token)


@contextmanager
def applying(options: Mapping[str, Any]) -> Iterator[Effort]:
    """The present effort with the user's `options`, checked. Those that are None change nothing."""
    given = validate.table(options, [*Options.__annotations__, "executor"])
    for name, most, example in (("tolerance", 1, "1e-4"), ("budget", math.inf, "60")):
        value = given.get(name, 0.5)
        if not isinstance(value, numbers.Real) or not 0 < float(value) < most:
            wanted = (
                "a relative error between 0 and 1" if most == 1 else "a positive number of seconds"
            )
            raise ModelError(f"the {name} is {quoted(value)}. Give {wanted}, such as {example}.")
    if not isinstance(seed := given.get("seed", 0), numbers.Integral) or int(seed) < 0:
        raise ModelError(f"the seed is {quoted(seed)}. Give a whole number, 0 or more.")
    validate.choice("method", given.get("method", METHODS[0]), METHODS)
    with using(replace(current(), **given)) as effort:
        yield effort


@contextmanager
def shared_among(answers: int) -> Iterator[Effort]:
    with using(replace(current(), share=current().share / max(answers, 1))) as effort:
        yield effort
