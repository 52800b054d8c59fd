"""Which of a unit's lives ends first, and when: the integrals of competing risks."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ctmc.components.durations import Duration
from ctmc.errors import LimitError
from ctmc.expressions import Scope
from ctmc.routes.parts.declared_lives import Earliest, life_from
from ctmc.routes.parts.lifetimes import Life
from ctmc.solvers.solution import EPSILON, FAINT, SMALLEST, TOLERANCE, joined
from ctmc.solvers.time_varying import quadrature

_NEGLIGIBLE = 1e-16
_EARLIEST, _LATEST = 1e-270, 1e270
# Panels grow fourfold, so that a power of the time is smooth within each.
_STRIDES = 4.0 ** np.arange(1, 13)


class Endings(NamedTuple):
    """The mean time until the first ends, and each life's chance of being the first. A chance that
    is positive is at least `FAINT`."""

    mean: Any
    error: float
    chances: np.ndarray
    errors: np.ndarray
    method: str


def endings_of(durations: Sequence[Duration], scope: Scope) -> Endings:
    rates = np.array([scope.evaluate(each.rate) for each in durations])
    exact = np.full(len(rates), 2 * EPSILON * len(rates))
    if not rates.any():
        return Endings(np.inf, 0.0, rates, exact, "closed form")
    if len(rates) == 1 or all(each.distribution == "exponential" for each in durations):
        return Endings(1 / rates.sum(), exact[0], rates / rates.sum(), exact, "closed form")
    lives = {k: life_from(each, scope) for k, each in enumerate(durations) if rates[k]}
    fixed = {k: life.span[0] for k, life in lives.items() if life.span[0] == life.span[1]}
    limit = min(fixed.values(), default=np.inf)
    due = [k for k, time in fixed.items() if time == limit]
    if len(due) > 1:
        raise LimitError("two fixed lives of one unit end at the same age. Move one of them.")
    random = {k: life for k, life in lives.items() if k not in fixed}
    race = _Race(list(random.values()), limit, (1 / rates[due[0]]).imag if due else 0.0)
    found = dict.fromkeys(range(len(rates)), (0.0, 0.0))
    found |= {k: race.chance_of(life) for k, life in random.items()}
    found |= {k: race.chance_of_none() for k in due}
    chances, errors = map(np.array, zip(*found.values(), strict=True))
    return Endings(*race.mean(), chances, errors, joined(race.first.method, "quadrature"))


class _Race:
    """Lives with densities, cut off at `limit`, whose imaginary part is `shift`."""

    def __init__(self, lives: list[Life], limit: float, shift: float) -> None:
        self._lives, self._limit, self._shift = lives, limit, shift
        self.first = Earliest([(life, 1) for life in lives])
        self._edges = self._grid()
        self._law = self.first.law(self._edges)

    def mean(self) -> tuple[Any, float]:
        rests = _STRIDES[0] * self._edges * self._law.alive.real
        return self._integral(self._edges, np.ones_like, self.first, rests)

    def chance_of(self, life: Life) -> tuple[Any, float]:
        if life.span[0] >= min(self._limit, self.first.span[1]):
            return 0.0, 0.0
        rivals = Earliest([(other, 1) for other in self._lives if other is not life])
        ended = life.law(self._edges).failed
        return self._integral(ended, partial(_density, life), rivals, self._law.alive.real)

    def chance_of_none(self) -> tuple[Any, float]:
        if self._limit >= self.first.span[1]:
            return 0.0, 0.0
        law = self.first.law(np.array([self._limit]))
        return self._at_limit(law.alive[0], self.first.error, -law.density[0].real)

    def _grid(self) -> np.ndarray:
        """From where next to nothing has ended, to the limit or to where nothing is left."""
        stop = min(self._limit, self.first.span[1])
        edges = np.array([min(stop, 1 / self.first.pace) if self._lives else stop])
        while edges[0] > _EARLIEST and self.first.law(edges[:1]).failed.real > _NEGLIGIBLE:
            edges = np.append(edges[0] / _STRIDES[::-1], edges)
        while edges[-1] < stop and self.first.law(edges[-1:]).alive.real > SMALLEST:
            if edges[-1] > _LATEST:
                raise LimitError("a life lasts beyond a double's range. Use other units.")
            edges = np.append(edges, edges[-1] * _STRIDES)
        return np.unique(np.minimum([*edges, *filter(None, self.first.marks)], stop))

    def _integral(
        self,
        totals: np.ndarray,
        slope: Callable[[np.ndarray], np.ndarray],
        rivals: Life,
        rests: np.ndarray,
    ) -> tuple[Any, float]:
        """Of the rivals' survival, against a function with these `totals` at the edges. What
        follows an edge adds about its `rests` at most. Where no rival matters yet, it is a product,
        which spares the quadrature a density's pole at 0."""

        def integrand(times: np.ndarray) -> np.ndarray:
            return slope(times) * rivals.law(times).alive

        edges, law = self._edges, rivals.law(self._edges)
        with np.errstate(under="ignore"):
            heads, doubts = totals * law.alive, totals.real * law.failed.real
            allowed = _NEGLIGIBLE * heads.real.max()
            first = np.flatnonzero(doubts <= allowed).max(initial=0)
            last = np.flatnonzero(rests > allowed).max(initial=0) + 1
            value, inside = heads[first], edges[first : last + 1]
            if len(inside) > 1:
                value = value + quadrature.integrate(integrand, inside).sum()
            at_limit = integrand(edges[-1:])[0].real if edges[-1] == self._limit else 0.0
        if doubts[first] > TOLERANCE * value.real:
            raise LimitError("the lives end too early for a double's range. Give larger shapes.")
        error = quadrature.ERROR + self.first.error + doubts[first] / max(value.real, FAINT)
        return self._at_limit(value, error, at_limit)

    def _at_limit(self, value: Any, error: float, slope: float) -> tuple[Any, float]:
        """With what the limit's imaginary part and its rounding do to a value that is positive."""
        if value.real < SMALLEST:
            return FAINT, error
        if slope:
            error += 4 * EPSILON * self._limit * abs(slope) / value.real
        return (value + 1j * self._shift * slope if self._shift else value), error


def _density(life: Life, times: np.ndarray) -> np.ndarray:
    return life.law(times).density
