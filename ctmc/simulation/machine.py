"""What an engine gives the walker: arrays, and a few operations on them.

All that changes along a path lies in one block of memory, so a state is saved by copying that.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctmc.jit import kernel
from ctmc.simulation.survey import NONE_SOUGHT, Rarities, Survey

Record = np.dtype


def record(whole: str, real: str = "") -> Record:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


# `down` is whether the state is among those asked about, and `failed` how far it is from the start.
# A state's cell is its `level`, which is 0 when it is down, times `depths`, plus `failed`.
# A path has lasted `now` plus what an engine has `set_back` its clock by, to keep its digits.
HEAD = record(
    "down failed bin levels depths target distance reward fault_rule fault_variable "
    "stops_when_down is_stopped "  # of a plant
    "phase entry turn loop tells_apart",  # of rules
    "now set_back downtime earning earned level_scale least_chance period fault_value",
)
NONE = -1


@dataclass(frozen=True)
class Engine:
    """`changing` arrays are the state. `fixed` ones are only read, and `scratch` is per thread.

    `settling` is how long the start takes to be forgotten, as far as the declaration shows; it is
    infinite if something happens only one way. `explain` words a fault that the head records.
    """

    kind: Callable[..., Any]
    changing: Mapping[str, np.ndarray]
    fixed: Mapping[str, Any]
    scratch: Mapping[str, np.ndarray]
    channels: int
    has_clocks: bool
    settling: float
    survey: Survey
    rarities: Rarities = NONE_SOUGHT  # what the survey found, where the question needs it
    one_way: str = ""  # what is never undone, in words
    starts_at_random: bool = False
    outages: tuple[
        tuple[float, float], ...
    ] = ()  # each kind of failure's rate, and how long it lasts
    # Ways to fail that no probe can hasten: how often a plain path meets each, its share of the
    # time, and its frequency.
    unsteered: tuple[tuple[float, float, float], ...] = ()
    tails: tuple[tuple[int, float], ...] = ()  # of repair times: see `laws.unseen_share`
    weighs_chances: bool = False  # its cells go by the chance of failing, not by a count of steps
    hides_failures: bool = False  # behind clocks, though its levels know their chance
    explain: Callable[[Any], Exception] | None = None

    def start(self) -> np.ndarray:
        """The memory before a path begins."""
        return np.concatenate([each.ravel().view(np.int64) for each in self.changing.values()])

    def machine(self, memory: np.ndarray) -> Any:
        """The arrays for the kernels, as views of `memory`."""
        views, used = {}, 0
        for name, array in self.changing.items():
            words = array.nbytes // 8
            views[name] = memory[used : used + words].view(array.dtype).reshape(array.shape)
            used += words
        scratch = {name: array.copy() for name, array in self.scratch.items()}
        return self.kind(memory=memory, **views, **self.fixed, **scratch)


def new_head(**fields: float) -> np.ndarray:
    head = np.zeros(1, HEAD)
    for name, value in ({"fault_rule": NONE, "target": NONE, "reward": NONE} | fields).items():
        head[name] = value
    return head


def tree_for(leaves: int, dtype: Any = float) -> np.ndarray:
    """A binary tree in an array: the root is entry 1, and the leaves are its second half."""
    return np.zeros(2 << max(leaves - 1, 1).bit_length(), dtype=dtype)


@kernel
def set_rate(rates: np.ndarray, channel: int, rate: float) -> None:
    """Each node is the sum of its two children, so no rounding builds up."""
    node = len(rates) // 2 + channel
    if channel != NONE and rates[node] != rate:
        rates[node] = rate
        while node > 1:
            rate += rates[node ^ 1]
            node >>= 1
            rates[node] = rate


@kernel
def pick(rates: np.ndarray, share: float) -> int:
    """The channel at this share of the total rate."""
    node, left, half = 1, share * rates[1], len(rates) // 2
    while node < half:
        node *= 2
        passes = (left >= rates[node]) & (rates[node + 1] > 0)
        left -= rates[node] * passes
        node += passes
    return node - half


@kernel
def cell_at(head: Any, distance: float, failed: int) -> int:
    level = min(np.ceil(distance * head.level_scale), head.levels - 1)
    return int(level) * head.depths + min(max(failed, 0), head.depths - 1)
