"""What the lower layers need of the upper ones. The package's root fills these in."""

from collections.abc import Callable
from typing import Any

model_views: list[Callable[[Any], dict[str, str]]] = []  # each adds to a bundle of MIME types
read_model: list[Callable[[Any], Any]] = []  # the model in a file that another model names
