"""Where rates depend on time, survivors are followed until a bound settles what they can add."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ctmc.chain.chain import Chain
from ctmc.chain.outlook import FAR, Outlook
from ctmc.chain.timeline import Timeline
from ctmc.errors import AccuracyError, MeasureError
from ctmc.measures.estimate import Estimate
from ctmc.measures.process import (
    Quantity,
    indicator,
)
from ctmc.progress import task
from ctmc.routes.chain.propagation import Position, Propagator
from ctmc.routes.chain.tails import in_the_end, late_rest, with_rest
from ctmc.solvers.solution import FAINT, SMALLEST, TOLERANCE
from ctmc.solvers.structure import exit_rates

NEGLIGIBLE = 1e-13  # the share of an answer that may be left in the tail
TAIL_FLOOR = NEGLIGIBLE / 100 / FAR  # less mass cannot matter, however long it stays
_ROUGH = 1e-3
_FIRST_HORIZON = 1e-3  # of the shortest stay


def once_decided(chain: Chain, alive: bool, propagator: Propagator) -> Estimate:
    """The chance of never failing, or of failing, where the rates depend on time."""
    position = propagator.start()
    for outlook in _outlooks(propagator, position):
        if outlook.is_constant:
            frozen = _frozen(chain, position, propagator.quantity, False)
            return in_the_end(alive, frozen, position)
        mass = position.state[:-1].real
        if not outlook.havens[outlook.can_reach(mass > 0)].any() and (
            mass.sum() < SMALLEST or outlook.longest_life(mass > 0) < np.inf
        ):
            return Estimate.of(float(not alive))
        value = position.state[:-1].sum() if alive else position.state[-1]
        if outlook.failure_bound(mass) <= NEGLIGIBLE * max(value.real, SMALLEST):
            is_faint = 0 < value.real < SMALLEST
            error = np.inf if is_faint else NEGLIGIBLE * (value != 0)
            return Estimate.of(0 if is_faint else value, error).capped()
    raise _undecided(position, "the chance that it ever fails")


def until_spent(
    chain: Chain, propagator: Propagator, position: Position, origin: Fraction | None = None
) -> Estimate:
    """Showing that the last survivors add nothing needs few of their digits, so they are
    followed roughly. If they add something after all, they are followed again.

    With an `origin`, what the survivors earn is the time since then.
    """
    checkpoints: list[Position] = []
    tolerance = propagator.tolerance
    found = _spent(chain, propagator, position, checkpoints, origin)
    if not checkpoints or np.isinf(found.value).all():
        return found
    if np.allclose(found.value, checkpoints[0].total, rtol=TOLERANCE * _ROUGH, atol=0):
        return found
    propagator.tolerance = tolerance
    return _spent(chain, propagator, checkpoints[0], None, origin)


def _spent(
    chain: Chain,
    propagator: Propagator,
    position: Position,
    checkpoints: list[Position] | None,
    origin: Fraction | None,
) -> Estimate:
    """Go on until the rates settle, or a bound shows that what survives can add nothing."""

    def most_earned(life: float) -> float:
        return life if origin is None else life * (float(position.time) + life)

    for outlook in _outlooks(propagator, position):
        if outlook.is_constant:
            if origin is None:
                return with_rest(_frozen(chain, position, propagator.quantity, True), position)
            so_far, alive = position.total, _frozen(chain, position, indicator(True), True)
            rest = late_rest(alive, position, origin)
            return Estimate.of(so_far + rest.value, rest.error, rest.method)
        mass, total = position.state[:-1].real, np.asarray(position.total)
        if mass[outlook.havens].any():
            if total.size > 1:
                raise needs_constant_rates("the time in each state, if it may never fail,")
            return Estimate.of([np.inf])
        allowed = NEGLIGIBLE * total.real[total.real > 0].min(initial=np.inf)
        soon = mass.sum() * most_earned(float(position.time))
        if checkpoints == [] and soon <= allowed < np.inf:
            checkpoints.append(replace(position))
            propagator.tolerance = _ROUGH
        if (
            soon <= allowed
            and not outlook.havens[outlook.can_reach(mass > 0)].any()
            and (
                mass.sum() < SMALLEST
                or mass.sum() * most_earned(_or_far(outlook.longest_life(mass > 0))) <= allowed
            )
        ):
            return Estimate.of(total)
    what = "its mean life" if origin is None else "the spread of its life"
    raise _undecided(position, f"{what}, which may be infinite,")


def _outlooks(propagator: Propagator, position: Position) -> Iterator[Outlook]:
    """Move `position` on over ever longer horizons, and say at each what lies ahead."""
    fastest = exit_rates(propagator.timeline.chains[0].rates_at(1.0)).real.max()
    length = float(position.time) / 16 or _FIRST_HORIZON / max(fastest, 1)
    with task("Following the survivors") as report:
        while position.time + length < FAR:
            time = max(position.time + Fraction(length), propagator.timeline.lead_in)
            propagator.move(position, time)
            outlook = Outlook(propagator.timeline, float(time))
            # Whatever may stay so long must be followed that much further down.
            propagator.floor = max(min(propagator.floor, outlook.slowest * TAIL_FLOOR * FAR), FAINT)
            yield outlook
            report(float(time))
            length *= 2


def _or_far(life: float) -> float:
    """No stay outlasts the end of time, unless the rates say that it does."""
    return life if life < np.inf else FAR


def _undecided(position: Position, what: str) -> AccuracyError:
    return AccuracyError(
        f"the system still survives at t = {float(position.time):.3g} with probability "
        f"{position.state[:-1].real.sum():.3g}, so {what} cannot be settled. Ask for the "
        "reliability at given times."
    )


def needs_constant_rates(measure: str) -> MeasureError:
    return MeasureError(
        f"{measure} needs constant rates, with no schedule or phase. "
        "Ask for the state probabilities or the reliability at given times."
    )


def _frozen(
    chain: Chain, position: Position, quantity: Quantity | None, totals: bool
) -> Propagator:
    """Until failure, with the rates as they are at this position."""
    return Propagator(Timeline(chain.frozen_at(float(position.time))), quantity, True, totals)
