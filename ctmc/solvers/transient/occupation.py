"""The chance that a chain spends more than a given time in some of its states.

This is uniformisation that counts the steps inside the set (de Souza e Silva and Gail, 1986), but
with a clock for each side. One runs only inside, until the limit, and the other only outside, for
the rest of the period. Their ticks are independent Poisson counts, each at its own side's rate, and
the limit is passed if the inner clock is the first to run out. So quick repairs cost nothing while
the system is up. Every term is positive.
"""

import math
from functools import partial

import numpy as np
from scipy.sparse import csr_array, diags_array

from ctmc.errors import LimitError
from ctmc.planning import Declined, Offer, choose
from ctmc.progress import task
from ctmc.solvers import costs
from ctmc.solvers.lens import Lens
from ctmc.solvers.solution import EPSILON, SMALLEST, Solution
from ctmc.solvers.structure import exit_rates, reachable, restricted
from ctmc.solvers.transient import counting, inversion, poisson

_FIRST_FLOOR = 1e-32  # enough for answers down to 1e-20 in one pass
_TRUNCATION = 1e-12
_HEADROOM = 1.02  # of a clock's rate, so that the chance of staying keeps its digits
_FEWEST_TICKS, _MOST_TICKS = 1e-3, 1e30  # of a clock, on average
_VISITS_PER_STEP = 20_000  # what its calls from Python cost
_MOST_ENTRIES = 1e8  # states times levels: 800 MB
_UNIT = 2.0**500  # masses are held times this, since arithmetic near underflow is slow
_STEPS_PER_SWEEP = 32  # between droppings of what is too small to matter


def occupation_exceeds(
    rates: csr_array, initial: np.ndarray, inside: np.ndarray, limit: float, rests: np.ndarray
) -> Solution:
    """The chance of more than `limit` in the mask `inside`, in a period that is longer than the
    limit by each of `rests`. All those times are positive."""
    found = reachable(rates, initial != 0)
    if inside[found].all() or not inside[found].any():
        return Solution(np.full(len(rests), float(inside[found].any())), "structure", 0.0)
    kind = np.result_type(rates.dtype, initial)
    rates, initial = restricted(rates, found).astype(kind), initial[found].astype(kind)
    race = _Race(rates, initial, inside[found], limit, rests)
    if kind.kind != "c":  # a derivative may lie in mass that adds nothing to the value
        first = race.solved(_FIRST_FLOOR)
        if (first.floor <= _TRUNCATION * first.values).all():
            return first
    return race.solved(SMALLEST)


