"""Components, their failure modes, their crews and their spare parts, as declared."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ctmc.components.durations import Duration
from ctmc.expressions import ZERO, Expr

SPARES = ("hot", "cold_aged", "cold_new", "cold")
POLICIES = ("preemptive", "priority", "fcfs")
STRUCTURE_FUNCTIONS = dict.fromkeys(("series", "parallel", "at_least"))


@dataclass(frozen=True)
class ProofTest:
    interval: Expr
    first: Expr | None
    coverage: Expr | None
    full_interval: Expr | None
    staggered: bool


@dataclass(frozen=True)
class Mode:
    name: str
    life: Duration
    repair: Duration | None
    crew: str | None
    common_cause: Expr
    test: ProofTest | None


@dataclass(frozen=True)
class Lifetime:
    """A unit that is never repaired, with the cumulative hazard factor * (rate * t)^shape."""

    shape: Expr
    rate: Expr
    factor: Expr
    spare: str | None


@dataclass(frozen=True)
class Component:
    """It has either `modes` or a `lifetime`. The structure sees `active` copies of it."""

    name: str
    keys: Mapping[str, Any] = field(compare=False)  # as the user gave them
    count: Expr
    active: Expr
    modes: tuple[Mode, ...] = ()
    lifetime: Lifetime | None = None
    standby: Expr = ZERO
    backs_up: Expr | None = None
    switch_failure: Expr = ZERO
    switch_repair: Expr | None = None
    load_sharing: Expr = ZERO

    @property
    def recovers(self) -> bool:
        mended = any(mode.repair or mode.test for mode in self.modes)
        return mended or self.switch_repair is not None


@dataclass(frozen=True)
class Crew:
    size: Expr
    policy: str


def durations(components: Iterable[Component]) -> Iterator[tuple[Component, Mode, str, Duration]]:
    """Each life and each repair time, with where it belongs and which of the two it is."""
    for component in components:
        for mode in component.modes:
            yield component, mode, "life", mode.life
            if mode.repair is not None:
                yield component, mode, "repair", mode.repair
