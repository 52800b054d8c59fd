"""What happens in a plant at each event.

The meaning of each key is that of the rules in `ctmc.components`, which tests hold this against.
"""

from typing import Any

from ctmc.jit import inlined_kernel, kernel
from ctmc.simulation.laws import is_window
from ctmc.simulation.machine import NONE
from ctmc.simulation.plant import records as r
from ctmc.simulation.plant.clocks import next_due, redraw, schedule, set_speed, wind
from ctmc.simulation.plant.environment import follow, jump, set_paces
from ctmc.simulation.plant.readings import load, pay
from ctmc.simulation.plant.records import Plant
from ctmc.simulation.plant.repairs import deliver, find, release
from ctmc.simulation.plant.units import (
    attend,
    fail_together,
    keep_date,
    report,
    restore,
    stop_lives,
    take_out,
    worn_out,
)
from ctmc.simulation.plant.upkeep import settle

__all__ = ["happen", "next_due", "redraw"]  # what the walker asks of an engine

_DONE = -2  # in place of a kind of event, where only a component's rates are left to set
_ANY = 0  # for the component to settle, where none has changed


@kernel
def happen(plant: Plant, channel: int, random: Any) -> None:
    """An exponential event; for NONE, the clock that is due; for any less, the start of a path."""
    kind = owner = unit = changed = NONE
    if plant.setup[0].reads_before:
        load(plant.registers, plant.values)
    if channel >= 0:
        kind, owner = plant.channels[channel, 0], plant.channels[channel, 1]
    elif channel == NONE:
        kind, owner, unit = _ring(plant, random)
    else:
        _wind_up(plant, random)
        kind = r.RULE
    if kind == r.RULE:
        _change_variables(plant, owner)
        changed = _ANY if channel >= NONE and plant.setup[0].paces == NONE else NONE
    elif kind == r.SWITCHES:
        changed, bank = owner, plant.banks[plant.components[owner].first_bank]
        plant.components[owner].stuck, bank.unswitched = 0, max(bank.unswitched - 1, 0)
    else:
        if kind == r.ARRIVES:
            pay(plant, plant.stocks[owner].amount, 0)
            unit, changed = deliver(plant, owner), _ANY
        else:
            changed = plant.banks[plant.modes[owner].bank].component
            unit = NONE if kind == _DONE else _befall(plant, kind, owner, unit, random)
        if unit != NONE:
            report(plant, unit, random)
    settle(plant, changed, random)


@inlined_kernel
def _befall(plant: Plant, kind: int, how: int, unit: int, random: Any) -> int:
    """An event of a mode, to a unit that may be still to choose. Returns it if it has gone out."""
    mode = plant.modes[how]
    bank = plant.banks[mode.bank]
    if kind == r.IS_REPAIRED:
        unit = find(plant.units, bank, r.IN_REPAIR, how, 0) if unit == NONE else unit
        pay(plant, mode.amounts, r.ON_REPAIR)
        release(plant, unit)
        restore(plant, unit, random)
        return NONE
    status = r.HIDDEN if mode.is_tested else r.QUEUED
    if mode.coverage < 1 and random.random() >= mode.coverage:
        status = r.MISSED
    if kind == r.FAIL_TOGETHER:
        pay(plant, mode.amounts, r.ON_COMMON)
        fail_together(plant, how, status, random)
        return NONE
    is_spare = kind == r.FAILS_IDLE and bank.working > bank.running
    if unit == NONE and kind == r.FAILS and mode.life != NONE:
        unit = worn_out(plant, how, random)
        if unit == NONE:
            return NONE
    elif unit == NONE:
        skip = int(random.random() * bank.running) if bank.has_clocks and not is_spare else 0
        unit = find(plant.units, bank, r.WAITING if is_spare else r.RUNNING, NONE, skip)
    pay(plant, mode.amounts, r.ON_FAIL)
    stays = mode.is_planned and not mode.is_repaired
    if bank.working > bank.running and plant.units[unit].status == r.RUNNING and not stays:
        bank.unswitched += random.random() < plant.components[bank.component].switch_failure
    if mode.is_planned:
        attend(plant, unit, how, status, random)
        return NONE
    take_out(plant, unit, how, status)
    return unit


@inlined_kernel
def _ring(plant: Plant, random: Any) -> tuple[int, int, int]:
    """The clock that is due. Returns the kind of event that is left to do, its owner and unit."""
    number, head = plant.soonest[1], plant.head[0]
    clock = plant.clocks[number]
    head.now = clock.due  # to the last digit, so that equal times stay equal
    if clock.kind == r.REPAIR:
        return r.IS_REPAIRED, plant.units[clock.unit].mode, clock.unit
    if clock.kind >= r.TEST:
        clock.turns += 1
        due = (clock.first + clock.turns * clock.every) / clock.parts
        schedule(plant.clocks, plant.soonest, number, due)
    else:
        set_speed(plant.clocks, plant.soonest, number, 0.0, head.now)
    if clock.kind == r.LIFE:
        if not is_window(plant.laws, clock.law):
            return r.FAILS, clock.owner, clock.unit
        wind(clock, plant.laws, clock.law + 1, clock.total, random)
    elif clock.kind == r.DELIVERY:
        clock.law = NONE
        return r.ARRIVES, clock.owner, NONE
    elif clock.kind == r.TIMER or clock.kind == r.JUMP:
        clock.left = clock.total
        return r.RULE, jump(plant, clock.owner, random), NONE
    else:
        keep_date(plant, clock.owner, clock.kind, random)
    return _DONE, clock.owner, NONE


@kernel
def _change_variables(plant: Plant, rule: int) -> None:
    if rule != NONE:
        follow(plant, rule)
    if plant.setup[0].paces != NONE:
        set_paces(plant)


@kernel
def _wind_up(plant: Plant, random: Any) -> None:
    for number in range(len(plant.units)):
        if plant.banks[plant.units[number].bank].has_clocks:
            stop_lives(plant, number, True, random)
    for number in range(len(plant.clocks)):
        clock = plant.clocks[number]
        if clock.kind >= r.TEST:
            schedule(plant.clocks, plant.soonest, number, clock.first / clock.parts)
