"""Numbers as people read them: with the digits that are right, and in familiar units."""

import math
import re
from decimal import Decimal

from ctmc.expressions.units import YEAR
from ctmc.measures.estimate import Estimate
from ctmc.model.results import power_text
from ctmc.model.table import cell_text

_UNITS = {"years": YEAR, "days": 86400, "hours": 3600, "minutes": 60, "seconds": 1, "ms": 1e-3}
_ESTIMATED = 1e-8  # a smaller error is only estimated, so a digit is kept in reserve
_BRIEF_DIGITS = 4
SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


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
        digits = max(right_digits(value, error), 2)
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
        known = -math.ceil(math.log10(rest * error or 1e-16))
        return f"{1 - Decimal(rest):.{min(max(known, -math.floor(math.log10(rest))), 16)}f}"
    return f"{1 - Decimal(rest):.{max(9, 3 - math.floor(math.log10(rest)))}f}"


def brief_text(found: Estimate, opposite: Estimate | None = None) -> str:
    """Four digits, or as many as are right. Near 1, the nines and three digits of `opposite`."""
    value, error = float(found.value), float(found.error)
    if opposite is not None and opposite.value < 0.1 and (opposite.value or opposite.beyond):
        rest, error = float(opposite.value), float(opposite.error)
        if rest < 1e-9:
            return f"1 − {brief_text(opposite)}"
        digits = min(right_digits(rest, error), _BRIEF_DIGITS - 1)
        return f"{1 - Decimal(rest):.{digits - 1 - math.floor(math.log10(rest))}f}"
    if not math.isnan(log10 := float(found.log10())):
        digits = min(_digits(float(found.logs().error)), _BRIEF_DIGITS)
        return _with_power(power_text(log10, digits))
    if math.isinf(error) or math.isinf(value) or not value:
        return estimate_text(found)
    if not error and value.is_integer() and abs(value) < 10**_BRIEF_DIGITS:
        return f"{value:.0f}"
    digits = min(right_digits(value, error), _BRIEF_DIGITS)
    text = f"{value:.{digits - 1}e}"
    if float(text) == 1 and 1 - value > 100 * max(error, 1e-11):  # it may be a probability
        return cell_text(value, digits)
    power = int(text.partition("e")[2])
    if -3 <= power < (_BRIEF_DIGITS + 1 if digits > 2 else 3):
        return f"{float(text):,.{max(digits - 1 - power, 0)}f}"
    return _with_power(text)


def right_digits(value: float, error: float) -> int:
    """The last is worth at least the error, unless it is the only one."""
    size = math.log10(abs(value))
    return max(math.floor(size) - math.ceil(size + math.log10(error or 1e-16)) + 1, 1)


def brief_remark(text: str) -> str:
    """With no more digits than the headline that it stands under."""

    def rounded(found: re.Match[str]) -> str:
        return brief_text(Estimate.of(float(found[0].replace(",", ""))))

    return with_powers(re.sub(r"\b\d[\d,]+,\d{3}\b", rounded, text))


def with_powers(text: str) -> str:
    """Each 1e-06 in a sentence as 1×10⁻⁶."""
    return re.sub(r"(?<![\w.])\d(\.\d+)?e[-+]\d+\b", lambda found: _with_power(found[0]), text)


def _with_power(text: str) -> str:
    digits, mark, power = text.partition("e")
    return f"{digits}×10{str(int(power)).translate(SUPERSCRIPTS)}" if mark else text


def duration_text(seconds: float) -> str:
    unit = next((name for name, size in _UNITS.items() if seconds >= 2 * size), "ms")
    amount = seconds / _UNITS[unit]
    return f"{amount:,.0f} {unit}" if 100 <= amount < 1e9 else f"{amount:.3g} {unit}"
