"""Drawing times that are not exponential. A law is a row: its kind, a scale and a form.

A life that seldom runs its course may start with *windows*, the rows just before its own. Each has
the age at which it ends, and a bound on the hazard until then. Within one the life ends by an
exponential channel, which a probe can hasten as it cannot a clock.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv, ndtr, ndtri

from ctmc.components.durations import Duration
from ctmc.components.phase_type import coxian
from ctmc.components.specification import Lifetime
from ctmc.expressions import Scope, to_float
from ctmc.jit import inlined_kernel, kernel
from ctmc.simulation.machine import NONE

WEIBULL, LOGNORMAL, GAMMA, UNIFORM, PHASE, HOT, COLD_NEW, COLD_AGED, WINDOW = range(9)
KIND, END, BOUND = range(3)  # the columns of a window
PATTERN = -1  # among the tails: dates that meet in a pattern, whose form is its number of events
_CUT_SHORT = 16  # patterns that a run may cut short, over the events to each of its draws
_SPARES = {
    None: WEIBULL,
    "hot": HOT,
    "cold_new": COLD_NEW,
    "cold": COLD_NEW,
    "cold_aged": COLD_AGED,
}
# Windows are laid out by the cumulative hazard: where the first and the last may end, and by what
# factor and amount it may grow within one.
_FIRST_END, _LAST_END, _GROWTH, _WIDEST = 1e-30, 3.0, 8.0, 0.5
# A peak of hazard is within the margin of the largest at so many ages, from this share of the end.
_MARGIN, _POINTS, _EARLIEST = 1.02, 200, 1e-12
_WIDEST_SIGMA = 2.0  # past this a lognormal's hazard peaks far above its mean
_PAST_RENEWAL = 1 + 1e-6  # so that a window does not close just before the unit is renewed


class Laws:
    """Each method gives the number of a law, or NONE for an exponential time."""

    def __init__(self, scope: Scope) -> None:
        self._scope, self.rows = scope, list[tuple[float, ...]]()

    def of_duration(self, duration: Duration) -> int:
        rate, form = (to_float(self._scope.exact(each)) for each in (duration.rate, duration.form))
        kind = duration.distribution
        if kind == "exponential" or not rate:
            return NONE
        if kind == "erlang" or (duration.is_declared and kind == "gamma"):
            return self._added(GAMMA, 1 / rate / form, form)
        if not duration.is_declared:
            phases, first = coxian(duration, self._scope), len(self.rows)
            for advance, finish in zip(phases.advance, phases.finish, strict=True):
                self._added(PHASE, 1 / rate / (advance + finish), advance / (advance + finish))
            return first
        if kind == "weibull":
            return self._added(WEIBULL, 1 / rate / math.gamma(1 + 1 / form), 1 / form)
        if kind == "lognormal":
            return self._added(LOGNORMAL, math.exp(-(form**2) / 2) / rate, form)
        mean = to_float(1 / self._scope.exact(duration.rate))  # so that a fixed 49 is just that
        return self._added(UNIFORM, mean, form if kind == "uniform" else 0.0)

    def with_windows(self, law: int, youngest: float, renewal: float) -> int:
        """The same law, starting with windows if its hazard is bounded. The first ends about at
        the `youngest` age that matters, and one at the age of `renewal`."""
        kind, scale, form = self.rows[law]
        is_bounded = {WEIBULL: form <= 1, GAMMA: form >= 1, LOGNORMAL: form <= _WIDEST_SIGMA}
        if not is_bounded.get(int(kind)):
            return law
        with np.errstate(divide="ignore"):
            ages = np.array([min(youngest, renewal), renewal]) * _PAST_RENEWAL
            least, renewed = -np.log1p(-self.chance_by(law, ages))
        first, start, used = len(self.rows), 0.0, min(max(least, _FIRST_END), _WIDEST)
        while used <= _LAST_END:
            end = scale * _age_at(int(kind), form, -math.expm1(-used))
            # Only a lognormal's hazard falls again, and it has one peak.
            ages = np.geomspace(start or end * _EARLIEST, end, _POINTS if kind == LOGNORMAL else 2)
            peak = max(hazard.py_func(np.array(self.rows[law : law + 1]), 0, age) for age in ages)
            self._added(WINDOW, end, _MARGIN * peak)
            following = min(used * _GROWTH, used + _WIDEST)
            start, used = end, renewed if used < renewed < following else following
        self._added(int(kind), scale, form)
        return first

    def with_notices(self, law: int, leads: list[float]) -> int:
        """The same fixed time, with a window that ends so long before it does for each lead."""
        kind, scale, form = self.rows[law]
        first = len(self.rows)
        for lead in leads:
            self._added(WINDOW, scale - lead, 0.0)
        self._added(int(kind), scale, form)
        return first

    def chance_by(self, law: int, ages: np.ndarray) -> np.ndarray:
        """That the time has ended by each age; roughly, for phases and for a unit with a spare."""
        kind, scale, form = self.rows[law]
        if kind == PHASE:
            reached, mean, phases = 1.0, 0.0, 0.0
            while reached:
                mean, phases = mean + reached * self.rows[law][1], phases + reached
                reached, law = reached * self.rows[law][2], law + 1
            return np.asarray(gammainc(phases, ages * phases / mean))
        with np.errstate(divide="ignore", over="ignore"):
            if kind == GAMMA:
                return np.asarray(gammainc(form, ages / scale))
            if kind == LOGNORMAL:
                return np.asarray(ndtr(np.log(ages / scale) / form))
            if kind != UNIFORM:
                return np.asarray(-np.expm1(-((ages / scale) ** (1 / form))))
        return np.clip((ages / scale - 1) / form + 1, 0, 2) / 2 if form else (ages >= scale) * 1.0

    def of_lifetime(self, life: Lifetime) -> tuple[int, float]:
        """Also gives 1 over the unit's characteristic life."""
        shape, rate, factor = (
            to_float(self._scope.exact(each)) for each in (life.shape, life.rate, life.factor)
        )
        pace = rate * factor ** (1 / shape)
        if not pace or (shape == 1 and not life.spare):
            return NONE, pace
        return self._added(_SPARES[life.spare], 1 / pace, 1 / shape), pace

    def heavy_tails(self, laws: Iterable[int]) -> tuple[tuple[int, float], ...]:
        """The kind and form of those that may have one."""
        rows = {(int(self.rows[law][0]), self.rows[law][2]) for law in laws if law != NONE}
        return tuple(
            row for row in rows if row[0] == LOGNORMAL or (row[0] == WEIBULL and row[1] > 1)
        )

    def variation(self, law: int) -> float:
        """About the standard deviation over the mean, where that is small."""
        kind, _, form = (PHASE, 0.0, 0.0) if law == NONE else self.rows[law]
        rough = {WEIBULL: form, LOGNORMAL: form, GAMMA: (form or 1) ** -0.5, UNIFORM: form / 2}
        return min(rough.get(int(kind), 1.0), 1.0)

    def _added(self, kind: int, scale: Any, form: Any) -> int:
        self.rows.append((kind, float(scale), float(form)))
        return len(self.rows) - 1


