"""Many arrays, which kernels pass to each other as one address.

Numba passes a tuple of arrays by value, seven words for each. With dozens, that takes longer than
an event does, and most of the time to compile.
"""

from typing import Any, ClassVar, Self

import numpy as np

WORDS = 3  # of an entry in the directory: the address, and the length of each axis

WHOLES, REALS, TABLE = (np.int64, 1), (np.float64, 1), (np.int64, 2)


class Handle:
    """A subclass gives each array's type and number of axes in `ARRAYS`. Kernels and Python both
    read the arrays as attributes."""

    ARRAYS: ClassVar[dict[str, tuple[Any, int]]]

    def __init__(self, **arrays: np.ndarray) -> None:
        self._arrays, entries = arrays, []
        for name, (kind, axes) in self.ARRAYS.items():
            array = arrays[name]
            assert (array.dtype, array.ndim, array.flags.c_contiguous) == (kind, axes, True), name
            entries.append((array.ctypes.data, array.shape[0], array.shape[-1]))
        self._directory = np.array(entries, dtype=np.uintp)
        self.address = self._directory.ctypes.data

    def replaced(self, **arrays: np.ndarray) -> Self:
        return type(self)(**self._arrays | arrays)

    def __getattr__(self, name: str) -> Any:
        if name not in self.ARRAYS:
            raise AttributeError(name)
        return self._arrays[name]
