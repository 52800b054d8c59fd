"""Running kernels side by side."""

import os
from collections.abc import Callable
from threading import Thread
from typing import Any


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
