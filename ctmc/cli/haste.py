"""What makes a short run shorter, where the process is the command's own."""

import atexit
import gc
import os
import sys
from contextlib import suppress
from importlib import util

# SciPy takes every name that NumPy has, which loads these too: a tenth of a short run.
_NEVER_USED = ("f2py", "testing")


def start() -> None:
    gc.set_threshold(500_000)  # little is garbage while libraries load
    # After each product BLAS's threads spin for a tenth of a second, on the cores that ours need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")


def put_off_parts_of_numpy() -> None:
    import numpy

    for name in _NEVER_USED:
        if name not in vars(numpy) and (spec := util.find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = util.LazyLoader(spec.loader)
            vars(numpy)[name] = sys.modules[spec.name] = module = util.module_from_spec(spec)
            spec.loader.exec_module(module)


def leave_without_tidying(status: list[int]) -> None:
    """Once what is registered later has run at exit, end with the status that the list then has.
    Taking a thousand modules apart helps nobody."""

    def leave() -> None:
        if status:
            with suppress(OSError):  # the command has reported that
                sys.stdout.flush()
                sys.stderr.flush()
            os._exit(status[0])

    atexit.register(leave)
