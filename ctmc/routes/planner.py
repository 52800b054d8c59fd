"""The one place where a route is chosen. A new route is a file with a `NAME` and an `offer`,
and a line here.
"""

from ctmc.chain.chain import Chain
from ctmc.declaration.compiled import Compiled
from ctmc.errors import quoted
from ctmc.measures.catalogue import Needs, Question
from ctmc.measures.catalogue import question as question_of
from ctmc.measures.estimate import Estimate
from ctmc.planning import Offer, choose
from ctmc.routes import batch, independent_parts, series_groups, whole_chain
from ctmc.routes.request import Points, Request

ROUTES = (
    whole_chain,
    independent_parts,
    series_groups,
    batch,
)


def offers(request: Request) -> list[Offer[Estimate]]:
    """What the routes that can answer would charge. Costs are counted in states to solve."""
    return [offer for route in ROUTES if (offer := route.offer(request)) is not None]


def answer(model: Compiled, question: Question, points: Points | None = None) -> Estimate:
    """By the cheapest route. With `points`, raises `Declined` if none takes them all at once."""
    found = choose(offers(Request(model, question, points)))
    model.caution()
    _warn_of_start(model, question)
    return found


def chains(model: Compiled) -> list[Chain]:
    """The chains that stand behind the model's availability: its own, or those of its parts."""
    cheapest = min(
        offers(Request(model, question_of("availability"))), key=lambda offer: offer.cost
    )
    return next(route for route in ROUTES if cheapest.name == route.NAME).process(model).chains


def _warn_of_start(model: Compiled, question: Question) -> None:
    start = model.declared.assumed_start
    follows_start = question.times is not None or question.needs in (Needs.SURVIVAL, Needs.LIFE)
    if start is not None and follows_start and model.chain.down[0]:
        model.warn(
            f"no initial state is named, so the system starts in {quoted(start)}, the first state "
            "named, which is down. Give `initial`, or --initial."
        )
