"""Headline figures and verdicts, in few digits."""

import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from ctmc.expressions import to_float
from ctmc.measures.catalogue import unit_of
from ctmc.measures.estimate import Estimate
from ctmc.routes.approximate import interval_text
from ctmc.studies.verdicts import NOT_DECIDED, Verdict
from ctmc.views.number_text import brief_remark, brief_text, estimate_text, right_digits
from ctmc.views.summary import Figure

_ROUGH = 1e-3  # with a larger error, a remark's three digits may be wrong
_NAMES = {"pfd_avg": "PFDavg", "pfh": "PFH", "mttf": "MTTF", "mtbf": "MTBF"}


class Card(NamedTuple):
    label: str
    text: str
    remark: str
    unit: str = ""


def card_of(figure: Figure, figures: list[Figure]) -> Card:
    found = figure.found
    if found is None or figure.measure.startswith("sil"):
        return Card(figure.label, figure.text, figure.remark)
    if figure.measure == "availability":
        opposite = next((f.found for f in figures if f.measure == "unavailability"), None)
        is_rough = opposite is not None and _is_wide(opposite)
        if opposite is None or not is_rough:
            return Card(figure.label, brief_text(found, opposite), figure.remark)
        least, most = (Decimal(f"{_rounded(end, way):.1e}") for end, way in _outwards(opposite))
        return Card(
            figure.label, f"{max(1 - most, Decimal(0)):f} to {1 - least:f}", doubt_text(opposite)
        )
    unit, remark = figure.text.removeprefix(estimate_text(found)), figure.remark
    if found.is_approximate:
        rest = remark.removeprefix(interval_text(found))
        remark = doubt_text(found) + rest * bool(found.error < _ROUGH)
    return Card(figure.label, figure_text(found), brief_remark(remark), unit)


def figure_text(found: Estimate) -> str:
    """Where hardly a digit is right, the range."""
    if not _is_wide(found):
        return brief_text(found)
    return " to ".join(_two_digits(end, way) for end, way in _outwards(found))


def _outwards(found: Estimate) -> Iterator[tuple[float, Callable[[float], int]]]:
    """Each end of the range, and the way to round it."""
    return zip(map(float, found.ends()), (math.floor, math.ceil), strict=True)


def _is_wide(found: Estimate) -> bool:
    value, error = float(found.value), float(found.error)
    is_ranged = found.is_approximate and 0 < abs(value) < math.inf and 0 < error < 1
    return is_ranged and right_digits(value, error) < 2


def doubt_text(found: Estimate) -> str:
    if found.error >= 1:
        return "not bounded yet"
    how = "proved" if found.kind == "bound" else "95% confidence"
    if _is_wide(found) or not found.error:
        return how
    error = float(found.error / (1 - found.error))
    return f"± {_two_digits(max(100 * error, 1e-3), math.ceil)}%, {how}"


def finding(verdict: Verdict, time_unit: str) -> str:
    """The figure that was judged, and its limit."""
    target, found = verdict.target, verdict.found
    if found is None:
        return str(verdict.problem)
    name, unit = target.asked.text, unit_of(target.asked.text, time_unit)
    value = figure_text(found)
    limit = _trimmed(brief_text(Estimate.of(to_float(target.limit))))
    if value == brief_text(Estimate.of(to_float(target.limit))):  # four digits do not part them
        value, limit = estimate_text(found), f"{to_float(target.limit):.12g}"
    bound = "at least" if target.is_floor else "at most"
    if target.is_strict:
        bound = "above" if target.is_floor else "below"
    shown, wanted = (f"{text} {unit}".strip() for text in (value, limit))
    if found.is_approximate:
        shown += f" ({doubt_text(found)})"
    return f"{_NAMES.get(name, name)} is {shown}, and must be {bound} {wanted}"


def margin(verdict: Verdict, is_alone: bool = False) -> str:
    """From the end of the error that is nearest to the limit, and rounded towards it. Where it
    `is_alone`, with no finding beside it, it names the figure."""
    text = _margin(verdict)
    name = verdict.target.asked.text
    return f"{_NAMES.get(name, name)}: {text}" if is_alone and text else text


def _margin(verdict: Verdict) -> str:
    if verdict.found is None:
        return ""
    if verdict.outcome == NOT_DECIDED:
        remedy = "; a larger budget may decide it" * verdict.found.is_approximate
        return f"the error spans the limit{remedy}"
    limit, worst = to_float(verdict.target.limit), verdict.worst
    if worst == limit:
        return "exactly at the limit"
    side = "above" if worst > limit else "below"
    if not (worst * limit > 0 and math.isfinite(worst)):
        return f"{side} the limit"
    least = "at least " * bool(verdict.found.is_approximate or verdict.found.beyond)
    if (factor := max(worst / limit, limit / worst)) >= 2:
        return f"{least}a factor of {_two_digits(min(factor, 1e300))} {side} the limit"
    return f"{least}{_two_digits(100 * abs(worst / limit - 1))}% {side} the limit"


def verdict_line(verdict: Verdict, time_unit: str) -> str:
    """For a terminal."""
    details = "; ".join(filter(None, (finding(verdict, time_unit), margin(verdict))))
    return f"{verdict.target.text}: {verdict.outcome} ({details})"


def _trimmed(text: str) -> str:
    digits, times, power = text.partition("×")
    return (digits.rstrip("0").rstrip(".") if "." in digits else digits) + times + power


def _two_digits(value: float, rounding: Callable[[float], int] = math.floor) -> str:
    return _trimmed(brief_text(Estimate.of(_rounded(value, rounding), 1e-9)))


def _rounded(value: float, rounding: Callable[[float], int]) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(abs(value))) - 1)
    return rounding(round(value / step, 9)) * step
