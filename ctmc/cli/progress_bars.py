"""Progress on a terminal. Work that ends soon shows nothing, and never loads Rich."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ctmc.progress import Report

_QUIET_SECONDS = 0.5


class ProgressBars:
    def __init__(self) -> None:
        self._started = time.monotonic()
        self._display: Any = None
        self._depth = 0

    @contextmanager
    def listen(self, description: str, total: float | None) -> Iterator[Report]:
        opened, bar = time.monotonic(), None
        # Short tasks within a long one would only flicker.
        shown_from = opened + _QUIET_SECONDS if self._depth else self._started + _QUIET_SECONDS

        def report(done: float, text: str = "") -> None:
            nonlocal bar
            if bar is None and time.monotonic() > max(shown_from, opened + 0.1):
                bar = self._show().add_task(description, total=total, count="")
            if bar is not None:
                self._display.update(
                    bar, completed=done, count=text or ("" if total else f"{done:,.0f}")
                )

        self._depth += 1
        try:
            yield report
        finally:
            self._depth -= 1
            if bar is not None:
                self._display.remove_task(bar)
                if not self._display.tasks:
                    self._display.stop()
                    self._display = None

    def _show(self) -> Any:
        if self._display is None:
            from rich import console, progress

            self._display = progress.Progress(
                progress.TextColumn("{task.description}"),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                "{task.fields[count]}",
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._display.start()
        return self._display
