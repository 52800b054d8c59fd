"""From cell to cell: the method of steps, and over long horizons the powers of one step."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctmc.solvers import costs
from ctmc.solvers.regenerative.cells import Cell, Crossing

_MOST_TABULATED = 2500  # the side of a matrix that stands for a cell, or for a whole step
_MOST_NUMBERS = 4e7  # held at once
# The time that NumPy's calls take, in the solvers' visits.
_CALLS_OF_A_PANEL, _CALLS_OF_A_STEP = 6e4, 4e4
_VISITS_PER_NUMBER = 0.5  # of a matrix that is read for one vector


@dataclass
class History:
    """All that the future depends on, at the start of a cell. The first axis lists cases, and in
    the last three arrays the second counts cells back."""

    fresh: np.ndarray  # see `Cell.cross`
    totals: np.ndarray  # of the columns, from time 0
    cohorts: np.ndarray  # the mass whose clock started in each cell, and will not ring in this one
    atoms: np.ndarray  # the mass whose clock started at the very start of each
    starts: np.ndarray  # see `Crossing`. It is a ring, in which the last cell is at `newest`
    newest: int = 0


class March:
    """With `marks_only`, every number that is not 0 is kept at 1, so that none underflows."""

    def __init__(self, cell: Cell, marks_only: bool = False) -> None:
        self.cell, self._marks_only = cell, marks_only
        lattice, chain = cell.lattice, cell.lattice.chain
        self._depth = int(lattice.lags.max())
        self._lags = lattice.lags[chain.entries]
        self._node_lags = np.tile(self._lags, cell.nodes)
        self._kind = np.result_type(
            chain.rates.dtype, chain.jumps.dtype, chain.initial, cell.columns
        )
        self._widths = chain.size, len(self._lags), len(self._node_lags)
        self._kept = 2 * lattice.lags.sum() + self._node_lags.sum()
        self._powers: list[np.ndarray] = []

    def cost(self, cells: list[int]) -> float:
        """Of the readings in these cells, in the solvers' visits."""
        if self._depth * sum(self._widths) > _MOST_NUMBERS:
            return math.inf
        return min(self._costs(cells).values()) + len(cells) * self._crossing_cost(1)

    def readings(self, cells: list[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each of the ascending `cells`: the totals at its start, and its nodes' readings."""
        prices = self._costs(cells)
        way = min(prices, key=prices.__getitem__)
        cross = self._by_table if way == "table" else self.cell.cross
        history, now = self._empty(1), 0
        history.fresh[0] = self.cell.lattice.chain.initial
        for cell in cells:
            if way == "powers":
                history = self._leapt(history, cell - now)
            for _ in range(0 if way == "powers" else cell - now):
                self._step(history, cross)
            now = cell
            yield history.totals[0].copy(), self.cell.cross(*self._inputs(history)).readings[0]

    def _costs(self, cells: list[int]) -> dict[str, float]:
        size, _, starts = self._widths
        side, steps = 2 * size + starts, cells[-1]
        keeping = _CALLS_OF_A_STEP + self._depth * size * (8 + size / 8)
        prices = {"steps": steps * (keeping + self._crossing_cost(1))}
        if side <= _MOST_TABULATED:
            reading = side**2 * _VISITS_PER_NUMBER
            prices["table"] = self._crossing_cost(side) + steps * (keeping + reading)
        side = int(self._kept) + size + self.cell.columns.shape[1]
        if side <= _MOST_TABULATED and side * self._depth * sum(self._widths) <= _MOST_NUMBERS:
            squarings = max(steps.bit_length() - len(self._powers), 0)
            prices["powers"] = (
                self._crossing_cost(side) * (not self._powers)
                + squarings * side**3 / costs.DENSE_MULTIPLICATIONS_PER_VISIT
                + len(cells) * steps.bit_length() * side**2 * _VISITS_PER_NUMBER / 2
            )
            if steps.bit_length() * side**2 > 2 * _MOST_NUMBERS:
                del prices["powers"]
        return prices

    def _crossing_cost(self, cases: int) -> float:
        lattice, size = self.cell.lattice, self._widths[0]
        count, sources = lattice.nodes.count, len(lattice.fed) + 2 * len(self._lags)
        numbers = count * size * (8 * size + count * sources)
        per_number = _VISITS_PER_NUMBER + cases / costs.DENSE_MULTIPLICATIONS_PER_VISIT
        per_case = 60 * count * (size + self.cell.columns.shape[1])
        return len(self.cell.halvings) * (
            _CALLS_OF_A_PANEL + numbers * per_number + cases * per_case
        )

    def _empty(self, cases: int) -> History:
        past = (np.zeros((cases, self._depth, width), self._kind) for width in self._widths)
        cohorts, atoms, starts = past
        return History(
            np.zeros((cases, self._widths[0]), self._kind),
            np.zeros((cases, self.cell.columns.shape[1]), self._kind),
            cohorts,
            atoms,
            starts,
        )

    def _inputs(self, history: History) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = (history.newest + self._node_lags - 1) % self._depth
        due = history.starts[:, rows, np.arange(len(rows))]
        return history.fresh, history.cohorts.sum(axis=1), due

    def _step(self, history: History, cross: Callable[..., Crossing]) -> None:
        cell, lattice, size = self.cell, self.cell.lattice, self._widths[0]
        crossed = cross(*self._inputs(history))
        history.newest = (history.newest - 1) % self._depth
        history.starts[:, history.newest] = self._marked(crossed.starts)
        history.cohorts[:, 1:] = history.cohorts[:, :-1] @ lattice.ageing
        history.cohorts[:, 0] = crossed.cohort
        history.cohorts[:, lattice.lags - 1, np.arange(size)] = 0
        history.cohorts = self._marked(history.cohorts)
        history.atoms[:, 1:] = history.atoms[:, :-1]
        history.atoms[:, 0] = history.fresh[:, lattice.chain.entries]
        rings = history.atoms[:, self._lags - 1, np.arange(len(self._lags))] @ lattice.to_ring
        history.fresh = self._marked(crossed.unclocked + rings @ lattice.jumps)
        gained = crossed.readings
        gained = gained if gained.ndim == 2 else cell.weights @ gained
        history.totals = self._marked(history.totals + gained + rings @ cell.columns[size:])

    def _marked(self, values: np.ndarray) -> np.ndarray:
        return (values != 0).astype(values.dtype) if self._marks_only else values

    @cached_property
    def _table(self) -> np.ndarray:
        """A crossing as one matrix, with the readings added up."""
        size, _, starts = self._widths
        crossed = self.cell.cross(*np.hsplit(np.eye(2 * size + starts), [size, 2 * size]))
        return np.hstack([*crossed[:3], self.cell.weights @ crossed.readings])

    def _by_table(self, *inputs: np.ndarray) -> Crossing:
        size, _, starts = self._widths
        row, stop = np.concatenate(inputs, axis=1) @ self._table, 2 * size + starts
        return Crossing(
            row[:, :size], row[:, size : 2 * size], row[:, 2 * size : stop], row[:, stop:]
        )

    @cached_property
    def _live(self) -> list[np.ndarray]:
        """Masks of the parts of a history that will still be read."""
        ages = np.arange(self._depth)[:, None]
        lags = self.cell.lattice.lags - 1, self._lags - 1, self._node_lags
        return [ages < each for each in lags]

    def _packed(self, history: History) -> np.ndarray:
        past = history.cohorts, history.atoms, np.roll(history.starts, -history.newest, axis=1)
        parts = (each[:, live] for each, live in zip(past, self._live, strict=True))
        return np.hstack([history.fresh, history.totals, *parts])

    def _unpacked(self, rows: np.ndarray) -> History:
        history = self._empty(len(rows))
        widths = [self._widths[0], history.totals.shape[1], *(live.sum() for live in self._live)]
        history.fresh[:], history.totals[:], *parts = np.hsplit(rows, np.cumsum(widths)[:-1])
        past = history.cohorts, history.atoms, history.starts
        for each, live, part in zip(past, self._live, parts, strict=True):
            each[:, live] = part
        return history

    def _leapt(self, history: History, cells: int) -> History:
        row = self._packed(history)
        if not self._powers:
            each = self._unpacked(np.eye(row.shape[1]))
            self._step(each, self.cell.cross)
            self._powers.append(self._packed(each))
        for doublings in range(cells.bit_length()):
            if doublings == len(self._powers):
                self._powers.append(self._marked(self._powers[-1] @ self._powers[-1]))
            if cells >> doublings & 1:
                row = self._marked(row @ self._powers[doublings])
        return self._unpacked(row)
