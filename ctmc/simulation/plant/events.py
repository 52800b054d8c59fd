"""What happens in a plant when a unit fails, is found, or is repaired.

The meaning of each key is that of the rules in `ctmc.components`, which tests hold this against.
"""

from typing import Any

import numpy as np

from ctmc.chain.exploration.rated_rules import value_of
from ctmc.jit import inlined_kernel, inner_kernel
from ctmc.simulation.laws import draw
from ctmc.simulation.machine import NONE, set_rate
from ctmc.simulation.plant import records as r
from ctmc.simulation.plant.records import Plant

_REDRAWS = 4


@inner_kernel
def _schedule(clocks: np.ndarray, soonest: np.ndarray, number: int, due: float) -> None:
    clocks[number].due = due
    node = (len(soonest) // 2 + number) // 2
    while node:
        first, second = soonest[2 * node], soonest[2 * node + 1]
        soonest[node] = second if clocks[second].due < clocks[first].due else first
        node //= 2


@inner_kernel
def _set_speed(
    clocks: np.ndarray, soonest: np.ndarray, number: int, speed: float, now: float
) -> None:
    clock = clocks[number]
    if clock.speed != speed:
        clock.left = max(clock.left - (now - clock.since) * clock.speed, 0.0)
        clock.speed, clock.since = speed, now
        _schedule(clocks, soonest, number, now + clock.left / speed if speed else np.inf)


@inner_kernel
def _stop_clocks(plant: Plant, number: int, renew: bool, random: Any) -> None:
    """Stop all of a unit's clocks; with `renew`, it gets new lives."""
    unit = plant.units[number]
    bank = plant.banks[unit.bank]
    for place in range(bank.modes + 1):
        _set_speed(plant.clocks, plant.soonest, unit.first_clock + place, 0.0, plant.head[0].now)
        if renew and place < bank.modes and plant.modes[bank.first_mode + place].life != NONE:
            clock = plant.clocks[unit.first_clock + place]
            clock.total = clock.left = draw(
                plant.laws, plant.modes[bank.first_mode + place].life, random
            )


@inner_kernel
def _find(units: np.ndarray, bank: Any, status: int, mode: int, skip: int) -> int:
    """A unit of the bank with this status, after `skip` such. `mode` is NONE for one that works."""
    for number in range(bank.first_unit, bank.first_unit + bank.units):
        if units[number].status == status and units[number].mode == mode:
            if not skip:
                return number
            skip -= 1
    return NONE


@inlined_kernel
def _serve(plant: Plant, number: int, is_served: bool) -> None:
    unit = plant.units[number]
    if (unit.status == r.IN_REPAIR) != is_served:
        mode = plant.modes[unit.mode]
        unit.status = r.IN_REPAIR if is_served else r.QUEUED
        mode.serving += 1 if is_served else -1
        set_rate(plant.rates, mode.repair_channel, mode.serving * mode.repair_rate)
        if mode.repair != NONE:
            clock = unit.first_clock + plant.banks[unit.bank].modes
            _set_speed(plant.clocks, plant.soonest, clock, is_served * 1.0, plant.head[0].now)


@inlined_kernel
def _admit(plant: Plant, number: int, random: Any) -> None:
    """The unit's failure is known: it joins its crew's queue, by the crew's policy."""
    unit, queues = plant.units[number], plant.queues
    mode = plant.modes[unit.mode]
    unit.status = r.QUEUED
    plant.values[mode.tally + r.KNOWN_TALLY] += 1
    if mode.repair != NONE:
        clock = plant.clocks[unit.first_clock + plant.banks[unit.bank].modes]
        clock.total = clock.left = draw(plant.laws, mode.repair, random)
    is_served = bool(mode.is_repaired)
    if mode.crew != NONE:
        crew = plant.crews[mode.crew]
        place, least = (
            crew.first + crew.length,
            crew.first + crew.size * (crew.policy == r.PRIORITY),
        )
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
def _fail(plant: Plant, number: int, how: int, is_missed: bool, random: Any) -> None:
    unit, mode = plant.units[number], plant.modes[how]
    bank = plant.banks[unit.bank]
    bank.working -= 1
    bank.running -= unit.status == r.RUNNING
    plant.head[0].failed += 1
    unit.mode = how
    if bank.has_clocks:
        _stop_clocks(plant, number, False, random)
    if mode.is_tested:
        unit.status = r.MISSED if is_missed else r.HIDDEN
        plant.values[mode.tally + (r.MISSED_TALLY if is_missed else r.HIDDEN_TALLY)] += 1
    else:
        _admit(plant, number, random)


@inlined_kernel
def _restore(plant: Plant, number: int, random: Any) -> None:
    """As good as new. It takes a place that a failed switch left empty."""
    unit = plant.units[number]
    bank = plant.banks[unit.bank]
    unit.status, unit.mode = r.WAITING, NONE
    bank.working, bank.unswitched = bank.working + 1, max(bank.unswitched - 1, 0)
    plant.head[0].failed -= 1
    if bank.has_clocks:
        _stop_clocks(plant, number, True, random)


@inlined_kernel
def _finish_repair(plant: Plant, number: int, random: Any) -> None:
    mode, queues = plant.modes[plant.units[number].mode], plant.queues
    _serve(plant, number, False)
    plant.values[mode.tally + r.KNOWN_TALLY] -= 1
    plant.head[0].earned += mode.on_repair
    if mode.crew != NONE:
        crew, has_left = plant.crews[mode.crew], False
        crew.length -= 1
        for place in range(crew.first, crew.first + crew.length):
            has_left |= queues[place] == number
            queues[place] = queues[place + has_left]
        if crew.length >= crew.size:
            _serve(plant, queues[crew.first + crew.size - 1], True)
    _restore(plant, number, random)


@inner_kernel
def show(gates: np.ndarray, links: np.ndarray, component: Any, seen: int) -> None:
    """Let the structure see so many working copies of the component."""
    for link in range(component.first_parent, component.first_parent + component.parents):
        number, change = links[link], seen - component.seen
        while change and number != NONE:
            gate = gates[number]
            was_up = gate.up_inputs >= gate.needed
            gate.up_inputs += change
            number, change = gate.parent, int(gate.up_inputs >= gate.needed) - int(was_up)
    component.seen = seen


@inlined_kernel
def _recount(plant: Plant, number: int) -> None:
    """Fill the component's empty places, and tell the structure."""
    component, seen, intact = plant.components[number], 0, 0
    for bank in plant.banks[component.first_bank : component.first_bank + component.banks]:
        while bank.running < min(bank.working, bank.places - bank.unswitched):
            plant.units[_find(plant.units, bank, r.WAITING, NONE, 0)].status = r.RUNNING
            bank.running += 1
        seen, intact = seen + bank.running, intact + bank.working
    show(plant.gates, plant.links, component, 0 if component.stuck else seen)
    component.intact, plant.values[number] = intact, component.seen


@inlined_kernel
def _set_rates(plant: Plant, number: int) -> None:
    component, rates = plant.components[number], plant.rates
    allowed = 0.0 if plant.head[0].is_stopped else 1.0
    is_awake = component.primary == NONE or (
        component.seen > 0 and not plant.gates[component.primary].was_up
    )
    speed, idling, intact = allowed * is_awake, allowed * component.standby, component.intact
    if component.load_sharing:
        speed *= (component.copies / max(component.seen, 1)) ** component.load_sharing
    unswitched = component.stuck
    for bank in plant.banks[component.first_bank : component.first_bank + component.banks]:
        unswitched += bank.unswitched
        for place in range(bank.modes):
            mode = plant.modes[bank.first_mode + place]
            alone = mode.rate * (1 - mode.beta)
            set_rate(rates, mode.fail_channel, bank.running * speed * alone)
            if mode.idle_channel != NONE:
                set_rate(
                    rates,
                    mode.idle_channel,
                    (bank.working - bank.running * is_awake) * idling * alone,
                )
            if mode.common_channel != NONE:
                set_rate(
                    rates,
                    mode.common_channel,
                    (intact > 0) * mode.rate * mode.beta * (allowed if is_awake else idling),
                )
            for unit in plant.units[
                bank.first_unit : bank.first_unit + bank.units * (mode.life != NONE)
            ]:
                if unit.status == r.RUNNING:
                    _set_speed(
                        plant.clocks,
                        plant.soonest,
                        unit.first_clock + place,
                        speed,
                        plant.head[0].now,
                    )
    if component.switch_channel != NONE:
        set_rate(rates, component.switch_channel, unswitched * component.switch_repair)


@inlined_kernel
def _settle(plant: Plant, changed: int, random: Any) -> None:
    """Bring all that follows from the units up to date, after an event in one component, or in all
    if `changed` is NONE."""
    head, count = plant.head[0], len(plant.components)
    first, stop = (0, count) if changed == NONE else (changed, changed + 1)
    for number in range(first, stop):
        _recount(plant, number)
    for number in plant.backups:
        backup = plant.components[number]
        primary = plant.gates[backup.primary]
        if (primary.up_inputs >= primary.needed) != primary.was_up:
            primary.was_up = 1 - primary.was_up
            backup.stuck = not primary.was_up and random.random() < backup.switch_failure
            show(plant.gates, plant.links, backup, 0 if backup.stuck else backup.intact)
            plant.values[number] = backup.seen
            first, stop = min(first, number), max(stop, number + 1)
    is_up = plant.gates[0].up_inputs >= plant.gates[0].needed
    if head.stops_when_down and head.is_stopped == is_up:
        head.is_stopped, first, stop = not is_up, 0, count
    for number in range(first, stop):
        _set_rates(plant, number)
    head.down = not is_up
    if head.target != NONE or head.reward != NONE:
        _read_out(plant)


@inner_kernel
def _read_out(plant: Plant) -> None:
    head = plant.head[0]
    for place in range(len(plant.values)):
        plant.registers[place] = plant.values[place]
    if head.target != NONE:
        head.down = value_of(plant.routines, plant.code, plant.registers, head.target) != 0
    if head.reward != NONE:
        head.earning = value_of(plant.routines, plant.code, plant.registers, head.reward)


@inner_kernel
def _test(plant: Plant, how: int, is_full: bool, random: Any) -> None:
    mode, has_found = plant.modes[how], False
    bank = plant.banks[mode.bank]
    for number in range(bank.first_unit, bank.first_unit + bank.units):
        unit = plant.units[number]
        if unit.mode == how and (unit.status == r.HIDDEN or (is_full and unit.status == r.MISSED)):
            has_found = True
            plant.values[
                mode.tally + (r.HIDDEN_TALLY if unit.status == r.HIDDEN else r.MISSED_TALLY)
            ] -= 1
            if mode.is_repaired:
                _admit(plant, number, random)
            else:
                _restore(plant, number, random)
    plant.head[0].earned += has_found * (mode.on_full_test if is_full else mode.on_test)


@inner_kernel
def _fail_together(plant: Plant, how: int, is_missed: bool, random: Any) -> None:
    own = plant.banks[plant.modes[how].bank]
    component = plant.components[own.component]
    for bank in plant.banks[component.first_bank : component.first_bank + component.banks]:
        bank.unswitched = 0
        for number in range(bank.first_unit, bank.first_unit + bank.units):
            if plant.units[number].mode == NONE:
                _fail(plant, number, bank.first_mode + how - own.first_mode, is_missed, random)


@inner_kernel
def happen(plant: Plant, channel: int, random: Any) -> None:
    """An exponential event; for NONE, the clock that is due; for any less, the start of a path."""
    head, unit, changed = plant.head[0], NONE, NONE
    kind = owner = NONE
    if channel >= 0:
        kind, owner = plant.channels[channel, 0], plant.channels[channel, 1]
    elif channel == NONE:
        clock = plant.clocks[plant.soonest[1]]
        if clock.kind >= r.TEST:
            clock.turns += 1
            _schedule(
                plant.clocks,
                plant.soonest,
                plant.soonest[1],
                clock.first + clock.turns * clock.every,
            )
            _test(plant, clock.mode, clock.kind == r.FULL_TEST, random)
            changed = plant.banks[plant.modes[clock.mode].bank].component
        elif clock.kind == r.LIFE:
            kind, owner, unit = r.FAILS, clock.mode, clock.unit
        else:
            kind, owner, unit = r.IS_REPAIRED, plant.units[clock.unit].mode, clock.unit
    else:
        _wind_up(plant, random)
    if kind == r.SWITCHES:
        changed, bank = owner, plant.banks[plant.components[owner].first_bank]
        plant.components[owner].stuck, bank.unswitched = 0, max(bank.unswitched - 1, 0)
    elif kind != NONE:
        mode = plant.modes[owner]
        bank = plant.banks[mode.bank]
        changed = bank.component
        is_missed = mode.coverage < 1 and random.random() >= mode.coverage
        if kind == r.IS_REPAIRED:
            unit = _find(plant.units, bank, r.IN_REPAIR, owner, 0) if unit == NONE else unit
            _finish_repair(plant, unit, random)
        elif kind == r.FAIL_TOGETHER:
            head.earned += mode.on_common
            _fail_together(plant, owner, is_missed, random)
        else:
            is_spare = kind == r.FAILS_IDLE and bank.working > bank.running
            if unit == NONE:
                skip = (
                    int(random.random() * bank.running) if bank.has_clocks and not is_spare else 0
                )
                unit = _find(plant.units, bank, r.WAITING if is_spare else r.RUNNING, NONE, skip)
            if not is_spare and bank.working > bank.running:
                bank.unswitched += random.random() < plant.components[changed].switch_failure
            head.earned += mode.on_fail
            _fail(plant, unit, owner, is_missed, random)
    _settle(plant, changed, random)


@inner_kernel
def _wind_up(plant: Plant, random: Any) -> None:
    for number in range(len(plant.units)):
        if plant.banks[plant.units[number].bank].has_clocks:
            _stop_clocks(plant, number, True, random)
    for number in range(len(plant.clocks)):
        if plant.clocks[number].kind >= r.TEST:
            _schedule(plant.clocks, plant.soonest, number, plant.clocks[number].first)


@inner_kernel
def redraw(plant: Plant, random: Any) -> None:
    """Give a copy of a path a future of its own. A new time that outlasts what has been used
    has the same law as the old one, which stays if none turns up."""
    now = plant.head[0].now
    for number in range(len(plant.clocks)):
        clock = plant.clocks[number]
        if clock.speed:
            mode = plant.modes[clock.mode if clock.kind == r.LIFE else plant.units[clock.unit].mode]
            # Not from when it is due: rounding would give a new clock a past.
            used = clock.total - clock.left + (now - clock.since) * clock.speed
            for _ in range(_REDRAWS):
                total = draw(plant.laws, mode.life if clock.kind == r.LIFE else mode.repair, random)
                if total > used:
                    clock.total, clock.left, clock.since = total, total - used, now
                    _schedule(
                        plant.clocks, plant.soonest, number, now + (total - used) / clock.speed
                    )
                    break


@inlined_kernel
def next_due(plant: Plant) -> float:
    return plant.clocks[plant.soonest[1]].due
