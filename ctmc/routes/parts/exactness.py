"""What can be had exactly of components whose times mean their declared distributions."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ctmc.components.durations import Duration
from ctmc.components.specification import Component, durations
from ctmc.components.system import System
from ctmc.expressions import ZERO
from ctmc.measures.catalogue import Needs, Question

_DENSITIES = ("density", "hazard", "failure_frequency")


def times_of(components: Iterable[Component]) -> Iterator[Duration]:
    return (duration for *_, duration in durations(components))


def declares_times(system: System, names: Iterable[str]) -> bool:
    """Whether a chain of these components would hold a fit in place of what was declared."""
    return any(time.is_declared for name in names for time in system.times_of(name)) or any(
        system.shared.nested[name].declares_times for name in names if name in system.shared.nested
    )


def runs_freely(system: System, name: str) -> bool:
    """Whether all its units run from the start, at constant rates that no other part changes."""
    component = system.components[name]
    return (
        system.counts[name] == system.copies[name]
        and component.backs_up is None
        and not (component.model or component.preventive or name in system.exposed)
        and not any(mode.is_safe for mode in component.modes)
        and not any(system.scope.varies(time.rate) for time in times_of([component]))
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


def has_closed_form(system: System, names: list[str]) -> bool:
    """Whether the module is plain units that are never repaired."""
    return is_plain(system, names) and not system.components[names[0]].recovers


def is_insensitive(system: System, names: list[str]) -> bool:
    """Whether the module's long run depends on the means of its times alone.

    Each unit is then a renewal process of its own. Lives that compete must be exponential, or
    their shapes decide which ends first. A cycle of fixed length never forgets its start, so it
    would stay in step with another such cycle, or with tests.
    """
    component = system.components[names[0]]
    lives = {mode.life.distribution for mode in component.modes}
    if not is_plain(system, names) or (len(component.modes) > 1 and lives != {"exponential"}):
        return False
    if not _is_clockwork(component):
        return True
    others = (other for other in system.components.values() if other is not component)
    return system.counts[component.name] == 1 and not any(
        _is_clockwork(other) or other.model or any(m.dates or m.is_planned for m in other.modes)
        for other in others
    )


def _is_clockwork(component: Component) -> bool:
    return component.recovers and all(map(_is_fixed, times_of([component])))


def _is_fixed(time: Duration) -> bool:
    return time.is_declared and time.distribution == "fixed"


def is_exact(system: System, in_long_run: bool) -> bool:
    """Whether every module can be solved as it was declared."""
    return all(
        not declares_times(system, names)
        or has_closed_form(system, names)
        or (in_long_run and is_insensitive(system, names))
        for names in system.modules
    )


def meets_an_atom(system: System, question: Question) -> bool:
    """Whether the answer needs the density of a fixed life, which has none: for itself, or for a
    derivative by that life."""
    if question.times is None and question.needs is Needs.MOMENT:
        return False
    modes = (mode for component in system.components.values() for mode in component.modes)
    return any(
        question.name in _DENSITIES or system.scope.slope(mode.life.rate) != ZERO
        for mode in modes
        if _is_fixed(mode.life)
    )


def by_means(system: System, name: str) -> System:
    """The component alone, with an exponential time of the same mean for each of its times."""
    component = system.components[name]
    modes = tuple(
        replace(
            mode, life=Duration(mode.life.rate), repair=mode.repair and Duration(mode.repair.rate)
        )
        for mode in component.modes
    )
    return system.part({name: replace(component, modes=modes)}, None)
