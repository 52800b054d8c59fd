"""Where a function of time switches, bends or peaks, found from its expression.

Samples can miss a short pulse, however many are taken. Intervals cannot: a stretch of time is
passed over only once bounds show that nothing happens in it.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ctmc.errors import AccuracyError, LimitError
from ctmc.expressions.accurate import evaluate_accurately
from ctmc.expressions.derivative import differentiate
from ctmc.expressions.intervals import Interval, enclose, truth
from ctmc.expressions.nodes import COMPARISONS, ONE, TIME, ZERO, Apply, Expr, Name, Number, apply

MAX_LANDMARKS = 20_000
_MOST_PANELS = 2_000_000
# Between two landmarks an exponent moves by this much at most, and a divisor by this factor. An
# eight-point rule then has several points on any peak.
_EXPONENT_SWING, _DIVISOR_SWING = 8.0, 4.0
_UNDERFLOW = 750.0  # past this an exponential is 0 or infinite
_FINEST = 1e-12  # relative to the time: this ends the search at a pole
_LEAST_REAL = 1e-80  # a smaller gap between two dates is the rounding of an irrational
_EARLIEST = 1e-30  # relative to the horizon: this ends it at a pole at 0


@dataclass(frozen=True)
class _Panels:
    """Stretches of time, each for one case of the other names' values."""

    lows: np.ndarray
    highs: np.ndarray
    cases: Mapping[str, np.ndarray]

    def __getitem__(self, kept: np.ndarray) -> "_Panels":
        cases = {name: values[kept] for name, values in self.cases.items()}
        return _Panels(self.lows[kept], self.highs[kept], cases)

    def bounds(self, expression: Expr, times: Interval | None = None) -> Interval:
        ranges = {name: Interval(values * 1.0, values * 1.0) for name, values in self.cases.items()}
        found = enclose(expression, ranges | {TIME: times or Interval(self.lows, self.highs)})
        return Interval(*(np.broadcast_to(end, self.lows.shape) for end in found))

    def tight_bounds(self, smooth: Expr) -> Interval:
        """By the mean value theorem too, which does not suffer where `t` occurs many times."""
        middles, plain = (self.lows + self.highs) / 2, self.bounds(smooth)
        centre = self.bounds(smooth, Interval(middles, middles))
        steepest = np.abs(self.bounds(differentiate(smooth, TIME))).max(axis=0)
        reach = steepest * (self.highs - self.lows) / 2
        return Interval(
            np.fmax(plain.low, centre.low - reach), np.fmin(plain.high, centre.high + reach)
        )

    def values(self, expression: Expr, times: np.ndarray) -> np.ndarray:
        return np.nan_to_num(evaluate_accurately(expression, {**self.cases, TIME: times}))

    def split(self, parts: int) -> "_Panels":
        """Evenly among the doubles, so that 64 halvings reach any one of them."""
        first, last = self.lows.view(np.int64)[:, None], self.highs.view(np.int64)[:, None]
        width, count = np.divmod(last - first, parts), np.arange(parts + 1)
        edges = (first + width[0] * count + np.minimum(width[1], count)).view(float)
        cases = {name: np.repeat(values, parts) for name, values in self.cases.items()}
        found = _Panels(edges[:, :-1].ravel(), edges[:, 1:].ravel(), cases)
        return found[found.lows < found.highs]


def landmarks(
    expression: Expr, columns: Mapping[str, np.ndarray], start: float, stop: float
) -> np.ndarray:
    """Times between which the expression is smooth and has no narrow peak, for each entry of
    `columns`. A switch gives two: the last double before it, and the first after."""
    nodes = sorted(dict.fromkeys(_timed_nodes(expression, ONE)), key=lambda pair: pair[0].depth)
    edges = np.array([start + 0.0, stop])
    peaks: list[np.ndarray] = []
    for node, matters in nodes if start < stop else ():
        _check_window(node, stop)
        for level, driver in _levels(node):
            panels = _panels(edges, node.names | matters.names, columns)
            switches = _switches(panels, level, driver, matters)
            edges = np.union1d(edges, [switches, np.nextafter(switches, np.inf)])
        if is_gentle := _gentleness(node):
            panels = _panels(edges, node.names | matters.names, columns)
            peaks.append(_cuts(panels, is_gentle, matters, stop, node.operator == "exp"))
    return np.unique(np.concatenate([edges[1:-1], *peaks]))


