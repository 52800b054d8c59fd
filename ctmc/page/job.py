"""What the page asks a worker for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ctmc.model.model import Model

Message = dict[str, Any]
# Applies the command line's options, and the page's `settings` as NAME=VALUE. It must pickle.
Adjust = Callable[["Model", list[str]], "Model"]


@dataclass(frozen=True)
class Job:
    path: Path
    first: bytes  # what the file held when it was opened
    content: bytes | None  # None to read the file itself
    text: str
    adjust: Adjust
    settings: dict[str, str] = field(default_factory=dict)  # values that are not in the text
    view: str = ""  # "states", "blocks" or "tree"; by default, whichever suits
    time: str = ""  # as the user typed it
    spans: dict[str, float] = field(default_factory=dict)  # of the pinned curves, by measure
    span_unit: str = ""
