"""The errors and warnings of the toolkit, and helpers that word them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice


class CtmcError(Exception):
    """The root of every error that the toolkit raises."""


class ModelError(CtmcError):
    """A model, a file or an argument is not valid."""


class MeasureError(CtmcError):
    """The measure is unknown, or has no meaning for this model."""


class NoMeaning(MeasureError):
    """The measure does not exist for this model, so nothing is missing if it is left out."""


class NoChain(MeasureError):
    """The model is valid, but is not a Markov chain."""


class NoComponents(ModelError, MeasureError):
    """The question is about components, and the model has none."""


class LimitError(CtmcError):
    """The input is past a stated limit."""


class AccuracyError(CtmcError):
    """The promised accuracy could not be reached."""


class RangeError(AccuracyError):
    """The answer is too small or too large for a double. `log10` is its logarithm, if known."""

    log10: float | None = None


class CtmcWarning(UserWarning):
    """Something deserves a look, but the other answers stand."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any error raised inside."""
    try:
        yield
    except CtmcError as error:
        if place and not str(error).startswith(f"{place}: "):
            error.args = (f"{place}: {error}",)
        raise


def quoted(text: object, width: int = 80) -> str:
    """Users' text for a message: quoted, on one line, and of bounded length."""
    shown = str(text)
    return repr(shown if len(shown) <= width else shown[: width - 3] + "...")


def listed(names: Iterable[object], most: int = 12) -> str:
    """The first few of `names`, for a message."""
    first = [quoted(name) for name in islice(names, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """A message for a misspelt name that suggests the nearest known one."""
    from difflib import get_close_matches

    choices = list(islice(known, 5000))
    folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(str(name)[:200].casefold(), folded, n=1)
    if nearest:
        remedy = f"Did you mean {quoted(folded[nearest[0]])}?"
    elif choices:
        remedy = f"Choose from {listed(choices, 24)}."
    else:
        remedy = "None is declared: declare it first."
    return f"unknown {kind} {quoted(name)}. {remedy}"
