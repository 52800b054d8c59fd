"""What a model of components assumes of their ties, crews, standby, tests and preventive work."""

from collections.abc import Iterator

from ctmc.components.specification import Component, Mode
from ctmc.components.system import System
from ctmc.components.trees.gates import CONSTRAINTS
from ctmc.declaration.compiled import Compiled
from ctmc.expressions import ONE, ZERO, Expr, to_text
from ctmc.views.report.parts import joined

_POLICIES = {
    "preemptive": "A job that is listed earlier interrupts a later one, which then resumes where "
    "it stopped.",
    "priority": "A job that has begun is finished, and the one that is listed earliest is next.",
    "fcfs": "Jobs are done in the order in which they come.",
}
_SPARE_UNITS = {
    "hot": "a hot spare, which can fail as it waits",
    "cold": "a cold spare, which cannot fail as it waits",
    "cold_new": "a cold spare, which starts new",
    "cold_aged": "a cold spare, which takes over at the failed unit's age",
}


def of_components(inside: Compiled, system: System) -> dict[str, Iterator[str]]:
    """The sentences on each topic."""
    return {
        "Independence": _independence(inside, system),
        "Repairs": _repairs(inside, system),
        "Standby": _standby(inside, system),
        "Hidden failures": _tests(system),
        "Preventive work": _preventive(system),
    }


def _modes(system: System) -> list[tuple[str, Component, Mode]]:
    """The ways to fail, each with its name."""
    components = system.components.values()
    return [(mode_name(c, m), c, m) for c in components for m in c.modes if not m.is_planned]


def mode_name(component: Component, mode: Mode) -> str:
    return component.name + f" ({mode.name})" * (mode.name != "failed")


def _independence(inside: Compiled, system: System) -> Iterator[str]:
    d, components = inside.declared, system.components.values()
    shared = [name for name, _, mode in _modes(system) if mode.common_cause != ZERO]
    ties = {
        "a common cause, which fails all working units of one component at once, in": shared,
        "a shared crew, namely": list(system.short_crews),
        "waiting for parts from": [m.stock for _, _, m in _modes(system) if m.stock],
        "standby in": [c.name for c in components if _waits(c)],
        "shared load in": [c.name for c in components if c.load_sharing != ZERO],
        "the rules for": list(d.variables),
        "the gates": [name.partition(".")[0] for name in _tying_gates(inside)],
    }
    found = [f"{words} {joined(names)}" for words, names in ties.items() if names]
    found += ["what stops while the system is down"] * bool(
        not d.fail_while_down or d.stopped_when_down
    )
    but = f", but for these ties: {'; '.join(found)}" if found else ""
    repaired = " and are repaired" * any(c.recovers for c in components)
    yield f"Units fail{repaired} independently of each other{but}."
    if not shared and d.is_tree:
        yield "A common cause counts only where the tree has an event for it."
    elif not shared:
        yield f"No common cause is modelled{' at this level' * bool(inside.inner or d.rules)}."
    if any(len([m for m in c.modes if not m.is_planned]) > 1 for c in components):
        yield "A unit that has failed in one mode does not also fail in another."


def _tying_gates(inside: Compiled) -> list[str]:
    is_tree = inside.declared.is_tree
    return list(inside.trees.tree.of_kind("spare", *CONSTRAINTS)) if is_tree else []


def _waits(component: Component) -> bool:
    return "active" in component.keys or component.backs_up is not None


