"""The picture that Jupyter shows for a model."""

from ctmc.errors import CtmcError
from ctmc.model.model import Model, compiled
from ctmc.views.diagrams.rendering import draw, inline_svg, model_svg


def model_bundle(model: Model) -> dict[str, str]:
    """The best diagram, or why there is none. A cell should not wait for a plant's states, so a
    plant shows its blocks, and a fault tree its gates."""
    try:
        inside = compiled(model)
        is_plant = inside.declared.structure is not None and not inside.declared.unset
        is_plant = is_plant and not inside.size_is_cheap
        is_drawn = is_plant or inside.declared.is_tree
        picture = inline_svg(draw(model, blocks=is_plant)) if is_drawn else model_svg(model)
    except CtmcError as error:
        return {"text/plain": f"{model!r}\nNo diagram: {error}"}
    return {"text/plain": repr(model), "image/svg+xml": picture}
