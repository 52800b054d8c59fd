"""How near a plant is to being down, now and after each event; and which components decide that.

Nearness only steers the paths, so it need not be right. It is the sum over all ways to finish a
failure from here, with each unit's chance of being down taken as if it stood alone.
"""

import math
from typing import Any

import numpy as np

from ctmc.chain.exploration.rated_rules import apply_rule
from ctmc.jit import inlined_kernel, kernel
from ctmc.simulation.machine import NONE, cell_at
from ctmc.simulation.plant import records as r
from ctmc.simulation.plant.environment import rated
from ctmc.simulation.plant.readings import load, read
from ctmc.simulation.plant.records import Plant
from ctmc.simulation.plant.repairs import first_in_line, shift_orders
from ctmc.simulation.plant.upkeep import show

BIRNBAUM, CRITICAL, BLAMED = range(3)
SLOWNESSES, FAILURES_TOLD_APART = 4, 4  # the depths of a cell
_WIDE = 12
_LIKELIEST_STEP = 0.8  # so that each failure brings a gate nearer, however busy it is


@kernel
def _gate_chance(
    gates: np.ndarray, components: np.ndarray, links: np.ndarray, terms: np.ndarray, number: int
) -> float:
    """From the product of its inputs' polynomials, in which the power counts failures."""
    gate = gates[number]
    failed = 0
    for link in links[gate.first_child : gate.first_child + gate.children]:
        failed += (
            gates[~link].chance == 1
            if link < 0
            else components[link].copies - components[link].seen
        )
    lacking = gate.inputs - gate.needed + 1 - failed
    if lacking <= 0:
        return 1.0
    for order in range(lacking + 1):
        terms[order] = order == 0
    for link in links[gate.first_child : gate.first_child + gate.children]:
        if link < 0:
            copies, chance, together = int(gates[~link].chance < 1), gates[~link].chance, 0.0
        else:
            component = components[link]
            copies, chance, together = component.seen, component.chance, component.common_chance
            if component.intact > copies:
                chance *= chance ** float(component.intact - copies) + component.switch_failure
        for order in range(lacking if copies else 0, 0, -1):
            total, term = together * terms[max(order - copies, 0)], 1.0
            for lost in range(1, min(copies, order) + 1):
                term *= chance * (copies - lost + 1) / lost
                total += term * terms[order - lost]
            terms[order] += total
    chance = 1.0
    for order in range(1, lacking + 1):  # each step races the repairs of all that have failed
        odds = terms[order] / terms[order - 1] * order / (failed + order)
        chance *= odds if odds < _LIKELIEST_STEP else _LIKELIEST_STEP * (terms[order] > 0)
    return chance


@kernel
def _chance_anew(plant: Plant, first: int, count: int) -> float:
    """The first gate's, with some components and gates worked out again from the registers."""
    chances = plant.setup[0].chances
    for link in plant.links[first : first + count]:
        if link < 0:
            chance = _gate_chance(plant.gates, plant.components, plant.links, plant.terms, ~link)
            plant.gates[~link].chance = chance
        else:
            component = plant.components[link]
            component.chance = read(plant, plant.links[chances + 2 * link])
            component.common_chance = read(plant, plant.links[chances + 2 * link + 1])
    return plant.gates[0].chance


@kernel
def _cell_with(plant: Plant, chance: float, failed: int, slowness: int) -> int:
    """Of the state in the registers, if the first gate has this chance."""
    head, setup = plant.head[0], plant.setup[0]
    if head.target == NONE:
        distance = -math.log(min(max(chance, head.least_chance), 1.0))
    else:
        distance = read(plant, head.distance)
    if setup.moved != NONE:
        most = head.depths // FAILURES_TOLD_APART - 1
        slowness = min(slowness + int(read(plant, setup.moved)), most)
    depth = min(failed, FAILURES_TOLD_APART - 1) + FAILURES_TOLD_APART * slowness
    return cell_at(head, distance, depth)


