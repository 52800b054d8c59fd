"""From cell to cell: the method of steps, and over long horizons the powers of one step."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ctmc.solvers import costs
from ctmc.solvers.regenerative.cells import Cell, Crossing
from ctmc.solvers.regenerative.history import History
from ctmc.solvers.solution import EPSILON, SMALLEST

_MOST_TABULATED = 2500  # the side of a matrix that stands for a cell, or for a whole step
_MOST_NUMBERS = 8e7  # held at once
# The time that NumPy's calls take, in the solvers' visits.
_CALLS_OF_A_PANEL, _CALLS_OF_A_STEP = 6e4, 3e4
_VISITS_PER_NUMBER = 0.5  # of a matrix that is read for one vector
_SHAKE = 32 * EPSILON


class March:
    """The cell's last column must be the mass. With `marks_only`, every number that is not 0 is
    kept at 1, so that none underflows.

    Powers could magnify rounding in ways that a finer cell would repeat. So each step matrix is
    shaken by more than that, and two cells then differ by at least what rounding can do.
    """

    def __init__(self, cell: Cell, marks_only: bool = False) -> None:
        self.cell, self._marks_only, chain = cell, marks_only, cell.lattice.chain
        self.lost = 0.0  # the share of the mass that the powers had to be given back
        self._size, self._starts = chain.size, cell.nodes * len(chain.entries)
        self._width = sum(History.widths(cell))
        self._powers: list[np.ndarray] = []

    def cost(self, cells: list[int]) -> float:
        """Of the readings in these cells, in the solvers' visits."""
        if self._width > _MOST_NUMBERS:
            return math.inf
        return min(self._costs(cells).values()) + len(cells) * self._crossing_cost(1)

    def readings(self, cells: list[int]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each of the ascending `cells`: the totals at its start, and its nodes' readings."""
        prices = self._costs(cells)
        way = min(prices, key=prices.__getitem__)
        cross = self._by_table if way == "table" else self._added_up
        history, now = History(self.cell, self._start()), 0
        for cell in cells:
            if way == "powers":
                history = History(self.cell, self._leapt(history.rows(), cell - now))
            for _ in range(0 if way == "powers" else cell - now):
                self._step(history, cross)
            now = cell
            yield history.totals[0], self.cell.cross(*history.inputs()).readings[0]

    def _costs(self, cells: list[int]) -> dict[str, float]:
        side, steps = 2 * self._size + self._starts, cells[-1]
        prices = {"steps": steps * (_CALLS_OF_A_STEP + self._crossing_cost(1))}
        if side <= _MOST_TABULATED:
            reading = side**2 * _VISITS_PER_NUMBER
            prices["table"] = self._crossing_cost(side) + steps * (_CALLS_OF_A_STEP + reading)
        side, rungs = self._width, steps.bit_length()
        if side <= _MOST_TABULATED and rungs * side**2 <= _MOST_NUMBERS:
            squarings = max(rungs - len(self._powers), 0)
            prices["powers"] = (
                self._crossing_cost(side) * (not self._powers)
                + squarings * side**3 / costs.DENSE_MULTIPLICATIONS_PER_VISIT
                + len(cells) * rungs * side**2 * _VISITS_PER_NUMBER / 2
            )
        return prices

    def _crossing_cost(self, cases: int) -> float:
        lattice, size = self.cell.lattice, self._size
        count, sources = lattice.nodes.count, len(lattice.fed) + 2 * len(lattice.chain.entries)
        numbers = count * size * (8 * size + count * sources)
        per_number = _VISITS_PER_NUMBER + cases / costs.DENSE_MULTIPLICATIONS_PER_VISIT
        per_case = 60 * count * (size + self.cell.columns.shape[1])
        per_panel = _CALLS_OF_A_PANEL + numbers * per_number + cases * per_case
        return len(self.cell.halvings) * per_panel

    def _start(self) -> np.ndarray:
        chain = self.cell.lattice.chain
        kind = np.result_type(
            chain.rates.dtype, chain.jumps.dtype, chain.initial, self.cell.columns
        )
        row = np.zeros((1, self._width), kind)
        row[0, : self._size] = chain.initial
        return row

    def _step(self, history: History, cross: Callable[..., Crossing]) -> None:
        lattice, crossed = self.cell.lattice, cross(*history.inputs())
        history.starts.add(self._marked(crossed.starts))
        for window in history.windows:
            window.add(self._marked(crossed.cohort.take(window.states, axis=1)))
        history.atoms.add(history.fresh.take(lattice.chain.entries, axis=1))
        rings = history.atoms.due() @ lattice.to_ring
        history.fresh = self._marked(crossed.unclocked + rings @ lattice.jumps)
        gained = crossed.readings + rings @ self.cell.columns[self._size :]
        history.totals = self._marked(history.totals + gained)

    def _marked(self, values: np.ndarray) -> np.ndarray:
        return (values != 0).astype(values.dtype) if self._marks_only else values

    def _added_up(self, *inputs: np.ndarray) -> Crossing:
        """A crossing, with the integral of its readings."""
        crossed = self.cell.cross(*inputs)
        return crossed._replace(readings=self.cell.weights @ crossed.readings)

    @cached_property
    def _table(self) -> np.ndarray:
        size = self._size
        return np.hstack(
            self._added_up(*np.hsplit(np.eye(2 * size + self._starts), [size, 2 * size]))
        )

    def _by_table(self, *inputs: np.ndarray) -> Crossing:
        size, stop = self._size, 2 * self._size + self._starts
        row = np.concatenate(inputs, axis=1) @ self._table
        return Crossing(
            row[:, :size], row[:, size : 2 * size], row[:, 2 * size : stop], row[:, stop:]
        )

    def _leapt(self, row: np.ndarray, cells: int) -> np.ndarray:
        for doublings in range(cells.bit_length()):
            if doublings == len(self._powers):
                power = self._powers[-1] @ self._powers[-1] if doublings else self._one_step()
                self._powers.append(self._marked(power) if self._marks_only else self._kept(power))
            if cells >> doublings & 1:
                row = self._marked(row @ self._powers[doublings])
        return row

    def _one_step(self) -> np.ndarray:
        each = History(self.cell, np.eye(self._width, dtype=self._start().dtype))
        self._step(each, self._added_up)
        noise = np.random.default_rng(self._width).uniform(-_SHAKE, _SHAKE, self._width)
        step = each.rows()
        step[~self._is_moving] = np.eye(self._width)[~self._is_moving]
        return step * (1 + noise * self._is_moving)[:, None]

    @cached_property
    def _is_moving(self) -> np.ndarray:
        """The mask of a row's numbers, other than the totals and the absorbing states."""
        chain, moving = self.cell.lattice.chain, np.ones(self._width, dtype=bool)
        moving[: self._size] = chain.is_clocked | (np.diff(chain.rates.indptr) > 0)
        moving[self._size : self._size + self.cell.columns.shape[1]] = False
        return moving

    def _kept(self, power: np.ndarray) -> np.ndarray:
        """Scaled to keep the mass that is moving by then, or rounding would double each time."""
        before = self._start() @ power * self._is_moving
        history = History(self.cell, np.vstack([before, before @ power]))
        masses = self.cell.cross(*history.inputs()).readings[:, 0, -1]
        if abs(masses[0]) * EPSILON > SMALLEST:
            power[self._is_moving] *= masses[0] / masses[1]
            self.lost += abs(masses[1] / masses[0] - 1) * abs(masses[0])
        return power
