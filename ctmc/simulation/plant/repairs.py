"""From a failure that is known to the end of its repair: spare parts, and crews."""

from typing import Any

import numpy as np

from ctmc.jit import inlined_kernel, kernel
from ctmc.simulation.machine import NONE, set_rate
from ctmc.simulation.plant import records as r
from ctmc.simulation.plant.clocks import set_speed, wind
from ctmc.simulation.plant.records import Plant


@inlined_kernel
def _serve(plant: Plant, number: int, is_served: bool) -> None:
    unit = plant.units[number]
    if (unit.status == r.IN_REPAIR) != is_served:
        mode = plant.modes[unit.mode]
        unit.status = r.IN_REPAIR if is_served else r.QUEUED
        mode.serving += 1 if is_served else -1
        set_rate(
            plant.rates, mode.repair_channel, mode.serving * mode.repair_rate * mode.repair_pace
        )
        if mode.repair != NONE:
            clock, speed = unit.first_clock + plant.banks[unit.bank].modes, mode.repair_pace
            set_speed(plant.clocks, plant.soonest, clock, is_served * speed, plant.head[0].now)


@inlined_kernel
def admit(plant: Plant, number: int, random: Any) -> None:
    """The unit lacks nothing but its repair: it joins its crew's queue, by the crew's policy."""
    unit, queues = plant.units[number], plant.queues
    mode = plant.modes[unit.mode]
    unit.status = r.QUEUED
    plant.values[mode.tally + r.KNOWN_TALLY] += 1
    if mode.repair != NONE:
        clock = plant.clocks[unit.first_clock + plant.banks[unit.bank].modes]
        wind(clock, plant.laws, mode.repair, 0.0, random)
    is_served = bool(mode.is_repaired)
    if mode.crew != NONE:
        crew = plant.crews[mode.crew]
        place = crew.first + crew.length
        least = crew.first + crew.size * (crew.policy == r.PRIORITY)
        while (
            crew.policy != r.FCFS
            and place > least
            and plant.units[queues[place - 1]].mode > unit.mode
        ):
            queues[place] = queues[place - 1]
            place -= 1
        queues[place], is_served = number, place < crew.first + crew.size
        crew.length += 1
        if is_served and crew.length > crew.size:
            _serve(plant, queues[crew.first + crew.size], False)
    _serve(plant, number, is_served)


@inlined_kernel
def release(plant: Plant, number: int) -> None:
    """The unit's repair has ended, and its repairer takes the next."""
    mode, queues = plant.modes[plant.units[number].mode], plant.queues
    _serve(plant, number, False)
    if mode.crew != NONE:
        crew, has_left = plant.crews[mode.crew], False
        crew.length -= 1
        for place in range(crew.first, crew.first + crew.length):
            has_left |= queues[place] == number
            queues[place] = queues[place + has_left]
        if crew.length >= crew.size:
            _serve(plant, queues[crew.first + crew.size - 1], True)


@inlined_kernel
def shift_orders(values: np.ndarray, stock: Any, change: int) -> None:
    values[stock.tally + 1] += change
    values[stock.tally] = max(stock.size - values[stock.tally + 1], 0)


@kernel
def take_part(plant: Plant, number: int, random: Any) -> bool:
    """Order a part for the unit. Unless there is one on the shelf, it has to wait."""
    mode = plant.modes[plant.units[number].mode]
    stock = plant.stocks[mode.stock]
    has_part = plant.values[stock.tally] > 0
    if not has_part:
        plant.units[number].status = r.LACKS_PART
        plant.values[mode.tally + r.LACKING_TALLY] += 1
    shift_orders(plant.values, stock, 1)
    set_rate(plant.rates, stock.channel, plant.values[stock.tally + 1] * stock.rate * stock.pace)
    if stock.law != NONE:
        free = stock.first_clock
        while plant.clocks[free].law != NONE:
            free += 1
        wind(plant.clocks[free], plant.laws, stock.law, 0.0, random)
        set_speed(plant.clocks, plant.soonest, free, stock.pace, plant.head[0].now)
    return has_part


@kernel
def first_in_line(stock: Any, links: np.ndarray, modes: np.ndarray, values: np.ndarray) -> int:
    """The mode whose unit gets the next part; NONE if that goes on the shelf."""
    for how in links[stock.first_user : stock.first_user + stock.users]:
        if values[modes[how].tally + r.LACKING_TALLY]:
            return how
    return NONE


@kernel
def deliver(plant: Plant, number: int) -> int:
    """A part arrives. Returns the unit that waited for it, or NONE."""
    stock, values = plant.stocks[number], plant.values
    shift_orders(values, stock, -1)
    set_rate(plant.rates, stock.channel, values[stock.tally + 1] * stock.rate * stock.pace)
    how = first_in_line(stock, plant.links, plant.modes, values)
    if how == NONE:
        return NONE
    values[plant.modes[how].tally + r.LACKING_TALLY] -= 1
    return find(plant.units, plant.banks[plant.modes[how].bank], r.LACKS_PART, how, 0)


@kernel
def find(units: np.ndarray, bank: Any, status: int, mode: int, skip: int) -> int:
    """A unit of the bank with this status, after `skip` such. `mode` is NONE for one that works."""
    for number in range(bank.first_unit, bank.first_unit + bank.units):
        if units[number].status == status and units[number].mode == mode:
            if not skip:
                return number
            skip -= 1
    return NONE
