"""Many arrays, which kernels pass to each other as one address.

Numba passes a tuple of arrays by value, seven words for each. With dozens, that takes longer than
an event does, and most of the time to compile.
"""

import zlib
from typing import Any, ClassVar

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)
from numba.np.arrayobj import make_array, populate_array

_WORDS = 3  # of an entry in the directory: the address, and the length of each axis


class Handle:
    """A subclass gives each array's type and number of axes in `ARRAYS`. Kernels and Python both
    read the arrays as attributes."""

    ARRAYS: ClassVar[dict[str, tuple[Any, int]]]

    def __init_subclass__(cls) -> None:
        cls._numba_type_ = _HandleType(cls)  # type: ignore[attr-defined]

    def __init__(self, **arrays: np.ndarray) -> None:
        self._arrays, entries = arrays, []
        for name, (kind, axes) in self.ARRAYS.items():
            array = arrays[name]
            assert (array.dtype, array.ndim, array.flags.c_contiguous) == (kind, axes, True), name
            entries.append((array.ctypes.data, array.shape[0], array.shape[-1]))
        self._directory = np.array(entries, dtype=np.uintp)
        self.address = self._directory.ctypes.data

    def __getattr__(self, name: str) -> Any:
        if name not in self.ARRAYS:
            raise AttributeError(name)
        return self._arrays[name]


class _HandleType(types.Type):
    def __init__(self, instance_class: type[Handle]) -> None:
        self.instance_class = instance_class
        self.arrays = {
            name: types.Array(numba.from_dtype(np.dtype(kind)), axes, "C")
            for name, (kind, axes) in instance_class.ARRAYS.items()
        }
        # Kernels are cached by this name, so it changes with the records.
        layout = zlib.crc32(repr(instance_class.ARRAYS).encode())
        super().__init__(f"{instance_class.__name__}_{layout:x}")


@register_model(_HandleType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _HandleType) -> None:
        super().__init__(manager, kind, cgutils.intp_t.as_pointer())


@unbox(_HandleType)
def _unbox(kind: _HandleType, handle: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(handle, "address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), cgutils.intp_t.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _HandleType

    def generic_resolve(self, kind: _HandleType, name: str) -> Any:  # type: ignore[override]
        return kind.arrays.get(name)


@lower_getattr_generic(_HandleType)
def _array(context: Any, builder: Any, kind: _HandleType, directory: Any, name: str) -> Any:
    own, entry = kind.arrays[name], _WORDS * list(kind.arrays).index(name)
    words = [builder.load(cgutils.gep(builder, directory, entry + k)) for k in range(_WORDS)]
    for word in words:
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    array, element = make_array(own)(context, builder), context.get_data_type(own.dtype)
    size, shape = cgutils.intp_t(context.get_abi_sizeof(element)), words[1 : 1 + own.ndim]
    strides = [builder.mul(size, shape[-1]), size][-own.ndim :]
    data = builder.inttoptr(words[0], array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()
