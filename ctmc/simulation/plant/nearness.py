"""How near a plant is to being down, now and after each event; and which components decide that.

Nearness only steers the paths, so it need not be right. It is the sum over all ways to finish a
failure from here, with each unit's chance of being down taken as if it stood alone.
"""

import math
from typing import Any

import numpy as np

from ctmc.chain.exploration.rated_rules import value_of
from ctmc.jit import inner_kernel
from ctmc.simulation.machine import NONE, cell_at
from ctmc.simulation.plant import records as r
from ctmc.simulation.plant.events import show
from ctmc.simulation.plant.records import Plant

BIRNBAUM, CRITICAL, BLAMED = range(3)
SLOWNESSES, _FAILURES_TOLD_APART = 4, 4  # the depths of a cell
_WIDE = 12
_LIKELIEST_STEP = 0.8  # so that each failure brings a gate nearer, however busy it is


@inner_kernel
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


@inner_kernel
def _distance(plant: Plant) -> float:
    head = plant.head[0]
    if head.target != NONE:
        for place in range(len(plant.values)):
            plant.registers[place] = plant.values[place]
        return value_of(plant.routines, plant.code, plant.registers, head.distance)
    for number in range(len(plant.gates) - 1, -1, -1):
        chance = _gate_chance(plant.gates, plant.components, plant.links, plant.terms, number)
        plant.gates[number].chance = chance
    return -math.log(max(plant.gates[0].chance, head.least_chance))


@inner_kernel
def cell(plant: Plant) -> int:
    return cell_at(plant.head[0], _distance(plant), _depth(plant.head[0].failed, _slowness(plant)))


@inner_kernel
def _slowness(plant: Plant) -> int:
    """Of the longest kind of outage now under way, which may hold up all the others."""
    slowest, values = 0, plant.values
    for mode in plant.modes:
        if (
            mode.slowness > slowest
            and values[mode.tally] + values[mode.tally + 1] + values[mode.tally + 2]
        ):
            slowest = mode.slowness
    return slowest


@inner_kernel
def _depth(failed: int, slowness: int) -> int:
    return min(failed, _FAILURES_TOLD_APART - 1) + _FAILURES_TOLD_APART * slowness


@inner_kernel
def cells_after(plant: Plant, cells: np.ndarray) -> None:
    """For each channel that has a rate. `cell` must have been called in this state."""
    head, gates, components, links = plant.head[0], plant.gates, plant.components, plant.links
    _weigh_gates(gates, components, links, plant.terms)
    slowness = _slowness(plant)
    for channel in range(len(plant.channels)):
        if not plant.rates[len(plant.rates) // 2 + channel]:
            continue
        kind, number = plant.channels[channel, 0], plant.channels[channel, 1]
        slowest = max(slowness, plant.modes[number].slowness) if kind < r.IS_REPAIRED else slowness
        if kind != r.SWITCHES:
            number = plant.banks[plant.modes[number].bank].component
        component = components[number]
        seen, intact = component.seen, component.intact
        gain = (-1, -1, -intact, 1, 0)[kind]
        component.intact = intact + gain
        component.seen = min(seen + (kind >= r.IS_REPAIRED), component.intact, component.copies)
        if head.target == NONE:
            chance = gates[0].chance
            for parent in links[
                component.first_parent : component.first_parent + component.parents
            ]:
                gate = gates[parent]
                # In a wide gate one plain unit stands for all, or each step would take its square.
                is_typical = gate.children > _WIDE and component.copies == 1 and intact == seen
                moved = (gate.after_gain if gain > 0 else gate.after_loss) if is_typical else -1.0
                if moved < 0:
                    moved = _gate_chance(gates, components, links, plant.terms, parent)
                if is_typical and gain > 0:
                    gate.after_gain = moved
                elif is_typical:
                    gate.after_loss = moved
                chance += gates[parent].weight * (moved - gates[parent].chance)
            distance = -math.log(min(max(chance, head.least_chance), 1.0))
        else:
            plant.registers[number] = component.seen
            distance = value_of(plant.routines, plant.code, plant.registers, head.distance)
            plant.registers[number] = seen
        cells[channel] = cell_at(head, distance, _depth(head.failed - gain, slowest))
        component.seen, component.intact = seen, intact


@inner_kernel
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


@inner_kernel
def _is_down_with(plant: Plant, number: int, seen: int) -> bool:
    head, component = plant.head[0], plant.components[number]
    before = component.seen
    if head.target != NONE:
        plant.registers[number] = seen
        is_down = value_of(plant.routines, plant.code, plant.registers, head.target) != 0
        plant.registers[number] = before
        return is_down
    show(plant.gates, plant.links, component, seen)
    is_down = plant.gates[0].up_inputs < plant.gates[0].needed
    show(plant.gates, plant.links, component, before)
    return is_down


@inner_kernel
def blame(plant: Plant, weight: float, scores: Any) -> None:
    """Add `weight` to three scores of each component in which a change would flip the system."""
    for place in range(len(plant.values)):
        plant.registers[place] = plant.values[place]
    for number in range(len(plant.components)):
        seen, copies = plant.components[number].seen, plant.components[number].copies
        if not plant.head[0].down:
            if seen and _is_down_with(plant, number, seen - 1):
                scores[3 * number + BIRNBAUM] += weight * seen / copies
        elif seen < copies and not _is_down_with(plant, number, copies):
            scores[3 * number + BLAMED] += weight
            if not _is_down_with(plant, number, seen + 1):
                scores[3 * number + BIRNBAUM] += weight * (copies - seen) / copies
                scores[3 * number + CRITICAL] += weight * (copies - seen) / copies
