"""Checks on the shape of what users declare, in a file or as keyword arguments."""

from collections.abc import Collection, Mapping
from typing import Any

from ctmc.errors import ModelError, quoted, unknown


def table(
    value: Any, allowed: Collection[str] | None = None, required: Collection[str] = ()
) -> dict[str, Any]:
    """`value`, if it is a table with these keys. Keys that are set to None are left out."""
    if not isinstance(value, Mapping):
        raise ModelError(f"expected a table, not {quoted(value)}. Write it as {{ key = value }}.")
    given = {str(key): item for key, item in value.items() if item is not None}
    for key in given:
        if allowed is not None and key not in allowed:
            raise ModelError(unknown("key", key, allowed))
    for key in required:
        if key not in given:
            raise ModelError(f"the key {quoted(key)} is missing. Add it.")
    return given


def one_of(given: Mapping[str, Any], *keys: str, required: bool = True) -> str | None:
    """Which of the rival `keys` is given."""
    present = [key for key in keys if key in given]
    if len(present) > 1:
        raise ModelError(f"{present[0]} and {present[1]} say the same thing. Keep one of them.")
    if required and not present:
        raise ModelError(f"{' or '.join(keys)} is missing. Add one of them.")
    return present[0] if present else None


def choice(kind: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ModelError(unknown(kind, value, options))
    return value


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ModelError(f"{key} is {quoted(value)}. Write true or false, without quotes.")
    return value


def text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ModelError(f"{key} is {quoted(value)}, which is not text. Put it in quotes.")
    return value


def items(value: Any) -> list[Any]:
    """A list as it is, and anything else as a list of one."""
    return list(value) if isinstance(value, list | tuple | set | frozenset) else [value]
