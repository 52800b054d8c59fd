"""A bound on how long a plant takes to get back to all working, from any state.

While a unit is down, some repair goes on, under every policy. So the mean work in hand falls at the
rate 1, and failures add to it at a rate of at most the load. The mean time until none is left is
at most the work over 1 minus the load (Foster's criterion; Muntz, de Souza e Silva and Goyal, 1989,
bound the same time by counting failed units).
"""

from dataclasses import dataclass
from fractions import Fraction

from ctmc.components.durations import Duration
from ctmc.components.phase_type import coxian
from ctmc.components.specification import Component
from ctmc.components.system import System
from ctmc.expressions import Expr, Name, Scope, apply, parse, template

_HEAVIEST_LOAD = 0.99


@dataclass(frozen=True)
class Workload:
    times: dict[str, float]  # by each variable that counts failed units: what one adds to the bound
    failure_rate: float  # the most that it can be, in all

    @property
    def time_to_return(self) -> Expr:
        return apply(
            "+", *(apply("*", parse(time), Name(name)) for name, time in self.times.items())
        )


def workload_of(system: System) -> Workload | None:
    """None unless every failure is seen and repaired with no wait for parts, no unit ages,
    there are no variables, and the load is below 1."""
    scope, load, failure_rate, works = system.scope, 0.0, 0.0, {}
    if system.variables:
        return None
    for component in system.components.values():
        if not component.modes or component.preventive:
            return None
        for mode in component.modes:
            if (
                mode.test
                or mode.stock
                or not mode.repair
                or len(coxian(mode.life, scope).finish) > 1
            ):
                return None
            rate, repair_rate = (float(scope.exact(time.rate)) for time in (mode.life, mode.repair))
            if not repair_rate:
                return None
            most = rate * _most_running(system, component)
            load, failure_rate = load + most / repair_rate, failure_rate + most
            works[f"{component.name}_{mode.name}"] = _longest_rest(mode.repair, scope) / repair_rate
    if load > _HEAVIEST_LOAD:
        return None
    return Workload({name: work / (1 - load) for name, work in works.items()}, failure_rate)


def _most_running(system: System, component: Component) -> float:
    """The most units' worth of failure rate that it can have, with its load shared."""
    count, copies = system.counts[component.name], system.copies[component.name]
    excess = max(float(system.scope.exact(component.load_sharing)) - 1, 0)
    return copies * copies ** min(excess, 50) + count - copies if excess < 50 else float("inf")


def _longest_rest(repair: Duration, scope: Scope) -> float:
    """The largest mean time to go from any phase, over the mean of the whole."""
    phases, rest, longest = coxian(repair, scope), Fraction(0), Fraction(0)
    for advance, finish in zip(phases.advance[::-1], phases.finish[::-1], strict=True):
        rest = (1 + advance * rest) / (advance + finish)
        longest = max(longest, rest)
    return float(longest)


def overflow_of(system: System, queue: int) -> Expr:
    """The states in which more than `queue` units wait for some first-come crew."""
    tests = []
    for crew, served in system.short_crews.items():
        modes = [
            (name, mode)
            for name in served
            for mode in system.components[name].modes
            if mode.crew == crew
        ]
        if system.crews[crew].policy == "fcfs" and len(modes) > 1:
            known = apply("+", *(Name(f"{name}_{mode.name}") for name, mode in modes))
            tests.append(
                template("known > most", known=known, most=system.crew_sizes[crew] + queue)
            )
    return apply("or", *tests)
