"""From a kernel to object code, by Numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import types
from numba.core.compiler_lock import global_compiler_lock

from ctmc.jit import intrinsics, lowering  # noqa: F401  (which teach Numba as they load)
from ctmc.jit.arguments import Kind, word_types

_SCALARS = {"bool": types.boolean, "int": types.int64, "float": types.float64}


def dispatcher_of(function: Callable[..., Any], is_inlined: bool) -> Any:
    return numba.njit(  # type: ignore[call-overload]
        error_model="numpy",
        # Sums have terms of one sign, so their order does not matter, and they may be vectorised.
        fastmath={"contract", "reassoc"},
        forceinline=is_inlined,
        _nrt=False,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )(function)


def object_code(dispatcher: Any, kind: Kind, vectorises: bool) -> tuple[dict[str, Any], bytes]:
    """What the linker must know of the code, and the code."""
    arguments = tuple(map(_type_of, kind[2:]))
    with _configured(LOOP_VECTORIZE=vectorises):
        dispatcher.compile(arguments)
    compiled = dispatcher.overloads[arguments]
    library, symbol = compiled.library, compiled.fndesc.llvm_func_name
    # Besides its arguments, a function takes a place for its result and one for an exception.
    if len(list(library.get_function(symbol).arguments)) != 2 + len(list(word_types(kind))):
        raise NotImplementedError(f"Numba {numba.__version__} passes arguments in an unknown way")
    returned = compiled.signature.return_type
    is_tuple = isinstance(returned, types.BaseTuple)
    members = returned if is_tuple else [] if returned == types.none else [returned]
    called = (
        each.name for each in library.get_function(symbol).module.functions if each.is_declaration
    )
    about = {
        "symbol": symbol,
        "results": [str(types.unliteral(each)) for each in members],
        "is_tuple": is_tuple,
        "needs": [name for name in called if not name.startswith("llvm.")],
    }
    return about, library.serialize_using_object_code()[2][0]


@contextmanager
def _configured(**settings: Any) -> Iterator[None]:
    """Numba has these only for the whole process, where a user's own code may need others."""
    with global_compiler_lock:
        before = {name: getattr(numba.config, name) for name in settings}
        vars(numba.config).update(settings)
        try:
            yield
        finally:
            vars(numba.config).update(before)


def offer_helpers() -> None:
    """Make Numba's own C functions known to the linker."""
    numba.core.registry.cpu_target.target_context.refresh()


def _type_of(kind: Kind) -> Any:
    match kind:
        case "array", dtype, axes, layout:
            return types.Array(numba.from_dtype(dtype), axes, layout)
        case "tuple", own_class, *members:
            return types.BaseTuple.from_types([_type_of(each) for each in members], own_class)
        case "handle", own_class:
            return lowering.HandleType(own_class)
        case ("generator",):
            return lowering.GeneratorType()
    return _SCALARS[kind[0]]
