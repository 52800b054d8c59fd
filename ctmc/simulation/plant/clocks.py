"""The clocks of the times that are not exponential, and which of them is due first."""

from typing import Any

import numpy as np

from ctmc.jit import inlined_kernel, kernel
from ctmc.simulation.laws import draw
from ctmc.simulation.machine import NONE
from ctmc.simulation.plant.records import Plant

_REDRAWS = 4


@kernel
def schedule(clocks: np.ndarray, soonest: np.ndarray, number: int, due: float) -> None:
    clocks[number].due = due
    node = clocks[number].leaf // 2
    while node:
        first, second = soonest[2 * node], soonest[2 * node + 1]
        soonest[node] = second if clocks[second].due < clocks[first].due else first
        node //= 2


@kernel
def set_speed(
    clocks: np.ndarray, soonest: np.ndarray, number: int, speed: float, now: float
) -> None:
    clock = clocks[number]
    if clock.speed != speed:
        clock.left = max(clock.left - (now - clock.since) * clock.speed, 0.0)
        clock.speed, clock.since = speed, now
        schedule(clocks, soonest, number, now + clock.left / speed if speed else np.inf)


@kernel
def wind(clock: Any, laws: np.ndarray, law: int, used: float, random: Any) -> None:
    """Give a clock that stands a time that outlasts what has been `used` of it."""
    total = -1.0
    while total < used:
        total = draw(laws, law, random)
    clock.law, clock.total, clock.left = law, total, total - used


@kernel
def redraw(plant: Plant, random: Any) -> None:
    """Give a copy of a path a future of its own. A new time that outlasts what has been used
    has the same law as the old one, which stays if none turns up."""
    now = plant.head[0].now
    for number in range(len(plant.clocks)):
        clock = plant.clocks[number]
        if clock.speed and clock.law != NONE:
            # Not from when it is due: rounding would give a new clock a past.
            used = clock.total - clock.left + (now - clock.since) * clock.speed
            for _ in range(_REDRAWS):
                total = draw(plant.laws, clock.law, random)
                if total == clock.total:
                    break
                if total > used:
                    clock.total, clock.left, clock.since = total, total - used, now
                    schedule(plant.clocks, plant.soonest, number, now + clock.left / clock.speed)
                    break


@inlined_kernel
def next_due(plant: Plant) -> float:
    return plant.clocks[plant.soonest[1]].due
