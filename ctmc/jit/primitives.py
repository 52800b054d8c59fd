"""What compiled code needs and Python has no words for. `lowering` has their meanings."""

from functools import cached_property
from typing import Any

from ctmc.jit.fingerprint import Compilable


class _Primitive(Compilable):
    def __init__(self, name: str) -> None:
        self._name = name

    @property
    def sources(self) -> tuple[Any, ...]:
        return (self._name,)

    @cached_property
    def _numba_type_(self) -> Any:
        from ctmc.jit import lowering  # loads Numba

        return lowering.type_of_function(getattr(lowering, self._name))


# (array, place): start to fetch that entry from memory.
prefetch: Any = _Primitive("prefetch")
# (array, place): the address of that entry.
address: Any = _Primitive("address")
# (function, addresses): call the C function at that address with a tuple of addresses.
call_c: Any = _Primitive("call_c")
# (array, place, value) and (array, place): a thread that sees the value sees all written before it.
publish: Any = _Primitive("publish")
observe: Any = _Primitive("observe")
# (x): the C library's own gamma function.
gamma: Any = _Primitive("gamma")
