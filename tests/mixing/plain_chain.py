"""A model's states, and its calendar: which moves hold when, and what happens at which instants."""

import math
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from flint import fmpq

from tests.mixing.plain_components import form_of
from tests.mixing.plain_forms import TRIPS
from tests.mixing.plain_language import evaluate, exact, names_in, resolved


class TooManyStates(Exception):
    pass


class Shapes(NamedTuple):
    """What the plain solve is told about the functions of `t` in a model.

    `switches` holds (first, every) for the instants at which one steps; `every` may be None.
    `curves` holds (from, to) for the spans in which one varies smoothly; `to` may be None.
    """

    switches: tuple = ()
    curves: tuple = ()


class Arrow(NamedTuple):
    source: int
    target: int
    weight: object
    earns: tuple
    at: str | None
    after: object


class Phase(NamedTuple):
    """`scopes`, `down` and `earnings` are by state."""

    scopes: list
    arrows: list
    down: list
    earnings: list


REWARD = "gain"  # the reward that every drawn model has


class Chain:
    """States behind a rate of 0 are listed too, so that a small change leaves the list alone."""

    def __init__(self, content, shapes, most_states=math.inf):
        self.content, self.form = content, form_of(content)
        phases = content.get("phases", [{}])
        parameters = content.get("parameters", {})
        settings = [resolved(parameters | phase.get("parameters", {})) for phase in phases]
        start = self.form.start(settings[0])
        self.states = self._explored(list(start), settings, most_states)
        self.start = [start.get(state, fmpq(0)) for state in self.states]
        self.phases = [
            self._phase(values, phase.get("down"))
            for values, phase in zip(settings, phases, strict=True)
        ]
        self._ends = list(accumulate(exact(p["duration"]) for p in phases if "duration" in p))
        self._cycle = self._ends[-1] if len(self._ends) == len(phases) else None
        self.curves = [(exact(a), b and exact(b)) for a, b in shapes.curves]
        self._schedules = {
            name: _dates(schedule, settings[0]) for name, schedule in self.form.schedules.items()
        }
        self._dates = [
            *((end, self._cycle) for end in self._ends),
            *(date for dates in self._schedules.values() for date in dates),
            *((exact(first), every and exact(every)) for first, every in shapes.switches),
            *((edge, None) for curve in self.curves for edge in curve if edge),
        ]

    def _explored(self, states, settings, most_states):
        seen = set(states)
        for state in states:
            for values in settings:
                for move in self.form.moves(state, values):
                    if move.target not in seen:
                        seen.add(move.target)
                        states.append(move.target)
            if len(states) > most_states:
                raise TooManyStates
        return states

    def _phase(self, values, marked):
        numbers = {state: number for number, state in enumerate(self.states)}
        down = [self.form.is_down(state, values, marked) for state in self.states]
        tripped = [self.form.is_tripped(state, values) for state in self.states]
        arrows = []
        for source, state in enumerate(self.states):
            for move in self.form.allowed_moves(state, values, down[source]):
                target, earns = numbers[move.target], move.earns
                if tripped[source] is not None:
                    earns += ((TRIPS, int(tripped[target] > tripped[source])),)
                arrows.append(Arrow(source, target, move.weight, earns, move.at, move.after))
        scopes = [values | self.form.names(state, values) for state in self.states]
        return Phase(scopes, arrows, down, [[*self.form.earnings(s, values)] for s in self.states])

    @cached_property
    def totals(self):
        """The names of the measures that are the rate at which something is earned."""
        earnings = [arrow.earns for phase in self.phases for arrow in phase.arrows]
        earnings += self.phases[0].earnings
        return sorted({total for each in earnings for total, _ in each})

    @cached_property
    def clocks(self):
        """The delay of each timer's clock, and the states in which it runs."""
        phase, clocks = self.phases[0], {}
        for arrow in (arrow for arrow in phase.arrows if arrow.after):
            delay = evaluate(arrow.after, phase.scopes[arrow.source])
            clocks.setdefault(arrow.at, (delay, set()))[1].add(arrow.source)
        return clocks

    @property
    def has_clocks_at_once(self):
        running = [state for _, states in self.clocks.values() for state in states]
        return len(running) > len(set(running))

    def phase_at(self, time):
        """The number of the phase that holds at `time`, or that begins then."""
        if self._cycle:
            time -= self._cycle * (time / self._cycle).floor()
        return sum(end <= time for end in self._ends)

    def next_date(self, time):
        """The first instant after `time` at which anything happens; None if there is none."""
        coming = [
            first if first > time else first + every * (((time - first) / every).floor() + 1)
            for first, every in self._dates
            if first > time or every
        ]
        return min(coming, default=None)

    def schedules_at(self, time):
        def falls(first, every):
            return time == first or (every and time > first and ((time - first) / every).q == 1)

        return [name for name, dates in self._schedules.items() if any(falls(*d) for d in dates)]

    def is_curved(self, time):
        return any(a <= time and (b is None or time < b) for a, b in self.curves)

    @cached_property
    def ages(self):
        """Whether some rate goes on changing for ever."""
        return any(end is None for _, end in self.curves)

    @cached_property
    def lead_in(self):
        """After this, the calendar only repeats."""
        return max((first for first, _ in self._dates), default=fmpq(0))

    @cached_property
    def period(self):
        steps = [every for _, every in self._dates if every]
        if not steps:
            return None
        return fmpq(math.lcm(*(int(s.p) for s in steps)), math.gcd(*(int(s.q) for s in steps)))

    @cached_property
    def links(self):
        """The moves whose weight is not 0."""
        return [
            (arrow.source, arrow.target)
            for phase in self.phases
            for arrow in phase.arrows
            if "t" in names_in(arrow.weight) or evaluate(arrow.weight, phase.scopes[arrow.source])
        ]

    @cached_property
    def reachable(self):
        return closure({state for state, chance in enumerate(self.start) if chance}, self.links)

    @property
    def can_be_down(self):
        return any(phase.down[state] for phase in self.phases for state in self.reachable)


def closure(states, links):
    found = set(states)
    while new := {b for a, b in links if a in found} - found:
        found |= new
    return found


def _dates(schedule, values):
    every = evaluate(schedule["every"], values) if "every" in schedule else None
    firsts = schedule.get("at", schedule.get("every"))
    return [(evaluate(a, values), every) for a in (firsts if type(firsts) is list else [firsts])]
