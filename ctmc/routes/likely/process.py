"""Bounds on each measure from the likely states, and the search for states enough.

In the long run a measure is a ratio of totals over a cycle from all working back to it. The kept
states give part of each total, and the workload bounds the time spent after leaving them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ctmc import solvers
from ctmc.chain.exploration import likely
from ctmc.chain.exploration.likely import Cycle
from ctmc.errors import AccuracyError, LimitError
from ctmc.expressions.intervals import Interval
from ctmc.measures.estimate import Estimate
from ctmc.measures.process import Times, gains_and_costs
from ctmc.progress import Report, task, time_limit
from ctmc.routes.approximate import Stopwatch, aim_of, interval_text
from ctmc.routes.likely.truncation import Truncation
from ctmc.routes.request import Request, kept
from ctmc.solvers.structure import rate_matrix, with_extra_state

METHOD = "likely states"
_FIRST_FLOW, _LEAST_FLOW = 1e-3, 1e-280
_MOST_GROWTH = 6  # of the number of states, in one round
_FEW_STATES = 20_000  # a round with fewer costs nothing, and says little of the trend
_SWEEPS_FOR_BOUNDS, _SWEEPS_FOR_ORDER = 3000, 24
_BETTER_THAN_SIMULATION = 8e-4
_PATIENCE, _PATIENCE_IF_NEEDED = 0.04, 0.5  # shares of the budget
# Those of a first-come crew grow as the square of its jobs, and simulation needs none.
_FOR_RULES, _LEAST_FOR_RULES = 0.15, 1.0  # a share of the budget, and seconds
_ROUNDING = 1e-12
_CHANCE = Interval(0.0, 1.0)


@dataclass
class _Search:
    truncation: Truncation
    watch: Stopwatch = field(default_factory=Stopwatch)
    cycle: Cycle | None = None
    flow: float = _FIRST_FLOW
    sizes: list[tuple[float, int, float]] = field(default_factory=list)  # flow, states, lost
    seconds: float = 0.0  # of the last round


class BoundedProcess:
    """With `most_states`, an exact route waits, so only an answer that meets the aim is of use.
    Unless it `is_last`, it gives way where simulation will do better. It then `falls_short`."""

    def __init__(self, request: Request, most_states: float | None, is_last: bool) -> None:
        self._request, self._most_states, self._is_last = request, most_states, is_last
        self.falls_short = False

    def occupancy(self, up: bool, times: Times) -> Estimate:
        return self._expected(times, lambda facts: (facts[:, likely.TARGET] != 0) != up, _CHANCE)

    def time_spent(self, up: bool, times: np.ndarray) -> Estimate:
        return self._expected(
            times, lambda facts: (facts[:, likely.TARGET] != 0) != up, _CHANCE, accumulate=True
        )

    def probability(self, condition: str, times: Times) -> Estimate:
        return self._expected(
            times, lambda facts: facts[:, likely.TARGET] != 0, _CHANCE, condition=condition
        )

    def survival(self, alive: bool, times: np.ndarray) -> Estimate:
        return self._expected(
            times, lambda facts: (facts[:, likely.TARGET] != 0) != alive, _CHANCE, absorbs=True
        )

    def reward(self, name: str, times: Times, accumulate: bool = False) -> Estimate:
        return self._expected(
            times, lambda facts: facts[:, likely.REWARD], None, accumulate, reward=name
        )

    def frequency(self, times: Times) -> Estimate:
        """A transition that is lost may itself be a failure, so it counts in the upper bound."""

        def bounds(cut: Truncation, cycle: Cycle) -> Interval:
            facts, anywhere = cut.states.facts, Interval(0.0, cut.failure_rate)
            is_down = facts[:, likely.TARGET] != 0
            sure = (cut.states.rates @ is_down) * ~is_down
            values = np.column_stack([sure, sure + facts[:, likely.LOST] * ~is_down])
            low, high = _mean(cut, cycle, values, anywhere, times)
            return Interval(low[..., 0], high[..., 1])

        return self._narrowed(self._search(times), bounds)

    def mttf(self) -> Estimate:
        """The mean length of a cycle that a failure cuts short, over the chance of that."""

        def bounds(_: Truncation, cycle: Cycle) -> Interval:
            length = cycle.times.sum()
            with np.errstate(divide="ignore"):
                return Interval(
                    length / np.float64(cycle.absorbed + cycle.lost),
                    (length + cycle.lost_work) / np.float64(cycle.absorbed),
                )

        return self._narrowed(self._search(None, absorbs=True), bounds)

    def _expected(
        self,
        times: Times,
        values: Callable[[np.ndarray], np.ndarray],
        anywhere: Interval | None,
        accumulate: bool = False,
        condition: str | None = None,
        reward: str | None = None,
        absorbs: bool = False,
    ) -> Estimate:
        def bounds(cut: Truncation, cycle: Cycle) -> Interval:
            column = values(cut.states.facts)[:, None] * 1.0
            low, high = _mean(
                cut, cycle, column, anywhere or cut.earning, times, accumulate, absorbs
            )
            return Interval(low[..., 0], high[..., 0])

        return self._narrowed(self._search(times, condition, reward, absorbs), bounds)

    def _search(
        self,
        times: Times,
        condition: str | None = None,
        reward: str | None = None,
        absorbs: bool = False,
    ) -> _Search:
        model, horizon = self._request.model, math.inf if times is None else times.max() or 1.0
        subject = condition, reward, absorbs, horizon
        share = math.inf if self._is_last else _FOR_RULES
        patience = max(share * self._request.effort.budget, _LEAST_FOR_RULES)
        with time_limit(patience, "the rules for bounds take too much of the budget to write."):
            return kept(model, (METHOD, subject), lambda: _Search(Truncation(model, *subject)))

    def _narrowed(
        self, search: _Search, bounds: Callable[[Truncation, Cycle], Interval]
    ) -> Estimate:
        watch, cut, found = search.watch, search.truncation, None
        watch.start(self._request)
        try:
            with task("Bounding", watch.allowed) as report:
                growth: float | None = 1.0 if search.cycle else _MOST_GROWTH
                while growth:
                    before, text = watch.spent, interval_text(found) if found else ""
                    # A round may overrun its forecast, but only while there is no answer yet.
                    with time_limit(
                        watch.most - before if found else math.inf, "the budget is spent."
                    ):
                        if growth > 1:
                            _widen(search, growth, partial(_tell, report, watch, text))
                        assert search.cycle is not None
                        low, high = bounds(cut, search.cycle)
                    found = Estimate.between(
                        low - np.abs(low) * _ROUNDING, high + np.abs(high) * _ROUNDING, METHOD
                    )
                    search.seconds = max(watch.spent - before, search.seconds * (growth == 1))
                    growth = self._next_growth(search, float(found.error.max()))
        except (KeyboardInterrupt, LimitError, AccuracyError) as stop:
            search.cycle = None
            if found is None or (isinstance(stop, KeyboardInterrupt) and found.error.max() >= 1):
                raise
            if isinstance(stop, KeyboardInterrupt):
                self._request.effort.interruptions.append(None)
            else:
                self.falls_short = not self._is_last and found.error.max() > _BETTER_THAN_SIMULATION
        finally:
            watch.stop()
        assert found is not None
        return found

    def _next_growth(self, search: _Search, error: float) -> float | None:
        """By what factor to add to the states; None to stop."""
        aim, watch, (_, size, lost) = aim_of(self._request), search.watch, search.sizes[-1]
        if error <= aim or not lost:
            return None
        states = search.truncation.states
        most = min(states.most, self._most_states or math.inf)
        is_small = size < min(_FEW_STATES, most) and search.flow > _LEAST_FLOW
        if is_small and (watch.spent < watch.allowed or error >= 1):
            return _MOST_GROWTH
        # Time goes with the number of states, and what is lost as a power of it.
        room = min(most / size, 0.7 * (watch.allowed - watch.spent) / search.seconds)
        _, earlier_size, earlier_lost = next(
            (s for s in search.sizes[::-1] if s[1] < size / 1.5), (0, 0.5, 1.0)
        )
        power = max(math.log(earlier_lost / lost), 1e-3) / math.log(size / earlier_size)
        gap = error / (1 - error) if error < 1 else math.inf
        needed = math.exp(min(math.log(gap / (0.8 * aim)) / power, 100))
        best = gap / max(room, 1) ** min(power * 1.2, 50)
        useful = aim if self._most_states else max(aim, _BETTER_THAN_SIMULATION)
        # A trend can break, so bounds get some time in any case: much, if nothing else will do.
        patience = (
            _PATIENCE_IF_NEEDED if self._request.effort.tolerance and aim < useful else _PATIENCE
        )
        has_tried = bool(self._most_states) or watch.spent > patience * watch.allowed
        is_hopeless = best > useful and has_tried and not self._is_last
        if is_hopeless or room < 1.3 or search.flow <= _LEAST_FLOW:
            self.falls_short = error > useful and not self._is_last
            return None
        return max(min(needed, room, _MOST_GROWTH), 1.2)


def _tell(report: Report, watch: Stopwatch, text: str, _: float) -> None:
    report(watch.spent, text)


def _widen(search: _Search, growth: float, report: Callable[[float], None]) -> None:
    """Lower the least flow so that about `growth` times as many states are kept."""
    states, sizes = search.truncation.states, search.sizes
    if sizes:
        earlier = next((each for each in sizes[::-1] if each[1] < states.size / 1.5), None)
        has_stalled = len(sizes) > 1 and sizes[-1][1] < 1.05 * sizes[-2][1]
        power = (
            math.log(earlier[0] / search.flow) / math.log(states.size / earlier[1])
            if earlier
            else 2.0
        )
        fall = max(
            growth ** min(power, 50), (sizes[-2][0] / search.flow) ** 1.5 if has_stalled else 1
        )
        search.flow = max(search.flow / min(fall, 1e30), _LEAST_FLOW)
    states.explore(search.flow, int(1.5 * growth * states.size) + _FEW_STATES, report)
    cycle = search.cycle = states.cycle(
        _SWEEPS_FOR_BOUNDS if search.truncation.returns else _SWEEPS_FOR_ORDER
    )
    is_whole = not (states.facts[:, likely.LOST].any() or states.facts[:, likely.OVERFLOWS].any())
    leaving = cycle.times @ states.facts[:, likely.LOST] + _LEAST_FLOW
    sizes.append(
        (
            search.flow,
            states.size,
            0.0 if is_whole else cycle.lost if search.truncation.returns else leaving,
        )
    )


def _mean(
    cut: Truncation,
    cycle: Cycle,
    values: np.ndarray,
    anywhere: Interval,
    times: Times,
    accumulate: bool = False,
    absorbs: bool = False,
) -> Interval:
    """Of each column of `values`, by kept state. In any state they lie within `anywhere`."""
    if times is None:
        total, length, rest = cycle.times @ values, cycle.times.sum(), cycle.lost_work
        low, high = ((total + (rest and rest * end)) / (length + rest) for end in anywhere)
        return Interval(np.minimum(low, total / length), np.maximum(high, total / length))
    facts, rates = cut.states.facts, cut.states.rates
    is_out = facts[:, likely.OVERFLOWS] != 0
    chain = with_extra_state(
        rate_matrix(rates.data.copy(), rates.indices, rates.indptr),
        np.zeros(len(facts)),
        facts[:, likely.LOST],
    )
    parts = np.hstack([gains_and_costs(column * ~is_out) for column in values.T])
    columns = np.column_stack([np.vstack([parts, 0 * parts[0]]), np.append(is_out, True)])
    solved = solvers.transient_values(
        chain, np.eye(1, len(columns))[0], times, columns, accumulate=accumulate
    )
    slack = solved.values * solved.error + solved.floor
    least, most = solved.values - slack, solved.values + slack
    lost = most[:, -1:]

    def beyond(size: float, kept_total: np.ndarray) -> np.ndarray:
        """The most that what is lost can add to a mean of values from 0 to `size`."""
        with np.errstate(invalid="ignore"):
            plain = np.where(lost > 0, lost * size, 0)
        if absorbs or not cut.returns or not size:
            return plain
        # From the first state, no state is ever likelier than its time in a cycle over the first's.
        away, first = cycle.lost_work * size, cycle.times[0]
        return np.fmin(
            plain,
            (away * (times[:, None] if accumulate else 1) + lost * (kept_total + away)) / first,
        )

    totals = cycle.times @ parts
    return Interval(
        least[:, :-1:2] - most[:, 1:-1:2] - beyond(max(-anywhere.low, 0), totals[1::2]),
        most[:, :-1:2] - least[:, 1:-1:2] + beyond(max(anywhere.high, 0), totals[::2]),
    )
