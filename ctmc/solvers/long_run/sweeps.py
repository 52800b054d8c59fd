"""Gauss-Seidel sweeps over the balance equations."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ctmc.jit import kernel
from ctmc.jit.lanes import LANES, padded
from ctmc.jit.primitives import lanes_at, put_lanes
from ctmc.solvers.bands import Bands, bands_of, block_product, within_blocks
from ctmc.solvers.structure import exit_rates


class Balance(NamedTuple):
    """A block of states is balanced at once. What flows within it to a later state is added after,
    entry by entry, so the result is that of one state at a time."""

    inflows: Bands
    stays: np.ndarray
    targets: np.ndarray
    sources: np.ndarray
    factors: np.ndarray


def balance_of(rates: csr_array) -> Balance:
    size, incoming = rates.shape[0], rates.T.tocsr()
    stays = padded(size, rates.dtype)
    stays[:size] = 1 / exit_rates(rates)
    inflows, (targets, sources, flows) = bands_of(incoming, in_turn=True), within_blocks(incoming)
    past_the_end = np.int32(len(stays))
    return Balance(
        inflows, stays, np.append(targets, past_the_end), sources, flows * stays[targets]
    )


@kernel
def sweep(balance: Balance, values: np.ndarray, count: int, first_weight: float) -> None:
    """`values` must be `padded`. The first state is held at `first_weight`, unless that is 0."""
    targets = balance.targets
    for _ in range(count):
        entry = 0
        for block in range(len(values) // LANES):
            inflow = block_product(balance.inflows, block, values)
            put_lanes(values, block * LANES, inflow * lanes_at(balance.stays, block * LANES))
            if block == 0 and first_weight:
                values[0] = first_weight
            while targets[entry] < (block + 1) * LANES:
                values[targets[entry]] += balance.factors[entry] * values[balance.sources[entry]]
                entry += 1