@kernel
def cell(plant: Plant) -> int:
    head, setup = plant.head[0], plant.setup[0]
    if head.target != NONE or setup.chances != NONE:
        load(plant.registers, plant.values)
    chance = _chance_anew(plant, setup.first_affected, setup.affected)
    slowness = _slowness(plant.modes, plant.stocks, plant.values)
    return _cell_with(plant, chance, head.failed, slowness)


@kernel
def _slowness(modes: np.ndarray, stocks: np.ndarray, values: np.ndarray) -> int:
    """Of the longest kind of outage now under way, which may hold up all the others."""
    slowest = 0
    for mode in modes:
        if (
            mode.slowness > slowest
            and values[mode.tally] + values[mode.tally + 1] + values[mode.tally + 2]
        ):
            slowest = mode.slowness
    for stock in stocks:
        if values[stock.tally + 1] > stock.size:
            slowest = max(slowest, stock.slowness)
    return slowest


@kernel
def _cell_after_change(plant: Plant, kind: int, number: int, failed: int, slowness: int) -> int:
    """After a rule, a delivery, or the order of parts for more `failed` units."""
    registers, values, setup = plant.registers, plant.values, plant.setup[0]
    first, count = setup.first_affected, setup.affected
    if kind == r.RULE:
        load(plant.terms, values)
        if apply_rule(rated(plant), number, plant.terms) == NONE:
            load(registers, plant.terms[: len(values)])
    else:
        stock = plant.stocks[number]
        first, count = stock.first_affected, stock.affected
        shift_orders(registers, stock, -1 if kind == r.ARRIVES else failed - plant.head[0].failed)
        if kind != r.ARRIVES and registers[stock.tally + 1] > stock.size:
            slowness = max(slowness, stock.slowness)
        elif kind == r.ARRIVES and values[stock.tally + 1] > stock.size:
            served = plant.modes[first_in_line(stock, plant.links, plant.modes, values)]
            slowness = max(_slowness(plant.modes, plant.stocks, registers), served.slowness)
    found = _cell_with(plant, _chance_anew(plant, first, count), failed, slowness)
    load(registers, values)
    return found


@inlined_kernel
def _chance_after(plant: Plant, component: Any, gain: int, is_plain: bool) -> float:
    """The first gate's, to first order, now that the component has gained so many units."""
    gates, links, chance = plant.gates, plant.links, plant.gates[0].chance
    for parent in links[component.first_parent : component.first_parent + component.parents]:
        gate = gates[parent]
        # In a wide gate one plain unit stands for all, or each step would take its square.
        is_typical = gate.children > _WIDE and is_plain
        moved = (gate.after_gain if gain > 0 else gate.after_loss) if is_typical else -1.0
        if moved < 0:
            moved = _gate_chance(gates, plant.components, links, plant.terms, parent)
        if is_typical and gain > 0:
            gate.after_gain = moved
        elif is_typical:
            gate.after_loss = moved
        chance += gate.weight * (moved - gate.chance)
    return chance


