"""Which of the methods can trace a model's failures."""

from collections.abc import Callable
from contextlib import suppress

from ctmc.chain.exploration.program import limited_to
from ctmc.declaration.compiled import Compiled
from ctmc.errors import LimitError, MeasureError
from ctmc.expressions import TIME
from ctmc.studies.ways.in_chain import at_constant_rates, until
from ctmc.studies.ways.search import Ways

_MOST_STATES = 3000  # each step of a way takes a solution of the chain


def ways_to_fail(inside: Compiled, horizon: Callable[[], float], most: int = 10) -> Ways:
    """`horizon` gives the time up to which failures count, where the rates are not constant."""
    declared = inside.declared
    if not inside.has_down_states:
        raise MeasureError("no state is marked as down.")
    if inside.declared_times:
        raise MeasureError(
            "with times that are not exponential, the chance of a sequence depends on the age of "
            "each unit, which no chain holds. Give those times `phases` to trace a fit of them."
        )
    if declared.phases or any(model.phases for model in declared.sub_models):
        raise MeasureError("a change of phase can bring the system down with no event.")
    size = inside.size()[0] if inside.least_states <= _MOST_STATES else None
    if not size and inside.system and inside.system.needs_whole_chain:
        size = _size_of_tree(inside)
    if size and (size <= _MOST_STATES or declared.states):
        chain = inside.chain
        return (
            at_constant_rates(chain, most) if chain.homogeneous else until(inside, horizon(), most)
        )
    lives = (each.lifetime for each in declared.components.values() if each.lifetime)
    ages = any(inside.parts("ageing").ages(life) for life in lives)
    if declared.has_jumps or inside.dependence.roles(TIME) or ages:
        raise LimitError(
            "with tests, timers or rates that change, the share of a sequence needs the whole "
            f"chain, and this one has over {_MOST_STATES:,} states. Report on a subsystem for them."
        )
    from ctmc.studies.ways.in_plant import among_likely_states  # loads kernels

    return among_likely_states(inside, most)


def _size_of_tree(inside: Compiled) -> int:
    """It drops what no longer matters, so its chain may be small for all its events."""
    with suppress(LimitError), limited_to(_MOST_STATES):
        if inside.chain.size <= _MOST_STATES:
            return inside.chain.size
    raise LimitError(
        "with dynamic gates or fixed probabilities, the share of a sequence needs the whole chain, "
        f"and this one has over {_MOST_STATES:,} states. Report on one gate, by --structure."
    )
