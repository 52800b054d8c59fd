"""What the routes that narrow an interval have in common: their questions, and their clock."""

import math
import re
import time
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from ctmc import effort
from ctmc.chain.blueprint import Blueprint, Reward, StateFunction
from ctmc.declaration.compiled import Compiled
from ctmc.errors import MeasureError, unknown
from ctmc.expressions import parse, substitute
from ctmc.measures.catalogue import Needs, Question, condition_of
from ctmc.measures.estimate import Estimate
from ctmc.routes.request import Request

_SPARE_TIME = 0.85  # of the budget; the rest is for starting up, and for a round that overruns
_LEAST_SECONDS = 0.2  # that one of many answers gets
_FOR_COMPILING = 0.4  # of the budget at most, so that a first run has time left to work
_FOR_EARLIER_ROUTES = 0.6  # likewise, for those that were tried and gave up
_STATE_NAME = r"\w+=-?\d+(,\w+=-?\d+)*"
_RATIOS = ("mut", "mdt")  # these add up two errors


def can_approximate(question: Question) -> bool:
    if question.needs is Needs.MOMENT or question.name == "mttf":
        return True
    if question.name in ("reliability", "unreliability"):
        return question.times is not None
    return question.name in ("reward", "accumulated_reward", "probability")


def aim_of(request: Request) -> float:
    aim = request.effort.aim
    return aim / (2 + aim) if request.question.name in _RATIOS else aim / (1 + aim)


def outline(model: Compiled) -> Blueprint:
    """What is declared of the model's states, in which components' names are still names."""
    return model.declared.completed(Blueprint(model.declared.outline()))


def reward_of(blueprint: Blueprint, name: str) -> Reward:
    if name not in blueprint.rewards:
        raise MeasureError(unknown("reward", name, blueprint.rewards))
    return blueprint.rewards[name]


def condition_in(model: Compiled, blueprint: Blueprint, text: str) -> StateFunction:
    """A label or a condition; in a graph, also a state."""
    if model.declared.states:
        return condition_of(model.chain, text)
    if text in blueprint.labels:
        return blueprint.labels[text]
    if re.fullmatch(_STATE_NAME, text.replace(" ", "")):
        raise MeasureError(
            "only the whole chain knows a state by its name. Write a condition, with == and `and`."
        )
    condition = substitute(parse(text), blueprint.formulas)
    if blueprint.variable_names:
        model.scope.check(condition, blueprint.variable_names)
    return condition


def is_table(function: StateFunction | None) -> bool:
    return isinstance(function, Mapping) and bool(function)


class Stopwatch:
    """The time that a computation has had. It may be taken up again for a later question."""

    def __init__(self) -> None:
        self._spent, self._since, self._compiled, self.most = 0.0, 0.0, 0.0, 0.0

    def start(self, request: Request, share: float = 1.0) -> None:
        self._since, self._compiled = time.monotonic(), effort.compiling
        asked = request.effort
        self.most = asked.budget * _SPARE_TIME * share * (not asked.interruptions)
        self.allowed = (
            self.most if asked.tolerance else max(self.most * asked.share, _LEAST_SECONDS)
        )
        earlier = self._charged(request.started, request.compiled_before)
        self._spent = max(self._spent, min(earlier, _FOR_EARLIER_ROUTES * self.allowed))

    @property
    def spent(self) -> float:
        return self._spent + self._charged(self._since, self._compiled)

    def stop(self) -> None:
        self._spent = self.spent

    def _charged(self, since: float, compiled_before: float) -> float:
        excused = effort.compiling - compiled_before - _FOR_COMPILING * self.allowed
        return time.monotonic() - since - max(excused, 0.0)


def interval_text(found: Estimate) -> str:
    """Of the value with the largest error."""
    worst = found[np.unravel_index(np.argmax(found.error), found.error.shape)]
    value, error = float(worst.value.real), float(worst.error)
    if not worst.is_approximate:
        return f"{value:.12g}, with a relative error of {error:.2g}"
    lower, upper = map(float, worst.ends())
    return range_text(lower, upper, error, worst.kind) if error < 1 else "not bounded yet"


def range_text(lower: float, upper: float, error: float, kind: str) -> str:
    """Rounded outwards, to one digit more than the two ends share."""
    digits = min(max(2 - math.floor(math.log10(error or 1e-9)), 3), 15)
    low, high = (
        float(Context(prec=digits, rounding=way).create_decimal(end))
        for end, way in ((lower, ROUND_FLOOR), (upper, ROUND_CEILING))
    )
    how = "proved" if kind == "bound" else "95% confidence"
    return f"{low:.{digits}g} to {high:.{digits}g} ({how})"
