"""What Numba is taught: handles, random generators, and the choice of a kernel."""

from collections.abc import Mapping
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    overload,
    overload_method,
    register_model,
)
from numba.np.arrayobj import make_array, populate_array

from ctmc.jit.handles import WORDS, Handle

_INLINED: Any = {"_nrt": False, "forceinline": True}


def type_of_function(function: Any) -> Any:
    cpu_target.typing_context.refresh()  # it may have been declared during a compilation
    return cpu_target.typing_context.resolve_value_type(function)


def chooser(kernels: Mapping[type, Any]) -> Any:
    def operation(*arguments: Any) -> Any:
        raise NotImplementedError("only compiled code calls this")

    def bind(*arguments: Any) -> Any:
        chosen = kernels[arguments[0].instance_class].dispatcher
        return lambda *arguments: chosen(*arguments)

    overload(operation, jit_options=_INLINED, strict=False)(bind)
    return type_of_function(operation)


class HandleType(types.Type):
    def __init__(self, instance_class: type[Handle]) -> None:
        self.instance_class = instance_class
        self.arrays = {
            name: types.Array(numba.from_dtype(np.dtype(kind)), axes, "C")
            for name, (kind, axes) in instance_class.ARRAYS.items()
        }
        super().__init__(instance_class.__name__)


@register_model(HandleType)
class _HandleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: HandleType) -> None:
        super().__init__(manager, kind, cgutils.intp_t.as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):
    key = HandleType

    def generic_resolve(self, kind: HandleType, name: str) -> Any:  # type: ignore[override]
        return kind.arrays.get(name)


@lower_getattr_generic(HandleType)
def _array(context: Any, builder: Any, kind: HandleType, directory: Any, name: str) -> Any:
    own, entry = kind.arrays[name], WORDS * list(kind.arrays).index(name)
    words = [builder.load(cgutils.gep(builder, directory, entry + k)) for k in range(WORDS)]
    for word in words:
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    array, element = make_array(own)(context, builder), context.get_data_type(own.dtype)
    size, shape = cgutils.intp_t(context.get_abi_sizeof(element)), words[1 : 1 + own.ndim]
    strides = [builder.mul(size, shape[-1]), size][-own.ndim :]
    data = builder.inttoptr(words[0], array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


class GeneratorType(types.Type):
    """A NumPy generator, by the function and the state that its `ctypes` attribute gives."""

    def __init__(self) -> None:
        super().__init__("generator")


@register_model(GeneratorType)
class _GeneratorModel(models.StructModel):
    def __init__(self, manager: Any, kind: GeneratorType) -> None:
        super().__init__(manager, kind, [("next_double", types.voidptr), ("state", types.voidptr)])


@intrinsic
def _next_double(_: Any, generator: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function, state = (builder.extract_value(values[0], place) for place in range(2))
        prototype = ir.FunctionType(ir.DoubleType(), [state.type])
        return builder.call(builder.bitcast(function, prototype.as_pointer()), [state])

    return types.float64(generator), generate


@overload_method(GeneratorType, "random", jit_options=_INLINED, strict=False)  # type: ignore[call-arg]
def _random(generator: Any) -> Any:
    return lambda generator: _next_double(generator)  # type: ignore[call-arg]
