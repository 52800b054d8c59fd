"""The route to the probability of any gate of a fault tree, as the top event of its own tree."""

from dataclasses import replace

from ctmc.effort import using
from ctmc.errors import MeasureError
from ctmc.measures.catalogue import question
from ctmc.measures.estimate import Estimate
from ctmc.planning import Offer
from ctmc.routes import costs, planner
from ctmc.routes.request import Request, kept

NAME = "a gate as the top event"


def offer(request: Request) -> Offer[Estimate] | None:
    model, asked = request.model, request.question
    declared, gate = model.declared, asked.argument
    if request.points is not None or asked.name != "probability" or gate not in declared.gates:
        return None

    def run(_: float) -> Estimate:
        if declared.stopped_when_down or any(down is not None for _, down in declared.phases):
            raise MeasureError(
                "the probability of a gate cannot go with stop_when_down, or with a phase's own "
                "`down`. Write it as a condition on the components."
            )
        view = replace(
            declared, asked_gate=gate, down=[], up=[], labels={}, rewards={}, is_view=True
        )
        own = kept(model, (NAME, gate), lambda: model.viewed(view))
        with using(request.effort):
            return planner.answer(own, question("unavailability", asked.times))

    return Offer(NAME, costs.OF_A_VIEW, run)
