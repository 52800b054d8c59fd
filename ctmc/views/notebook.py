"""The picture that Jupyter shows for a model."""

from ctmc.errors import CtmcError
from ctmc.model.model import Model
from ctmc.views.diagrams.rendering import draw, inline_svg


def model_bundle(model: Model) -> dict[str, str]:
    """The state diagram; failing that the block diagram; failing that, why there is none."""
    reasons = []
    for blocks in (False, True):
        try:
            if blocks or model._compiled.size_is_cheap:
                return {
                    "text/plain": repr(model),
                    "image/svg+xml": inline_svg(draw(model, blocks=blocks)),
                }
        except CtmcError as error:
            reasons.append(str(error))
    return {"text/plain": f"{model!r}\nNo diagram: {reasons[0]}"}
