"""From the rules that stand beside components to the arrays of their engine."""

from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction

from ctmc import validate
from ctmc.chain.blueprint import Blueprint, Reward, Rule, Rules, Variable
from ctmc.chain.checks import check_names
from ctmc.chain.exploration.rated_rules import RuleWriter, folded_rules
from ctmc.chain.timeline import Calendar
from ctmc.components.system import System
from ctmc.errors import located
from ctmc.expressions import ZERO, Expr, apply, to_float
from ctmc.simulation.plant import records as r
from ctmc.simulation.plant.layout import Layout
from ctmc.simulation.plant.notices import notices


def own_rules(system: System, names: Collection[str], reward: Reward) -> list[tuple[Rule, Expr]]:
    """Checked against the `names` that they may read, and each with what it earns. Those with a
    rate come first, and then the others by their clock."""
    rules, schedules = system.shared.environment.rules, system.shared.schedules
    if not (rules or schedules):
        return []
    for rule in rules:
        with located(rule.place):
            for name, _ in rule.updates:
                validate.choice("variable", name, system.variables)
    variables = tuple(Variable(name, ZERO, ZERO, ZERO) for name in names)
    blueprint = Blueprint(Rules(variables, rules), schedules=schedules)
    check_names(blueprint, system.scope)
    Calendar(replace(blueprint, dynamics=Rules((), ())), system.scope)  # checks the dates
    clocks = [None, *schedules, *blueprint.timers]
    folded = folded_rules(blueprint, system.scope, reward)
    return sorted(folded, key=lambda pair: clocks.index(pair[0].event.schedule))


def write_rules(layout: Layout, writer: RuleWriter, own: list[tuple[Rule, Expr]]) -> None:
    """The user's own, and then those that give notice of overhauls."""
    warnings, dates = notices(layout.forecast)
    rules = own + [(rule, ZERO) for rule in warnings]
    system, sections, timers = layout.system, dict[str, list[int]](), []
    for number, (rule, amount) in enumerate(rules):
        writer.rule(rule, amount)
        if rule.event.schedule:
            sections.setdefault(rule.event.schedule, []).append(number)
    for name, numbers in sections.items():
        enabled = writer.routine(apply("or", *(rules[number][0].guard for number in numbers)))
        section = layout.listed([numbers[0], numbers[-1] + 1, enabled])
        if after := rules[numbers[0]][0].event.after:
            delay = to_float(system.scope.exact(after))
            timers.append(layout.clock(r.TIMER, section, total=delay, left=delay))
            continue
        schedule = dates.get(name) or system.shared.schedules[name]
        every = system.scope.exact(schedule.every) if schedule.every else None
        firsts: dict[Fraction, Fraction] = {}  # a date that another repeats counts once
        for date in sorted(map(system.scope.exact, schedule.at)):
            firsts.setdefault(date % every if every else date, date)
        for date in firsts.values():
            layout.dates(r.JUMP, section, date, every)
    layout.setup.update(
        rules=len(rules),
        first_timer=min(timers, default=0),
        timers=len(timers),
        reads_before=bool(system.variables or rules),
    )
