"""The long run of like units that are new after each repair, and after preventive work by age.

By the renewal-reward theorem, the share of time in a state is its mean in one cycle over the
cycle's mean length.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ctmc.components.durations import Duration
from ctmc.components.system import System
from ctmc.errors import LimitError
from ctmc.measures.estimate import Estimate, checked
from ctmc.routes.parts.competing_lives import endings_of
from ctmc.routes.parts.exactness import is_fixed, not_exact
from ctmc.routes.parts.lifetimes import Law
from ctmc.routes.parts.snapshots import Module, Snapshot, like_units
from ctmc.solvers.solution import EPSILON, FAINT, SMALLEST, Solution, joined

_INSTANT = np.inf  # the rate of work that takes no time


class RenewalModule(Module):
    """It has only a long run."""

    def __init__(self, system: System, name: str) -> None:
        self.names, self.count = [name], system.counts[name]
        self.counts = np.arange(self.count + 1)[:, None]
        self._scope, self.modes = system.scope, system.components[name].modes
        self._endings = endings = endings_of([mode.life for mode in self.modes], system.scope)
        self._method = joined("renewal-reward", endings.method)
        speeds = [self._speed(mode.repair, mode.is_planned) for mode in self.modes]
        is_final = np.array(speeds) == 0
        lengths = np.array([0 if speed in (0, _INSTANT) else 1 / speed for speed in speeds])
        self._stops = np.array([not mode.is_safe for mode in self.modes])
        self._falls = self._stops & (lengths != 0)
        # The time that a cycle spends running, and out in each mode; or else how the unit ends.
        self._running, self._out = endings.mean, endings.chances * lengths
        self._cycles = endings.chances
        if np.isinf(endings.mean):
            self._running = 1.0
        elif (final := endings.chances * is_final).any():
            if np.count_nonzero(final) > 1 and final.real.sum() < SMALLEST:
                raise LimitError("its failures are too rare for a double. Use a greater age.")
            self._running, self._out, self._cycles = 0.0, final, 0 * final
        self._length = self._running + self._out.sum()

    @property
    def pace(self) -> float:
        return float(1 / self._endings.mean.real)

    @property
    def rhythms(self) -> int:
        """A cycle of one length never forgets its start."""
        ways = (mode for mode, cycles in zip(self.modes, self._cycles, strict=True) if cycles)
        times = (time for mode in ways for time in (mode.life, mode.repair) if time)
        return self.count * bool(self._cycles[self._falls].any() and all(map(is_fixed, times)))

    def rate_of(self, place: int) -> Estimate:
        """How often, among all the units, a cycle ends by the mode at that place."""
        rate = self.count * self._cycles[place] / self._length
        error = self._endings.errors[place] + self._error_of_length
        return checked(Solution(rate, self._method, error), lambda: self._cycles[place] != 0)

    def snapshot(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        if not settled:
            raise not_exact(self.names)
        parts = (self._out * ~self._stops, self._out * self._stops, self._cycles * self._falls)
        sums = np.array([part.sum() for part in parts]) + np.array([self._running, 0, 0])
        values = sums / self._length
        is_faint = (sums != 0) & (values.real < SMALLEST)
        values = np.where(is_faint, FAINT if times.dtype == float else np.nan, values)
        error = 2 * self._error_of_length + max(map(self._error_of, parts))
        law = Law(*(values[:, None] + 0 * times))
        return like_units(self.names[0], self.count, law, flows, error, self._method)

    @cached_property
    def _error_of_length(self) -> float:
        return self._endings.error + self._error_of(self._out) + 4 * EPSILON

    def _error_of(self, terms: np.ndarray) -> float:
        """That of a sum over the modes."""
        return float(terms.real @ self._endings.errors / (terms.real.sum() or 1))

    def _speed(self, repair: Duration | None, is_planned: bool) -> Any:
        if repair is None:
            return _INSTANT if is_planned else 0.0
        return self._scope.evaluate(repair.rate)[()]
