"""Compiling and running hot loops. Importing this loads Numba: do so only for large chains."""

from collections.abc import Callable
from threading import Thread
from typing import Any

import numba
from numba.core import event

from ctmc import effort


class _CompilerClock(event.TimingListener):
    def on_end(self, ended: event.Event) -> None:
        super().on_end(ended)
        effort.compiling = self.duration if self.done else 0.0


event.register("numba:compiler_lock", _CompilerClock())


def kernel(function: Callable[..., Any], allocates: bool = True, inlined: bool = False) -> Any:
    """Compile on first use and cache on disk. The loop runs without the interpreter's lock."""
    # Sums have terms of one sign, so their order does not matter, and they may be vectorised.
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc"},
    }
    options["_nrt"], options["forceinline"] = allocates, inlined
    options["no_cfunc_wrapper"] = True
    if inlined:  # its way in from Python would be one more copy to compile
        options["no_cpython_wrapper"] = True
        return numba.njit(**options)(function)
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so every process compiles for itself
        return numba.njit(**options)(function)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so need not count references at each slice and call.

    Those counts are atomic, and cost more than the arithmetic of a short row.
    """
    return kernel(function, allocates=False)


def inlined_kernel(function: Callable[..., Any]) -> Any:
    """An inner kernel that is copied into its callers. Passing a tuple of many arrays costs more
    than a short function does. Only compiled code may call it."""
    return kernel(function, allocates=False, inlined=True)


def compiled_for(dispatcher: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The kernel for arguments of just these types, which it no longer checks. Finding the type of
    a tuple of record arrays takes a millisecond, with the interpreter's lock held."""
    return dispatcher.compile(tuple(map(numba.typeof, arguments)))


def concurrently(*jobs: Callable[[], Any]) -> list[Any]:
    """The results of `jobs`, each run on a thread of its own.

    The caller only waits, so it hears Ctrl-C at once. A thread pool would not do: its threads hold
    the process open until they finish.
    """
    results: list[Any] = [None] * len(jobs)
    errors: list[Exception] = []

    def work(position: int) -> None:
        try:
            results[position] = jobs[position]()
        except Exception as error:
            errors.append(error)

    threads = [Thread(target=work, args=(position,), daemon=True) for position in range(len(jobs))]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    if errors:
        raise errors[0]
    return results
