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
from ctmc.errors import LimitError, MeasureError
from ctmc.expressions import TIME, ZERO, Expr, Scope, apply, as_written
from ctmc.simulation.distance import CELLS, levels_for
from ctmc.simulation.machine import NONE, Engine, new_head, tree_for
from ctmc.simulation.projection import Move
from ctmc.simulation.rules import records
from ctmc.simulation.rules.graphs import START
from ctmc.simulation.rules.majorants import Majorants
from ctmc.simulation.survey import Survey

LATEST = 1e15  # how far rates that depend on time are followed, where no time is asked about
_MOST_DELAYS = 1e13  # in a horizon; past that, doubles round a delay by a thousandth
_FEWEST_MARKS, _MOST_MARKS, _LEVELS_WITH_MARKS = 4, 31, 200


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
    targets = [
        own.fold(_expression(down if target is None else target))
        for down, own in zip(own_downs, calendar.scopes, strict=True)
    ]
    earnings = [_steady(own.fold(_expression(reward.states)), program) for own in calendar.scopes]
    majorants = Majorants()
    bounded = majorants.bound if TIME not in program.names else lambda weight: weight
    bounds = {rule.event.weight: bounded(rule.event.weight) for each in phases for rule, _ in each}
    extras = [
        *(name.name for name in majorants.parts.values()),
        TIME + "'" * (TIME in program.names),
    ]
    writer, true_rates = RuleWriter(program, extras), list[int]()
    timers = blueprint.timers
    sections: dict[tuple[str | None, int], list[int]] = {}
    for schedule in (None, START, *blueprint.schedules, *timers):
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
                asked, earning = targets[phase], earnings[phase]
                readings = [writer.routine(each) for each in (asked, distance(asked), earning)]
            elif schedule in timers:
                readings[0] = writer.routine(own.fold(_runs(blueprint, schedule, down)))
            sections[schedule, phase] = [first, len(true_rates), *readings]
    numbers = {key: place for place, key in enumerate(sections)}
    is_random = sections[START, 0][0] < sections[START, 0][1]
    entries = [(0.0, records.JUMP, numbers[START, 0])] * is_random
    panels, stop = np.zeros((1, 0)), horizon
    if majorants.parts:
        stop = min(horizon, LATEST)
        starts, panels = majorants.panels(stop)
        entries += [(time, records.PANEL, place) for place, time in enumerate(starts) if place]
    loop, period = _add_calendar(entries, calendar, numbers, stop, may_repeat=not majorants.parts)
    rated, values = writer.finished(), np.array([*program.start, *panels[0], 0.0])
    rated.registers[: len(values)] = values
    distance_at_start = value_of(
        rated.routines, rated.code, rated.registers, sections[None, 0][records.DISTANCE]
    )
    widest = max(last - first for first, last, *_ in sections.values()) + bool(timers)
    delays = np.array([float(scope.exact(delay)) for delay in timers.values()])
    shortest = float(delays.min(initial=math.inf))
    if shortest * _MOST_DELAYS < horizon < math.inf:
        raise LimitError(
            f"simulation cannot tell a delay of {shortest:g} from rounding as late as t = "
            f"{horizon:g}. Ask for an earlier time, or replace that `after` by a rate."
        )
    clocks = np.zeros(len(timers), records.CLOCK)
    clocks["due"] = clocks["next"] = math.inf
    guards = [_runs(blueprint, name, apply("or", *map(_expression, own_downs))) for name in timers]
    exposures = _exposures(writer.written, guards)
    levels, most_marks = _levels(distance_at_start, has_marks=bool(len(exposures["exposed"])))
    settling = float(calendar.lead_in + (calendar.period or 0)) + delays.max(initial=0)
    one_way = "its rates depend on time" if majorants.parts else ""
    paying = [
        (_move(rule, blueprint, calendar, phase), amount)
        for phase, rules in enumerate(phases)
        for rule, amount in rules
    ]
    survey = Survey(
        program,
        watched=program.names,
        moves=[move for move, _ in paying],
        targets=[targets[phase] for phase in calendar.recurring_phases],
        earnings=earnings,
        amounts=[(move, amount) for move, amount in paying if amount != ZERO],
    )
    return Engine(
        records.RuleMachine,
        changing={
            "head": new_head(loop=loop, period=period, **levels),
            "values": values,
            "rates": tree_for(widest),
            "clocks": clocks,
            "ringing": np.array([NONE], dtype=np.int64),
        },
        fixed={
            "sections": np.array(list(sections.values()), dtype=np.int64),
            "timers": np.array(
                [[numbers[name, phase] for name in timers] for phase in range(len(phases))],
                dtype=np.int64,
            ),
            **exposures,
            "most_marks": most_marks,
            "delays": delays,
            "shortest": shortest,
            "is_ageless": math.isinf(horizon) and not majorants.parts,
            "timeline": np.array(entries, dtype=float),
            "panels": np.ascontiguousarray(panels),
            "true_rates": np.array(true_rates, dtype=np.int64),
            "start": np.array(program.start, dtype=float),
            **{name: array for name, array in rated._asdict().items() if name != "registers"},
        },
        scratch={"registers": rated.registers, "after": values, "chances": tree_for(widest)},
        channels=widest,
        has_clocks=entries[0][0] < math.inf or bool(timers),
        settling=math.inf if one_way else settling,
        survey=survey,
        one_way=one_way,
        starts_at_random=is_random,
        explain=partial(_explain, writer),
    )


