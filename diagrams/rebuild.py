"""Draw every model in models/ into this folder. `make diagrams` runs this."""

import hashlib
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import graphviz

import ctmc

FOLDER = Path(__file__).parent


def pictures() -> Iterator[tuple[str, graphviz.Digraph]]:
    for path in sorted((FOLDER.parent / "models").glob("*.toml")):
        model, states = ctmc.load(path), None
        # A whole plant has only its blocks, as has a model whose states would be those of a fit.
        with suppress(ctmc.LimitError, ctmc.CtmcWarning), warnings.catch_warnings():
            warnings.simplefilter("error", ctmc.CtmcWarning)
            states = ctmc.draw(model)
        if states:
            yield f"{path.stem}.svg", states
        if "[components" in path.read_text("utf-8"):
            yield f"{path.stem}_blocks.svg", ctmc.draw(model, blocks=True)


def stamp(diagram: graphviz.Digraph) -> str:
    """Ties a picture to its source, since the layout itself varies with the installed fonts."""
    return f"<!-- source {hashlib.sha256(diagram.source.encode()).hexdigest()[:16]} -->"


if __name__ == "__main__":
    for name, diagram in pictures():
        (FOLDER / name).write_text(
            f"{diagram.pipe('svg', encoding='utf-8')}{stamp(diagram)}\n", "utf-8"
        )
