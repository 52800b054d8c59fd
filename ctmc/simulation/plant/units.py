"""How a unit goes out of service and comes back: by failure, by a test, or by preventive work."""

from typing import Any

from ctmc.jit import inlined_kernel, kernel
from ctmc.simulation.laws import BOUND, hazard, is_window
from ctmc.simulation.machine import NONE
from ctmc.simulation.plant import records as r
from ctmc.simulation.plant.clocks import set_speed, wind
from ctmc.simulation.plant.readings import pay
from ctmc.simulation.plant.records import Plant
from ctmc.simulation.plant.repairs import admit, take_part


@kernel
def stop_lives(plant: Plant, number: int, renew: bool, random: Any) -> None:
    """With `renew`, the unit gets new ones. While its failure is hidden, its age runs on."""
    unit = plant.units[number]
    bank = plant.banks[unit.bank]
    is_hidden = unit.status == r.HIDDEN or unit.status == r.MISSED
    for place in range(bank.modes):
        mode, clock = plant.modes[bank.first_mode + place], unit.first_clock + place
        if mode.life != NONE and not (is_hidden and mode.is_planned):
            set_speed(plant.clocks, plant.soonest, clock, 0.0, plant.head[0].now)
            if renew:
                wind(plant.clocks[clock], plant.laws, mode.life, 0.0, random)


@inlined_kernel
def take_out(plant: Plant, number: int, how: int, status: int) -> None:
    """A working unit. With the status QUEUED, it is still to be reported."""
    unit, mode = plant.units[number], plant.modes[how]
    bank = plant.banks[unit.bank]
    unit.was_running = unit.status == r.RUNNING
    bank.working, bank.running = bank.working - 1, bank.running - unit.was_running
    plant.components[bank.component].tripped += mode.is_safe
    plant.head[0].failed += 1
    unit.mode, unit.status = how, status
    if status != r.QUEUED:
        plant.values[mode.tally + _tally_of(status)] += 1


@inlined_kernel
def _tally_of(status: int) -> int:
    return (status == r.HIDDEN) * r.HIDDEN_TALLY + (status == r.MISSED) * r.MISSED_TALLY


@inlined_kernel
def report(plant: Plant, number: int, random: Any) -> None:
    """Act on the status that a unit has just got. A part that it lacked has come."""
    unit = plant.units[number]
    if plant.banks[unit.bank].has_clocks:
        stop_lives(plant, number, False, random)
    if unit.status == r.LACKS_PART or (
        unit.status == r.QUEUED
        and (plant.modes[unit.mode].stock == NONE or take_part(plant, number, random))
    ):
        admit(plant, number, random)


@inlined_kernel
def restore(plant: Plant, number: int, random: Any) -> None:
    """As good as new. It takes a place that a failed switch left empty."""
    unit = plant.units[number]
    bank, mode = plant.banks[unit.bank], plant.modes[unit.mode]
    plant.values[mode.tally + _tally_of(unit.status)] -= 1
    plant.components[bank.component].tripped -= mode.is_safe
    unit.status, unit.mode = r.WAITING, NONE
    bank.working, bank.unswitched = bank.working + 1, max(bank.unswitched - 1, 0)
    plant.head[0].failed -= 1
    if bank.has_clocks:
        stop_lives(plant, number, True, random)


@kernel
def attend(plant: Plant, number: int, how: int, status: int, random: Any) -> None:
    """Do to one unit what is done to many at once. `how` is the mode that a test looks for, the
    one in which all fail to that `status`, or the preventive work."""
    unit, mode = plant.units[number], plant.modes[how]
    bank = plant.banks[unit.bank]
    if unit.mode != NONE and (mode.is_planned or not mode.is_repaired):
        unswitched = bank.unswitched
        restore(plant, number, random)
        if not mode.is_repaired:
            pay(plant, mode.amounts, r.ON_RENEWAL)
            return
        bank.unswitched = unswitched
    if mode.is_planned and not mode.is_repaired:
        stop_lives(plant, number, True, random)
        pay(plant, mode.amounts, r.ON_RENEWAL)
        return
    if unit.mode == NONE:
        take_out(plant, number, how, status)
    else:
        plant.values[mode.tally + _tally_of(unit.status)] -= 1
        unit.status = r.QUEUED
    report(plant, number, random)


@inlined_kernel
def keep_date(plant: Plant, how: int, kind: int, random: Any) -> None:
    """A test finds its mode's failures. An overhaul takes every unit that no repair is due for."""
    mode, has_taken = plant.modes[how], False
    bank = plant.banks[mode.bank]
    for number in range(bank.first_unit, bank.first_unit + bank.units):
        unit = plant.units[number]
        is_due = unit.status == r.HIDDEN or (kind != r.TEST and unit.status == r.MISSED)
        if kind == r.OVERHAUL:
            is_due = is_due or unit.mode == NONE or not plant.modes[unit.mode].is_repaired
            bank.unswitched = 0
        if is_due and (kind == r.OVERHAUL or unit.mode == how):
            has_taken = True
            attend(plant, number, how, r.QUEUED, random)
    if has_taken:
        event = r.ON_TEST if kind == r.TEST else r.ON_FULL_TEST
        pay(plant, mode.amounts, r.ON_FAIL if kind == r.OVERHAUL else event)


@inlined_kernel
def fail_together(plant: Plant, how: int, status: int, random: Any) -> None:
    own = plant.banks[plant.modes[how].bank]
    component = plant.components[own.component]
    for bank in plant.banks[component.first_bank : component.first_bank + component.banks]:
        bank.unswitched = 0
        for number in range(bank.first_unit, bank.first_unit + bank.units):
            if plant.units[number].mode == NONE:
                attend(plant, number, bank.first_mode + how - own.first_mode, status, random)


@kernel
def worn_out(plant: Plant, how: int, random: Any) -> int:
    """The channel of a life in windows runs at a bound on the hazards. Returns the unit that fails,
    or NONE: thinning, by Lewis and Shedler (1979)."""
    mode = plant.modes[how]
    bank = plant.banks[mode.bank]
    left = random.random() * plant.rates[len(plant.rates) // 2 + mode.fail_channel]
    for number in range(bank.first_unit, bank.first_unit + bank.units):
        clock = plant.clocks[plant.units[number].first_clock + how - bank.first_mode]
        if clock.speed and is_window(plant.laws, clock.law):
            age = clock.total - clock.left + (plant.head[0].now - clock.since) * clock.speed
            if 0 <= left < clock.speed * hazard(plant.laws, clock.law, age):
                return number
            left -= clock.speed * plant.laws[clock.law, BOUND]
    return NONE
