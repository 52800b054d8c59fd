"""Long work reports how far it is. The library is silent; the command line listens."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Protocol, TypeVar

from ctmc.errors import LimitError

Item = TypeVar("Item")


class Report(Protocol):
    def __call__(self, done: float, text: str = "") -> None:
        """`text` is the answer so far, if there is one."""


def _silent(done: float, text: str = "") -> None:
    pass


Listener = Callable[[str, float | None], AbstractContextManager[Report]]

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def task(description: str, total: float | None = None) -> Iterator[Report]:
    """Yield a function to call with the amount done so far, out of `total` if that is known."""
    listen = listener.get()
    if listen is None:
        yield _silent
    else:
        with listen(description, total) as report:
            yield report


def tracked(items: Sequence[Item], description: str) -> Iterator[Item]:
    with task(description, len(items)) as report:
        for done, item in enumerate(items):
            report(done)
            yield item


@contextmanager
def time_limit(seconds: float, message: str) -> Iterator[None]:
    """Make the work inside raise a LimitError at its first report after `seconds`."""
    deadline, outer = time.monotonic() + seconds, listener.get()

    @contextmanager
    def listen(description: str, total: float | None) -> Iterator[Report]:
        with outer(description, total) if outer else nullcontext(_silent) as shown:

            def report(done: float, text: str = "") -> None:
                if time.monotonic() > deadline:
                    raise LimitError(message)
                shown(done, text)

            report(0)
            yield report

    token = listener.set(listen)
    try:
        yield
    finally:
        listener.reset(token)
