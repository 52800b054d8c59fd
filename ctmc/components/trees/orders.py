"""Whether the order of failures that happen together changes what a cluster does."""

from collections.abc import Collection, Iterator
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array

from ctmc.chain.blueprint import Blueprint
from ctmc.chain.chain import Chain
from ctmc.chain.exploration.program import limited_to
from ctmc.chain.space import SpaceCache
from ctmc.components.rule_set import RuleSet
from ctmc.components.trees.dynamics import FORCED, Dynamics
from ctmc.errors import LimitError, listed, quoted
from ctmc.expressions import ONE, ZERO, Expr, Number, Scope
from ctmc.solvers import TOLERANCE, reachable

_MOST_STATES = 300_000  # a second or so


def doubts_of(dynamics: Dynamics, scope: Scope, phased: Collection[str]) -> Iterator[str]:
    relations = dynamics.relations
    for gates in relations.contests:
        yield (
            f"one failure can leave several of the gates {listed(gates)} in need of a spare that "
            "they share, and the answer may depend on which gets it. They claim in that order."
        )
    if not relations.conflicting:
        return
    stand_ins: dict[Expr, Expr] = {}

    def general(amount: Expr) -> Expr:
        """A value that varies, or that a study may move off 0 or 1, must not hide a choice."""
        value = scope.fold(amount)
        is_steady = not value.names and amount.names.isdisjoint(phased)
        if is_steady and (not amount.names or value not in (ZERO, ONE)):
            return value
        return stand_ins.setdefault(amount, Number(Fraction(3, 7 + len(stand_ins))))

    try:
        events = _telling(dynamics.with_amounts(general), scope)
        verb = "may depend" if stand_ins else "depends"
    except LimitError:
        events, verb = relations.conflicting, "may depend"
    lists = (
        f"{quoted(name.partition('.')[0])} fails {listed(own)}"
        for name, node in relations.dependencies.items()
        if (own := [each for each in node.inputs[1:] if each in events])
    )
    if events:
        yield (
            f"the answer {verb} on the order in which events fail after their trigger. They are "
            f"taken in the order written: {'; '.join(lists)}. List them as they would fail."
        )


def _telling(dynamics: Dynamics, scope: Scope) -> list[str]:
    """The dependents among which some choice changes the future of the outputs.

    Each order is explored. The future of a state is summed up in one number, the discounted mean of
    a random weight on the outputs' values, and the choices open in a state are compared by that.
    """
    dynamics.write(rule_set := RuleSet(), in_any_order=True)
    blueprint = Blueprint(rule_set.finished())
    with limited_to(_MOST_STATES):
        chain = Chain(blueprint, scope, SpaceCache().space(blueprint, [scope]))
    space, sources = chain.space, chain.space.sources
    names = np.array([event.name for event in chain.events])
    is_forced = np.char.endswith(names, f".{FORCED}")[space.events]
    rates = chain.weights(1.0).real
    moves = csr_array((rates.copy(), space.targets, space.indptr), (chain.size,) * 2)
    moves.data[is_forced & (np.arange(len(rates)) != space.indptr[sources])] = 0
    failed = np.array([~chain.holds(dynamics.working(name)) for name in dynamics.outputs])
    weights = np.expm1(np.random.default_rng(0).random(len(failed)) @ failed)
    # No time passes where a dependent is due, and there the first choice stands for all.
    timed = rates[~is_forced & (rates > 0)]
    discount = np.full(chain.size, np.median(timed) if len(timed) else 1.0)
    discount[sources[is_forced]] = 0
    futures, totals = np.zeros(chain.size), discount + moves.sum(axis=1)
    for _ in range(chain.size):  # no state comes twice, so this ends after the longest path
        futures, before = (discount * weights + moves @ futures) / totals, futures
        if np.array_equal(futures, before):
            break
    is_live = reachable(chain.rates_at(1.0), chain.initial)
    differs = np.abs(futures[space.targets] - futures[sources]) > TOLERANCE * futures[sources]
    telling = np.isin(sources, sources[is_forced & differs & is_live[sources]])
    found = {name.removesuffix(f".{FORCED}") for name in names[space.events[telling]]}
    return [name for name in dynamics.relations.conflicting if name in found]
