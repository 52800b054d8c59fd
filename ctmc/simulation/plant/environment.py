"""The user's own rules, which run beside the components and set the pace of their times."""

from typing import Any

import numpy as np

from ctmc.chain.exploration.rated_rules import (
    AMOUNT,
    BAD_RATE,
    RatedRules,
    apply_rule,
    fill_rates,
)
from ctmc.jit import inlined_kernel, kernel
from ctmc.simulation.machine import NONE, set_rate
from ctmc.simulation.plant import records as r
from ctmc.simulation.plant.clocks import set_speed
from ctmc.simulation.plant.readings import load, read
from ctmc.simulation.plant.records import Plant

FIRST_RULE, LAST_RULE, ENABLED = range(3)  # in `links`, from the `owner` of a timer or a jump
_SLACK = 1 + 1e-9  # of a total probability


@inlined_kernel
def rated(plant: Plant) -> RatedRules:
    return RatedRules(
        plant.rules, plant.bounds, plant.updates, plant.routines, plant.code, plant.registers
    )


@kernel
def _checked(head: Any, rule: int, value: float, most: float) -> float:
    """0 for a rate that is none, which the head records. Paces are numbered after the rules."""
    if 0 <= value < most:
        return value
    if head.fault_rule == NONE:
        head.fault_rule, head.fault_variable, head.fault_value = rule, BAD_RATE, value
    return 0.0


@kernel
def watch(plant: Plant) -> None:
    """Bring the rules' rates and timers up to date with the state in the registers."""
    head, setup = plant.head[0], plant.setup[0]
    fill_rates(rated(plant), 0, setup.free_rules, plant.terms)
    for rule in range(setup.free_rules):
        set_rate(plant.rates, rule, _checked(head, rule, plant.terms[rule], np.inf))
    for number in range(setup.first_timer, setup.first_timer + setup.timers):
        clock = plant.clocks[number]
        runs = read(plant, plant.links[clock.owner + ENABLED]) != 0
        set_speed(plant.clocks, plant.soonest, number, runs * 1.0, head.now)
        if not runs:
            clock.left = clock.total


@inlined_kernel
def jump(plant: Plant, section: int, random: Any) -> int:
    """The rule that a date or a timer sets off, or NONE."""
    first, stop = plant.links[section + FIRST_RULE], plant.links[section + LAST_RULE]
    fill_rates(rated(plant), first, stop, plant.terms)
    chosen, share, total = NONE, random.random(), 0.0
    for rule in range(first, stop):
        total += _checked(plant.head[0], rule, plant.terms[rule - first], _SLACK)
        if chosen == NONE and share < total:
            chosen = rule
    return chosen if _checked(plant.head[0], first, total, _SLACK) else NONE


@inlined_kernel
def follow(plant: Plant, rule: int) -> None:
    head = plant.head[0]
    if plant.rules[rule, AMOUNT] != NONE:
        head.earned += read(plant, plant.rules[rule, AMOUNT])
    variable = apply_rule(rated(plant), rule, plant.values)
    if variable != NONE:
        head.fault_rule, head.fault_variable = rule, variable
        head.fault_value = plant.values[variable]
        load(plant.values, plant.registers[: len(plant.values)])
    load(plant.registers, plant.values)


@inlined_kernel
def set_paces(plant: Plant) -> None:
    """Of each life, repair and lead time. What is left of one runs on at the new speed."""
    head, setup, modes = plant.head[0], plant.setup[0], len(plant.modes)
    for place in range(2 * modes + len(plant.stocks)):
        routine = plant.links[setup.paces + place]
        if routine == NONE:
            continue
        pace = _checked(head, setup.rules + place, read(plant, routine), np.inf)
        if place < modes:
            plant.modes[place].pace = pace
        elif place < 2 * modes:
            mode = plant.modes[place - modes]
            mode.repair_pace = pace
            set_rate(plant.rates, mode.repair_channel, mode.serving * mode.repair_rate * pace)
        else:
            stock = plant.stocks[place - 2 * modes]
            stock.pace = pace
            set_rate(plant.rates, stock.channel, plant.values[stock.tally + 1] * stock.rate * pace)
    for number in range(len(plant.clocks)):
        clock = plant.clocks[number]
        speed = clock.speed
        if clock.kind == r.DELIVERY and clock.law != NONE:
            speed = plant.stocks[clock.owner].pace
        elif clock.kind == r.REPAIR and plant.units[clock.unit].status == r.IN_REPAIR:
            mode = plant.modes[plant.units[clock.unit].mode]
            speed = mode.repair_pace * (mode.repair != NONE)
        set_speed(plant.clocks, plant.soonest, number, speed, head.now)
