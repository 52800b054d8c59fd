"""The primitives, in LLVM's instructions."""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import make_array

from ctmc.jit.lanes import LANES

_FUSED = ("contract",)


def _entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The pointer to an entry of a contiguous array, from the first two arguments."""
    array = make_array(signature.args[0])(context, builder, values[0])
    place = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(array.data, [place])


@intrinsic
def prefetch(_: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = builder.bitcast(_entry(context, builder, signature, values), cgutils.voidptr_t)
        prototype = ir.FunctionType(ir.VoidType(), [pointer.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        for_reading, into_all_caches, of_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [pointer, for_reading, into_all_caches, of_data])

    return types.none(array, place), generate


@intrinsic
def address(_: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(_entry(context, builder, signature, values), cgutils.intp_t)

    return types.intp(array, place), generate


@intrinsic
def call_c(_: Any, function: Any, addresses: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        words = cgutils.unpack_tuple(builder, values[1], len(addresses))
        pointers = [builder.inttoptr(word, cgutils.voidptr_t) for word in words]
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(builder.inttoptr(values[0], prototype.as_pointer()), pointers)

    return types.none(function, addresses), generate


@intrinsic
def publish(_: Any, array: Any, place: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store_atomic(values[2], _entry(context, builder, signature, values), "release", 8)

    return types.none(array, place, types.int64), generate


@intrinsic
def observe(_: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_entry(context, builder, signature, values), "acquire", 8)

    return types.int64(array, place), generate


@intrinsic
def gamma(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, prototype, "tgamma"), values
        )

    return types.float64(types.float64), generate


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return types.int64(types.int64), generate


class _Lanes(types.Type):
    """One vector of doubles. Complex entries lie in it as they do in memory, in pairs."""

    def __init__(self, entry: Any) -> None:
        self.is_complex = isinstance(entry, types.Complex)
        assert entry in (types.float64, types.complex128)
        self.vector = ir.VectorType(ir.DoubleType(), LANES * (1 + self.is_complex))
        super().__init__(f"lanes of {entry}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


@intrinsic
def no_lanes(_: Any, array: Any) -> Any:
    kind = _Lanes(array.dtype)
    return kind(array), lambda *_: ir.Constant(kind.vector, None)


@intrinsic
def lanes_at(_: Any, array: Any, place: Any) -> Any:
    kind = _Lanes(array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entry = _entry(context, builder, signature, values)
        return builder.load(builder.bitcast(entry, kind.vector.as_pointer()), align=8)

    return kind(array, place), generate


@intrinsic
def put_lanes(_: Any, array: Any, place: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        entry = _entry(context, builder, signature, values)
        builder.store(values[2], builder.bitcast(entry, lanes.vector.as_pointer()), align=8)

    return types.none(array, place, _Lanes(array.dtype)), generate


@intrinsic
def below_zero(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero = ir.Constant(lanes.vector, None)
        return builder.select(builder.fcmp_ordered(">=", values[0], zero), zero, values[0])

    return lanes(lanes), generate


def _choice(sign: str) -> Any:
    def choice(_: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.select(builder.fcmp_ordered(sign, *values[:2]), *values[2:])

        return then(first, second, then, otherwise), generate

    return intrinsic(choice)


if_equal, if_less = _choice("=="), _choice("<")


def _lanes_operator(operation: Any) -> Any:
    """Makes the decorated function the meaning of `operation` on two lanes of one kind."""

    def result(_: Any) -> Any:
        return lambda first, second: (
            first if isinstance(first, _Lanes) and first == second else None
        )

    type_callable(operation)(result)
    return lower_builtin(operation, _Lanes, _Lanes)


@_lanes_operator(operator.add)
def _sum(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fadd(*values, flags=_FUSED)


@_lanes_operator(operator.mul)
def _product(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if not signature.return_type.is_complex:
        return builder.fmul(*values, flags=_FUSED)
    (first, second), places = values, range(2 * LANES)

    def picked(vector: Any, order: list[int]) -> Any:
        mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(order)), order)
        return builder.shuffle_vector(vector, vector, mask)

    real, imaginary = (picked(first, [k & ~1 | part for k in places]) for part in (0, 1))
    signs = ir.Constant(first.type, [-1.0, 1.0] * LANES)
    turned = builder.fmul(picked(second, [k ^ 1 for k in places]), signs)
    terms = (builder.fmul(*pair, flags=_FUSED) for pair in ((real, second), (imaginary, turned)))
    return builder.fadd(*terms, flags=_FUSED)
