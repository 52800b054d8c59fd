"""The plain route: build every state, and solve the chain. It answers anything that fits."""

from dataclasses import replace

from ctmc.chain.chain import Chain
from ctmc.chain.exploration.program import max_states
from ctmc.declaration.compiled import Compiled
from ctmc.errors import AccuracyError, LimitError, NoChain
from ctmc.measures.catalogue import Question
from ctmc.measures.estimate import Estimate
from ctmc.measures.process import StateProcess
from ctmc.planning import Declined, Offer
from ctmc.routes import costs
from ctmc.routes.chain.processes import changing_process, process_of
from ctmc.routes.request import Request, kept
from ctmc.solvers.solution import joined

NAME = "whole chain"
_ROUGH = 1e-3  # where timers leave a larger error, simulation may do better


def offer(request: Request) -> Offer[Estimate] | None:
    if request.points is not None:
        return None
    model, question = request.model, request.question

    def run(_: float) -> Estimate:
        with request.or_declining(LimitError, NoChain):
            if model.declared_times:
                return _by_fit(request)
            found = solved(process(model), question)
        if model.chain.blueprint.timers and (found.error[~found.beyond] > _ROUGH).any():
            request.fallbacks.append(found)
            raise Declined
        return found

    is_too_large = model.least_states > max_states()  # it then says so at once
    cost = 0 if is_too_large else costs.FIT if model.declared_times else model.least_states
    return Offer(NAME, cost, run)


def solved(own: StateProcess, question: Question) -> Estimate:
    chain, is_reward = own.chain, question.name.endswith("reward")
    if is_reward and not chain.blueprint.timers and _is_timed(chain, question.argument):
        return question.ask(changing_process(chain))
    return question.ask(own)


def _by_fit(request: Request) -> Estimate:
    """Only for what simulation does not take on. Where that has tried and failed, the event is
    rare, and a fit is at its worst."""
    if any(isinstance(reason, AccuracyError) for reason in request.refusals):
        raise Declined
    if request.effort.tolerance:
        raise NoChain(
            "only a fit of phases could answer, and it meets no tolerance. Leave the tolerance "
            "out, or give each declared time its `phases`."
        )
    found = solved(process(request.model), request.question)
    return replace(found, method=joined("fit of phases", found.method))


def process(model: Compiled) -> StateProcess:
    return kept(model, NAME, lambda: process_of(model.chain))


def _is_timed(chain: Chain, reward: str) -> bool:
    return bool(chain.timed(chain.reward(reward).expressions))
