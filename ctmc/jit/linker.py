"""Object code as a function that Python can call, by llvmlite."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding

from ctmc.jit.arguments import Kind, word_types

_engines: list[Any] = []  # code lives as long as its engine


@cache
def machine() -> str:
    """Code is compiled for one kind of processor, and a cache may be shared by several."""
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell
        features = ""
    triple, processor = binding.get_process_triple(), binding.get_host_cpu_name()
    return f"{llvmlite.__version__} {triple} {processor} {features}"


def linked(
    code: bytes, kind: Kind, symbol: str, results: list[str], is_tuple: bool, needs: list[str]
) -> Callable[[list[Any]], Any]:
    """`needs` are the C functions that the code calls."""
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target())
    if sys.platform == "win32" or not all(map(binding.address_of_symbol, needs)):
        from ctmc.jit import compiler  # loads Numba

        compiler.offer_helpers()
    if lacking := [name for name in needs if not binding.address_of_symbol(name)]:
        raise NotImplementedError(f"{symbol} calls {lacking}")  # LLVM would end the process
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    prototype = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 2, *word_types(kind))
    function = prototype(engine.get_function_address(symbol))
    layout = np.dtype([("", each) for each in results or ["intp"]], align=True)

    def call(words: list[Any]) -> Any:
        result, exception = np.empty((), layout), ctypes.c_void_p()
        if function(result.ctypes.data, ctypes.byref(exception), *words) > 0:
            raise RuntimeError(f"{symbol} has failed")
        return result.item() if is_tuple else result.item()[0] if results else None

    return call


def _target() -> Any:
    if binding.llvm_version_info < (20,):
        binding.initialize()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
