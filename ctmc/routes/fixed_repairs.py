"""The route that takes each fixed repair time as a timer: exact while one runs at a time."""

from dataclasses import replace

from ctmc.components.durations import TIMER
from ctmc.components.specification import Component, Mode
from ctmc.components.system import System
from ctmc.declaration.compiled import Compiled
from ctmc.declaration.declaration import Declaration
from ctmc.measures.catalogue import MEASURES
from ctmc.measures.estimate import Estimate
from ctmc.planning import Offer, choose
from ctmc.routes import independent_parts, whole_chain
from ctmc.routes.request import Request, kept

NAME = "fixed repairs"
_COST = 5000  # in states of a whole chain: closed forms come first
_MOST_STATES = 20_000  # a larger model is not explored to see how many of its clocks run at once


def offer(request: Request) -> Offer[Estimate] | None:
    model, question = request.model, request.question
    if request.points is not None or question.name not in MEASURES or not model.declared_times:
        return None
    view = kept(model, NAME, lambda: _with_timers(model))
    if view is None:
        return None
    inner = Request(view, question, effort=request.effort)
    ways = (route.offer(inner) for route in (whole_chain, independent_parts))
    offers = [way for way in ways if way and way.cost <= _MOST_STATES]
    if view.least_states > _MOST_STATES:
        offers = [way for way in offers if way.name != whole_chain.NAME]
    if not offers:
        return None
    return Offer(NAME, _COST + min(way.cost for way in offers), lambda _: choose(offers))


def _with_timers(model: Compiled) -> Compiled | None:
    """None unless that leaves no declared time."""
    if model.declared.has_jumps:
        return None
    view = model.viewed(_declared_with_timers(model))
    return None if view.declared_times else view


def _declared_with_timers(model: Compiled) -> Declaration:
    declared, system = model.declared.copied(), model.system
    if system is None or declared.phases or declared.stopped_when_down:
        return declared
    for name, component in declared.components.items():
        modes = tuple(
            replace(mode, repair=replace(mode.repair, distribution=TIMER))
            if mode.repair and _is_a_timer(system, component, mode)
            else mode
            for mode in component.modes
        )
        inner = component.model and component.model.viewed_as(
            _declared_with_timers(model.inner[name])
        )
        declared.components[name] = replace(component, modes=modes, model=inner)
    return declared


def _is_a_timer(system: System, component: Component, mode: Mode) -> bool:
    """A timer serves one unit, and forgets how far it got if it is interrupted."""
    repair = mode.repair
    if not (repair and repair.is_declared and repair.distribution == "fixed"):
        return False
    if system.varies(repair.rate):
        return False
    is_single = system.counts[component.name] == 1
    if mode.crew not in system.short_crews:
        return is_single
    jobs = [m for c in system.components.values() for m in c.modes if m.crew == mode.crew]
    may_be_interrupted = system.crews[mode.crew].policy == "preemptive" and jobs[0] is not mode
    return (is_single or system.crew_sizes[mode.crew] == 1) and not may_be_interrupted
