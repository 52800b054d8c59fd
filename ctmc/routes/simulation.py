"""The route that follows random paths. It needs no chain, and gives a confidence interval."""

from ctmc.errors import AccuracyError, LimitError, MeasureError
from ctmc.measures.estimate import Estimate
from ctmc.planning import Offer
from ctmc.routes import costs
from ctmc.routes.approximate import can_approximate
from ctmc.routes.request import Request

NAME = "simulation"
_OF_WHOLE_PATHS = ("downtime_exceeds", "time_to_failure_sd")  # which no bound is proved for


def offer(request: Request) -> Offer[Estimate] | None:
    question = request.question
    if request.points is not None or request.model.is_nudged:
        return None

    def run(_: float) -> Estimate:
        with request.or_declining(LimitError, AccuracyError, MeasureError):
            is_flow = question.name == "failure_frequency" and question.times is not None
            if is_flow or not (can_approximate(question) or question.name in _OF_WHOLE_PATHS):
                when = " at a time" * is_flow + " with no time" * question.name.endswith(
                    "reliability"
                )
                raise MeasureError(
                    f"simulation does not give {question.name}{when}. It gives availability, "
                    "reliability at a time, the mean times, frequency, rewards and service levels."
                )
            from ctmc.routes.paths.process import SimulatedProcess

            process = SimulatedProcess(request)
            if question.name == "probability":
                return process.probability(question.argument, question.times)
            return question.ask(process)

    return Offer(NAME, costs.SIMULATION, run)
