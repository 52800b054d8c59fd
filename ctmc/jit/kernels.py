"""Functions that Python and compiled code can both call.

A kernel allocates nothing and raises nothing. It takes numbers, arrays, random generators, handles
and tuples of these, returns numbers, and runs without the interpreter's lock.
"""

import json
import threading
import time
from collections.abc import Callable, Mapping
from functools import cached_property, update_wrapper
from typing import Any

from ctmc import cache, effort
from ctmc.jit.arguments import Kind, flattened
from ctmc.jit.fingerprint import Compilable, stamp_of

_linking = threading.RLock()


class Kernel(Compilable):
    def __init__(
        self, function: Callable[..., Any], is_inlined: bool = False, has_long_loops: bool = False
    ) -> None:
        update_wrapper(self, function)
        self.py_func, self.is_inlined, self.has_long_loops = function, is_inlined, has_long_loops
        self._linked: dict[Kind, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        kind, words = flattened(arguments)
        if kind not in self._linked:
            self._link(kind)
        return self._linked[kind](words)

    def is_at_hand(self) -> bool:
        """Whether it has been compiled before, for some arguments."""
        return bool(self._linked) or cache.has_any(f"{self._name}-")

    @property
    def _name(self) -> str:
        return f"{self.py_func.__module__.rpartition('.')[2]}.{self.py_func.__name__}"

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @property
    def sources(self) -> tuple[Any, ...]:
        return self.py_func, self.is_inlined, self.has_long_loops

    @cached_property
    def dispatcher(self) -> Any:
        from ctmc.jit import compiler  # loads Numba

        return compiler.dispatcher_of(self.py_func, self.is_inlined)

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    def _link(self, kind: Kind) -> None:
        from ctmc.jit import linker  # loads llvmlite

        def compile_anew() -> bytes:
            from ctmc.jit import compiler  # loads Numba

            about, code = compiler.object_code(self.dispatcher, kind, self.has_long_loops)
            return json.dumps(about).encode() + b"\n" + code

        with _linking:
            if kind in self._linked:
                return
            began = time.monotonic()
            name = f"{self._name}-{cache.digest(f'{self.py_func.__module__} {kind}')}"
            entry = cache.recalled(name, stamp_of(self, kind) + linker.machine(), compile_anew)
            about, _, code = entry.partition(b"\n")
            self._linked[kind] = linker.linked(code, kind, **json.loads(about))
            effort.compiling += time.monotonic() - began


def kernel(function: Callable[..., Any]) -> Any:
    return Kernel(function)


def vectorised_kernel(function: Callable[..., Any]) -> Any:
    """One whose loops, and those of all that it calls, are long enough to gain from that. In short
    loops it costs more than it saves, and it is slow to compile."""
    return Kernel(function, has_long_loops=True)


def inlined_kernel(function: Callable[..., Any]) -> Any:
    """One that is copied into its callers. Passing a tuple of many arrays costs more than a short
    function does."""
    return Kernel(function, is_inlined=True)


class _ByClass(Compilable):
    def __init__(self, kernels: Mapping[type, Kernel]) -> None:
        self._kernels = kernels

    @property
    def sources(self) -> tuple[Any, ...]:
        return tuple(self._kernels.items())

    @cached_property
    def _numba_type_(self) -> Any:
        from ctmc.jit import lowering  # loads Numba

        return lowering.chooser(self._kernels)


def by_class(kernels: Mapping[type, Any]) -> Any:
    """For compiled code only: a call to it goes to the kernel for its first argument's class."""
    return _ByClass(kernels)
