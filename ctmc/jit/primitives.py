"""What compiled code needs and Python has no words for. `intrinsics` has their meanings."""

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
        from ctmc.jit import intrinsics, lowering  # loads Numba

        return lowering.type_of_function(getattr(intrinsics, self._name))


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
# (word): the place of its lowest bit that is set.
lowest_bit: Any = _Primitive("lowest_bit")

# (array, place) and (array, place, lanes): read and write the entries from that place on.
lanes_at: Any = _Primitive("lanes_at")
put_lanes: Any = _Primitive("put_lanes")
# (array): lanes of 0, of its kind.
no_lanes: Any = _Primitive("no_lanes")
# (lanes): those that are negative, and 0 for the others.
below_zero: Any = _Primitive("below_zero")
# (first, second, then, otherwise): lane by lane, `then` where the first is equal to the second, or
# less than it.
if_equal: Any = _Primitive("if_equal")
if_less: Any = _Primitive("if_less")
