"""The diagram that the page shows."""

from contextlib import suppress

from ctmc.effort import applying
from ctmc.errors import CtmcError, ModelError
from ctmc.measures.catalogue import question
from ctmc.model.model import Model, compiled
from ctmc.page.job import Message
from ctmc.progress import time_limit
from ctmc.routes import planner
from ctmc.views.diagrams.chances import Chances
from ctmc.views.diagrams.rendering import draw, inline_svg, model_svg

_MOST_STATES, _MOST_SECONDS = 2000, 2.0  # for probabilities at a time


def picture(model: Model, view: str) -> Message:
    """By default a fault tree, or else the states; but the blocks of a plant, whose states take
    seconds to choose."""
    inside = compiled(model)
    declared = inside.declared
    other = "tree" if declared.is_tree else "blocks" if declared.structure is not None else ""
    if view not in ("states", other) or not view:
        is_large = other == "blocks" and not declared.unset and not inside.size_is_cheap
        view = other if declared.is_tree or is_large else "states"
    shown = {"view": view, "views": ["states", other] if other else []}
    try:
        is_blocks = view == "blocks"
        svg = model_svg(model) if view == "states" else inline_svg(draw(model, blocks=is_blocks))
    except ModelError:
        if not inside.declared.unset:
            raise
        return shown | {"svg": "", "caption": "Give the parameters values, to see the diagram."}
    except CtmcError as error:
        return shown | {"svg": "", "caption": str(error)}
    return shown | {"svg": svg, "caption": ""}


def chances_at(model: Model, time: float) -> Message:
    """Each state's probability by its name, if that is cheap. The diagram has the long run's."""
    inside = compiled(model)
    with suppress(CtmcError), applying({"method": "exact"}), time_limit(_MOST_SECONDS, ""):
        if 0 < (inside.size()[0] or 0) <= _MOST_STATES and inside.chain.size <= _MOST_STATES:
            found = planner.answer(inside, question("state_probabilities", time, by_state=True))
            chances, names = Chances.of(found[0]), inside.chain.names
            return {
                "when": f"at t = {time:.6g} {model.time_unit}".strip(),
                "chances": [[name, chances.text(k, short=False)] for k, name in enumerate(names)],
            }
    return {}
