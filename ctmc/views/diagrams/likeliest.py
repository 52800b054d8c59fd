"""The states that matter: the likeliest, and those on the likeliest ways to fail."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph, csr_array

from ctmc import solvers
from ctmc.chain.blueprint import Blueprint, Event
from ctmc.chain.chain import Chain
from ctmc.chain.space import Columns
from ctmc.declaration.compiled import Compiled
from ctmc.expressions import ONE, Expr, apply, template
from ctmc.routes.chain.constant_rates import Evolution
from ctmc.solvers.structure import exit_rates, rate_matrix
from ctmc.views.diagrams.chances import Chances
from ctmc.views.diagrams.excerpt import Entry, Excerpt, Rest
from ctmc.views.diagrams.typesetting import number_label

_LONGEST_WAY = 2 / 3  # of the states drawn; a longer way to fail is shown by its end alone
_DOWN_SHARE = 1 / 3
_ODDS_OF_A_STEP = 0.01  # where no rate has a value, each step from the start is so much rarer
_TIMES = 10.0 ** np.arange(-9, 13)  # at one of which rates that change with time are taken
_SOME_CHANGE = 0.1  # the hazard so far, at that time
_FASTEST = 1e100  # stands for a timer of no length


@dataclass(frozen=True)
class Traffic:
    """A chain's rates, or a likeness of them, with a weight for each state."""

    rates: csr_array
    weights: np.ndarray
    down: np.ndarray

    def chosen(self, count: int) -> list[int]:
        """The likeliest state and way to fail come first; then half go by their weight, and a third
        to down states."""
        order = np.argsort(-self.weights, kind="stable")[:count].tolist()
        chosen, ways = dict.fromkeys(order[:1]), self._ways_to_fail(order[0], count)
        first = [state for state in next(ways, []) if state not in chosen]
        if count > 1:
            chosen |= dict.fromkeys(first if len(first) <= _LONGEST_WAY * count else first[-1:])
        for state in order[: (count + 1) // 2]:
            if len(chosen) < count:
                chosen[state] = None
        for way in ways:
            if self.down[list(chosen)].sum() >= max(int(_DOWN_SHARE * count), 1):
                break
            if len(chosen.keys() | way) <= count:
                chosen |= dict.fromkeys(way)
        for state in order:
            if len(chosen) < count:
                chosen[state] = None
        return sorted(chosen)

    def entries(self, shown: list[int]) -> Iterator[tuple[int, int, float]]:
        """For each state of `shown` that the others lead to: its main source, itself, the flow."""
        weights = self.weights.copy()
        weights[shown] = 0
        inward = self.rates[:, shown].tocsc()
        for place, target in enumerate(shown):
            own = slice(inward.indptr[place], inward.indptr[place + 1])
            is_other = ~np.isin(inward.indices[own], shown)
            sources = inward.indices[own][is_other]
            flows = inward.data[own][is_other] * weights[sources]
            if len(sources):
                yield int(sources[flows.argmax()]), target, float(flows.sum())

    def _ways_to_fail(self, home: int, most: int) -> Iterator[list[int]]:
        """The likeliest path to each down state that up states lead to, the weightiest first."""
        rates, down = self.rates, self.down
        onward = solvers.without_exits(rates, down & (np.arange(len(down)) != home))
        totals = np.repeat(exit_rates(onward), np.diff(onward.indptr))
        # Each step costs a little, since a cost of 0 would be no step at all.
        costs = np.log(totals) - np.log(onward.data) + 1e-9
        graph = csr_array((costs, onward.indices, onward.indptr), shape=rates.shape)
        cost, before = csgraph.dijkstra(graph, indices=home, return_predecessors=True)
        ends = np.flatnonzero(down & np.isfinite(cost))
        inflow = (self.weights * ~down) @ rates
        for end in ends[np.lexsort((cost[ends], -inflow[ends], -self.weights[ends]))][:most]:
            way = [int(end)]
            while way[-1] != home:
                way.append(int(before[way[-1]]))
            yield way[::-1]


def likeliest_of(
    inside: Compiled, counts: Iterable[int], chances: Chances | None, has_values: bool, shade: bool
) -> Iterator[Excerpt]:
    """A view for each count, of a chain that is built. `chances` are its long run, if known."""
    chain = inside.chain
    rates = like_rates(chain) if has_values else _unit_rates(chain)
    is_open = exit_rates(rates) > 0
    # A long run that is all spent down, or stuck, says nothing of how the system lives.
    is_telling = chances is not None and chances.low[~chain.down & is_open].any()
    if chances and is_telling:
        weights, basis = chances.low, "the likeliest in the long run"
    elif has_values:
        weights, basis = _rough_weights(chain, rates)
    else:
        starts = np.flatnonzero(chain.initial)
        weights = _ODDS_OF_A_STEP ** csgraph.dijkstra(rates, indices=starts, min_only=True)
        basis = "the nearest to the start"
    traffic = Traffic(rates, weights, chain.down)
    for count in counts:
        shown = traffic.chosen(count)
        groups = np.full(chain.size, len(shown))
        groups[shown] = np.arange(len(shown))
        others = groups == len(shown)
        summed = chances.summed(groups) if chances and (is_telling or shade) else None
        entries = _entries(inside, traffic, shown, summed if is_telling else None)
        ways = "likeliest" if has_values else "shortest"
        ways = f", and the {ways} ways to fail" * bool(chain.down[shown].any())
        caption = [f"{len(shown)} of {chain.size:,} states: {basis}{ways}."]
        notes = ["Small figures are long-run probabilities."] * bool(summed)
        if any(entry.label for entry in entries):
            notes.append("A rate marked ≈ is a long-run average.")
        name = f"{others.sum():,} other state" + "s" * bool(others.sum() > 1)
        rest = Rest(name, entries, is_down=bool(chain.down[others].all()))
        yield Excerpt(chain, shown, summed, rest, [*caption, " ".join(notes)])


def _entries(
    inside: Compiled, traffic: Traffic, shown: list[int], summed: Chances | None
) -> list[Entry]:
    """With the long-run flow over the rest's probability, where rates stay as they are."""
    chain, found = inside.chain, list(traffic.entries(shown))
    flows: dict[int, float] = {}
    if summed and summed.is_exact[-1] and summed.low[-1] and not inside.dependence.phased:
        steady = Traffic(chain.rates, traffic.weights, chain.down).entries(shown)
        flows = {target: flow / summed.low[-1] for _, target, flow in steady if flow}
    entries = []
    for source, target, _ in found:
        label = (f"≈ {number_label(flows[target])}",) if target in flows else ()
        entries.append(Entry(source, target, label))
    return entries


def _rough_weights(chain: Chain, rates: csr_array) -> tuple[np.ndarray, str]:
    hedge = "" if chain.homogeneous else "roughly "
    free = Evolution(rates, chain.initial)
    if (free.recurrent & ~chain.down & (exit_rates(rates) > 0)).any():
        return free.limit.values, f"{hedge}the likeliest"
    life = Evolution(solvers.without_exits(rates, chain.down), chain.initial)
    end = "the first failure" if chain.down.any() else "the end"
    return life.passage.times.values, f"{hedge}where most time is spent before {end}"


def pace_of(event: Event, blueprint: Blueprint) -> Expr:
    """One over the mean wait for a jump, by which it can pass for a rate; 1 for a rate."""
    if event.after:
        return template("1 / after", after=event.after)
    if event.schedule is None:
        return ONE
    schedule = blueprint.schedules[event.schedule]
    span = schedule.every or apply("max", *schedule.at)
    return template("2 / span if span > 0 else 1", span=span)


def like_rates(chain: Chain) -> csr_array:
    """Constant rates under which about the same states are likely. Only to choose states by."""
    if chain.homogeneous:
        return chain.rates
    space, total = chain.space, np.zeros(len(chain.space.targets))
    for own in [chain.in_phase(phase) for phase in chain.blueprint.phases] or [chain]:
        weights = own.weights(time_of_first_change(own) if own.varies else None)
        jumps = [place for place, event in enumerate(own.events) if event.schedule]
        for place, transitions, sources in own.by_event(jumps):
            pace = pace_of(own.events[place], own.blueprint)
            weights[transitions] *= own.scope.evaluate(pace, Columns(own.names, sources))
        total += np.minimum(weights, _FASTEST)
    return rate_matrix(total, space.targets, space.indptr)


def time_of_first_change(chain: Chain) -> float:
    is_first = chain.initial[chain.space.sources] != 0
    for time in _TIMES:
        if chain.weights(time)[is_first].sum() * time > _SOME_CHANGE:
            return float(time)
    return 1.0


def _unit_rates(chain: Chain) -> csr_array:
    possible = like_rates(chain)
    entries = np.ones(possible.nnz), possible.indices, possible.indptr
    return csr_array(entries, shape=possible.shape)
