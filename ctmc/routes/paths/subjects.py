"""What one run follows: how it is set up, and why it may have nothing to say."""

import math
from dataclasses import dataclass

import numpy as np

from ctmc.chain.timers import may_never_fail
from ctmc.declaration.compiled import Compiled
from ctmc.errors import AccuracyError, MeasureError, NoMeaning
from ctmc.routes.approximate import Stopwatch
from ctmc.routes.paths import unseen
from ctmc.routes.paths.engines import engine_of
from ctmc.routes.request import Request
from ctmc.simulation.machine import Engine
from ctmc.simulation.runs import Reading, Run
from ctmc.simulation.sampler import Sampler
from ctmc.solvers.solution import EPSILON

_FOR_TRIALS = 0.6  # of the budget, by when the steering must have been learnt
WIDEST = 0.5  # a wider interval rests on too few failures to be trusted
# A failure matters to the state at a time if it comes within so many outages of it.
_OUTAGES_OF_INTEREST, _LITTLE_INTEREST = 5, 0.01
_SMALL_CHAIN = 20_000  # states, which are explored in a fraction of a second
_TIE = 1e-9  # fixed times that add up to the limit do not pass it, however they are rounded


@dataclass(frozen=True)
class Subject:
    """What one run follows. `times` are empty for the long run."""

    times: tuple[float, ...] = ()
    absorbs: bool = False
    is_instant: bool = False
    condition: str | None = None
    reward: str | None = None
    blames: bool = False
    limit: float = np.inf  # on down time
    whole_lives: bool = False


def _spans(subject: Subject, engine: Engine) -> tuple[np.ndarray, np.ndarray]:
    """The times at which the spans end, and the interest of a failure in each."""
    times = np.array(subject.times or [np.inf])
    reach = _OUTAGES_OF_INTEREST * max(
        (outage for rate, outage in engine.outages if rate), default=np.inf
    )
    if not subject.is_instant or np.isinf(reach):
        return times, np.ones(len(times))
    far = (times - reach)[np.diff(times, prepend=0) > 2 * reach]
    edges = np.union1d(times, far)
    return edges, np.where(np.isin(edges, far), _LITTLE_INTEREST, 1.0)


def no_estimate(run: Run, reading: Reading, subject: Subject) -> AccuracyError:
    if unseen.shelters(run) > WIDEST / 2:
        cause = "its paths are too short to show a rare stay in which nothing can fail"
    elif run.estimate(reading) is None:
        cause = "its paths have not forgotten their start"
        if run.time < (settling := run.sampler.engine.settling) < np.inf:
            cause += f", which takes a time of about {settling:.1g}"
    elif subject.limit < np.inf:
        cause = "too few of its paths have had so much down time"
    elif subject.whole_lives:
        cause = "its lives are too few, or vary too little"
    else:
        cause = "it has seen too few failures, or too few survivors"
    when = f" up to t = {max(subject.times):g}" if subject.times else ""
    return AccuracyError(
        f"after {run.steps:,} events the simulation has no estimate{when}: {cause}. Give a larger "
        "budget, or ask about a likelier event."
    )


def begun(request: Request, subject: Subject, watch: Stopwatch) -> Run:
    model, horizon = request.model, max(subject.times, default=np.inf)
    engine = engine_of(model, subject.condition, subject.reward, horizon or 1.0, subject.absorbs)
    if engine.one_way and not (subject.times or subject.absorbs):
        raise (NoMeaning if "time" in engine.one_way else MeasureError)(
            f"no simulated path shows this model's long run, since {engine.one_way}. Ask for "
            "the measure at a time."
        )
    if math.isinf(engine.rarities.shelter.length) and not _surely_fails(model):
        raise MeasureError(
            f"simulation cannot tell whether this model must fail: once "
            f"{engine.rarities.shelter.place}, it may never do so, and the MTTF would then be "
            "infinite. Ask for the reliability at a time."
        )
    edges, interest = _spans(subject, engine)
    blamed = len(model.system.components if model.system else ()) * subject.blames
    if blamed and "units" not in engine.changing:
        raise MeasureError("simulation gives importance only with constant rates and no phases.")
    sampler = Sampler(
        engine,
        edges,
        interest,
        subject.absorbs,
        request.effort.budget,
        blamed,
        limit=subject.limit and subject.limit * (1 + _TIE) + 8 * EPSILON * horizon,
        whole_lives=subject.whole_lives,
    )
    has_target = model.has_down_states or subject.condition is not None
    return Run(
        sampler,
        request.effort.seed,
        has_target and not subject.whole_lives,
        lambda: watch.spent < _FOR_TRIALS * watch.most,
    )


def has_a_haven(model: Compiled) -> bool:
    """No path would find a rare way out, but the chain shows it."""
    return _has_small_chain(model) and may_never_fail(model.chain)


def _surely_fails(model: Compiled) -> bool:
    """The chain does not show which of two clocks rings first."""
    is_plain = _has_small_chain(model) and len(model.chain.blueprint.timers) < 2
    return is_plain and not has_a_haven(model)


def _has_small_chain(model: Compiled) -> bool:
    """Or one that is written out; and with constant rates."""
    declared, scope = model.declared, model.scope
    sizes = (scope.exact(v.high) - scope.exact(v.low) + 1 for v in declared.variables.values())
    is_small = declared.form == "rules" and math.prod(sizes) <= _SMALL_CHAIN
    if declared.phases or not (declared.states or is_small):
        return False
    return not model.chain.varies
