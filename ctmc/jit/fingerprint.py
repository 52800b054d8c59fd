"""All that a kernel's machine code depends on, as text. If it changes, the cached code is stale."""

import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from ctmc.cache import digest


class Compilable:
    """What compiled code can call."""

    @property
    def sources(self) -> tuple[Any, ...]:
        """All that it is made from."""
        raise NotImplementedError


def stamp_of(*values: Any) -> str:
    return digest(" ".join(_described(values, {}))) + _toolchain()


@cache
def _toolchain() -> str:
    """This package's own text, and which Numba is installed, found without loading it."""
    own = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    numba = find_spec("numba")
    assert numba is not None
    version = Path(str(numba.origin)).with_name("_version.py")
    known = version.read_bytes() if version.exists() else b""
    return digest(f"{own!r} {known!r} {sys.version}")


def _described(value: Any, seen: dict[int, int]) -> Iterator[str]:
    if isinstance(value, Compilable):
        yield f"callable {seen.get(id(value))}"
        if id(value) not in seen:
            seen[id(value)] = len(seen)
            yield from _described(value.sources, seen)
    elif isinstance(value, FunctionType):
        yield from _described((value.__code__, value.__defaults__, *_read_by(value)), seen)
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        yield from _described((value.co_argcount, value.co_names, value.co_consts), seen)
    elif isinstance(value, tuple):
        yield f"tuple {len(value)}"
        for each in value:
            yield from _described(each, seen)
    elif isinstance(value, type):  # a named tuple has fields, and a handle arrays
        yield repr((value, getattr(value, "_fields", None), getattr(value, "ARRAYS", None)))
    elif value is None or isinstance(value, int | float | complex | str | np.generic | np.dtype):
        yield repr(value)
    else:
        raise TypeError(f"a kernel cannot use {type(value)}")


def _read_by(function: FunctionType) -> Iterator[Any]:
    """Its globals, which are frozen into its code, and what it takes from our own modules."""
    names = function.__code__.co_names
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        if not isinstance(value, ModuleType):
            yield value
        elif value.__name__.startswith("ctmc."):
            taken = (vars(value)[name] for name in names if name in vars(value))
            yield from (
                each for each in taken if isinstance(each, Compilable | int | float | tuple)
            )
