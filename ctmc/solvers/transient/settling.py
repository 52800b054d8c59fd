"""Whether a walk may stop early: only where something bounds all that is still to come."""

from dataclasses import dataclass

import numpy as np

from ctmc.errors import AccuracyError
from ctmc.solvers.long_run.limiting import limit_distribution
from ctmc.solvers.long_run.stationary import stationary_weights
from ctmc.solvers.solution import EPSILON
from ctmc.solvers.structure import reachable, reaching, with_extra_state
from ctmc.solvers.transient.stepping import MOST_STEPS, UNIT, Walk

_SETTLED = 1e-10  # a tenth of the tolerance
_ROUNDING = 50 * EPSILON  # a smaller change between two vectors cannot be told from none
_STILL = 1e-12  # what the rounding of a long walk leaves in a shape that has stopped changing
# The edges of a walk never settle: mass is dropped there, and their neighbours feel it. This much
# may stray, as multiples of the threshold and of the mass just dropped. All of it is counted.
_STRAY_THRESHOLDS = 1e6
_STRAY_DROPS = 100
_UNDERFLOW = 1e-320  # what a solver's weights may have lost, even if it reports nothing


@dataclass(frozen=True)
class Settled:
    """From here on the mass keeps its `shape`, and decays at `decay` +- `doubt` per unit time."""

    shape: np.ndarray
    error: float
    stray: float  # the mass that this may misplace, as the lens sees it
    decay: complex = 0.0
    doubt: float = 0.0


class Watch:
    """Looks at a walk now and then. The steps between two looks are a stretch."""

    def __init__(self, walk: Walk) -> None:
        self._walk, self._chain = walk, walk.chain
        self._marked = (0, walk.mass[: walk.span.stop].copy(), 0.0)
        self._next_solve = 0

    def settled(self, steps_to_go: float) -> Settled | None:
        """The shape, if it will hold for `steps_to_go`."""
        walk, (step, earlier, lost) = self._walk, self._marked
        reached = max(len(earlier), walk.span.stop)
        now, earlier = walk.mass[:reached], np.pad(earlier, (0, reached - len(earlier)))
        self._marked = (walk.steps, now.copy(), walk.lost)
        if not now.any():
            return Settled(walk.mass, 0.0, 0.0)
        stretch, dropped = walk.steps - step, walk.lost - lost
        negligible = _STRAY_THRESHOLDS * walk.threshold * UNIT + _STRAY_DROPS * dropped
        stretches = 1 + steps_to_go / stretch
        if steps_to_go > MOST_STEPS or _SETTLED / stretches < _ROUNDING:
            # Rounding hides a drift so slow, and yet it might matter: ask a solver where it leads.
            if walk.steps < self._next_solve or self._stray(now, earlier, _STILL) > negligible:
                return None
            self._next_solve = 2 * walk.steps
            return self._by_solving(steps_to_go, negligible)
        # If one stretch changes each state by a factor within 1 +- e, so does every later one.
        across = self._stray(now, earlier, _SETTLED / stretches)
        if across > negligible:
            return None
        # An oscillation whose period divides the stretch shows only between single steps.
        within = self._stray(walk.mass, walk.previous, max(_SETTLED / stretch, _ROUNDING))
        if within > negligible:
            return None
        decay = walk.mass @ self._chain.leaks / now.sum()
        seen = -np.log(abs(now.sum() / earlier.sum()))
        expected = -stretch * np.log1p(-decay.real / self._chain.rate)
        return Settled(
            shape=walk.mass,
            error=_SETTLED + EPSILON * steps_to_go / 2,
            stray=stretches * (across + dropped) + stretch * within,
            decay=decay,
            doubt=abs(seen - expected) / stretch * self._chain.rate,
        )

    def _stray(self, mass: np.ndarray, shape: np.ndarray, allowed: float) -> float:
        """The mass that lies further than `allowed`, relatively, from a multiple of `shape`."""
        with np.errstate(under="ignore"):
            change = mass - shape * (mass.sum() / shape.sum())
        return float(self._walk.lens.excess(change, mass, allowed).sum())

    def _by_solving(self, steps_to_go: float, negligible: float) -> Settled | None:
        mass, rates, leaks = self._walk.mass, self._chain.rates, self._chain.leaks
        total = mass.sum()
        leaking = reaching(rates, leaks != 0)
        try:
            if mass[leaking].any():
                limit, floor = self._decaying(leaking & reachable(rates, mass != 0), steps_to_go)
            else:
                found = limit_distribution(rates, mass / total)
                limit = Settled(found.values * total, float(found.error), 0.0)
                floor = float(found.floor)
        except AccuracyError:
            return None
        error = max(limit.error, _STILL)
        stray = limit.stray + self._stray(mass, limit.shape, 4 * error)
        if not stray <= negligible:
            return None
        stray += float(abs(total) * floor)
        return Settled(limit.shape, 4 * error, stray, limit.decay, error * abs(limit.decay))

    def _decaying(self, inside: np.ndarray, steps_to_go: float) -> tuple[Settled, float]:
        """One step of inverse iteration among the states `inside`, and the share of the mass that
        underflow may have cost. The chain that restarts whenever it leaves has that shape."""
        chain, mass = self._chain, self._walk.mass
        escapes = (chain.rates @ ~inside)[inside]
        restarts = mass[inside] * (chain.rate / mass[inside].sum())
        leaving = chain.leaks[inside] + escapes
        cycle = stationary_weights(with_extra_state(chain.rates, restarts, leaving, inside))
        shape = np.zeros_like(mass)
        with np.errstate(under="ignore"):
            shape[inside] = cycle.values[:-1] * (mass.sum() / cycle.values[:-1].sum())
            decay = shape @ chain.leaks / mass.sum()
        steps = steps_to_go / max(1, float(abs(decay) / chain.rate) * steps_to_go)
        # A closed class may hold nothing yet, but it keeps all that it gets while the rest decays.
        kept = float(self._walk.lens.size(shape[inside] @ escapes) / chain.rate) * steps
        floor = (float(cycle.floor) + _UNDERFLOW) * (1 + steps)
        return Settled(shape, float(cycle.error), kept, decay), floor
