"""The states that matter of a model whose chain is never built."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ctmc.chain.blueprint import Blueprint, Event, Rule, Rules
from ctmc.chain.chain import Chain
from ctmc.chain.exploration import likely
from ctmc.chain.exploration.levels import successors_of
from ctmc.chain.exploration.program import Program, program_of
from ctmc.chain.phases import phase_scopes
from ctmc.chain.space import StateNames, StateSpace
from ctmc.components.workload import overflow_of
from ctmc.declaration.compiled import Compiled
from ctmc.expressions import TIME, parse, substitute, template
from ctmc.progress import task
from ctmc.routes.likely.truncation import QUEUE, Truncation, short_rules
from ctmc.views.diagrams.chances import Chances
from ctmc.views.diagrams.descent import way_down
from ctmc.views.diagrams.excerpt import Entry, Excerpt, Rest
from ctmc.views.diagrams.likeliest import Traffic, pace_of, time_of_first_change
from ctmc.views.diagrams.products import Product
from ctmc.views.diagrams.ranks import mends

_FIRST_FLOW, _FALL, _ROUNDS = 1e-3, 30, 20
_ENOUGH_STATES, _FEWEST_STATES = 30_000, 1000
_MOST_WORK = 4e8  # states times the square of the rules: where a crew queues, each rule reads all
_SWEEPS, _MOSTLY = 200, 0.5
_MANY_MODES, _SHORT_QUEUE = 120, 2  # each place in a queue makes every rule longer
_ROUNDING = 1e-12


def likeliest_without_chain(
    inside: Compiled, counts: Sequence[int], awaited: Collection[str]
) -> Iterator[Excerpt]:
    """A view for each count, all from one search."""
    queue = QUEUE if len(inside.declared.modes) <= _MANY_MODES else _SHORT_QUEUE
    blueprint, scope = short_rules(inside, queue), inside.scope
    assert isinstance(blueprint.dynamics, Rules)
    inside.check_phases()
    inside.warn_of_fit()
    program = program_of(blueprint.dynamics, phase_scopes(blueprint, scope))
    first = _partial_chain(inside, blueprint, program, np.array([program.start]))
    is_steady, recovers = first.homogeneous and not awaited, inside.declared.recovers
    likeness = None if is_steady else _likeness(first, awaited)
    never = "0" if blueprint.down is None else None
    cut = Truncation(inside, never, None, not recovers, math.inf, likeness, queue)
    cycle, states = _explored(cut.states), cut.states
    is_kept = states.facts[:, likely.OVERFLOWS] == 0
    product = Product.of(inside) if is_steady and recovers else None
    weights = product.chances(program.names, states.values(slice(None))) if product else cycle.times
    if not weights.any():  # its long run lies elsewhere, with some unit failed for good
        product, weights = None, cycle.times
    down = (states.facts[:, likely.TARGET] != 0) & is_kept
    traffic = Traffic(states.rates, np.where(is_kept, weights, -1), down)
    way = [] if down.any() or min(counts) < 2 else way_down(first, program)
    if way and inside.system:
        last = dict(zip(program.names, way[-1], strict=True))
        if scope.evaluate(overflow_of(inside.system, queue), last):
            way = []  # the rules do not describe so long a queue
    for count in counts:
        shown = traffic.chosen(min(count - bool(way), int(is_kept.sum())))
        values = states.values(shown)
        joins = [
            (states.values([s])[0], states.values([t])[0]) for s, t, _ in traffic.entries(shown)
        ]
        if way:
            values, joins = np.vstack([values, way[-1]]), [*joins, (way[-2], way[-1])]

        chances, note = None, ""
        if product:
            exact = np.append(*product.split(program.names, values))
            chances, note = Chances(exact, exact), "Small figures are long-run probabilities."
        elif cut.returns:
            chances = _bounds(cycle, shown, len(values))
            note = "Small figures are long-run probabilities, as far as bounds prove them."
        sources = np.vstack([program.start, values, *(source for source, _ in joins)])
        chain = _partial_chain(inside, blueprint, program, sources)
        place = chain.names.index
        entries = [Entry(place(source), place(target), ()) for source, target in joins]
        # Where most paths leave the states searched, likelier ones may well lie beyond them.
        is_local = awaited or (cycle.lost > _MOSTLY and not product)
        basis = "some near the start" if is_local else "the likeliest that a search found"
        if way or down[shown].any():
            basis += ", and a way to fail" if way else ", and ways to fail"
        elif count > 1 and not never:
            basis += ". No way to fail was found"
        caption = [f"{len(values)} states of a chain too large to build: {basis}.", note]
        rest = Rest("all other states", entries, is_complete=False)
        yield Excerpt(chain, [place(row) for row in values], chances, rest, caption)


def _partial_chain(
    inside: Compiled, blueprint: Blueprint, program: Program, states: np.ndarray
) -> Chain:
    """`states` with their transitions, and the states that those lead to, with none."""
    numbers = dict.fromkeys(map(tuple, states.tolist()))
    sources, rules, successors = successors_of(program, np.array(list(numbers)))
    rows = list(map(tuple, successors.tolist()))
    places = {row: place for place, row in enumerate(numbers | dict.fromkeys(rows))}
    names = StateNames(program, program.pack(np.array(list(places))))
    indptr = np.searchsorted(sources, np.arange(len(places) + 1)).astype(np.int32)
    targets = np.array([places[row] for row in rows], dtype=np.int32)
    return Chain(blueprint, inside.scope, StateSpace(names, indptr, targets, rules))


def _likeness(first: Chain, awaited: Collection[str]) -> Blueprint:
    """Constant rates under which about the same states are likely. Only to choose states by."""
    blueprint, scope = first.blueprint, first.scope
    assert isinstance(blueprint.dynamics, Rules)
    now = {TIME: parse(time_of_first_change(first))} if first.varies else {}

    def steady(rule: Rule) -> Rule:
        event = rule.event
        weight = template("pace * weight", pace=pace_of(event, blueprint), weight=event.weight)
        if awaited:
            is_quick = event.schedule or mends(event)
            weight = template("(w > 0) / slow", w=weight, slow=1 if is_quick else 10_000)
        return replace(rule, event=Event(event.name, substitute(scope.fold(weight), now)))

    rules = replace(blueprint.dynamics, rules=tuple(map(steady, blueprint.dynamics.rules)))
    return replace(blueprint, dynamics=rules)


def _explored(states: likely.LikelyStates) -> likely.Cycle:
    affordable = int(_MOST_WORK / max(len(states.rules), 1) ** 2)
    enough = min(_ENOUGH_STATES, max(affordable, _FEWEST_STATES))
    with task("Finding the likely states", enough) as report:
        for turn in range(_ROUNDS):
            states.explore(_FIRST_FLOW / _FALL**turn, 3 * enough, report)
            cycle = states.cycle(_SWEEPS)
            if states.size >= enough or not cycle.lost:
                break
    return cycle


def _bounds(cycle: likely.Cycle, shown: list[int], count: int) -> Chances:
    """The time that a cycle spends after it leaves the kept states may be spent in any state but
    the first, which would end it."""
    times = np.zeros(count + 1)
    times[: len(shown)], times[-1] = cycle.times[shown], np.delete(cycle.times, shown).sum()
    unknown = np.full(count + 1, cycle.lost_work)
    unknown[0] *= shown[0] != 0
    length = cycle.times.sum()
    low, high = times / (length + cycle.lost_work), (times + unknown) / (length + unknown)
    return Chances(low * (1 - _ROUNDING), high * (1 + _ROUNDING))
