"""What the Markov renewal equations remember from cell to cell."""

import numpy as np

from ctmc.solvers.regenerative.cells import Cell


class Window:
    """The last few cohorts of some states, and their sum after ageing.

    A running sum would have to subtract the cohort that leaves. So each time that all have been
    replaced, the sums of those that will be left at each later step are worked out ahead.
    """

    def __init__(self, states: np.ndarray, powers: np.ndarray, cohorts: np.ndarray) -> None:
        """`cohorts` are by age, case and state, with the oldest first."""
        self.states, self._powers, self._cohorts = states, powers, cohorts.copy()
        self._look_ahead()

    def _look_ahead(self) -> None:
        aged = self._cohorts[::-1] @ self._powers[:-1]
        self._left = np.cumsum(aged, axis=0)[::-1] @ self._powers[:-1]
        self._newer, self._replaced = np.zeros_like(aged[0]), 0

    def total(self) -> np.ndarray:
        return self._left[self._replaced] + self._newer

    def add(self, cohort: np.ndarray) -> None:
        self._cohorts[self._replaced] = cohort
        self._newer = self._newer @ self._powers[1] + cohort
        self._replaced += 1
        if self._replaced == len(self._cohorts):
            self._look_ahead()

    def cohorts(self) -> np.ndarray:
        return np.roll(self._cohorts, -self._replaced, axis=0)


class Delay:
    """A line in which each column waits its own number of steps."""

    def __init__(self, lags: np.ndarray, waiting: np.ndarray) -> None:
        """`waiting` has a row for each case: column after column, what is in the line."""
        self._lags, self._firsts = lags, np.cumsum(lags) - lags
        self._waiting, self._places, self._steps = waiting.copy(), self._firsts, 0

    def due(self) -> np.ndarray:
        return self._waiting.take(self._places, axis=1)

    def add(self, values: np.ndarray) -> None:
        """In place of those that were due."""
        self._waiting[:, self._places] = values
        self._steps += 1
        self._places = self._firsts + self._steps % self._lags

    def waiting(self) -> np.ndarray:
        firsts, lags = np.repeat(self._firsts, self._lags), np.repeat(self._lags, self._lags)
        return self._waiting[:, firsts + (np.arange(len(lags)) - firsts + self._steps) % lags]


class History:
    """All that the future depends on at the start of a cell, from and to a row for each case."""

    def __init__(self, cell: Cell, rows: np.ndarray) -> None:
        lattice, parts = cell.lattice, np.hsplit(rows, np.cumsum(self.widths(cell))[:-1])
        lags = lattice.lags[lattice.chain.entries]
        self.fresh, self.totals = parts[:2]  # see `Cell.cross`; and of the columns, from time 0
        self.atoms = Delay(lags, parts[2])  # the mass whose clock started at a cell's very start
        self.starts = Delay(np.tile(lags, cell.nodes), parts[3])
        self.windows = [
            Window(states, powers, part.reshape(len(rows), -1, len(states)).transpose(1, 0, 2))
            for (states, powers), part in zip(lattice.ageings, parts[4:], strict=True)
        ]

    @staticmethod
    def widths(cell: Cell) -> list[int]:
        """Of the parts of a row."""
        lattice = cell.lattice
        waiting = int(lattice.lags[lattice.chain.entries].sum())
        cohorts = [len(states) * (len(powers) - 1) for states, powers in lattice.ageings]
        return [lattice.chain.size, cell.columns.shape[1], waiting, waiting * cell.nodes, *cohorts]

    def rows(self) -> np.ndarray:
        cases = len(self.fresh)
        cohorts = (each.cohorts().transpose(1, 0, 2).reshape(cases, -1) for each in self.windows)
        lines = self.atoms.waiting(), self.starts.waiting()
        return np.hstack([self.fresh, self.totals, *lines, *cohorts])

    def inputs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What `Cell.cross` takes."""
        older = np.zeros(self.fresh.shape, self.fresh.dtype)
        for window in self.windows:
            older[:, window.states] = window.total()
        return self.fresh, older, self.starts.due()
