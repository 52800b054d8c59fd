"""The linear equations of one Radau step: by factorising, or by iteration if the step is short."""

from functools import cache, cached_property, partial

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from ctmc.planning import is_preferred

STAGES = 8
ITERATED = "iterated stages"
SHORT_STEP = 1.5  # events out of any state; an iteration then gains a factor of 3 or more
_DENSE_UNKNOWNS = 250  # up to here, LAPACK beats a sparse factorisation
_FEW_STATES = 60  # up to here, a factorisation beats iteration
_TYPICAL_ITERATIONS, _MOST_ITERATIONS = 25, 120
_SETTLED = 2e-14  # relative, in every state
_MULTIPLICATIONS_PER_FLOW = 10  # in a sparse factorisation, for the time that NumPy takes over one


@cache
def radau() -> tuple[np.ndarray, np.ndarray]:
    """The nodes on (0, 1], and the matrix that integrates from 0 to each."""
    roots = legendre.legroots([0.0] * (STAGES - 1) + [-1.0, 1.0])
    roots[-1] = 1.0
    basis = np.linalg.inv(legendre.legvander(roots, STAGES - 1))
    return (roots + 1) / 2, legendre.legval(roots, legendre.legint(basis, lbnd=-1)).T / 2


class StageEquations:
    def __init__(self, size: int, sources: np.ndarray, targets: np.ndarray) -> None:
        self._size, self._sources, self._targets, count = size, sources, targets, len(sources)
        self._ends = np.concatenate([targets, sources])
        signs, flows = np.repeat([1.0, -1.0], count), np.tile(np.arange(count), 2)
        self._balance = csr_array((signs, (self._ends, flows)), (size, count))
        self._may_iterate = size > _FEW_STATES or is_preferred(ITERATED)

    @cached_property
    def short_steps_per_factorisation(self) -> float:
        """That take about as long; 0 if none is iterated."""
        if not self._may_iterate:
            return 0.0
        from ctmc.solvers.long_run.dissection import rough_work  # loads llvmlite

        moves = np.ones(len(self._sources)), (self._sources, self._targets)
        work = STAGES**3 * rough_work(csr_array(moves, (self._size, self._size)))
        flows = STAGES * len(self._sources) * _TYPICAL_ITERATIONS + 1
        return 1 + work / _MULTIPLICATIONS_PER_FLOW / flows

    def fastest_exit(self, rates: np.ndarray) -> float:
        """`rates` has a row for each time."""
        return float(np.bincount(self._sources, rates.real.max(axis=0), 1).max())

    def solve(self, state: np.ndarray, exposures: np.ndarray, floor: float) -> np.ndarray:
        """The state at each node, given the rates there times the length of the step. Less mass
        than `floor` is of no account."""
        is_real = np.result_type(state, exposures).kind != "c"
        if self._may_iterate and is_real and self.fastest_exit(exposures) < 2 * SHORT_STEP:
            found = self._iterated(state, np.ascontiguousarray(exposures.T), floor)
            if found is not None:
                return found
        return self._factorised(state, exposures)

    def _iterated(
        self, state: np.ndarray, exposures: np.ndarray, floor: float
    ) -> np.ndarray | None:
        stages, integrals = np.repeat(state[:, None], STAGES, axis=1), radau()[1].T
        for _ in range(_MOST_ITERATIONS):
            flows = stages.take(self._sources, axis=0) * exposures
            before, stages = stages, state[:, None] + self._balance @ flows @ integrals
            allowed = _SETTLED * (np.abs(state) + np.abs(stages[:, -1])) + floor / 100
            if (np.abs(stages - before) <= allowed[:, None]).all():
                return stages.T
        return None

    @cached_property
    def _entries(self) -> tuple[np.ndarray, np.ndarray]:
        stages, diagonal = np.arange(STAGES), np.arange(self._size * STAGES)
        rows, columns = np.broadcast_arrays(
            self._ends * STAGES + stages[:, None, None],
            np.tile(self._sources, 2) * STAGES + stages[:, None],
        )
        return np.append(rows, diagonal), np.append(columns, diagonal)

    @cached_property
    def _wide_balance(self) -> csr_array:
        return self._balance.astype(np.longdouble)

    def _factorised(self, state: np.ndarray, exposures: np.ndarray) -> np.ndarray:
        matrix, unknowns = radau()[1], self._size * STAGES
        terms = matrix[:, :, None] * np.hstack([-exposures, exposures])
        entries = np.append(terms, np.ones(unknowns)).astype(np.result_type(terms, state))
        if unknowns <= _DENSE_UNKNOWNS:
            system = np.zeros((unknowns, unknowns), dtype=entries.dtype)
            np.add.at(system, self._entries, entries)
            solve = partial(lu_solve, lu_factor(system, check_finite=False), check_finite=False)
        else:
            system = csc_array((entries, self._entries), shape=(unknowns, unknowns))
            solve = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve
        stages = solve(np.repeat(state, STAGES).astype(entries.dtype)).reshape(-1, STAGES)
        # Refining with flows that balance in extended precision restores the small probabilities,
        # and the mass that a stiff step would leak.
        wide = stages.astype(np.result_type(stages, np.longdouble))
        flows = wide[self._sources] * exposures.T
        residual = state[:, None] - wide + self._wide_balance @ flows @ matrix.T
        return (stages + solve(residual.astype(entries.dtype).ravel()).reshape(-1, STAGES)).T
