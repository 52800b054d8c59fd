"""Lanes are so many entries of a real or complex array, which + and * work on all at once."""

import numpy as np

LANES = 8
_LINE = 64  # bytes in a line of the processor's cache


def blocks_in(size: int) -> int:
    return -(-size // LANES)


def padded(size: int, kind: np.dtype) -> np.ndarray:
    """Zeros in whole blocks of lanes, and aligned. Lanes may be read across either end."""
    length = blocks_in(size) * LANES
    room = np.zeros(length + 3 * LANES, dtype=kind)
    first = LANES + (-room.ctypes.data % _LINE) // room.itemsize
    return room[first : first + length]
