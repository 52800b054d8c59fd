"""Units that have failed from the start, with a fixed probability, or else never fail."""

import numpy as np

from ctmc.expressions import ONE, Expr, Scope, apply
from ctmc.routes.parts.lifetimes import Law
from ctmc.routes.parts.snapshots import Module, Snapshot, like_units
from ctmc.solvers.solution import EPSILON

METHOD = "closed form"


class ChanceModule(Module):
    pace = 0.0

    def __init__(self, name: str, count: int, probability: Expr, scope: Scope) -> None:
        self.names, self._count, self.counts = [name], count, np.arange(count + 1)[:, None]
        rest = apply("-", ONE, probability)
        self._chances = np.array([scope.evaluate(probability), scope.evaluate(rest)])

    def snapshot(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        failed, alive = chances = self._chances[:, None] + np.zeros_like(times)
        if self._count == 1:
            return Snapshot(self.names, self.counts, chances, None, EPSILON, METHOD)
        law = Law(alive, failed, 0 * alive)
        return like_units(self.names[0], self._count, law, False, 0.0, METHOD)
