"""A chain as one unit that is never repaired."""

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from ctmc.chain.chain import Chain
from ctmc.measures.estimate import Estimate
from ctmc.routes.parts.modules import SolvedOnChain
from ctmc.routes.parts.snapshots import Flows, Snapshot, rows_of
from ctmc.routes.parts.tabulation import Dynamics
from ctmc.solvers.solution import joined


class GroupModule(SolvedOnChain):
    """It is up until the chain is first down."""

    counts = np.arange(2)[:, None]

    def __init__(self, name: str, chain: Chain) -> None:
        super().__init__(chain)
        self.names = [name]

    @property
    def is_periodic(self) -> bool:
        return False

    def snapshot(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        moments = None if settled else times.astype(float)
        found = [self.process.survival(alive, moments) for alive in (False, True)]
        if moments is None:
            found = [each[None] for each in (*found, Estimate.of(0.0))]
        elif flows:
            found.append(self.process.density(moments))
        rows, errors = zip(*(rows_of(each[:, None], times) for each in found), strict=True)
        values, method = np.vstack(rows), joined(*(each.method for each in found))
        moves = Flows(self.counts[1:], self.counts[:1], values[2:]) if flows else None
        return Snapshot(self.names, self.counts, values[:2], moves, np.max(errors, 0), method)

    def sample(self, times: np.ndarray, settled: bool, flows: bool) -> Snapshot:
        if self.table is None or settled or flows:
            return self.snapshot(times, settled, flows)
        failed = np.append(np.zeros(np.count_nonzero(~self.chain.down), bool), True)
        found = self.table.means(np.column_stack([failed, ~failed]) * 1.0, times, settled)
        return Snapshot(self.names, self.counts, found.values.T, None, found.error, found.method)

    def _dynamics(self) -> Dynamics:
        """With the down states as one last state, which is never left."""
        whole, up = super()._dynamics(), np.flatnonzero(~self.chain.down)
        ends = np.full(self.chain.size, len(up))
        ends[up] = np.arange(len(up))
        lumping = eye_array(len(up) + 1, format="csr")[ends]

        def lumped(matrix: csr_array, stays: float) -> csr_array:
            last = csr_array(stays * np.eye(1, len(up) + 1, len(up)))
            return csr_array(vstack([matrix[up] @ lumping, last]))

        jumps = {name: lumped(matrix, 1) for name, matrix in whole.jumps.items()}
        return Dynamics(lumped(whole.rates, 0), jumps, whole.initial @ lumping)