@kernel
def cells_after(plant: Plant, cells: np.ndarray) -> None:
    """For each channel that has a rate. `cell` must have been called in this state."""
    head, setup, values = plant.head[0], plant.setup[0], plant.values
    _weigh_gates(plant.gates, plant.components, plant.links, plant.terms)
    slowness = _slowness(plant.modes, plant.stocks, values)
    for channel in range(len(plant.channels)):
        if not plant.rates[len(plant.rates) // 2 + channel]:
            continue
        kind, owner = plant.channels[channel, 0], plant.channels[channel, 1]
        number = 0 if kind > r.SWITCHES else owner
        slowest, is_safe, stock = slowness, False, owner if kind == r.ARRIVES else NONE
        if kind < r.SWITCHES:
            mode = plant.modes[owner]
            number, is_safe = plant.banks[mode.bank].component, bool(mode.is_safe)
            if kind != r.IS_REPAIRED:
                slowest = max(slowness, mode.slowness)
                stock = NONE if mode.is_tested else mode.stock
            elif slowness and mode.slowness == slowness:
                values[mode.tally] -= 1
                slowest = _slowness(plant.modes, plant.stocks, values)
                values[mode.tally] += 1
        component = plant.components[number]
        seen, intact = component.seen, component.intact
        gain = (-1, -1, component.tripped - intact, 1, 0, 0, 0)[kind]
        if kind <= r.SWITCHES and not is_safe:
            component.intact = intact + gain
            component.seen = min(seen + (gain >= 0), component.intact, component.copies)
        plant.registers[number] = component.seen
        is_wide = stock != NONE or kind == r.RULE
        if is_wide:
            owner = owner if kind == r.RULE else stock
            cells[channel] = _cell_after_change(plant, kind, owner, head.failed - gain, slowest)
        else:
            chance = plant.gates[0].chance
            if head.target == NONE and not is_safe:
                is_plain = component.copies == 1 and intact == seen
                chance = _chance_after(plant, component, gain, is_plain)
            cells[channel] = _cell_with(plant, chance, head.failed - gain, slowest)
        component.seen, component.intact, plant.registers[number] = seen, intact, seen
        if kind == r.RULE:
            _chance_anew(plant, setup.first_affected, setup.affected)
        elif is_wide:
            _chance_anew(plant, plant.stocks[stock].first_affected, plant.stocks[stock].affected)


@kernel
def _weigh_gates(
    gates: np.ndarray, components: np.ndarray, links: np.ndarray, terms: np.ndarray
) -> None:
    """How much the first gate's chance moves with each gate's."""
    for number in range(len(gates)):
        gate = gates[number]
        gate.after_loss = gate.after_gain = -1.0
        gate.weight = number == 0 if gate.parent == NONE else gates[gate.parent].weight
        if gate.parent != NONE and gates[gate.parent].needed < gates[gate.parent].inputs:
            chance, gate.chance = gate.chance, 1.0
            worst = _gate_chance(gates, components, links, terms, gate.parent)
            gate.chance = 0.0
            gate.weight *= worst - _gate_chance(gates, components, links, terms, gate.parent)
            gate.chance = chance


@inlined_kernel
def _is_down_with(plant: Plant, number: int, place: int, seen: int) -> bool:
    """If the structure saw so many copies of the component, whose register has this `place`."""
    verdict, before = plant.setup[0].verdict, int(plant.registers[place])
    if verdict != NONE:
        plant.registers[place] = seen
        is_down = read(plant, verdict) != 0
        plant.registers[place] = before
        return is_down
    show(plant.gates, plant.links, plant.components[number], seen)
    is_down = plant.gates[0].up_inputs < plant.gates[0].needed
    show(plant.gates, plant.links, plant.components[number], before)
    return is_down


@kernel
def blame(plant: Plant, weight: float, scores: Any) -> None:
    """Add `weight` to three scores of each component in which a change would flip the system.
    These are the components as declared, where some have been laid flat."""
    first, count, links = plant.setup[0].first_subject, plant.setup[0].subjects, plant.links
    load(plant.registers, plant.values)
    for row in range(first, first + 3 * count, 3):
        if links[row + 1] != NONE:
            plant.registers[links[row]] = read(plant, links[row + 1])
    for number in range(count):
        place, copies = links[first + 3 * number], links[first + 3 * number + 2]
        seen = int(plant.registers[place])
        if not plant.head[0].down:
            if seen and _is_down_with(plant, number, place, seen - 1):
                scores[3 * number + BIRNBAUM] += weight * seen / copies
        elif seen < copies and not _is_down_with(plant, number, place, copies):
            scores[3 * number + BLAMED] += weight
            if not _is_down_with(plant, number, place, seen + 1):
                scores[3 * number + BIRNBAUM] += weight * (copies - seen) / copies
                scores[3 * number + CRITICAL] += weight * (copies - seen) / copies
