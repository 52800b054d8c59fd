"""A graph as rules over one variable, which numbers its states."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from ctmc.chain.blueprint import Blueprint, Event, Graph, Rule, Rules, StateFunction, Variable
from ctmc.chain.chain import Chain
from ctmc.expressions import ONE, ZERO, Apply, Expr, Name, apply, number

STATE = Name("state number")
START = "the start"  # the schedule of the jump that draws the initial state


def as_rules(chain: Chain) -> Blueprint:
    blueprint, graph = chain.blueprint, chain.blueprint.dynamics
    assert isinstance(graph, Graph)
    numbers = {name: number(place) for place, name in enumerate(graph.states)}

    def moving(event: Event, guard: Expr, target: str, place: str) -> Rule:
        return Rule(event, guard, ((STATE.name, numbers[target]),), place)

    rules = [
        moving(
            e.event,
            apply("==", STATE, numbers[e.source]),
            e.target,
            f"transition {e.source!r} -> {e.target!r}",
        )
        for e in graph.edges
    ]
    if np.count_nonzero(chain.initial) > 1:
        rules += [
            moving(Event("", p, START), ONE, state, "initial") for state, p in graph.initial.items()
        ]
    variable = Variable(
        STATE.name, ZERO, number(chain.size - 1), number(int(chain.initial.argmax()))
    )
    phases = (replace(p, down=p.down and by_number(chain, p.down)) for p in blueprint.phases)
    return replace(
        blueprint,
        dynamics=Rules((variable,), tuple(rules)),
        down=by_number(chain, blueprint.down or {}),
        phases=tuple(phases),
    )


def by_number(chain: Chain, function: StateFunction) -> Expr:
    """A function of the graph's states, as an expression."""
    if not isinstance(function, Mapping):
        return function
    cases = (
        (apply("==", STATE, number(chain.names.index(name))), v) for name, v in function.items()
    )
    return apply("+", *(apply("if", is_there, value, ZERO) for is_there, value in cases))


def steps_to(chain: Chain, targets: np.ndarray) -> Expr:
    """How many transitions each state is from the mask `targets`."""
    steps = np.full(chain.size, 1.0)
    if targets.any():
        backward = chain.space.pattern.T
        steps = csgraph.dijkstra(
            backward, indices=np.flatnonzero(targets), unweighted=True, min_only=True
        )
    steps = np.minimum(steps, steps[np.isfinite(steps)].max() + 1)
    return Apply("entry", (STATE, *(number(int(each)) for each in steps)))