def _timed_nodes(node: Expr, matters: Expr) -> Iterator[tuple[Apply, Expr]]:
    """Each node that depends on time, with the condition under which its branch is taken."""
    if not isinstance(node, Apply) or TIME not in node.names:
        return
    yield node, matters
    if node.operator != "if":
        for operand in node.operands:
            yield from _timed_nodes(operand, matters)
        return
    condition, then, otherwise = node.operands
    yield from _timed_nodes(condition, matters)
    yield from _timed_nodes(then, apply("and", matters, condition))
    yield from _timed_nodes(otherwise, apply("and", matters, apply("not", condition)))


def _panels(edges: np.ndarray, names: frozenset[str], columns: Mapping[str, np.ndarray]) -> _Panels:
    others = sorted(names - {TIME})
    cases = np.unique([columns[name] for name in others], axis=1) if others else np.empty((0, 1))
    if (len(edges) - 1) * cases.shape[1] > _MOST_PANELS:
        raise _too_many()
    lows, highs = (np.repeat(ends, cases.shape[1]) for ends in (edges[:-1], edges[1:]))
    return _Panels(lows, highs, dict(zip(others, np.tile(cases, len(edges) - 1), strict=True)))


def _levels(node: Apply) -> list[tuple[Expr, Expr]]:
    """Steps that are constant while `node` is smooth, each with what it rises or falls with."""
    operator, operands = node.operator, node.operands
    if operator in ("floor", "ceil"):
        return [(node, operands[0])]
    if operator == "mod":
        return [(apply("floor", apply("/", *operands)), apply("/", *operands))]
    if operator in COMPARISONS:
        orders = ("<", ">") if operator in ("==", "!=") else (operator,)
        return [(apply(order, *operands), apply("-", *operands)) for order in orders]
    pairs: list[tuple[Expr, Expr]] = [(operands[0], ZERO)] if operator == "abs" else []
    if operator in ("min", "max"):
        pairs = [(a, b) for place, a in enumerate(operands) for b in operands[:place]]
    return [(apply("<", a, b), apply("-", a, b)) for a, b in pairs if TIME in a.names | b.names]


def _switches(panels: _Panels, level: Expr, driver: Expr, matters: Expr) -> np.ndarray:
    """The last double before each change of `level`. Within a panel, `driver` is smooth."""
    slope, found = differentiate(driver, TIME), [np.empty(0)]
    while len(panels.lows):
        least, most = panels.bounds(level)
        panels = panels[(least < most) & (truth(panels.bounds(matters)).high > 0)]
        changes = panels.values(level, panels.lows) != panels.values(level, panels.highs)
        narrow = np.nextafter(panels.lows, np.inf) == panels.highs
        found.append(panels.lows[changes & narrow])
        if len(np.unique(panels.lows[changes])) > MAX_LANDMARKS or len(changes) > _MOST_PANELS:
            raise _too_many()
        panels = panels[~narrow & (changes | ~_is_monotone(panels, driver, slope))]
        panels = panels.split(16 if len(panels.lows) < 1000 else 2)
    return np.unique(np.concatenate(found))


def _is_monotone(panels: _Panels, driver: Expr, slope: Expr) -> np.ndarray:
    """Or as good as that: it moves by no more than its own rounding."""
    falling, rising = panels.bounds(slope)
    least, most = panels.bounds(driver, Interval(panels.highs, panels.highs))
    with np.errstate(all="ignore"):
        is_flat = (rising - falling) * (panels.highs - panels.lows) <= 4 * (most - least)
    return (falling >= 0) | (rising <= 0) | is_flat


