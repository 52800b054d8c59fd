"""Carrying a distribution along a timeline: through stretches, over jumps, and period by period.

A mass that is positive never falls below `FAINT` here, so a 0 is always a true zero.
"""

from bisect import bisect_left
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, partial

import numpy as np
from scipy.sparse import csgraph, csr_array, diags_array

from ctmc import solvers
from ctmc.chain.chain import Chain
from ctmc.chain.outlook import is_steady, landmarks_of
from ctmc.chain.timeline import Stretch, Timeline
from ctmc.errors import LimitError
from ctmc.measures.process import Quantity
from ctmc.solvers.solution import EPSILON, FAINT, joined
from ctmc.solvers.structure import with_extra_state
from ctmc.solvers.time_varying import collocation
from ctmc.solvers.transient import squaring

MAX_PERIODIC_STATES = 3000
_MATRIX_STATES = 300  # up to here, a stretch's whole matrix costs less than stepping through it
_PERIODS_WORTH_A_LARGE_MATRIX = 50
_ERROR_OF_A_STRETCH = 1e-13
_LONG_CALM = (
    100  # rates that are constant for so many times all that went before are solved as such
)
FIRST_FLOOR = 1e-20  # a probability below this is not followed, until an answer needs it


@dataclass
class Position:
    """The distribution at `time`, after any jumps, and the quantity's total since the start."""

    time: Fraction
    state: np.ndarray
    total: np.ndarray | float = 0.0


