"""A model's main answers in people's terms, for the terminal and the report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ctmc.components.specification import CAPACITY, COST
from ctmc.declaration.compiled import Compiled
from ctmc.effort import current, shared_among
from ctmc.errors import AccuracyError, CtmcError, LimitError, MeasureError, NoMeaning, RangeError
from ctmc.expressions import number, to_float, to_text
from ctmc.expressions.units import YEAR, seconds_in
from ctmc.measures.catalogue import question
from ctmc.measures.estimate import Estimate
from ctmc.model.results import beyond_range
from ctmc.routes import planner
from ctmc.routes.approximate import interval_text
from ctmc.views.number_text import duration_text, estimate_text, probability_text

BEYOND = "beyond a double's range"
_REFUSALS = (MeasureError, LimitError, AccuracyError)  # these cost a summary only one figure
_LEVELS_SHOWN = 8
_DURATIONS = ("mttf", "mut", "mdt", "mtbf", "fractile")
_RATES = ("failure_frequency", "pfh", "spurious_trip_rate", f"reward:{COST}")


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
    is_main: bool = True  # the summary is incomplete without it


def first_problem(figures: list[Figure]) -> CtmcError | None:
    return next((figure.problem for figure in figures if figure.problem and figure.is_main), None)


def _missing(label: str, measure: str, error: CtmcError, time: float | None = None) -> Figure:
    problem = None if isinstance(error, NoMeaning) else error
    return Figure(label, measure, time, "not available", str(error), None, problem)


def _with_range(figure: Figure) -> Figure:
    found = figure.found
    if (
        found is None
        or not found.is_approximate
        or figure.measure in ("availability", "reliability")
    ):
        return figure
    return replace(figure, remark=_joined(interval_text(found), figure.remark))


def _yearly(share: Estimate) -> str:
    return f"{duration_text(float(share.value) * YEAR)} a year" if 0 < share.value < 1 else ""


def _joined(*remarks: str) -> str:
    return "; ".join(filter(None, remarks))


class Summary:
    def __init__(self, inside: Compiled) -> None:
        self.inside, self.declared = inside, inside.declared
        self.unit = inside.declared.time_unit
        self._seconds = float(seconds_in(self.unit) or 0)

    def figures(self, times: np.ndarray | None = None) -> list[Figure]:
        """They share the budget. After Ctrl-C, those that were reached."""
        runs = 2 * self.inside.has_down_states + self.declared.is_safety_function
        runs += len(self.declared.reward_names) + len(self.declared.all_stocks)
        runs += any(each.capacity for each in self.declared.components.values())  # its levels
        found: list[Figure] = []
        with shared_among(runs * (1 + (times is not None))) as effort:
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
        if self.declared.is_timeless:
            yield self._figure("Probability of the top event", "unavailability")
        elif self.inside.has_down_states:
            yield from self._safety() if self.declared.is_safety_function else self._long_run()
            yield self._figure("MTTF", "mttf")
        for name in self.declared.reward_names:
            label = "Cost per unit time" if name == COST else f"Mean {name}"
            yield (mean := self._figure(label, f"reward:{name}"))
            if name == CAPACITY and name not in self.declared.rewards:
                yield from self._production(mean)
        for name in self.declared.all_stocks:
            yield self._empty(name)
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
        if self.declared.components and not self.declared.recovers:
            yield replace(down, remark="the chance that it ever fails, as nothing is repaired")
            return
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

    def _safety(self) -> Iterator[Figure]:
        """The standards' names take the place of unavailability and failure frequency."""
        mean = self._figure("PFDavg", "pfd_avg")
        if mean.found is None:
            yield mean
            return
        if mean.found.value + mean.found.error >= 1:
            yield replace(mean, remark="in the end it stays failed. Give a mission as the time")
            return
        yield mean
        yield self._figure("Risk reduction factor", "risk_reduction_factor")
        yield self._band("SIL, low demand", "sil", "PFDavg")
        frequency = self._figure("PFH", "pfh")
        modes = (m for m in self.declared.modes if not (m.is_safe or m.is_planned))
        if frequency.found and any(mode.repair and not mode.test for mode in modes):
            note = "detected failures count too"  # as they do not in IEC 61508-6
            frequency = replace(frequency, remark=_joined(frequency.remark, note))
        yield frequency
        yield self._band("SIL, high demand", "sil_high_demand", "PFH")
        yield self._figure("Spurious trip rate", "spurious_trip_rate")

    def _band(self, label: str, measure: str, basis: str) -> Figure:
        figure = self._figure(label, measure)
        if figure.found is None:
            return figure
        if not figure.found.value:
            return replace(figure, text="none", remark=f"{basis} is too high for SIL 1")
        return replace(figure, remark=f"the band of {basis} alone")

    def _production(self, mean: Figure) -> Iterator[Figure]:
        from ctmc.routes.capacity_levels import levels_of  # few models need these
        from ctmc.studies.capacity import full_capacity

        label, measure = "Production availability", "production_availability"
        if mean.found is not None and (full := full_capacity(self.inside)):
            share = replace(mean.found, value=mean.found.value / full)
            remark = f"of the full capacity of {full:.6g}"
            yield Figure(label, measure, None, estimate_text(share), remark, share)
        elif mean.found is not None:
            yield _missing(label, measure, NoMeaning("the full capacity is 0, or is not constant."))
        try:
            levels, chances = levels_of(self.inside, None)
        except _REFUSALS as error:
            yield replace(_missing("Levels of capacity", "capacity_levels", error), is_main=False)
            return
        likeliest = np.argsort(-chances.value, kind="stable")[:_LEVELS_SHOWN]
        for k in sorted(likeliest.tolist()):
            label = f"Chance of capacity {to_float(levels[k]):.6g}"
            measure = f"probability:{CAPACITY} == {to_text(number(levels[k]))}"
            if np.isnan(chances.value[k]):
                unseen = AccuracyError("too rare for the simulation to tell")
                yield replace(_missing(label, measure, unseen), is_main=False)
            else:
                text = estimate_text(chances[k])
                yield Figure(label, measure, None, text, _yearly(chances[k]), chances[k])
        if (others := len(levels) - len(likeliest)) > 0:
            remark = "less likely; ctmc capacity lists them"
            yield Figure("Other levels", "capacity_levels", None, f"{others:,}", remark, None)

    def _empty(self, stock: str) -> Figure:
        figure = self._figure(f"Stock {stock} empty", f"probability:{stock} == 0")
        return figure if figure.found is None else replace(figure, remark=_yearly(figure.found))

    def _at(self, times: np.ndarray) -> Iterator[Figure]:
        if self.inside.has_down_states and not self.declared.is_timeless:
            if self.declared.is_safety_function:
                yield from self._each("PFDavg up to", "pfd_avg", times)
                yield from self._each("Risk reduction factor up to", "risk_reduction_factor", times)
                yield from self._each("SIL, low demand, up to", "sil", times)
            yield from self._each("Availability at", "availability", times, "unavailability")
            yield from self._each("Reliability at", "reliability", times, "unreliability")
        for name in self.declared.reward_names:
            if name == COST and self.declared.has_costs:  # they come in lumps, some at fixed dates
                totals = self._each("Cost up to", f"accumulated_reward:{name}", times)
                yield from (replace(total, is_main=False) for total in totals)
            else:
                yield from self._each(f"Mean {name} at", f"reward:{name}", times)
        for name in self.declared.all_stocks:
            yield from self._each(f"Stock {name} empty at", f"probability:{name} == 0", times)

    def _each(
        self, title: str, measure: str, times: np.ndarray, complement: str | None = None
    ) -> Iterator[Figure]:
        labels = [(f"{title} {time:g} {self.unit}".strip(), time) for time in times.tolist()]
        try:
            found = self._ask(measure, times)
            opposite = self._ask(complement, times) if complement else None
        except _REFUSALS as error:
            yield from (_missing(label, measure, error, time) for label, time in labels)
            return
        for k, (label, time) in enumerate(labels):
            text, remark = estimate_text(found[k]), ""
            if opposite is not None:
                shown = interval_text if opposite.is_approximate else estimate_text
                text = probability_text(found[k], opposite[k])
                remark = f"{complement} {shown(opposite[k])}"
            yield Figure(label, measure, time, text, remark, found[k])

    def _figure(self, label: str, measure: str) -> Figure:
        try:
            found = self._ask(measure)
        except _REFUSALS as error:
            return _missing(label, measure, error)
        value, text, remark = float(found.value), estimate_text(found), ""
        if found.beyond and math.isnan(found.log10()):
            problem = RangeError(
                f"{beyond_range(measure, value)}, and its size could not be found."
            )
            return Figure(label, measure, None, text, BEYOND, found, problem)
        is_duration, is_rate = measure.partition(":")[0] in _DURATIONS, measure in _RATES
        if math.isinf(value) and not found.beyond:
            return Figure(label, measure, None, text, "failure is not certain" * is_duration, found)
        if self.unit and (is_duration or is_rate):
            text += f" per {self.unit}" if is_rate else f" {self.unit}"
        if found.beyond:
            remark = BEYOND
        elif self._seconds and is_rate:
            yearly = value * YEAR / self._seconds
            remark = f"{yearly:,.0f} a year" if 1000 <= yearly < 1e12 else f"{yearly:.3g} a year"
        elif self._seconds and is_duration and value:
            remark = duration_text(value * self._seconds)
        return Figure(label, measure, None, text, remark, found)
