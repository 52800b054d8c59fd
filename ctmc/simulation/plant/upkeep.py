"""All that follows from how the units stand: who runs, what is up, and how fast each one wears."""

from typing import Any

import numpy as np

from ctmc.jit import inlined_kernel, kernel
from ctmc.simulation.laws import BOUND, is_window
from ctmc.simulation.machine import NONE, set_rate
from ctmc.simulation.plant import records as r
from ctmc.simulation.plant.clocks import set_speed
from ctmc.simulation.plant.environment import watch
from ctmc.simulation.plant.readings import load, read
from ctmc.simulation.plant.records import Plant
from ctmc.simulation.plant.repairs import find


@kernel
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
    component = plant.components[number]
    seen = intact = component.tripped
    for bank in plant.banks[component.first_bank : component.first_bank + component.banks]:
        while bank.running < min(bank.working, bank.places - bank.unswitched):
            plant.units[find(plant.units, bank, r.WAITING, NONE, 0)].status = r.RUNNING
            bank.running += 1
        seen, intact = seen + bank.running, intact + bank.working
    show(plant.gates, plant.links, component, 0 if component.stuck else seen)
    component.intact, plant.values[number] = intact, component.seen


@inlined_kernel
def _run_lives(plant: Plant, bank: Any, place: int, speed: float, unaware: float) -> float:
    """Run one life of each running unit at `speed`; and of one whose failure is hidden, at the
    speed `unaware`. Returns the sum of the bounds on the hazards of those in a window."""
    mode, bounds, notices = plant.modes[bank.first_mode + place], 0.0, 0
    for unit in plant.units[bank.first_unit : bank.first_unit + bank.units]:
        clock, own = unit.first_clock + place, speed * (unit.status == r.RUNNING)
        if unit.status == r.HIDDEN or unit.status == r.MISSED:
            own = unaware * unit.was_running
        set_speed(plant.clocks, plant.soonest, clock, own, plant.head[0].now)
        if is_window(plant.laws, plant.clocks[clock].law):
            bounds += own * plant.laws[plant.clocks[clock].law, BOUND]
        notices = max(notices, plant.clocks[clock].law - mode.life if own else 0)
    if mode.is_planned:
        plant.values[mode.tally + r.NOTICE_TALLY] = notices
    return bounds


@inlined_kernel
def _set_rates(plant: Plant, number: int) -> None:
    component, rates = plant.components[number], plant.rates
    allowed = 0.0 if plant.head[0].is_stopped else 1.0
    is_called = component.primary == NONE or not plant.gates[component.primary].was_up
    is_awake = component.primary == NONE or (is_called and component.seen > 0)
    speed, idling = allowed * is_awake, allowed * component.standby
    if component.load_sharing:
        speed *= (component.copies / max(component.seen, 1)) ** component.load_sharing
    unswitched = component.stuck
    for bank in plant.banks[component.first_bank : component.first_bank + component.banks]:
        unswitched += bank.unswitched
        for place in range(bank.modes):
            mode = plant.modes[bank.first_mode + place]
            rate = mode.rate * mode.pace
            alone = rate * (1 - mode.beta)
            failing = bank.running * speed * alone
            if mode.life != NONE:  # an age is counted in running hours, whatever the load
                own = allowed * is_awake if mode.is_planned else speed * mode.pace
                failing = _run_lives(plant, bank, place, own, allowed * is_called * mode.is_planned)
            set_rate(rates, mode.fail_channel, failing)
            if mode.idle_channel != NONE:
                idle = bank.working - bank.running * is_awake
                set_rate(rates, mode.idle_channel, idle * idling * alone)
            if mode.common_channel != NONE:
                exposure = (component.intact > component.tripped) * (
                    allowed if is_awake else idling
                )
                set_rate(rates, mode.common_channel, exposure * rate * mode.beta)
    if component.switch_channel != NONE:
        set_rate(rates, component.switch_channel, unswitched * component.switch_repair)


@inlined_kernel
def settle(plant: Plant, changed: int, random: Any) -> None:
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
    if plant.setup[0].reads_after:
        load(plant.registers, plant.values)
        if head.target != NONE:
            head.down = read(plant, head.target) != 0
        if head.reward != NONE:
            head.earning = read(plant, head.reward)
        if plant.setup[0].rules:
            watch(plant)