@dataclass
class Propagator:
    """States have one more entry than the chain: if `absorbing`, what has failed gathers there.

    With no `quantity`, that entry is what is measured. It earns the quantity's `once_failed`.
    """

    timeline: Timeline
    quantity: Quantity | None
    absorbing: bool
    accumulate: bool
    floor: float = FIRST_FLOOR
    tolerance: float = collocation.STEP_TOLERANCE
    method: str = "structure"
    error: float = 0.0
    _blur: float = 0.0  # the largest error so far from rounding the times of switches
    _powers: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.size = self.timeline.chains[0].size + 1
        self._reads = self.quantity.reads if self.quantity else ()
        self._varying = {c for c in self.timeline.chains if c.varies or c.timed(self._reads)}
        self.varies = bool(self._varying)
        self.rates = cache(self._rates)
        self._equations = cache(self._forward_equations)
        self._crossing = cache(self._crossing_matrices)
        self._boundary = cache(self._boundary_matrices)

    def start(self) -> Position:
        chain = self.timeline.chains[0]
        return Position(Fraction(0), np.append(chain.initial, 0) @ self._absorption(chain))

    def columns(self, chain: Chain, time: float | None = None) -> np.ndarray:
        if self.quantity is None:
            return np.eye(self.size, 1, 1 - self.size)
        columns = _padded(self.quantity.rate(chain, time))
        if self.quantity.once_failed:
            columns[-1] = self.quantity.once_failed(time)
        return columns

    def observe(self, position: Position, times: list[Fraction]) -> np.ndarray:
        """The quantity, or its total, at each of the ascending `times`. `position` moves along."""
        rows: list[np.ndarray] = []
        while len(rows) < len(times):
            self.move(position, times[len(rows)], whole_stretches=True)
            stretch = self.timeline.stretch_at(position.time)
            inside = times[len(rows) : bisect_left(times, stretch.end or np.inf)]
            rows.extend(self._within(stretch, position, inside))
        return np.array(rows)

    def move(self, position: Position, time: Fraction, whole_stretches: bool = False) -> None:
        """Go to `time`, or only to the last boundary that is not later."""
        period, lead_in = self.timeline.period, self.timeline.lead_in
        if period and not self.varies and self.size <= MAX_PERIODIC_STATES:
            aligned = self.next_period(position.time)
            fewest = 1 if self.size <= _MATRIX_STATES else _PERIODS_WORTH_A_LARGE_MATRIX
            if (time - aligned) // period > fewest:
                self.move(position, aligned)
                self._skip(position, (time - lead_in) // period - (aligned - lead_in) // period)
        for stretch in self.timeline.stretches(position.time, time):
            if whole_stretches and stretch.end != self.timeline.stretch_at(stretch.start).end:
                break
            self._cross(stretch, position)

    def next_period(self, time: Fraction) -> Fraction:
        """The first moment from `time` on at which the timeline starts to repeat itself."""
        lead_in, period = self.timeline.lead_in, self.timeline.period
        return max(lead_in, time + (lead_in - time) % period if period else time)

    def over_periods(self, doublings: int) -> tuple[np.ndarray, np.ndarray]:
        """The transition matrix over 2^`doublings` periods, and the total from each start."""
        if self.size > MAX_PERIODIC_STATES:
            raise LimitError(
                f"the long run of a model with schedules or phases is limited to "
                f"{MAX_PERIODIC_STATES:,} states. Ask for a finite time, or make the model smaller."
            )
        if not self._powers:
            start, period = self.timeline.lead_in, self.timeline.period or 0
            rows = Position(start, np.eye(self.size), 0 * self.columns(self.timeline.chains[0]))
            for stretch in self.timeline.stretches(start, start + period):
                self._cross(stretch, rows)
            self._powers.append((rows.state, np.asarray(rows.total)))
        while len(self._powers) <= doublings:
            matrix, total = self._powers[-1]
            squared = _product(matrix, matrix)
            squared /= squared.sum(axis=1, keepdims=True)
            self._powers.append((squared, total + _product(matrix, total)))
        return self._powers[doublings]

    def _skip(self, position: Position, periods: int) -> None:
        for doublings in range(periods.bit_length()):
            if periods >> doublings & 1:
                matrix, total = self.over_periods(doublings)
                position.total = position.total + _product(position.state, total)
                position.state = _product(position.state, matrix)
        position.time += periods * (self.timeline.period or 0)
        self._note(squaring.METHOD, 4 * EPSILON * periods.bit_length())

    def _cross(self, stretch: Stretch, position: Position) -> None:
        assert stretch.end is not None
        chain, length, state = stretch.chain, float(stretch.end - stretch.start), position.state
        if chain in self._varying:
            [state], [gained] = self._integrate(stretch, state, np.array([float(stretch.end)]))
        elif self.size <= _MATRIX_STATES or state.ndim == 2:
            matrix, gains = self._crossing(chain, length)
            state, gained = _product(state, matrix), _product(state, gains)
        else:
            [gained] = self._expect(chain, state, np.array([length]), self.columns(chain), True)
            [state] = self._expect(chain, state, np.array([length]), None, False)
        self._note("structure", 8 * EPSILON)
        after = self.timeline.stretch_at(stretch.end).chain
        when = float(stretch.end) if self.varies else 0.0
        jump, impulses = self._boundary(chain, stretch.jumps, after, when)
        position.total = position.total + (gained + state @ impulses if self.accumulate else 0)
        position.time, position.state = stretch.end, state @ jump

    def _within(self, stretch: Stretch, position: Position, times: list[Fraction]) -> np.ndarray:
        chain = stretch.chain
        if chain not in self._varying:
            offsets = np.array([float(time - stretch.start) for time in times])
            found = self._expect(
                chain, position.state, offsets, self.columns(chain), self.accumulate
            )
            return found + position.total
        moments = np.array(times, dtype=float)
        states, totals = self._integrate(stretch, position.state, moments)
        if self.accumulate:
            return totals + position.total
        # A hazard may be infinite at 0, in a state that has no mass yet.
        pairs = zip(states, moments, strict=True)
        return np.array([s[s != 0] @ self.columns(chain, time)[s != 0] for s, time in pairs])

    def _expect(
        self,
        chain: Chain,
        state: np.ndarray,
        offsets: np.ndarray,
        columns: np.ndarray | None,
        accumulate: bool,
    ) -> np.ndarray:
        rates = self.rates(chain)
        found = solvers.transient_values(rates, state, offsets, columns, accumulate=accumulate)
        self._note(found.method, float(np.max(found.error)))
        if found.values.all():
            return found.values
        support = solvers.reachable(rates, state != 0)
        possible = support if columns is None else columns[support].any(axis=0)
        return _kept_positive(found.values, np.outer(offsets > 0, possible))

    def _integrate(
        self, stretch: Stretch, state: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The state at each of the ascending `times`, and the totals from the stretch's start."""
        chain, start = stretch.chain, float(stretch.start)
        marks = landmarks_of(chain, self._reads, start, times.max())
        tries = 2 * np.append(start, marks)
        tries = tries[(tries > 0) & (tries < times[-1] / _LONG_CALM)]
        first = bisect_left(
            tries, True, key=lambda time: is_steady(chain, self._reads, time, times[-1])
        )
        if first == len(tries):
            return self._collocate(stretch, state, times, marks)
        calm = float(tries[first])
        early, offsets = times[times < calm], times[times >= calm] - calm
        states, totals = self._collocate(stretch, state, np.append(early, calm), marks)
        frozen, state = chain.frozen_at(calm), states[-1]
        later = self._expect(frozen, state, offsets, None, False)
        gained = np.empty((len(offsets), 0))
        if self.accumulate:
            gained = self._expect(frozen, state, offsets, self.columns(frozen), True)
        return np.vstack([states[:-1], later]), np.vstack([totals[:-1], totals[-1] + gained])

    def _collocate(
        self, stretch: Stretch, state: np.ndarray, times: np.ndarray, marks: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        chain, start = stretch.chain, float(stretch.start)
        gains = partial(self.columns, chain) if self.accumulate else None
        state = state.astype(complex if chain.scope.nudge else state.dtype)
        equations, accuracy = (
            self._equations(chain),
            collocation.Accuracy(self.tolerance, self.floor),
        )
        states, totals, blur = equations.solve(state, start, times, marks, gains, accuracy)
        # The stretch's own ends are rounded to doubles too.
        if stretch.end is not None and times[-1] == float(stretch.end):
            length = stretch.end - stretch.start
            blur = max(blur, abs(float((Fraction(times[-1]) - Fraction(start)) / length - 1)))
        self._note(collocation.METHOD, _ERROR_OF_A_STRETCH + max(blur - self._blur, 0))
        self._blur = max(self._blur, blur)
        return states, totals

    def _note(self, method: str, error: float) -> None:
        self.method, self.error = joined(self.method, method), self.error + error

    def _absorption(self, chain: Chain) -> csr_array:
        """The matrix that moves the mass of down states to the last entry, if they absorb."""
        states = np.arange(self.size)
        ends = np.where(np.append(chain.down & self.absorbing, True), self.size - 1, states)
        return csr_array((np.ones(self.size), (states, ends)), shape=(self.size, self.size))

    def _rates(self, chain: Chain) -> csr_array:
        rates = with_extra_state(chain.rates, np.zeros(chain.size))
        if not self.absorbing:
            return rates
        return solvers.without_exits(rates, np.append(chain.down, True)) @ self._absorption(chain)

    def _forward_equations(self, chain: Chain) -> collocation.ForwardEquations:
        sources, targets = chain.space.sources, chain.space.targets
        failed = chain.down & self.absorbing
        kept = chain.scheduled(None) & (sources != targets) & ~failed[sources]
        targets = np.where(failed[targets], chain.size, targets)
        return collocation.ForwardEquations(
            self.size, sources[kept], targets[kept], lambda times: chain.weights(times)[:, kept]
        )

    def _crossing_matrices(self, chain: Chain, length: float) -> tuple[np.ndarray, np.ndarray]:
        rates = self.rates(chain)
        matrix, gains = squaring.transition_matrices(rates, length, self.columns(chain))
        self._note(squaring.METHOD, 100 * EPSILON)
        paths = np.isfinite(csgraph.shortest_path(abs(rates), unweighted=True))
        earns = paths @ (self.columns(chain) != 0)
        return _kept_positive(matrix, paths), _kept_positive(gains, earns)

    def _boundary_matrices(
        self, chain: Chain, jumps: tuple[str, ...], after: Chain, time: float
    ) -> tuple[csr_array, np.ndarray]:
        """What the jumps and the change of phase do to the state, and what they earn."""
        at_jump = self.quantity.at_jump if self.quantity else None
        matrix = diags_array(np.ones(self.size)).tocsr()
        impulses = np.zeros(self.columns(chain, time or None).shape)
        for name in jumps:
            if at_jump:
                impulses = impulses + matrix @ _padded(at_jump(chain, name, time))
            moves = with_extra_state(chain.jumps(name), np.zeros(chain.size))
            moves = moves + diags_array(np.eye(1, self.size, chain.size)[0])
            matrix = matrix @ moves @ self._absorption(chain)
        if self.quantity and self.quantity.at_change:
            impulses = impulses + matrix @ _padded(self.quantity.at_change(chain, after))
        return matrix @ self._absorption(after), impulses


def _padded(columns: np.ndarray) -> np.ndarray:
    return np.vstack([columns, np.zeros(columns.shape[1])])


def _kept_positive(values: np.ndarray, possible: np.ndarray) -> np.ndarray:
    return np.where(possible & (np.abs(values) < FAINT), FAINT, values)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    with np.errstate(under="ignore", over="ignore"):
        return _kept_positive(left @ right, (left != 0) * 1.0 @ (right != 0) > 0)