def _gentleness(node: Apply) -> Callable[[_Panels], np.ndarray] | None:
    """For an operation that can make a narrow peak of a smooth operand: where it does not."""
    operator, first, last = node.operator, node.operands[0], node.operands[-1]
    if operator in ("exp", "gamma"):
        return lambda panels: _is_gentle_exponent(panels.tight_bounds(first))
    if operator == "/" and not _is_power_of_time(last):
        return lambda panels: _is_gentle_divisor(panels.tight_bounds(last))
    if operator != "^" or _is_power_of_time(node):
        return None
    if isinstance(last, Number) and -2 <= last.value < 0:
        return lambda panels: _is_gentle_divisor(panels.tight_bounds(first))
    if isinstance(last, Number) and 0 <= last.value <= _EXPONENT_SWING:
        return None
    exponent = apply("*", last, apply("log", apply("abs", first)))
    return lambda panels: _is_gentle_exponent(panels.tight_bounds(exponent))


def _is_power_of_time(node: Expr) -> bool:
    if isinstance(node, Name) or TIME not in node.names:
        return True
    assert isinstance(node, Apply)
    steady = node.operator == "^" and TIME not in node.operands[1].names
    scales = steady or node.operator in ("*", "/", "neg", "sqrt")
    return scales and all(map(_is_power_of_time, node.operands))


def _is_gentle_exponent(exponent: Interval) -> np.ndarray:
    """Far from 0 it may move further: the panels then grow geometrically away from the peak."""
    distance = np.maximum(np.maximum(exponent.low, -exponent.high), 0)
    steep = exponent.high - exponent.low > np.maximum(_EXPONENT_SWING, distance / 2)
    return ~steep | (distance > _UNDERFLOW)


def _is_gentle_divisor(divisor: Interval) -> np.ndarray:
    least, most = np.maximum(divisor.low, -divisor.high), np.maximum(divisor.high, -divisor.low)
    return ~(most > _DIVISOR_SWING * least) | (least > np.exp(_UNDERFLOW / 2))


def _cuts(
    panels: _Panels,
    is_gentle: Callable[[_Panels], np.ndarray],
    matters: Expr,
    horizon: float,
    is_peaked: bool,
) -> np.ndarray:
    """If the operation `is_peaked`, it has no pole: what stays rough is too short a peak."""
    found = np.empty(0)
    while len(panels.lows):
        lows, highs = panels.lows, panels.highs
        can_split = (highs - lows > _FINEST * highs) & (highs > _EARLIEST * horizon)
        with np.errstate(all="ignore"):
            rough = ~is_gentle(panels) & (truth(panels.bounds(matters)).high > 0)
        if is_peaked and (too_sharp := rough & ~can_split & (highs > _EARLIEST * horizon)).any():
            raise _too_short(float(lows[too_sharp][0]))
        panels = panels[rough & can_split]
        middles = (panels.lows + panels.highs) / 2
        found = np.union1d(found, middles)
        if len(found) > 5 * MAX_LANDMARKS or len(middles) > _MOST_PANELS:
            raise _too_many()
        cases = {name: np.tile(values, 2) for name, values in panels.cases.items()}
        panels = _Panels(np.append(panels.lows, middles), np.append(middles, panels.highs), cases)
    return found


def _check_window(node: Apply, stop: float) -> None:
    """Two dates with no double between them would leave nothing to find."""
    tests = node.operands if node.operator == "and" else ()
    sides = (
        test.operands for test in tests if isinstance(test, Apply) and Name(TIME) in test.operands
    )
    dates = sorted({side.value for pair in sides for side in pair if isinstance(side, Number)})
    for first, second in pairwise(dates):
        if first < stop and _LEAST_REAL * second < second - first < _FINEST * second:
            raise _too_short(float(first))


def _too_short(time: float) -> AccuracyError:
    return AccuracyError(
        f"a pulse near t = {time:g} is too short for doubles to tell its ends apart. Make it "
        "longer and lower, or make it a jump at a schedule."
    )


def _too_many() -> LimitError:
    return LimitError(
        f"a function of time switches or peaks more often than the limit of {MAX_LANDMARKS:,} "
        "times. Use repeating phases for a periodic rate, or ask for an earlier time."
    )
