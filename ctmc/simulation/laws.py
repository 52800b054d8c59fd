"""Drawing times that are not exponential. A law is a row: its kind, a scale and a form."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import gammaincc, ndtr, ndtri

from ctmc.components.durations import Duration
from ctmc.components.phase_type import coxian
from ctmc.components.specification import Lifetime
from ctmc.expressions import Scope, to_float
from ctmc.jit import inner_kernel
from ctmc.simulation.machine import NONE

WEIBULL, LOGNORMAL, GAMMA, UNIFORM, PHASE, HOT, COLD_NEW, COLD_AGED = range(8)
_SPARES = {
    None: WEIBULL,
    "hot": HOT,
    "cold_new": COLD_NEW,
    "cold": COLD_NEW,
    "cold_aged": COLD_AGED,
}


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
        return self._added(UNIFORM, 1 / rate, form if kind == "uniform" else 0.0)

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


def unseen_share(kind: int, form: float, draws: float) -> float:
    """The share of a law's mean square that lies beyond the largest of so many draws. Two failures
    overlap in proportion to that square."""
    if kind == LOGNORMAL:
        return float(ndtr(2 * form + ndtri(1 / draws)))
    return float(gammaincc(1 + 2 * form, math.log(draws)))


@inner_kernel
def exponential(random: Any) -> float:
    return -math.log1p(-random.random())


@inner_kernel
def _normal(random: Any) -> float:
    """Box and Muller (1958). NumPy's own takes seconds longer to compile."""
    return math.sqrt(2 * exponential(random)) * math.cos(2 * math.pi * random.random())


@inner_kernel
def _gamma(shape: float, random: Any) -> float:
    """Marsaglia and Tsang, ACM TOMS 26 (2000)."""
    boost = random.random() ** (1 / shape) if shape < 1 else 1.0
    mode = shape + (shape < 1) - 1 / 3
    while True:
        normal = _normal(random)
        cube = (1 + normal / math.sqrt(9 * mode)) ** 3
        if cube > 0 and -exponential(random) < normal**2 / 2 + mode * (1 - cube + math.log(cube)):
            return boost * mode * cube


@inner_kernel
def draw(laws: np.ndarray, law: int, random: Any) -> float:
    kind, scale, form = laws[law, 0], laws[law, 1], laws[law, 2]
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
