"""The rest of time, from where the timeline repeats or nothing more is scheduled."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ctmc.errors import NoMeaning
from ctmc.measures.estimate import Estimate
from ctmc.routes.chain.constant_rates import Evolution
from ctmc.routes.chain.lateness import Lateness
from ctmc.routes.chain.propagation import Position, Propagator
from ctmc.solvers.solution import SMALLEST, TOLERANCE, joined
from ctmc.solvers.structure import off_diagonal

_COLLOCATION_ERROR = 1e-9
_NEAR_THE_LIMIT = 1e-280


def tail_of(propagator: Propagator, position: Position) -> tuple[Evolution, np.ndarray]:
    """Go to where the timeline repeats. From there on it acts as a chain with constant rates,
    in which each state earns the columns per unit time, or per period."""
    if propagator.varies:
        raise NoMeaning(
            "a rate or a reward depends on time, so there is no long run to solve for. "
            "Ask for the measure at given times."
        )
    propagator.move(position, propagator.next_period(position.time))
    if propagator.timeline.period:
        matrix, columns = propagator.over_periods(0)
        return Evolution(off_diagonal(matrix), position.state), columns
    chain = propagator.timeline.chains[-1]
    return Evolution(propagator.rates(chain), position.state), propagator.columns(chain)


def of_tail(
    propagator: Propagator,
    position: Position,
    ask: Callable[[Evolution, np.ndarray], Estimate],
) -> Estimate:
    """What has underflowed is only marked as positive. An answer that moves with the marks
    rests on values beyond a double's range."""
    evolution, columns = tail_of(propagator, position)
    found = ask(evolution, columns)
    rates, random = evolution.rates.copy(), np.random.default_rng(0)
    shaken = [rates.data, evolution.initial.copy(), columns.copy()]
    marks = [(values != 0) & (np.abs(values) < SMALLEST) for values in shaken]
    if not any(each.any() for each in marks):
        return found
    for values, marked in zip(shaken, marks, strict=True):
        values[marked] *= random.uniform(2, 100, marked.sum())
    other = ask(Evolution(rates, shaken[1]), shaken[2])
    moves = ~np.isclose(found.value, other.value, rtol=TOLERANCE, atol=0)
    size = np.abs(found.value)
    beyond = np.where(
        size < _NEAR_THE_LIMIT, 0, np.where(size > 1 / _NEAR_THE_LIMIT, np.inf, np.nan)
    )
    return Estimate.of(
        np.where(moves, beyond, found.value), np.where(moves, np.inf, found.error), found.method
    )


def in_the_end(alive: bool, propagator: Propagator, position: Position) -> Estimate:
    wanted = (np.arange(propagator.size) == propagator.size - 1) != alive
    found = of_tail(propagator, position, lambda tail, _: tail.ending_in(wanted))
    return via(propagator, found)


def with_rest(propagator: Propagator, position: Position) -> Estimate:
    """The total so far, and all that is still to come where the timeline repeats."""
    rest = of_tail(propagator, position, lambda tail, columns: tail.total(columns))
    value = rest.value + position.total
    error = np.where(np.isinf(rest.error) & (rest.value == 0) & (value != 0), 0, rest.error)
    return via(propagator, Estimate.of(value, error, rest.method))


def late_rest(
    propagator: Propagator, position: Position, origin: Fraction, unit: complex = 1.0
) -> Estimate:
    """The integral of (t - origin) R(t) / unit from `position` on, for constant rates."""
    lateness, period = Lateness(propagator), propagator.timeline.period
    start = propagator.next_period(position.time)
    early = lateness.until(start, position, origin) / unit

    def ask(tail: Evolution, columns: np.ndarray) -> Estimate:
        visits, late = tail.passage.times.values / unit, tail.late_times(unit)
        total, later = early + float(start - origin) * visits @ columns[:, 0], late.values
        if period:  # a visit counts by the whole periods before it, and then by its own time
            later = float(period) * later @ propagator.over_periods(0)[0]
            total = total + lateness.until(start + period, Position(start, visits), start)
        error = late.error + lateness.error
        return Estimate.of(total + later @ columns[:, 0], error, late.method)

    return via(propagator, of_tail(propagator, position, ask))


def via(propagator: Propagator, estimate: Estimate) -> Estimate:
    error = propagator.error + _COLLOCATION_ERROR * propagator.varies
    inexact = np.isfinite(estimate.value) & (estimate.value != 0)
    method = joined(propagator.method, estimate.method)
    return Estimate.of(estimate.value, estimate.error + error * inexact, method)
