"""The one way in which the toolkit chooses: among routes, and among the solvers within a route.

Each way to answer makes an offer. The cheapest is tried first, and may still decline.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Generic, TypeVar

Answer = TypeVar("Answer")

_preferred: ContextVar[tuple[str, ...]] = ContextVar("preferred", default=())


class Declined(Exception):
    """This way cannot answer after all, or not within its budget."""


@dataclass(frozen=True)
class Offer(Generic[Answer]):
    """`cost` is the least that the answer could cost, in visits to one transition.

    `run` gets a budget: the cost of the next offer, past which that is the better buy.
    """

    name: str
    cost: float
    run: Callable[[float], Answer]


def choose(offers: Iterable[Offer[Answer]]) -> Answer:
    """The answer of the cheapest offer that does not decline. Raises `Declined` if all do."""
    ranked = sorted(offers, key=lambda offer: (not is_preferred(offer.name), offer.cost))
    for place, offer in enumerate(ranked):
        rivals = [] if is_preferred(offer.name) else ranked[place + 1 :]
        try:
            return offer.run(rivals[0].cost if rivals else math.inf)
        except Declined:
            continue
    raise Declined


def is_preferred(name: str) -> bool:
    return name in _preferred.get()


@contextmanager
def preferring(*names: str) -> Iterator[None]:
    """Try the offers with these names first, whatever they cost. This is how a shortcut is held
    against the plain way on a model that is too small to need it."""
    token = _preferred.set(names)
    try:
        yield
    finally:
        _preferred.reset(token)
