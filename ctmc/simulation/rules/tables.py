"""From a blueprint of rules to the arrays of their engine."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ctmc.chain.blueprint import Blueprint, Reward, Rule, Rules
from ctmc.chain.exploration.program import Program, program_of
from ctmc.chain.exploration.rated_rules import RuleWriter, folded_rules, value_of
from ctmc.chain.timeline import Calendar
from ctmc.errors import MeasureError, quoted
from ctmc.expressions import TIME, ZERO, Apply, Expr, Name, Scope
from ctmc.expressions.intervals import Interval, enclose
from ctmc.simulation.distance import levels_for
from ctmc.simulation.machine import NONE, Engine, new_head, tree_for
from ctmc.simulation.rules import events
from ctmc.simulation.rules.graphs import START
from ctmc.simulation.rules.majorants import Majorants

LATEST = 1e15  # how far rates that depend on time are followed, where no time is asked about


def rules_engine(
    blueprint: Blueprint,
    scope: Scope,
    target: Expr | None,
    distance: Callable[[Expr], Expr],
    reward: Reward,
    horizon: float,
) -> Engine:
    """`target` is the condition asked about, in place of being down. `distance` says how far a
    state is from meeting one that holds no parameters."""
    assert isinstance(blueprint.dynamics, Rules)
    calendar = Calendar(blueprint, scope)
    program = program_of(replace(blueprint.dynamics, rules=()), calendar.scopes)
    own_downs = [phase.down or blueprint.down for phase in blueprint.phases] or [blueprint.down]
    phases = [
        folded_rules(replace(blueprint, down=down), own, reward)
        for down, own in zip(own_downs, calendar.scopes, strict=True)
    ]
    majorants = Majorants()
    bounded = majorants.bound if TIME not in program.names else lambda weight: weight
    bounds = {rule.event.weight: bounded(rule.event.weight) for each in phases for rule, _ in each}
    extras = [
        *(name.name for name in majorants.parts.values()),
        TIME + "'" * (TIME in program.names),
    ]
    writer, true_rates = RuleWriter(program, extras), list[int]()
    sections: dict[tuple[str | None, int], list[int]] = {}
    for schedule in (None, START, *blueprint.schedules):
        for phase, (rules, down, own) in enumerate(
            zip(phases, own_downs, calendar.scopes, strict=True)
        ):
            first = len(true_rates)
            for rule, amount in (pair for pair in rules if pair[0].event.schedule == schedule):
                weight, bound = rule.event.weight, bounds[rule.event.weight]
                writer.rule(
                    replace(rule, event=replace(rule.event, weight=bound)), _steady(amount, program)
                )
                writer.written[-1] = rule
                true_rates.append(NONE if bound == weight else writer.routine(weight))
            readings = [0, 0, 0]
            if schedule is None:
                asked = own.fold(_expression(down if target is None else target))
                earning = _steady(own.fold(_expression(reward.states)), program)
                readings = [writer.routine(each) for each in (asked, distance(asked), earning)]
            sections[schedule, phase] = [first, len(true_rates), *readings]
    numbers = {key: place for place, key in enumerate(sections)}
    is_random = sections[START, 0][0] < sections[START, 0][1]
    entries = [(0.0, events.JUMP, numbers[START, 0])] * is_random
    panels, stop = np.zeros((1, 0)), horizon
    if majorants.parts:
        stop = min(horizon, LATEST)
        starts, panels = majorants.panels(stop)
        entries += [(time, events.PANEL, place) for place, time in enumerate(starts) if place]
    loop, period = _add_calendar(entries, calendar, numbers, stop, may_repeat=not majorants.parts)
    rated, values = writer.finished(), np.array([*program.start, *panels[0], 0.0])
    rated.registers[: len(values)] = values
    distance_at_start = value_of(
        rated.routines, rated.code, rated.registers, sections[None, 0][events.DISTANCE]
    )
    widest = max(last - first for first, last, *_ in sections.values())
    one_way = "its rates depend on time" if majorants.parts else _one_way(writer.written, program)
    return Engine(
        events.RuleMachine,
        changing={
            "head": new_head(loop=loop, period=period, **levels_for(distance_at_start)),
            "values": values,
            "rates": tree_for(widest),
        },
        fixed={
            "sections": np.array(list(sections.values()), dtype=np.int64),
            "timeline": np.array(entries, dtype=float),
            "panels": np.ascontiguousarray(panels),
            "true_rates": np.array(true_rates, dtype=np.int64),
            "start": np.array(program.start, dtype=float),
            **{name: array for name, array in rated._asdict().items() if name != "registers"},
        },
        scratch={"registers": rated.registers, "after": values, "chances": tree_for(widest)},
        channels=widest,
        has_clocks=len(entries) > 1,
        settling=math.inf if one_way else float(calendar.lead_in + (calendar.period or 0)),
        one_way=one_way,
        starts_at_random=is_random,
        explain=partial(_explain, writer),
    )


def _expression(function: Any) -> Expr:
    if function and isinstance(function, Mapping):
        raise MeasureError(
            "simulation cannot read a table by state of a model of rules. Give an expression."
        )
    return function or ZERO


def _steady(amount: Expr, program: Program) -> Expr:
    if not amount.names.issubset(program.names):
        raise MeasureError(
            "simulation cannot follow a reward that depends on time. Keep time out of it."
        )
    return amount


def _add_calendar(
    entries: list[tuple[float, int, int]],
    calendar: Calendar,
    sections: Mapping[tuple[str | None, int], int],
    horizon: float,
    may_repeat: bool,
) -> tuple[int, float]:
    """Add the jumps and changes of phase, in order. Returns the entry from which all repeats, and
    the period."""
    lead_in, period = calendar.lead_in, calendar.period or Fraction(0)
    repeats = bool(may_repeat and period and lead_in + period < horizon)
    end = lead_in + period if repeats or not period else Fraction(repr(horizon))
    for _, stop, phase, jumps in calendar.spans(Fraction(0), end):
        entries += [(float(stop), events.JUMP, sections[name, phase]) for name in jumps]
        if (following := calendar.span_at(stop).phase) != phase:
            entries.append((float(stop), events.PHASE, following))
    entries.sort(key=lambda entry: entry[0])
    loop = sum(time <= float(lead_in) for time, _, _ in entries)
    if repeats and loop < len(entries):
        return loop, float(period)
    entries.append((math.inf, events.PHASE, 0))
    return 0, 0.0


def _one_way(rules: list[Rule], program: Program) -> str:
    """A variable that no rule can bring back, in words."""
    ranges = {
        n: Interval(a * 1.0, b * 1.0)
        for n, a, b in zip(program.names, program.lows, program.highs, strict=True)
    }
    moves: dict[str, set[str]] = {}
    for name, value in {update for rule in rules for update in rule.updates}:
        start = program.start[program.names.index(name)]
        if name in value.names:
            step = _step(value, name)
            low, high = (-1, 1) if step is None else enclose(step, ranges)
        else:
            low, high = (end - start for end in enclose(value, ranges))
        ways = moves.setdefault(name, set())
        ways |= {"up"} if high > 0 else set()
        ways |= {"down"} if low < 0 else set()
        ways |= {"up", "down"} if name not in value.names and low <= 0 <= high else set()
    stuck = sorted(name for name, ways in moves.items() if len(ways) == 1)
    return f"no rule brings {quoted(stuck[0])} back" if stuck else ""


def _step(value: Expr, name: str) -> Expr | None:
    """What is added to the variable, if that is the form of its update."""
    match value:
        case Apply("+", (Name(own), step)) if own == name:
            return step
    return None


def _explain(writer: RuleWriter, machine: Any) -> Exception:
    head = machine.head[0]
    return writer.fault(
        head["fault_rule"], head["fault_variable"], head["fault_value"], machine.values
    )
