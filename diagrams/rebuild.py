"""Draw every model in models/ into this folder. `make diagrams` runs this."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import graphviz

import ctmc
from ctmc.model.model import compiled
from ctmc.views.diagrams.graphviz_states import add_picture
from ctmc.views.diagrams.independent import pictures_of_groups
from ctmc.views.diagrams.rendering import Diagram

FOLDER = Path(__file__).parent
# These have too many states to draw them all.
LIKELIEST = {"safety_function": 8, "water_works": 8}
# These are tangled when whole, so they get a plainer figure as well.
IN_BRIEF = {"safety_2oo3": 8}
IN_GROUPS = {"data_centre_power"}
FITTED = {"overhaul_interval"}  # its states would be only those of a fit


def pictures() -> Iterator[tuple[str, graphviz.Digraph]]:
    for path in sorted((FOLDER.parent / "models").glob("*.toml")):
        model = ctmc.load(path)
        if path.stem not in FITTED:
            yield f"{path.stem}.svg", ctmc.draw(model, likeliest=LIKELIEST.get(path.stem))
        if path.stem in IN_BRIEF:
            yield f"{path.stem}_likeliest.svg", ctmc.draw(model, likeliest=IN_BRIEF[path.stem])
        if path.stem in IN_GROUPS:
            for names, picture in pictures_of_groups(compiled(model)):
                add_picture(diagram := Diagram("model"), picture)
                yield f"{path.stem}_{names[0]}.svg", diagram
        if "structure = " in path.read_text("utf-8"):
            yield f"{path.stem}_blocks.svg", ctmc.draw(model, blocks=True)


def stamp(diagram: graphviz.Digraph) -> str:
    """Ties a picture to its source, since the layout itself varies with the installed fonts."""
    return f"<!-- source {hashlib.sha256(diagram.source.encode()).hexdigest()[:16]} -->"


if __name__ == "__main__":
    for name, diagram in pictures():
        (FOLDER / name).write_text(
            f"{diagram.pipe('svg', encoding='utf-8')}{stamp(diagram)}\n", "utf-8"
        )
