"""Which states and transitions account for a chain's downtime, or for its first failure."""

import numpy as np

from ctmc import solvers
from ctmc.declaration.compiled import Compiled
from ctmc.errors import MeasureError
from ctmc.routes import whole_chain
from ctmc.routes.chain.constant_rates import HomogeneousProcess

_MOST_ROWS = 8
Rows = list[list[str]]


def down_states(inside: Compiled) -> Rows:
    process = whole_chain.process(inside)
    process.require_down_state()
    chances = process.state_probabilities(None).value * inside.chain.down
    names = inside.chain.names
    rows = [[names[s], f"{chances[s]:.4g}", share] for s, share in _largest(chances)]
    return [["Down state", "Long-run probability", "Share"], *rows]


def failures(inside: Compiled) -> Rows:
    """A transition's share is its frequency times the mean outage that follows it. Where the
    system stays down, it is the chance that this transition is the first failure."""
    process, chain = whole_chain.process(inside), inside.chain
    process.require_down_state()
    if not isinstance(process, HomogeneousProcess):
        raise MeasureError(
            "outages can be traced to transitions only where the rates are constant, with no "
            "tests, overhauls or timers."
        )
    sources, targets, down = chain.space.sources, chain.space.targets, chain.down
    failing = np.flatnonzero(down[targets] & ~down[sources])
    recovers = solvers.reaching(chain.rates, ~down)
    if recovers[process.free.reachable].all():
        outages = solvers.expected_total(
            chain.rates, down & process.free.reachable, down * 1.0
        ).values
        weights, heading = (
            process.state_probabilities(None).value[sources[failing]] * outages[targets[failing]],
            "Share of downtime",
        )
    else:
        weights, heading = (
            np.nan_to_num(process.time_in_states().value[sources[failing]], posinf=0),
            "Share of first failures",
        )
    rows = [
        [
            chain.names[int(sources[k])],
            chain.names[int(targets[k])],
            chain.events[chain.space.events[k]].name,
            share,
        ]
        for position, share in _largest(weights * chain.weights()[failing])
        for k in [failing[position]]
    ]
    return [["From", "To", "Transition", heading], *rows]


def _largest(values: np.ndarray) -> list[tuple[int, str]]:
    if not values.any():
        raise MeasureError("the system is never down, or too rarely for a double.")
    order = np.argsort(-values, kind="stable")[:_MOST_ROWS]
    return [(int(k), f"{100 * values[k] / values.sum():.3g}%") for k in order if values[k]]
