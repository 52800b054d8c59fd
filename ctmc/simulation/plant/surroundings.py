"""What a plant's variables and rules show without being run: how fast each time can go, and how
long the variables take to forget their start."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ctmc.chain.blueprint import Rule
from ctmc.chain.exploration.program import Program
from ctmc.components.system import System
from ctmc.errors import quoted
from ctmc.expressions import ONE, Expr, Name, Number, apply, evaluate_accurately, parse, template

_MOST_STATES = 20_000  # beyond so many, a sample of them is looked at


@dataclass(frozen=True)
class Rate:
    """It is `usual` times `pace`, which holds the variables. `least` is the least that is not 0."""

    usual: Number
    pace: Expr
    least: float
    pauses: bool = False


class Surroundings:
    """`program` has all the names that may be read, and `rules` hold no parameters."""

    def __init__(self, system: System, program: Program, rules: list[Rule]) -> None:
        self._system, self._program = system, program
        self.start = dict(zip(program.names, program.start, strict=True))
        self.settling, self.one_way = 0.0, ""
        self._away: list[tuple[float, Rule]] = []  # how often each takes the variables further
        left, regained = set[str](), set[str]()
        for rule in rules:
            states = self._states(rule.names | dict(rule.updates).keys())
            weight = _over(template("w if g else 0", w=rule.event.weight, g=rule.guard), states)
            is_nearer = np.zeros(len(weight), dtype=bool)
            for name, value in rule.updates:
                before, after = (
                    np.abs(_over(each, states) - self.start[name]) for each in (Name(name), value)
                )
                is_nearer |= after < before
                left |= {name} if ((weight > 0) & (after > 0)).any() else set()
                is_back = (weight > 0) & (before > 0) & (after == 0)
                regained |= {name} if is_back.any() or len(weight) > _MOST_STATES else set()
            rates = weight / self.wait(rule)
            self.settling = max(self.settling, 1 / _least(rates[is_nearer], math.inf))
            self._away.append((_least(rates[~is_nearer], 0.0), rule))
        if stuck := sorted(left - regained):
            self.one_way = f"no rule brings {quoted(stuck[0])} back to its start"

    @property
    def spells(self) -> list[tuple[float, float]]:
        """How often the variables leave their start in each way, and about how long for."""
        return [(rate, self.settling) for rate, _ in self._away if rate]

    @property
    def jumps(self) -> list[tuple[float, float]]:
        """The spells that begin at a date or by a timer."""
        return [(rate, self.settling) for rate, rule in self._away if rule.event.schedule]

    def rate(self, expression: Expr) -> Rate:
        scope = self._system.scope
        folded = scope.fold(expression)
        if folded.names.isdisjoint(self._system.variables):
            value = scope.exact(expression)
            return Rate(Number(value), ONE, float(value))
        values = _over(folded, self._states(folded.names))
        least = _least(values, 1.0)
        usual = parse(_least(values[:1], least))
        assert isinstance(usual, Number)
        return Rate(usual, apply("/", folded, usual), least, pauses=bool((values == 0).any()))

    def wait(self, rule: Rule) -> float:
        """Between the chances of a jump; 1 for a rule that has a rate."""
        event, exact = rule.event, self._system.scope.exact
        if event.schedule is None:
            return 1.0
        if event.after:
            return float(exact(event.after))
        schedule = self._system.shared.schedules[event.schedule]
        return float(exact(schedule.every) if schedule.every else max(map(exact, schedule.at)))

    def _states(self, names: frozenset[str]) -> dict[str, np.ndarray]:
        """The start, and then the values that these names can take together."""
        program, ordered = self._program, sorted(names)
        places = [program.names.index(name) for name in ordered]
        lows = np.array([program.lows[place] for place in places], dtype=np.int64)
        sizes = [program.highs[place] - program.lows[place] + 1 for place in places]
        if math.prod(sizes) < _MOST_STATES:
            steps = np.indices(sizes).reshape(len(sizes), math.prod(sizes)).T
        else:
            steps = np.random.default_rng(0).integers(sizes, size=(_MOST_STATES, len(sizes)))
        states = np.vstack([[self.start[name] for name in ordered], lows + steps])
        return {"": np.zeros(len(states))} | dict(zip(ordered, states.T, strict=True))


def _over(expression: Expr, states: Mapping[str, np.ndarray]) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.asarray(evaluate_accurately(expression, states) + states[""])


def _least(rates: np.ndarray, default: float) -> float:
    usable = rates[(rates > 0) & (rates < np.inf)]
    return float(usable.min()) if len(usable) else default