class _Race:
    """`inner` is the mean number of ticks inside, and `outer` that outside, for each period."""

    def __init__(
        self,
        rates: csr_array,
        initial: np.ndarray,
        inside: np.ndarray,
        limit: float,
        rests: np.ndarray,
    ) -> None:
        exits = exit_rates(rates)
        inner, outer = (
            max(_HEADROOM * float(np.abs(exits[side]).max()), _FEWEST_TICKS / time)
            for side, time in ((inside, limit), (~inside, float(rests.max())))
        )
        pace = np.where(inside, inner, outer)
        self.jumps = (diags_array(1 / pace) @ rates + diags_array(1 - exits / pace)).tocsr()
        self.initial, self.inside = initial, inside
        self.inner, self.outer = inner * limit, outer * rests
        self._inverting = Offer(
            inversion.METHOD,
            inversion.cost(rates, inside, len(rests)),
            lambda _: inversion.by_inversion(rates, initial, inside, limit, rests),
        )

    def solved(self, floor: float) -> Solution:
        """A total chance of about `floor` may be dropped."""
        try:
            found = choose(each for each in self._offers(floor) if each.cost < costs.MOST_STEPPING)
        except Declined:
            raise LimitError(
                f"the exact distribution of down time would take too long: the chain has "
                f"{len(self.inside):,} states, and may take {self.outer.max():.2g} steps while up "
                f"and {self.inner:.2g} while down. Ask about a shorter time, or simulate."
            ) from None
        if found.method == inversion.METHOD:
            return found
        # A decay exp(-x) magnifies rounding x times.
        decay = -np.log(np.clip(found.values.real, SMALLEST, 1.0))
        error = found.error * (2 + decay) + _TRUNCATION / 10 + 4 * EPSILON * self.inner
        return Solution(found.values, found.method, error, found.floor + floor)

    def _offers(self, floor: float) -> list[Offer[Solution]]:
        if not 0 < self.outer.min() <= max(self.inner, self.outer.max()) < _MOST_TICKS:
            return []
        jumps, inside = self.jumps, self.inside
        # Passing the limit is no likelier with more inner ticks, so their tail is relative.
        levels = _ticks(self.inner, _TRUNCATION / 10)
        steps = _ticks(self.outer.max(), floor)
        stepping = (steps + levels) * (levels * (jumps.nnz + len(inside)) / 2 + _VISITS_PER_STEP)
        return [
            Offer(
                "counting steps inside",
                counting.cost(jumps, inside, self.outer, levels),
                partial(self._count_inside, levels, floor),
            ),
            Offer(
                "counting steps outside",
                counting.cost(jumps, ~inside, np.array([self.inner]), steps),
                partial(self._count_outside, steps, floor),
            ),
            Offer(
                "uniformisation",
                stepping if levels * len(inside) < _MOST_ENTRIES else math.inf,
                partial(self._step, levels, steps, floor),
            ),
            self._inverting,
        ]

    def _count_inside(self, levels: int, floor: float, _: float) -> Solution:
        found = counting.step_counts(
            self.jumps, self.initial, self.inside, self.outer, levels, floor
        )
        more = np.cumsum(found.values[:, :0:-1], axis=1)[:, ::-1]
        values = more @ poisson.weights(self.inner, levels)
        return Solution(values, found.method, found.error, found.floor)

    def _count_outside(self, steps: int, floor: float, _: float) -> Solution:
        found = counting.step_counts(
            self.jumps, self.initial, ~self.inside, np.array([self.inner]), steps, floor
        )
        error = found.error + EPSILON * self.outer.max() / 4
        return Solution(self._in_time(found.values[0, :-1]), found.method, error, found.floor)

    def _step(self, levels: int, steps: int, floor: float, _: float) -> Solution:
        """The mass is by state and by the number of its steps that were inside."""
        order, inner = np.argsort(~self.inside, kind="stable"), np.count_nonzero(self.inside)
        onward, lens = self.jumps[order][:, order].T.tocsr(), Lens.of(self.jumps.data, self.initial)
        mass = np.zeros((len(order), levels), dtype=onward.dtype)
        mass[:, 0] = self.initial[order] * _UNIT
        last_ticks, ones = poisson.weights(self.inner, levels), np.ones(inner)
        needed = np.zeros(steps + 2 * levels, dtype=mass.dtype)
        least = floor * _UNIT / (steps + levels) / mass.size
        with np.errstate(under="ignore"), task("Stepping through time", steps + levels) as report:
            for step in range(steps + levels):
                needed[step : step + levels] += (ones @ mass[:inner] * last_ticks)[::-1]
                mass[:inner, 1:] = mass[:inner, :-1]
                mass[:inner, 0] = 0
                mass = onward @ mass
                if step % _STEPS_PER_SWEEP == 0:
                    mass[lens.size(mass) < least] = 0
                    report(step)
            values = self._in_time(needed[levels - 1 :][:steps]) / _UNIT
        decay = 2 - np.log(np.clip(values.real, SMALLEST, 1.0))
        return Solution(values, "uniformisation", EPSILON * (20 + (steps + levels) / decay), floor)

    def _in_time(self, needed: np.ndarray) -> np.ndarray:
        """From the chance that passing the limit takes each number of steps outside."""
        enough = np.cumsum(needed)
        with np.errstate(under="ignore"):
            return np.array([poisson.weights(mean, len(enough)) @ enough for mean in self.outer])


def _ticks(mean: float, tail: float) -> int:
    """A number that a Poisson count reaches with a chance below `tail`."""
    count = poisson.last_term(mean, tail / 2) + 1
    if count > _VISITS_PER_STEP:  # the bound is close by then
        return count
    tails = np.cumsum(poisson.weights(mean, count)[::-1])
    return max(count - int(np.searchsorted(tails, tail / 2)), int(mean) + 1)
