"""What can be had exactly of components whose times mean their declared distributions."""

from collections.abc import Iterable, Iterator
from typing import cast

from ctmc.components.durations import Duration
from ctmc.components.specification import Component, Mode, durations
from ctmc.components.system import System
from ctmc.declaration.compiled import Compiled
from ctmc.errors import LimitError, NoChain, listed
from ctmc.expressions import TIME, ZERO
from ctmc.measures.catalogue import Needs, Question
from ctmc.routes.parts.criteria import comes_apart, criterion_of

_DENSITIES = ("density", "hazard", "failure_frequency")
_ACROSS_STOPS = ("fractile", "mean_residual_life")  # these do not follow an age that moves


def not_exact(names: list[str]) -> LimitError:
    return LimitError(
        f"this has no exact answer for the distributions declared for {listed(names)}. "
        "Give them `phases` to use a fit."
    )


def declares_times(system: System, names: Iterable[str]) -> bool:
    """Whether a chain of these components would hold a fit in place of what was declared."""
    nested = system.shared.nested
    return any(
        nested[name].declares_times
        if name in nested
        else any(time.is_declared for time in system.times_of(name))
        for name in names
    )


def inner_model(system: System, names: list[str]) -> Compiled | None:
    """The model of which the module is just some copies."""
    nested = system.shared.nested.get(names[0])
    is_alone = len(names) == 1 and names[0] not in system.exposed
    return cast(Compiled, nested.inner) if nested and is_alone else None


def inner_models(system: System) -> Iterator[Compiled]:
    return filter(None, (inner_model(system, names) for names in system.modules))


def separable(model: Compiled) -> System | None:
    """Its components, if they give all that is asked of a model within another."""
    criterion = criterion_of(model) if comes_apart(model) else None
    return model.system if criterion and criterion.is_coherent else None


def is_timed(model: Compiled) -> bool:
    """Whether a rate is written in terms of time, here or in a model within."""
    if not model.inner:
        return bool(model.dependence.roles(TIME))
    # A Weibull unit's own law within a model gives time a role, but has a closed form.
    system = model.parts("a model within a model")
    rates = [time.rate for name in system.components for time in system.times_of(name)]
    rates += [each.lifetime.rate for each in system.components.values() if each.lifetime]
    rates += [event.weight for event in model.declared.events]
    return any(map(model.scope.varies, rates)) or any(map(is_timed, model.inner.values()))


def runs_freely(system: System, name: str) -> bool:
    """Whether all its units run from the start, at constant rates that no other part changes."""
    component = system.components[name]
    return (
        system.counts[name] == system.copies[name]
        and component.backs_up is None
        and bool(component.modes or component.lifetime)
        and name not in system.exposed
        and not any(system.scope.varies(time.rate) for *_, time in durations([component]))
    )


def is_plain(system: System, names: list[str]) -> bool:
    """Whether the module is like units that do not affect each other in any way."""
    component = system.components[names[0]]
    couplings = (component.load_sharing, *(mode.common_cause for mode in component.modes))
    return (
        len(names) == 1
        and runs_freely(system, component.name)
        and not any(component.name in served for served in system.short_crews.values())
        and not any(mode.test or mode.stock for mode in component.modes)
        and all(system.scope.fold(c) == system.scope.slope(c) == ZERO for c in couplings)
    )


def failures_of(component: Component) -> list[Mode]:
    return [mode for mode in component.modes if not mode.is_planned]


def has_closed_form(system: System, names: list[str]) -> bool:
    """Whether the module is plain units that are never repaired. They may be renewed in no time,
    all at once."""
    component = system.components[names[0]]
    work = component.preventive
    return (
        is_plain(system, names)
        and not any(mode.repair or mode.is_safe for mode in component.modes)
        and not component.is_staggered
        and (work is None or bool(work.calendar) or work.life.is_declared)
    )


def renews(system: System, names: list[str]) -> bool:
    """Whether each unit of the module is a renewal process of its own."""
    modes = system.components[names[0]].modes
    return is_plain(system, names) and bool(modes) and not any(mode.calendar for mode in modes)


def recovers(system: System) -> bool:
    """Whether a unit that is out may come back. Work by age that takes no time is too late."""
    nested = system.shared.nested
    return any(
        _model_recovers(cast(Compiled, nested[name].inner))
        if component.model
        else component.switch_repair is not None
        or any(m.repair or m.dates for m in component.modes)
        for name, component in system.components.items()
    )


def _model_recovers(model: Compiled) -> bool:
    """Rules do not show that until they are explored."""
    declared = model.declared
    if own := separable(model):
        return recovers(own)
    if not declared.recovers or declared.phases or model.declared_times:
        return declared.recovers
    try:
        down, space = model.chain.down, model.chain.space
    except (LimitError, NoChain):
        return True
    return bool((down[space.sources] & ~down[space.targets]).any())


def is_fixed(time: Duration) -> bool:
    return time.is_declared and time.distribution == "fixed"


def is_exact(system: System, by_renewal: bool) -> bool:
    """Whether every module can be solved as it was declared. The solutions `by_renewal` give
    no measure of the first failure."""
    return all(is_exact_module(system, names, by_renewal) for names in system.modules)


def is_exact_module(system: System, names: list[str], by_renewal: bool) -> bool:
    if not declares_times(system, names):
        return True
    if inner := inner_model(system, names):
        own = separable(inner)
        return own is not None and is_exact(own, by_renewal)
    return has_closed_form(system, names) or (by_renewal and renews(system, names))


def states_to_solve(system: System, names: list[str]) -> int:
    """At least so many for the module, of which copies are solved once."""
    if inner := inner_model(system, names):
        own = separable(inner)
        return (
            sum(states_to_solve(own, each) for each in own.modules) if own else inner.least_states
        )
    return system.least_states(names)


def meets_an_atom(system: System, question: Question) -> bool:
    """Whether the answer needs the density of a fixed life, which has none: for itself, or for a
    derivative by that life."""
    if question.times is None and question.needs in (Needs.MOMENT, Needs.STATES):
        return False
    is_density = question.name in _DENSITIES
    for mode in (mode for each in system.components.values() for mode in each.modes):
        moves = system.scope.slope(mode.life.rate) != ZERO
        if not mode.is_planned:
            meets = is_density or moves
        else:  # a stop is left out of a density, as a jump at a date is
            meets = moves and (question.name in _ACROSS_STOPS if mode.repair else is_density)
        if meets and is_fixed(mode.life):
            return True
    return any(meets_an_atom(m.system, question) for m in inner_models(system) if m.system)
