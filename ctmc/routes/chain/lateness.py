"""The second moment of the time to failure, where the chain changes at dates."""

from fractions import Fraction
from functools import cache

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from ctmc import solvers
from ctmc.chain.chain import Chain
from ctmc.routes.chain.propagation import Position, Propagator

_MARKING = 2.0**-70  # the chance of a mark within a stretch: its square is far below rounding


class Lateness:
    """The integral of time times the propagator's one column, over stretches of constant rates."""

    def __init__(self, propagator: Propagator) -> None:
        self._propagator, self.error = propagator, 0.0
        self._over = cache(self._from_each_state)

    def until(self, stop: Fraction, position: Position, origin: Fraction) -> np.ndarray:
        """With time counted from `origin`. `position` moves along to `stop`."""
        total = np.zeros(())
        for stretch in self._propagator.timeline.stretches(position.time, stop):
            assert stretch.end is not None
            late, plain = self._over(stretch.chain, float(stretch.end - stretch.start))
            total = total + position.state @ (late + float(stretch.start - origin) * plain)
            self._propagator.move(position, stretch.end)
        return total

    def _from_each_state(self, chain: Chain, length: float) -> tuple[np.ndarray, np.ndarray]:
        """With that weight, and without. A rare mark moves the mass to a copy of the chain, which
        so holds a share in proportion to the time."""
        rates, column = self._propagator.rates(chain), self._propagator.columns(chain)[:, 0]
        pace = _MARKING / length
        doubled = csr_array(block_array([[rates, pace * eye_array(len(column))], [None, rates]]))
        found = solvers.transient_by_start(
            doubled, length, np.append(0 * column, column), accumulate=True
        )
        errors = np.where(found.values != 0, found.error, 0)
        self.error = max(self.error, float(errors.max()))
        late, plain = np.split(found.values, 2)
        return late / pace, plain
