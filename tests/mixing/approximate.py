"""Bounds and simulation on a drawn model, held against the plain solve."""

import math
import re

import numpy as np

import ctmc
from tests.mixing.case import FRACTILE
from tests.mixing.plain_course import OutOfReach

TOLERANCES = {"bounds": 1e-3, "simulation": 0.05}
SECONDS = 0.5
# A 95% interval misses one time in twenty; three times its width, not once in a long run.
WIDTHS = {"bound": 1, "confidence": 3}
# What a route may say in place of an answer: that it has no such measure or feature, or too little.
FAIR_REFUSALS = re.compile(
    "cannot be proved|simulation (does not give|cannot follow a reward|needs)|no simulated path"
    "|has no estimate|tolerance of|never leaves|too many events|leave out too much|no meaning"
    "|no units of its own|to carry a vote|more than the limit|more often than the limit|simulation cannot follow (it|times that are not exponential) together"
    "|cannot follow (fixed probabilities|dynamic gates|each unit of a model with fixed)"
)


def check_approximately(case, method, questions):
    """Returns how many values were given."""
    answered = 0
    for measure, times in (question for question in questions if question.measure != FRACTILE):
        with case.asking(f"{measure} at {times}", method) as label:
            try:
                expected = [case.plain.value(measure, time) for time in times or [None]]
                result = case.model().solve(
                    measure,
                    times,
                    method=method,
                    tolerance=TOLERANCES[method],
                    budget=SECONDS,
                    seed=case.seed,
                )
            except OutOfReach:
                continue
            except ctmc.CtmcError as error:
                may_be_endless = "must fail" in str(error) and expected == [math.inf]
                if may_be_endless or FAIR_REFUSALS.search(str(error)):
                    continue
                raise
            for found, right in zip(np.atleast_1d(result.value), expected, strict=True):
                answered += 1
                allowed = WIDTHS.get(result.error_kind, 1) * result.error + 1e-12
                if not (
                    found == right
                    or (math.isfinite(right) and abs(found - right) <= allowed * abs(right))
                ):
                    case.faults.append(
                        f"outside its error: {label} ({result.method}): {found!r}, not {right!r}; "
                        f"claims {result.error:.1e}"
                    )
    return answered