def _age_at(kind: int, form: float, chance: float) -> float:
    """For a scale of 1."""
    if kind == WEIBULL:
        return float((-math.log1p(-chance)) ** form)
    return float(gammaincinv(form, chance)) if kind == GAMMA else math.exp(form * ndtri(chance))


def unseen_share(kind: int, form: float, draws: float) -> float:
    """The share of a law's mean square that lies beyond the largest of so many draws. Two failures
    overlap in proportion to that square. Of a pattern, it is the share that is cut short."""
    if kind == PATTERN:
        return min(_CUT_SHORT * form / draws, 1.0)
    if kind == LOGNORMAL:
        return float(ndtr(2 * form + ndtri(1 / draws)))
    return float(gammaincc(1 + 2 * form, math.log(draws)))


@kernel
def exponential(random: Any) -> float:
    return -math.log1p(-random.random())


@kernel
def _normal(random: Any) -> float:
    """Box and Muller (1958). NumPy's own takes seconds longer to compile."""
    return math.sqrt(2 * exponential(random)) * math.cos(2 * math.pi * random.random())


@kernel
def _gamma(shape: float, random: Any) -> float:
    """Marsaglia and Tsang, ACM TOMS 26 (2000)."""
    boost = random.random() ** (1 / shape) if shape < 1 else 1.0
    mode = shape + (shape < 1) - 1 / 3
    while True:
        normal = _normal(random)
        cube = (1 + normal / math.sqrt(9 * mode)) ** 3
        if cube > 0 and -exponential(random) < normal**2 / 2 + mode * (1 - cube + math.log(cube)):
            return boost * mode * cube


@kernel
def draw(laws: np.ndarray, law: int, random: Any) -> float:
    kind, scale, form = laws[law, 0], laws[law, 1], laws[law, 2]
    if kind == WINDOW:
        return scale
    if kind == LOGNORMAL:
        return scale * math.exp(form * _normal(random))
    if kind == GAMMA:
        return scale * _gamma(form, random)
    if kind == UNIFORM:
        return scale * (1 + form * (2 * random.random() - 1))
    first = exponential(random)
    if kind == WEIBULL:
        return scale * first**form
    if kind == PHASE:
        total = scale * first
        while random.random() < laws[law, 2]:
            law += 1
            total += laws[law, 1] * exponential(random)
        return total
    second = exponential(random)
    if kind == COLD_NEW:
        return scale * (first**form + second**form)
    return scale * (max(first, second) if kind == HOT else first + second) ** form


@inlined_kernel
def is_window(laws: np.ndarray, law: int) -> bool:
    return bool(laws[law, KIND] == WINDOW)


@kernel
def hazard(laws: np.ndarray, law: int, age: float) -> float:
    """Of the life that a window belongs to."""
    while laws[law, KIND] == WINDOW:
        law += 1
    kind, form, scaled = laws[law, 0], laws[law, 2], age / laws[law, 1]
    if kind == WEIBULL:
        return scaled ** (1 / form) / (form * age)
    if kind == LOGNORMAL:
        normal = math.log(scaled) / form
        alive = math.erfc(normal / math.sqrt(2)) / 2
        return math.exp(-normal * normal / 2) / (math.sqrt(2 * math.pi) * form * age * alive)
    term = ended = math.exp(form * math.log(scaled) - scaled - math.lgamma(form + 1))
    density, order = term * form / age, form
    while term > 1e-17 * ended:  # the series of the incomplete gamma function
        order += 1
        term *= scaled / order
        ended += term
    return density / (1 - ended)
