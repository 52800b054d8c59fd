"""A model's main answers in people's terms, for the terminal and the report."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from ctmc.declaration.compiled import Compiled
from ctmc.effort import current, shared_among
from ctmc.errors import AccuracyError, CtmcError, LimitError, MeasureError, NoMeaning, RangeError
from ctmc.expressions.units import YEAR, seconds_in
from ctmc.measures.catalogue import question
from ctmc.measures.estimate import Estimate
from ctmc.model.results import beyond_range, power_text
from ctmc.model.table import cell_text
from ctmc.routes import planner
from ctmc.routes.approximate import interval_text

_UNITS = {"years": YEAR, "days": 86400, "hours": 3600, "minutes": 60, "seconds": 1, "ms": 1e-3}
_ESTIMATED = 1e-8  # a smaller error is only estimated, so a digit is kept in reserve
BEYOND = "beyond a double's range"


@dataclass(frozen=True)
class Figure:
    """An answer, or if `found` is None, the reason for having none."""

    label: str
    measure: str
    time: float | None
    text: str
    remark: str
    found: Estimate | None
    problem: CtmcError | None = None  # set where an answer exists, and could not be had


def first_problem(figures: list[Figure]) -> CtmcError | None:
    return next((figure.problem for figure in figures if figure.problem), None)


def value_text(value: float, error: float, log10: float = math.nan) -> str:
    """No more digits than are right, and no rounding to 0 or 1."""
    if not math.isnan(log10):
        return power_text(log10, _digits(error))
    if math.isinf(error):
        return "unknown" if math.isnan(value) else "above 1e280" if value else "below 1e-280"
    if math.isinf(value):
        return "infinite"
    digits = _digits(error)
    if error > _ESTIMATED and value:  # past the second, a digit shown is worth at least the error
        size = math.log10(abs(value))
        digits = max(math.floor(size) - math.ceil(size + math.log10(error)) + 1, 2)
    text = cell_text(float(value), digits)
    return f"{float(text):.0f}" if re.search(r"e\+0[0-2]$", text) else text


def estimate_text(found: Estimate) -> str:
    log10 = float(found.log10())
    error = found.error if math.isnan(log10) else found.logs().error
    return value_text(float(found.value), float(error), log10)


def _digits(error: float) -> int:
    return min(max(int(-math.log10(error or 1e-16)) - 1, 1), 9)


def probability_text(found: Estimate, opposite: Estimate) -> str:
    """A probability near 1 takes its digits from its complement."""
    rest, error = float(opposite.value), float(opposite.error)
    if rest > 0.01 or (rest == 0 and not math.isinf(error)):
        return estimate_text(found)
    if rest < 1e-12:
        if math.isinf(error):
            text = estimate_text(opposite)
            return f"1 - {text}" if text[0].isdigit() else f"1 - ({text})"
        return f"1 - {value_text(rest, max(error, 1e-6))}"
    if opposite.is_approximate:
        return f"{1 - Decimal(rest):.{min(-math.ceil(math.log10(rest * error or 1e-16)), 16)}f}"
    return f"{1 - Decimal(rest):.{max(9, 3 - math.floor(math.log10(rest)))}f}"


def duration_text(seconds: float) -> str:
    unit = next((name for name, size in _UNITS.items() if seconds >= 2 * size), "ms")
    amount = seconds / _UNITS[unit]
    return f"{amount:,.0f} {unit}" if 100 <= amount < 1e9 else f"{amount:.3g} {unit}"


def _with_range(figure: Figure) -> Figure:
    found = figure.found
    if (
        found is None
        or not found.is_approximate
        or figure.measure in ("availability", "reliability")
    ):
        return figure
    return replace(figure, remark="; ".join(filter(None, [interval_text(found), figure.remark])))


class Summary:
    def __init__(self, inside: Compiled) -> None:
        self.inside, self.unit = inside, inside.declared.time_unit
        self._seconds = seconds_in(self.unit)

    def figures(self, times: np.ndarray | None = None) -> list[Figure]:
        """They share the budget. After Ctrl-C, those that were reached."""
        runs = (2 * self.inside.has_down_states + len(self.inside.declared.rewards)) * (
            1 + (times is not None)
        )
        found: list[Figure] = []
        with shared_among(runs) as effort:
            try:
                for figure in self._figures(times):
                    found.append(_with_range(figure))
                    if effort.interruptions:
                        break
            except KeyboardInterrupt:
                if not any(figure.found and figure.found.is_approximate for figure in found):
                    raise
                effort.interruptions.append(None)
        return found

    def _figures(self, times: np.ndarray | None) -> Iterator[Figure]:
        if self.inside.has_down_states:
            yield from self._long_run()
            yield self._figure("MTTF", "mttf")
        for name in self.inside.declared.rewards:
            yield self._figure(f"Mean {name}", f"reward:{name}")
        if times is not None:
            yield from self._at(times)

    def _ask(self, measure: str, times: np.ndarray | None = None) -> Estimate:
        return planner.answer(self.inside, question(measure, times)).resolved()

    def _long_run(self) -> Iterator[Figure]:
        down = self._figure("Unavailability", "unavailability")
        if down.found is None:
            yield replace(down, label="Availability", measure="availability")
            return
        if current().interruptions:
            yield down
        up = self._ask("availability")
        if up.value == 0 and up.error == 0:
            yield Figure(
                "Availability", "availability", None, "0", "in the end the system stays down", up
            )
            yield self._figure("Life at 90% reliability", "fractile:0.9")
            yield self._figure("Median life", "fractile:0.5")
            return
        rest = float(down.found.value)
        nines = f"{math.floor(-10 * math.log10(rest)) / 10:g} nines" if 0 < rest < 0.1 else ""
        yield Figure(
            "Availability", "availability", None, probability_text(up, down.found), nines, up
        )
        yearly = f"{duration_text(rest * YEAR)} of downtime a year"
        yield replace(down, remark=yearly) if rest else down
        frequency = self._figure("Failure frequency", "failure_frequency")
        yield frequency
        if frequency.found is not None and (frequency.found.value or frequency.found.beyond):
            for label, measure in (
                ("Mean up time", "mut"),
                ("Mean down time", "mdt"),
                ("MTBF", "mtbf"),
            ):
                yield self._figure(label, measure)

    def _at(self, times: np.ndarray) -> Iterator[Figure]:
        for name in ("availability", "reliability") if self.inside.has_down_states else ():
            found, opposite = self._ask(name, times), self._ask("un" + name, times)
            for k, time in enumerate(times.tolist()):
                label = f"{name.title()} at {time:g} {self.unit}".strip()
                shown = interval_text if opposite.is_approximate else estimate_text
                remark = f"un{name} {shown(opposite[k])}"
                yield Figure(
                    label, name, time, probability_text(found[k], opposite[k]), remark, found[k]
                )
        for name in self.inside.declared.rewards:
            found = self._ask(f"reward:{name}", times)
            for k, time in enumerate(times.tolist()):
                text = estimate_text(found[k])
                yield Figure(
                    f"Mean {name} at {time:g} {self.unit}".strip(),
                    f"reward:{name}",
                    time,
                    text,
                    "",
                    found[k],
                )

    def _figure(self, label: str, measure: str) -> Figure:
        try:
            found = self._ask(measure)
        except (MeasureError, LimitError, AccuracyError) as error:
            problem = None if isinstance(error, NoMeaning) else error
            return Figure(label, measure, None, "not available", str(error), None, problem)
        value, error_size = float(found.value), float(found.error)
        text, remark = estimate_text(found), ""
        if math.isinf(error_size) and math.isnan(found.log10()):
            problem = RangeError(
                f"{beyond_range(measure, value)}, and its size could not be found."
            )
            return Figure(label, measure, None, text, BEYOND, found, problem)
        if math.isinf(error_size):
            unit = f"per {self.unit}" if measure == "failure_frequency" else self.unit
            has_unit = self.unit and not measure.startswith(("reward", "unavailability"))
            text, remark = f"{text} {unit}" if has_unit else text, BEYOND
        elif math.isinf(value):
            remark = "failure is not certain"
        elif measure == "failure_frequency":
            text += f" per {self.unit}" * bool(self.unit)
            remark = f"{value * YEAR / self._seconds:.3g} a year" if self._seconds else ""
        elif not measure.startswith(("reward", "unavailability")):
            text = f"{text} {self.unit}".strip()
            remark = duration_text(value * self._seconds) if self._seconds and value else ""
        return Figure(label, measure, None, text, remark, found)
