"""Units of time."""

HOUR = 3600
YEAR = 8760 * HOUR
_SPELLINGS = {
    1: "s sec second",
    60: "min minute",
    HOUR: "h hr hour",
    86400: "d day",
    7 * 86400: "week",
    YEAR // 12: "month",
    YEAR: "a y yr year",
}
_SECONDS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}


def seconds_in(unit: str) -> int | None:
    """None for a word that names no unit."""
    word = unit.strip().casefold()
    return _SECONDS.get(word) or _SECONDS.get(word.removesuffix("s") if len(word) > 2 else "")
