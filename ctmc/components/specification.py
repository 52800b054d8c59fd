"""Components, their failure modes, their crews and their spare parts, as declared."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ctmc.components.durations import Duration
from ctmc.expressions import ZERO, Expr

SPARES = ("hot", "cold_aged", "cold_new", "cold")
POLICIES = ("preemptive", "priority", "fcfs")
EFFECTS = ("dangerous", "safe")
PREVENTIVE = "preventive"  # the name of the planned mode
COST, CAPACITY = "cost", "capacity"  # the rewards that components define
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
    """A way for a unit to be out of service. Preventive work is the one that `is_planned`: it comes
    by a `calendar`, or else at the end of a fixed life. With no repair, it takes no time."""

    name: str
    life: Duration
    repair: Duration | None
    crew: str | None
    common_cause: Expr
    test: ProofTest | None
    cost: Expr | None = None
    stock: str | None = None  # from which each repair takes a part
    effect: str | None = None  # the structure does not see a "safe" failure
    is_planned: bool = False
    calendar: ProofTest | None = None

    @property
    def dates(self) -> ProofTest | None:
        return self.test or self.calendar

    @property
    def is_safe(self) -> bool:
        return self.effect == "safe"


@dataclass(frozen=True)
class Stock:
    size: Expr
    lead_time: Duration
    keys: Mapping[str, Any] = field(compare=False)  # as the user gave them


@dataclass(frozen=True)
class SubModel:
    """`declared` is a Declaration. `parameters` set some of its own, from the outer model's."""

    declared: Any
    parameters: Mapping[str, Expr]

    def viewed_as(self, view: Any) -> "SubModel":
        """`view` was made from the model as solved, which has the outer parameters in it."""
        view = replace(view, parameters=self.declared.parameters, unset=self.declared.unset)
        return SubModel(view, self.parameters)


@dataclass(frozen=True)
class Lifetime:
    """A unit that is never repaired, with the cumulative hazard factor * (rate * t)^shape."""

    shape: Expr
    rate: Expr
    factor: Expr
    spare: str | None


@dataclass(frozen=True)
class Component:
    """It has `modes`, a `lifetime`, a `model` or a fixed `probability`; or else it stands for what
    a cluster of dynamic gates does. The structure sees `active` copies of it."""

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
    capacity: Expr | None = None
    stocks: Mapping[str, Stock] = field(default_factory=dict)  # those declared within it
    model: SubModel | None = None
    probability: Expr | None = None
    dormancy: Expr | None = None  # the factor on its failure rate while a spare gate holds it back

    @property
    def recovers(self) -> bool:
        if self.model:
            return bool(self.model.declared.recovers)
        mended = any(mode.repair or mode.test or mode.is_planned for mode in self.modes)
        return mended or self.switch_repair is not None

    @property
    def is_staggered(self) -> bool:
        return any(mode.dates and mode.dates.staggered for mode in self.modes)

    @property
    def preventive(self) -> Mode | None:
        return next((mode for mode in self.modes if mode.is_planned), None)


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
