"""A decision diagram as arrays, level by level, so that NumPy can work on a whole level."""

import re
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

NO, YES = 0, 1  # the two ends


@dataclass(frozen=True)
class Layers:
    """The nodes of level k are those from `ends[k + 1]` to `ends[k]`, so children come first. The
    two ends have the level after the last."""

    levels: np.ndarray
    highs: np.ndarray
    lows: np.ndarray
    roots: np.ndarray
    ends: np.ndarray

    def __len__(self) -> int:
        return len(self.levels)

    def at(self, first: int, stop: int) -> slice:
        """The nodes of these levels."""
        return slice(int(self.ends[stop]), int(self.ends[first]))


def layers_of(functions: list[Any], levels: int, spacing: int = 1) -> Layers:
    """Of OxiDD's functions, in whose manager each level has `spacing` variables.

    They go through a DDDMP file, which is several times quicker than asking for each node.
    """
    with TemporaryDirectory() as folder:
        functions[0].manager.export_dddmp(path := Path(folder, "diagram"), functions, ascii=True)
        head, _, body = path.read_text().partition(".nodes\n")
    fields = {line.split()[0]: line.split()[1:] for line in head.splitlines()}
    endings = re.findall(r"(?m)^\d+ ([A-Z]) ", body[:20])
    *_, lines = body.removesuffix(".end\n").split("\n", len(endings))
    rows = np.fromstring(lines, dtype=np.int64, sep=" ").reshape(-1, 4)
    own = np.array(fields[".ids"], dtype=np.int64)[rows[:, 1]] // spacing
    order = np.argsort(-own, kind="stable")
    numbers = np.zeros(1 + len(endings) + len(rows), dtype=np.int32)
    numbers[1 : 1 + len(endings)] = [YES if letter in "TB" else NO for letter in endings]
    numbers[rows[order, 0]] = np.arange(2, 2 + len(rows))
    highs, lows = (np.append([NO, YES], numbers[rows[order, k]]).astype(np.int32) for k in (2, 3))
    own = np.append([levels, levels], own[order]).astype(np.int32)
    ends = np.searchsorted(-own, -np.arange(levels + 1), side="right")
    return Layers(own, highs, lows, numbers[np.array(fields[".rootids"], dtype=int)], ends)
