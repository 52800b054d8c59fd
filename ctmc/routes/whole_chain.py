"""The plain route: build every state, and solve the chain. It answers anything that fits."""

from ctmc.chain.chain import Chain
from ctmc.chain.exploration.program import max_states
from ctmc.declaration.compiled import Compiled
from ctmc.errors import LimitError, NoChain
from ctmc.measures.estimate import Estimate
from ctmc.measures.process import StateProcess
from ctmc.planning import Offer
from ctmc.routes import costs
from ctmc.routes.chain.changing_rates import InhomogeneousProcess
from ctmc.routes.chain.processes import process_of
from ctmc.routes.request import Request, kept

NAME = "whole chain"


def offer(request: Request) -> Offer[Estimate] | None:
    if request.points is not None:
        return None
    model, question = request.model, request.question

    def run(_: float) -> Estimate:
        with request.or_declining(LimitError, NoChain):
            if question.name.endswith("reward") and _is_timed(model.chain, question.argument):
                return question.ask(InhomogeneousProcess(model.chain))
            return question.ask(process(model))

    is_too_large = model.least_states > max_states()  # it then says so at once
    cost = 0 if is_too_large else costs.FIT if model.declared_times else model.least_states
    return Offer(NAME, cost, run)


def process(model: Compiled) -> StateProcess:
    return kept(model, NAME, lambda: process_of(model.chain))


def _is_timed(chain: Chain, reward: str) -> bool:
    return bool(chain.timed(chain.reward(reward).expressions))
