"""Where a chain's timers run."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from ctmc.chain.blueprint import Rules
from ctmc.chain.chain import Chain
from ctmc.errors import NoChain, quoted
from ctmc.expressions import ZERO
from ctmc.solvers.regenerative.clocked import NO_CLOCK, ClockedChain, pattern_of
from ctmc.solvers.structure import reachable, reaching, restricted, without_exits


def running(chain: Chain) -> dict[str, np.ndarray]:
    """For each timer, the states in which one of its transitions is enabled. The probability has
    no say in that: a clock may ring, and nothing happen."""
    blueprint = chain.blueprint
    masks = {name: np.zeros(chain.size, dtype=bool) for name in blueprint.timers}
    timed = [place for place, event in enumerate(chain.events) if event.after]
    for place, _, sources in chain.by_event(timed):
        event = chain.events[place]
        if isinstance(blueprint.dynamics, Rules):  # the space leaves out what has no chance
            sources = np.flatnonzero(chain.holds(blueprint.dynamics.rules[place].guard))
        if event.name in blueprint.stopped_when_down:
            sources = sources[~chain.down[sources]]
        masks[str(event.schedule)][sources] = True
    return {name: np.flatnonzero(mask) for name, mask in masks.items()}


def possible_moves(chain: Chain) -> csr_array:
    """A 1 for each move between two states that has a positive rate or probability, in a chain
    with no phases and no rates that depend on time."""
    space = chain.space
    moving = (chain.weights() != 0) & (space.sources != space.targets)
    places = space.sources[moving], space.targets[moving]
    return pattern_of(csr_array((np.ones(len(places[0])), places), shape=(chain.size,) * 2))


def may_never_fail(chain: Chain) -> bool:
    """Whether some path surely leads to where no down state can be reached. Where two clocks run,
    one may always forestall the other, so no jump from there is relied on."""
    moves, clocks = without_exits(possible_moves(chain), chain.down), np.zeros(chain.size)
    for states in running(chain).values():
        clocks[states] += 1
    sure = without_exits(moves, clocks > 1) + pattern_of(without_exits(chain.rates, chain.down))
    return not reaching(moves, chain.down)[reachable(sure, chain.initial != 0)].all()


def clocked(chain: Chain, absorbing: np.ndarray) -> tuple[ClockedChain, np.ndarray]:
    """The chain in which the mask `absorbing` is never left, and the mask of the states that it
    keeps: those that can be reached."""
    kept = reachable(without_exits(possible_moves(chain), absorbing), chain.initial != 0)
    clocks, names = np.full(chain.size, NO_CLOCK), list[str]()
    jumps, weights = csr_array((chain.size, chain.size)), chain.weights()
    for name, everywhere in running(chain).items():
        states = everywhere[kept[everywhere] & ~absorbing[everywhere]]
        if not len(states) or not weights[chain.scheduled(name)].any():
            continue
        for state in states[clocks[states] != NO_CLOCK][:1]:
            raise NoChain(
                f"{names[clocks[state]]} and {name} both run in state "
                f"{quoted(chain.names[int(state)], 300)}, and only one clock at a time can be "
                "solved exactly. Replace one `after` by a rate, or ask for a measure that "
                "simulation gives."
            )
        clocks[states] = len(names)
        jumps = jumps + diags_array((clocks == len(names)) * 1.0) @ chain.jumps(name)
        names.append(name)
    jumps = csr_array(jumps)
    jumps.eliminate_zeros()
    timers = chain.blueprint.timers
    if any(chain.scope.slope(delay) != ZERO for delay in timers.values()):
        raise NoChain("the equations of timers carry no derivative by a delay. Sweep it instead.")
    return ClockedChain(
        restricted(without_exits(chain.rates, absorbing), kept),
        restricted(jumps, kept),
        clocks[kept],
        tuple(chain.scope.exact(timers[name]) for name in names),
        chain.initial[kept],
    ), kept
