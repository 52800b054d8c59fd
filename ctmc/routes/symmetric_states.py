"""The chain of a model of rules, without the states that differ only in the order of like parts."""

from contextlib import suppress

from ctmc.chain.symmetry.lumping import LUMPING, Watched
from ctmc.declaration.compiled import Compiled
from ctmc.errors import LimitError, ModelError, NoChain
from ctmc.expressions import Expr, parse, substitute
from ctmc.measures.catalogue import BY_STATE, Question
from ctmc.measures.estimate import Estimate
from ctmc.planning import Declined, Offer
from ctmc.routes import costs, whole_chain
from ctmc.routes.chain.processes import process_of
from ctmc.routes.request import Request, kept

NAME = LUMPING


def offer(request: Request) -> Offer[Estimate] | None:
    model, question = request.model, request.question
    has_rules = model.declared.form == "rules" or (model.system and model.system.clusters)
    if request.points is not None or question.name in BY_STATE or not has_rules:
        return None

    def run(_: float) -> Estimate:
        with request.or_declining(LimitError, NoChain):
            if not (families := model.lumps.families(lambda: _watched(model, question))):
                raise Declined
            process = kept(model, (NAME, families), lambda: process_of(model.lumps.chain(families)))
            return whole_chain.solved(process, question)

    return Offer(NAME, costs.LUMPED, run)


def _watched(model: Compiled, question: Question) -> Watched | None:
    """None also for a mistake, which the whole chain will name."""
    blueprint, argument = model.blueprint, question.argument
    if question.name.endswith("reward"):
        reward = blueprint.rewards.get(argument)
        return None if reward is None else Watched(rewards=(reward,))
    if question.name != "probability":
        return model.lumps.down
    with suppress(ModelError):
        condition = blueprint.labels.get(argument) or substitute(
            parse(argument), blueprint.formulas
        )
        if isinstance(condition, Expr) and argument != model.declared.rest_name:
            return Watched((condition,))
    return None
