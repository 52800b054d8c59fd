"""What is read off the modules' counts by an expression: a condition, or a number's mean."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from ctmc.expressions import Expr, to_float
from ctmc.measures.estimate import Estimate, checked
from ctmc.routes.parts.levels import Convolution, Spread, Value
from ctmc.routes.parts.snapshots import Flows, Snapshot
from ctmc.routes.parts.structure_probability import Balance, Outcomes
from ctmc.solvers.solution import EPSILON, Solution, joined

_VALUES_AT_ONCE = 500_000


class Reading:
    """A criterion whose "down" and "up" are the means of two weights, which each level has."""

    width = 0
    is_coherent = False

    def __init__(self, expression: Expr, weigh: Callable[[Value], tuple[float, float]]) -> None:
        self._expression, self._weigh = expression, weigh
        self._known: dict[tuple, tuple[Convolution, np.ndarray]] = {}

    def balance(self, shots: list[Snapshot]) -> Balance:
        shots = [shot for shot in shots if not self._expression.names.isdisjoint(shot.names)]
        rows, spreads = zip(*map(_by_rows, shots), strict=True)
        convolution, weights = self._for(
            [(s.names, own) for s, own in zip(shots, rows, strict=True)]
        )
        parts = []
        for chances, flows in _in_parts(convolution, spreads):
            flow = np.zeros(chances.shape[1])
            if flows:
                flow = weights[1, flows.before] * weights[0, flows.after] @ flows.rates
            with np.errstate(under="ignore"):
                parts.append([*(weights @ chances), flow])
        return Balance(*map(np.concatenate, zip(*parts, strict=True)))

    def distribution(self, shots: list[Snapshot]) -> tuple[list[Value], Estimate]:
        """The levels from the highest, and a row of chances for each."""
        rows, spreads = zip(*map(_by_rows, shots), strict=True)
        convolution, _ = self._for([(s.names, own) for s, own in zip(shots, rows, strict=True)])
        levels = convolution.levels
        order = sorted(range(len(levels)), key=levels.__getitem__, reverse=True)

        def spread(own: Sequence[Spread]) -> np.ndarray:
            return np.hstack([part.chances for part in _in_parts(convolution, own)])[order]

        error = sum(shot.error + 4 * EPSILON for shot in shots)
        found = Solution(spread(spreads), joined(*(shot.method for shot in shots)), error)
        supports = [Spread(each.chances != 0, None) for each in spreads]
        return [levels[place] for place in order], checked(found, lambda: spread(supports))

    def can_be(self, outcomes: Outcomes) -> tuple[bool, bool]:
        outcomes = [own for own in outcomes if not self._expression.names.isdisjoint(own[0])]
        down, up = self._for(outcomes)[1]
        return bool(down.any()), bool(up.any())

    def _for(self, outcomes: Outcomes) -> tuple[Convolution, np.ndarray]:
        key = tuple((*names, rows.tobytes()) for names, rows in outcomes)
        if key not in self._known:
            convolution = Convolution(self._expression, outcomes)
            self._known[key] = convolution, np.array([*map(self._weigh, convolution.levels)]).T
        return self._known[key]


def chance_of(condition: Expr) -> Reading:
    return Reading(condition, _truth)


def mean_of(expression: Expr) -> Reading:
    """Its losses and its gains."""
    return Reading(expression, _signed)


class Condition(Reading):
    """Up while a condition on components, with so many `copies` each, holds."""

    def __init__(self, up: Expr, copies: Mapping[str, int]) -> None:
        super().__init__(up, _truth)
        self.outcomes = [
            ([name], np.arange(count + 1)[:, None])
            for name, count in copies.items()
            if name in up.names
        ]

    @cached_property
    def is_coherent(self) -> bool:  # type: ignore[override]
        """Every unit's failure is tried in every state, in booleans."""
        convolution, (down, up) = self._for(self.outcomes)
        spreads = []
        for _, rows in self.outcomes:
            always = np.ones((len(rows), 1), bool)
            spreads.append(Spread(always, Flows(rows[1:, 0], rows[:-1, 0], always[1:])))
        flows = convolution.spread(spreads).flows
        return not (flows and (down[flows.before] * up[flows.after]).any())


def _truth(level: Value) -> tuple[float, float]:
    return float(level == 0), float(level != 0)


def _signed(level: Value) -> tuple[float, float]:
    size = to_float(abs(Fraction(level)))
    return (size, 0.0) if level < 0 else (0.0, size)


def _by_rows(shot: Snapshot) -> tuple[np.ndarray, Spread]:
    """The counts that it has or that its flows join, and its spread over those."""
    ends = shot.flows[:2] if shot.flows else ()
    rows, places = np.unique(np.vstack([shot.counts, *ends]), axis=0, return_inverse=True)
    own, moved = np.split(places.ravel(), [len(shot.counts)])
    chances = np.zeros((len(rows), shot.chances.shape[1]), shot.chances.dtype)
    chances[own] = shot.chances
    before, after = moved.reshape(2, -1)
    return rows, Spread(chances, shot.flows and Flows(before, after, shot.flows.rates))


def _in_parts(convolution: Convolution, spreads: Sequence[Spread]) -> Iterator[Spread]:
    """For so few times at once that they fit in memory."""
    size = max(_VALUES_AT_ONCE // convolution.width, 1)
    for first in range(0, spreads[0].chances.shape[1], size):
        times = slice(first, first + size)
        yield convolution.spread(
            [
                Spread(chances[:, times], flows and flows._replace(rates=flows.rates[:, times]))
                for chances, flows in spreads
            ]
        )