def _repairs(inside: Compiled, system: System) -> Iterator[str]:
    modes, components = _modes(system), system.components.values()
    lost = [name for name, _, mode in modes if not (mode.repair or mode.test)]
    lost += [c.name for c in components if c.lifetime and not c.modes]
    lost += [name for cluster in system.clusters for name in cluster.events]
    if not any(c.recovers for c in components):
        yield "Nothing is repaired."
        return
    if lost:
        yield f"There is no repair for {joined(lost)}."
    if any(mode.repair or mode.test for _, _, mode in modes):
        timed = any(mode.life.rate.names & inside.dependence.timed for _, _, mode in modes)
        yield f"A repair leaves a unit as good as new{', but for rates in t' * timed}."
    for crew in system.crews:
        served = [c.name for c in components if any(mode.crew == crew for mode in c.modes)]
        is_phased = system.crews[crew].size.names & inside.dependence.phased
        size = "a size that changes by phase" if is_phased else system.crew_sizes[crew]
        if served:
            yield f"The crew “{crew}”, of {size}, serves {joined(served)}."
            is_short = crew in system.short_crews
            yield _POLICIES[system.crews[crew].policy] if is_short else "No job waits for it."
    if free := [name for name, _, mode in modes if mode.repair and not mode.crew]:
        has_crews = any(mode.crew for mode in inside.declared.modes)
        yield f"No repair{f' of {joined(free)}' * has_crews} waits for a repairer."
    if stocked := [name for name, _, mode in modes if mode.stock]:
        yield f"Each known failure of {joined(stocked)} orders a part, and its repair needs one."


def _standby(inside: Compiled, system: System) -> Iterator[str]:
    def shown(value: Expr) -> str:
        is_phased = value.names & inside.dependence.phased
        return to_text(value if is_phased else inside.scope.fold(value))

    for c in system.components.values():
        if c.lifetime and c.lifetime.spare:
            yield f"Each unit of {c.name} has {_SPARE_UNITS[c.lifetime.spare]}."
        if not _waits(c):
            continue
        if c.backs_up is not None:
            yield f"The backup {c.name} waits while {to_text(c.backs_up)} is up."
        else:
            yield f"Of {c.name}, {shown(c.active)} of {shown(c.count)} run, and the rest wait."
        words = {"0": "cannot fail (cold)", "1": "fails as often as a running one (hot)"}
        factor = shown(c.standby)
        how = words.get(factor, f"fails at {factor} of the running rate (warm)")
        yield f"A waiting unit {how}."
        if (chance := shown(c.switch_failure)) == "0":
            yield "A takeover is instant, and never fails."
        else:
            yield f"A takeover is instant, and fails with probability {chance}."
            if c.switch_repair is not None:
                yield f"A failed takeover is put right at the rate {shown(c.switch_repair)}."


def _tests(system: System) -> Iterator[str]:
    modes = _modes(system)
    tested = [(name, mode, mode.test) for name, _, mode in modes if mode.test]
    if not tested:
        yield from ["None: a failure is known at once."] * any(m.repair for _, _, m in modes)
        return
    yield f"Failures of {joined(name for name, _, _ in tested)} are hidden until a proof test."
    yield from ["Any other is known at once."] * (len(tested) < len(modes))
    yield "A test takes no time, and does no harm."
    partial = [(n, t) for n, _, t in tested if t.coverage and system.scope.fold(t.coverage) != ONE]
    groups = {
        "It misses a share of those of {}, which wait for the full test.": [
            n for n, t in partial if t.full_interval
        ],
        "It misses a share of those of {}, which no test ever finds.": [
            n for n, t in partial if not t.full_interval
        ],
        "It restores {} at once.": [name for name, mode, _ in tested if not mode.repair],
        "The units of {} are tested in turn.": [n for n, _, t in tested if t.staggered],
        "The units of {} are tested together.": [
            name
            for name, c, mode in modes
            if mode.test and not mode.test.staggered and system.counts[c.name] > 1
        ],
    }
    yield from ["It finds every hidden failure."] * (not partial)
    yield from (words.format(joined(names)) for words, names in groups.items() if names)


def _preventive(system: System) -> Iterator[str]:
    for c in system.components.values():
        if work := c.preventive:
            when = "at fixed dates" if work.calendar else "at a fixed running age"
            if work.life.phases is not None:
                when = f"at an age that is an Erlang time of {to_text(work.life.phases)} phases"
            stop = "is out of service meanwhile" if work.repair else "the work takes no time"
            yield f"A unit of {c.name} is made as good as new {when}, and {stop}."
