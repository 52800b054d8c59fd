"""Working out expressions in a plant's state."""

import numpy as np

from ctmc.chain.exploration.rated_rules import value_of
from ctmc.jit import inlined_kernel
from ctmc.simulation.machine import NONE
from ctmc.simulation.plant.records import Plant


@inlined_kernel
def load(registers: np.ndarray, values: np.ndarray) -> None:
    for place in range(len(values)):
        registers[place] = values[place]


@inlined_kernel
def read(plant: Plant, routine: int) -> float:
    """In the state that was loaded last."""
    return value_of(plant.routines, plant.code, plant.registers, routine)


@inlined_kernel
def pay(plant: Plant, amounts: int, event: int) -> None:
    if amounts != NONE:
        plant.head[0].earned += read(plant, plant.links[amounts + event])