def _runs(blueprint: Blueprint, timer: str, down: Any) -> Expr:
    """Whether one of the timer's rules is enabled, whatever its probability."""
    assert isinstance(blueprint.dynamics, Rules)
    rules = [rule for rule in blueprint.dynamics.rules if rule.event.schedule == timer]
    is_enabled = apply("or", *(rule.guard for rule in rules))
    if rules[0].event.name in blueprint.stopped_when_down:
        return apply("and", is_enabled, apply("not", _expression(down)))
    return is_enabled


def _exposures(rules: list[Rule], guards: list[Expr]) -> dict[str, np.ndarray]:
    exposed = [
        [t for t, guard in enumerate(guards) if not guard.names.isdisjoint(dict(rule.updates))]
        if rule.event.schedule is None
        else []
        for rule in rules
    ]
    return {
        "exposed": np.array([timer for each in exposed for timer in each], dtype=np.int64),
        "first_exposed": np.cumsum([0, *map(len, exposed)], dtype=np.int64),
    }


def _levels(distance: float, has_marks: bool) -> tuple[dict[str, float], int]:
    """The head's fields for levels, with room for marks between two distances; and for how many."""
    plain = levels_for(distance)
    scale = min(_MOST_MARKS + 1, int(_LEVELS_WITH_MARKS / (distance + 1)))
    if not has_marks or plain["level_scale"] != 1 or scale < _FEWEST_MARKS:
        return plain, 0
    levels = int(distance + 1) * scale + 1
    return {"level_scale": scale, "levels": levels, "depths": CELLS // levels}, scale - 1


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
    end = lead_in + period if repeats or not period else as_written(horizon)
    for _, stop, phase, jumps in calendar.spans(Fraction(0), end):
        entries += [(float(stop), records.JUMP, sections[name, phase]) for name in jumps]
        if (following := calendar.span_at(stop).phase) != phase:
            entries.append((float(stop), records.PHASE, following))
    entries.sort(key=lambda entry: entry[0])
    loop = sum(time <= float(lead_in) for time, _, _ in entries)
    if repeats and loop < len(entries):
        return loop, float(period)
    entries.append((math.inf, records.PHASE, 0))
    return 0, 0.0


def _move(rule: Rule, blueprint: Blueprint, calendar: Calendar, phase: int) -> Move:
    event, recurs = rule.event, phase in calendar.recurring_phases
    if event.schedule is None:
        return Move(rule, recurs=recurs)
    if event.schedule == START:
        return Move(rule, recurs=False, opens=True)
    if (wait := event.after) is None:
        schedule = blueprint.schedules[event.schedule]
        wait = schedule.every or schedule.at[0]
    recurs &= bool(event.after) or calendar.repeats(event.schedule)
    return Move(rule, 1 / float(calendar.scopes[0].exact(wait)), recurs)


def _explain(writer: RuleWriter, machine: Any) -> Exception:
    head = machine.head[0]
    return writer.fault(
        head["fault_rule"], head["fault_variable"], head["fault_value"], machine.values
    )
