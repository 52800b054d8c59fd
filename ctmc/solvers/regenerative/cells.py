"""One step of the Markov renewal equations: a *cell* of time, whose length divides every delay.

No clock that starts within a cell rings in it. So what starts there follows the rates alone, and
is fed by the older clocks, whose starts are known. Every term is mass that is there: nothing is
subtracted. The one approximation is that flows are polynomials on each *panel* of the cell. Jumps
and kinks fall on the cells' edges, so panels are shortest just after an edge.
"""

import math
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ctmc.solvers.regenerative.clocked import ClockedChain
from ctmc.solvers.regenerative.convolution import Convolution, Nodes
from ctmc.solvers.structure import exit_rates, with_extra_state
from ctmc.solvers.transient.squaring import transition_matrices


class Panel(NamedTuple):
    """The matrices of a panel's length. Those with nodes have one block for each."""

    free: np.ndarray  # from the state at its start to the state at the nodes
    fed: np.ndarray  # from an inflow at the nodes to the state there
    ageing: np.ndarray  # node, from, to: with the clock still running
    ahead: np.ndarray  # from the starts at the nodes to what those after each are at its end


class Lattice:
    """What a chain does over a cell of this `length`, and over parts of one."""

    def __init__(self, chain: ClockedChain, length: Fraction, nodes: Nodes) -> None:
        self.chain, self.length, self.nodes = chain, float(length), nodes
        self.lags = np.array([*(int(delay / length) for delay in chain.delays), 0])[chain.clocks]
        self.jumps, self.leaving = chain.jumps.toarray(), chain.leaving.toarray()
        self.fed = fed_states(chain)
        running = with_extra_state(chain.within, np.zeros(chain.size), exit_rates(chain.leaving))
        self._free = Convolution(chain.rates, self.fed, self.length, nodes)
        self._running = Convolution(running, chain.entries, self.length, nodes)
        self.panel = cache(self._panel)
        self.ageing = self._aged(running, np.minimum(self.lags, 1))
        self.to_last_cell = self._aged(running, self.lags - 1)
        self.to_ring = (self.to_last_cell @ self.ageing)[chain.entries]

    @cached_property
    def ageings(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each delay of several cells: its states, and their ageing over 0, 1, 2... cells."""
        found = []
        for lag in np.unique(self.lags[self.lags > 1]):
            states = np.flatnonzero(self.lags == lag)
            powers = np.eye(len(states), dtype=self.ageing.dtype)[None]
            while len(powers) < lag:
                onward = powers[-1] @ self.ageing[np.ix_(states, states)]
                powers = np.concatenate([powers, powers[: lag - len(powers)] @ onward])
            found.append((states, powers))
        return found

    def _aged(self, running: csr_array, cells: np.ndarray) -> np.ndarray:
        """From each state with a clock, where it is after its number of `cells`, if that runs."""
        size, is_clocked = self.chain.size, self.chain.is_clocked
        rows = np.diag(is_clocked).astype(running.dtype)
        for count in np.unique(cells[cells > 0]):
            matrix, _ = transition_matrices(running, count * self.length, np.zeros(size + 1))
            rows[cells == count] = matrix[:size, :size][cells == count]
        return rows

    def _panel(self, halvings: int) -> Panel:
        nodes, size, points = self.nodes, self.chain.size, self.nodes.points
        free, running = self._free.over(halvings), self._running.over(halvings)
        before = nodes.at(points[:, None] * points)
        after = nodes.at(points[:, None] + points[::-1, None] * points)

        def blocks(weights: np.ndarray, inflows: np.ndarray) -> np.ndarray:
            mixed = np.einsum("acb,acij->biaj", weights, inflows, optimize=True)
            return mixed.reshape(-1, nodes.count * size)

        return Panel(
            free.moves.transpose(1, 0, 2).reshape(size, -1),
            blocks(before, free.inflows),
            np.ascontiguousarray(running.moves[:, :size, :size]),
            blocks(after, running.inflows[::-1, ..., :size]),
        )


def fed_states(chain: ClockedChain) -> np.ndarray:
    """The states that a ring or the stop of a clock can lead to."""
    stops = chain.leaving[np.flatnonzero(chain.is_clocked)]
    return np.union1d(chain.jumps.indices, stops.indices)


class Crossing(NamedTuple):
    """Each has a row for each case that was asked about."""

    unclocked: np.ndarray  # the mass at the cell's end in the states with no clock
    cohort: np.ndarray  # the mass there whose clock started in this cell
    starts: np.ndarray  # the rate at which clocks start, by node and entry
    readings: np.ndarray  # by node and column


class Cell:
    """Its panels shrink by `octaves` halvings towards its start, and then each is halved `splits`
    times. `columns` are earned per unit time in each state, and then per ring in each."""

    def __init__(self, lattice: Lattice, octaves: int, splits: int, columns: np.ndarray) -> None:
        self.lattice, self.columns = lattice, columns
        coarse = np.array([octaves, *range(octaves, 0, -1)])
        self.halvings = np.repeat(coarse + splits, 2**splits).tolist()
        self.edges = np.append(0, np.cumsum(0.5 ** np.array(self.halvings)))
        self.nodes = len(self.halvings) * lattice.nodes.count
        self.weights = np.kron(np.diff(self.edges) * lattice.length, lattice.nodes.weights)
        steps = [lattice.panel(each).ageing[-1] for each in self.halvings]
        self._from_start, self._to_end = [np.eye(lattice.chain.size)], [np.eye(lattice.chain.size)]
        for early, late in zip(steps[:-1], steps[:0:-1], strict=True):
            self._from_start.append(self._from_start[-1] @ early)
            self._to_end.insert(0, late @ self._to_end[0])

    def cross(self, fresh: np.ndarray, older: np.ndarray, due: np.ndarray) -> Crossing:
        """At the cell's start, `fresh` is the mass with no clock or one that starts just then, and
        `older` the mass whose clock does not ring in this cell. `due` are the `starts` of those
        that do."""
        lattice, chain, count = self.lattice, self.lattice.chain, self.lattice.nodes.count
        cases, size, entries = len(fresh), chain.size, chain.entries
        due = due.reshape(cases, len(self.halvings), count, len(entries))
        waiting = self._still_to_ring(due)
        state, starts, readings = fresh, [], []
        for place, halvings in enumerate(self.halvings):
            panel = lattice.panel(halvings)
            running = _times(
                older[:, None] + _times(waiting[place], lattice.to_last_cell),
                self._from_start[place],
            )
            running = (running.transpose(1, 0, 2) @ panel.ageing).transpose(1, 0, 2)
            rings = _times(due[:, place], lattice.to_ring)
            inflow = _times(running, lattice.leaving) + _times(rings, lattice.jumps)
            young = state @ panel.free + inflow[..., lattice.fed].reshape(cases, -1) @ panel.fed
            young = young.reshape(cases, count, size)
            starts.append(inflow[..., entries] + _times(young, lattice.leaving[:, entries]))
            readings.append(
                _times(young + running, self.columns[:size]) + _times(rings, self.columns[size:])
            )
            state = young[:, -1]
        started = np.stack(starts, axis=1)
        return Crossing(
            state * ~chain.is_clocked,
            fresh @ lattice.ageing + self._still_to_ring(started)[0][:, 0],
            started.reshape(cases, -1),
            np.concatenate(readings, axis=1),
        )

    def _still_to_ring(self, starts: np.ndarray) -> list[np.ndarray]:
        """For each panel and node: where those that start after it are, at the end of that cell."""
        cases, later, found = len(starts), np.zeros(1), []
        for place in reversed(range(len(self.halvings))):
            ahead = (
                starts[:, place].reshape(cases, -1) @ self.lattice.panel(self.halvings[place]).ahead
            )
            found.append(
                later + _times(ahead.reshape(cases, starts.shape[2], -1), self._to_end[place])
            )
            later = found[-1][:, :1]
        return found[::-1]

    def read(self, readings: np.ndarray, share: float, accumulate: bool) -> np.ndarray:
        """The value at this share of the cell, or the total up to there."""
        nodes = self.lattice.nodes
        place = min(int(np.searchsorted(self.edges, share, "right")), len(self.halvings)) - 1
        first, width = place * nodes.count, math.ldexp(1, -self.halvings[place])
        own, within = readings[first : first + nodes.count], (share - self.edges[place]) / width
        if not accumulate:
            return nodes.at(np.array(within)) @ own
        part = nodes.integral(within) @ own * width * self.lattice.length
        return self.weights[:first] @ readings[:first] + part


def _times(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """As one product, which is many times quicker than a stack of them."""
    flat = rows.reshape(rows.shape[0] * rows.shape[1], -1)
    return (flat @ matrix).reshape(*rows.shape[:2], -1)
