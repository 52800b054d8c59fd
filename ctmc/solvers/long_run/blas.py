"""SciPy's own product of matrices, for compiled code."""

import ctypes
from typing import NamedTuple

import numpy as np
from scipy.linalg import cython_blas

from ctmc.jit import inlined_kernel
from ctmc.jit.primitives import address, call_c


class Multiplier(NamedTuple):
    """Fortran takes every argument by its address, so each thread needs room for them."""

    function: int
    whole: np.ndarray
    one: np.ndarray
    untransposed: np.ndarray


def multiplier_for(kind: np.dtype) -> Multiplier:
    capsule = cython_blas.__pyx_capi__["zgemm" if kind.kind == "c" else "dgemm"]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
        ("PyCapsule_GetName", ctypes.pythonapi)
    )
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    function = pointer_of(capsule, name_of(capsule))
    return Multiplier(
        function, np.zeros(4, np.intc), np.ones(1, kind), np.frombuffer(b"N", np.uint8)
    )


@inlined_kernel
def add_product(
    blas: Multiplier,
    left: np.ndarray,
    right: np.ndarray,
    target: np.ndarray,
    shape: tuple[int, int, int],
    stride: int,
) -> None:
    """Matrices lie row by row. `shape` is the rows of `left`, its columns, and those of `right`.
    The rows of `target` are a `stride` apart."""
    whole, one, plain = blas.whole, address(blas.one, 0), address(blas.untransposed, 0)
    whole[0], whole[1], whole[2], whole[3] = shape[0], shape[1], shape[2], stride
    rows, inner, columns = address(whole, 0), address(whole, 1), address(whole, 2)
    # To Fortran each is its transpose, so the factors change places.
    first, second, total = address(right, 0), address(left, 0), address(target, 0)
    sizes = plain, plain, columns, rows, inner, one
    call_c(blas.function, (*sizes, first, columns, second, inner, one, total, address(whole, 3)))
