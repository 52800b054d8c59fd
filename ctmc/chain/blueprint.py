"""A system with its parameters still symbolic: what every way of declaring one ends in."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ctmc.expressions import ONE, Expr, apply, number

# A value for each state: an expression in the state variables, or a table by state name in which
# missing states count 0.
StateFunction = Expr | Mapping[str, Expr]
# Blocks of variables, any two of which can change places.
Family = tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Event:
    """A kind of transition. With a `schedule` it is a jump, and `weight` is its probability.

    With `after`, the jump has no dates: `schedule` names a timer, which rings after so long.
    """

    name: str
    weight: Expr
    schedule: str | None = None
    after: Expr | None = None


@dataclass(frozen=True)
class Edge:
    source: str
    target: str
    event: Event


@dataclass(frozen=True)
class Graph:
    states: tuple[str, ...]
    edges: tuple[Edge, ...]
    initial: Mapping[str, Expr]

    @cached_property
    def known(self) -> Mapping[str, None]:
        """The states, for looking up."""
        return dict.fromkeys(self.states)


@dataclass(frozen=True)
class Variable:
    """With a `chance`, it starts at random: as the successes in `high` trials with that chance."""

    name: str
    low: Expr
    high: Expr
    initial: Expr
    chance: Expr | None = None


@dataclass(frozen=True)
class Rule:
    """Where `guard` holds, `event` makes all the `updates` at once."""

    event: Event
    guard: Expr
    updates: tuple[tuple[str, Expr], ...]
    place: str = field(default="", compare=False)

    @property
    def names(self) -> frozenset[str]:
        """All that it reads."""
        return self.guard.names.union(self.event.weight.names, *(v.names for _, v in self.updates))


Stage = tuple[tuple[str, Expr], ...]  # values that are all given at once


@dataclass(frozen=True)
class Aftermath:
    """What follows the start and every transition, in no time: the stages in turn, and all of them
    once more while `again` holds. They work in whole numbers, with no parameters. A name that they
    set and that is no variable is not kept in the state."""

    stages: tuple[Stage, ...]
    again: Expr

    @property
    def names(self) -> list[str]:
        """Those that it sets."""
        return list(dict.fromkeys(name for stage in self.stages for name, _ in stage))


@dataclass(frozen=True)
class Rules:
    """With a `rest_name`, state names leave out variables at 0, and that names the all-0 state.

    Of the states that differ only in the order of the blocks of `families`, one is kept.
    """

    variables: tuple[Variable, ...]
    rules: tuple[Rule, ...]
    rest_name: str | None = None
    families: tuple[Family, ...] = ()
    aftermath: Aftermath | None = None

    @property
    def peculiarity(self) -> str:
        """What it has that only the two explorers know, as the end of a sentence."""
        if self.aftermath:
            return "dynamic gates"
        return "fixed probabilities" * any(each.chance for each in self.variables)


@dataclass(frozen=True)
class Reward:
    """A rate earned in each state, and an amount earned each time a named event happens."""

    states: StateFunction = field(default_factory=dict)
    transitions: Mapping[str, Expr] = field(default_factory=dict)

    @property
    def expressions(self) -> tuple[Expr, ...]:
        return tuple(dict.fromkeys([*expressions_of(self.states), *self.transitions.values()]))


@dataclass(frozen=True)
class Schedule:
    """The times `at`, and if `every` is given, each of them again after every such interval."""

    at: tuple[Expr, ...]
    every: Expr | None


@dataclass(frozen=True)
class Phase:
    name: str
    duration: Expr | None
    parameters: Mapping[str, Expr]
    down: StateFunction | None


@dataclass(frozen=True)
class Blueprint:
    dynamics: Graph | Rules
    down: StateFunction | None = None
    rewards: Mapping[str, Reward] = field(default_factory=dict)
    labels: Mapping[str, StateFunction] = field(default_factory=dict)
    stopped_when_down: frozenset[str] = frozenset()
    schedules: Mapping[str, Schedule] = field(default_factory=dict)
    phases: tuple[Phase, ...] = ()
    # Names that conditions and queries may use for expressions in the state variables.
    formulas: Mapping[str, Expr] = field(default_factory=dict)
    may_never_fail: bool = False  # then to have no down state is no mistake

    @property
    def events(self) -> list[Event]:
        """One for each rule, or for each distinct event of a graph."""
        if isinstance(self.dynamics, Rules):
            return [rule.event for rule in self.dynamics.rules]
        return list(dict.fromkeys(edge.event for edge in self.dynamics.edges))

    @property
    def timers(self) -> dict[str, Expr]:
        """Each timer's delay."""
        return {str(event.schedule): event.after for event in self.events if event.after}

    @property
    def variable_names(self) -> list[str]:
        if isinstance(self.dynamics, Graph):
            return []
        return [variable.name for variable in self.dynamics.variables]


def chances_at_start(variable: Variable, trials: int) -> list[Expr]:
    """Of each value of a variable that starts at random."""
    assert variable.chance is not None
    chance, rest = variable.chance, apply("-", ONE, variable.chance)
    return [
        apply("*", number(math.comb(trials, k)), *_power(chance, k), *_power(rest, trials - k))
        for k in range(trials + 1)
    ]


def _power(base: Expr, exponent: int) -> list[Expr]:
    return [base] * exponent if exponent < 2 else [apply("^", base, number(exponent))]


def expressions_of(function: StateFunction | None) -> Iterator[Expr]:
    if isinstance(function, Mapping):
        yield from function.values()
    elif function is not None:
        yield function
