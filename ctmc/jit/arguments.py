"""Python values as the machine words that Numba's functions take.

A value's kind is a nested tuple, which starts with a word for its sort. Kinds name no Numba type,
so that a cached kernel can be found without Numba.
"""

import ctypes
from collections.abc import Iterator
from typing import Any

import numpy as np

from ctmc.jit.handles import Handle

Kind = tuple[Any, ...]

SCALARS: dict[str, Any] = {"bool": ctypes.c_bool, "int": ctypes.c_int64, "float": ctypes.c_double}


def flattened(arguments: tuple[Any, ...]) -> tuple[Kind, list[Any]]:
    """The words hold addresses, and so are good only while the arguments are alive."""
    words: list[Any] = []
    return _added(arguments, words), words


def _added(value: Any, words: list[Any]) -> Kind:
    if isinstance(value, np.ndarray):
        # No memory manager and no parent object come first.
        words += None, None, value.size, value.itemsize, value.ctypes.data
        words += value.shape + value.strides
        return "array", value.dtype, value.ndim, "C" if value.flags.c_contiguous else "A"
    if isinstance(value, tuple):
        return "tuple", type(value), *[_added(each, words) for each in value]
    if isinstance(value, bool | np.bool_):
        words.append(bool(value))
        return ("bool",)
    if isinstance(value, int | np.integer):
        words.append(int(value))
        return ("int",)
    if isinstance(value, float | np.floating):
        words.append(float(value))
        return ("float",)
    if isinstance(value, Handle):
        words.append(value.address)
        return "handle", type(value)
    if isinstance(value, np.random.Generator):
        source = value.bit_generator.ctypes
        words += ctypes.cast(source.next_double, ctypes.c_void_p).value, source.state_address
        return ("generator",)
    raise TypeError(f"a kernel cannot take {type(value)}")


def word_types(kind: Kind) -> Iterator[Any]:
    match kind:
        case "array", _, axes, _:
            sizes = [ctypes.c_ssize_t] * 2
            yield from [ctypes.c_void_p] * 2 + sizes + [ctypes.c_void_p] + sizes * axes
        case "tuple", _, *members:
            for member in members:
                yield from word_types(member)
        case "handle", _:
            yield ctypes.c_void_p
        case ("generator",):
            yield from [ctypes.c_void_p] * 2
        case (scalar,):
            yield SCALARS[scalar]
