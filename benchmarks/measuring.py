"""Timing in this process and in child processes, and printing Markdown tables."""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent


def best_time(action: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def child(*arguments: Any, limit: float | None = None, **environment: str) -> dict[str, Any] | None:
    """Run Python, for its seconds and its peak memory. Its last line is read if that is JSON. None
    if it takes longer than `limit`."""
    # An installed package has its bytecode, so a checkout may keep its own.
    settings = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=settings) as process:
        alarm = threading.Timer(limit or threading.TIMEOUT_MAX, process.kill)
        alarm.start()
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        alarm.cancel()
    seconds = time.perf_counter() - start
    if limit and seconds >= limit:
        return None
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command, printed)
    last = (printed.splitlines() or [""])[-1]
    measured = {"process": seconds, "megabytes": usage.ru_maxrss / 1024}
    return measured | (json.loads(last) if last.startswith("{") else {})


def print_row(*cells: Any) -> None:
    print(
        "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )


def print_header(headings: Iterable[str]) -> None:
    print()
    print_row(*(names := list(headings)))
    print_row(*["---"] * len(names))
