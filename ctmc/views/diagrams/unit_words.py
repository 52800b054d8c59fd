"""How the units of a component stand, with their spares and queues, in words."""

from collections.abc import Iterator, Mapping
from itertools import product

from ctmc.components.phase_type import coxian
from ctmc.components.specification import Component, Mode
from ctmc.components.system import System
from ctmc.components.trees import propagation
from ctmc.components.trees.dynamics import Dynamics
from ctmc.expressions import Number, Scope, number

Values = Mapping[str, int]
_REPAIR = "in repair", "waiting"


def banks_of(component: Component, count: int) -> list[str]:
    if component.is_staggered:
        return [f"{component.name}{copy + 1}" for copy in range(count)]
    return [component.name]


def in_order(
    system: System, component: Component, out: int, values: Values, phrases: list[str]
) -> list[str]:
    """For the one component of a model, the units that are in order."""
    name, count = component.name, system.counts[component.name]
    if count == 1:
        return [] if phrases else ["working"]
    places = system.amount(component.active)
    if not isinstance(places, Number):
        return [f"{count - out} in order"] * (count > out)
    running = min(count - out, int(places.value) - values.get(f"{name}_unswitched", 0))
    parts = {"working": running, "on standby": count - out - running}
    return [f"{units} {word}" for word, units in parts.items() if units]


def of_bank(
    component: Component,
    bank: str,
    size: int,
    values: Values,
    free: dict[str, int | None],
    scope: Scope,
) -> tuple[list[str], int]:
    """What is out of the ordinary, and how many units are out. Repairs use up the crews' `free`."""
    parts: list[tuple[int, str]] = []
    out = values.get(f"{bank}_failed", 0) if component.lifetime or component.probability else 0
    parts += [(out, "failed"), (values.get(f"{bank}_on_spare", 0), "on the spare")]
    for mode in component.modes:
        own = list(_of_mode(mode, f"{bank}_{mode.name}", values, free))
        parts += own
        out += sum(units for units, _ in own)
    ages = [(units, k) for k, units in _numbered(f"{bank}_age", 2, values) if units]
    parts += [(units, _of_age(component, k, scope)) for units, k in ages]
    phrases = [f"{units} {text}" if size > 1 else text for units, text in parts if units]
    if stuck := values.get(f"{bank}_unswitched", 0):
        phrases.append("switch failed" if stuck == 1 else f"{stuck} switches failed")
    return phrases, out


def _of_age(component: Component, age: int, scope: Scope) -> str:
    """Ages are numbered through the stages of all its lives together."""
    lengths = {mode.name: len(coxian(mode.life, scope).finish) for mode in component.modes}
    stages = list(product(*map(range, lengths.values())))[age - 1]
    is_one = sum(lengths[mode.name] > 1 for mode in component.modes if not mode.is_planned) < 2
    return "at " + ", ".join(
        f"{'age' if mode.is_planned else 'wear' if is_one else mode.name} stage {stage + 1}"
        for mode, stage in zip(component.modes, stages, strict=True)
        if stage
    )


def _of_mode(
    mode: Mode, variable: str, values: Values, free: dict[str, int | None]
) -> Iterator[tuple[int, str]]:
    """Each unit that is out in this mode is counted once."""
    tag = "" if mode.name == "failed" or mode.is_planned else f"{mode.name} "
    known = values.get(variable, 0)
    served = values.get(f"{variable}_in_repair", known)
    work, wait = ("in maintenance", "due for maintenance") if mode.is_planned else _REPAIR
    if not mode.repair:
        work = "failed"
    elif mode.crew in free and f"{variable}_in_repair" not in values:
        if (hands := free[str(mode.crew)]) is None:  # who waits depends on the phase
            work = "out for maintenance" if mode.is_planned else "failed"
        else:
            served = min(known, hands)
            free[str(mode.crew)] = hands - served
    # The repairs that are furthest on are the ones that go on.
    waiting, stages = known - served, []
    for stage, units in reversed(list(_numbered(f"{variable}_stage", 2, values))):
        active = min(units, served)
        served, waiting = served - active, waiting - (units - active)
        stages += [(units - active, f"{wait} (stage {stage})"), (active, f"{work} (stage {stage})")]
    yield from ((units, tag + text) for units, text in [(served, work), *stages[::-1]])
    yield waiting, tag + wait
    yield values.get(f"{variable}_awaiting_part", 0), f"{tag}awaiting a part"
    yield values.get(f"{variable}_hidden", 0), f"{tag}hidden" if tag else "failed, undetected"
    yield values.get(f"{variable}_missed", 0), f"{tag or 'failed, '}missed by tests"


def _numbered(stem: str, first: int, values: Values) -> Iterator[tuple[int, int]]:
    while f"{stem}{first}" in values:
        yield first, values[f"{stem}{first}"]
        first += 1


def of_cluster(cluster: Dynamics, values: Values) -> Iterator[str]:
    """Only what still matters: a gate that has failed stands for the events beneath it."""
    tree = cluster.relations.tree
    for name in (*cluster.events, *cluster.relations.gates):
        status, used, stage = (
            values.get(variable(name).name, 0)
            for variable in (propagation.status, propagation.uses, propagation.stage)
        )
        if number(status) == propagation.FAILED:
            yield f"{name}: {'acts' if tree.kind(name) == 'pdep' else 'failed'}"
        elif number(status) == propagation.SAFE:
            yield f"{name}: cannot fail"
        elif used:
            yield f"{name}: on {tree.inputs(name)[used]}"
        elif stage:
            yield f"{name}: at wear stage {stage + 1}"


def of_stocks(system: System, values: Values) -> Iterator[str]:
    is_alone = len(system.stocks) == len(system.components) == 1
    for name, size in system.stock_sizes.items():
        ordered, tag = values.get(f"{name}_on_order", 0), "" if is_alone else f"{name}: "
        if ordered < size and (ordered or is_alone):
            yield f"{tag}{size - ordered} on the shelf"
            tag = ""
        if ordered:
            yield f"{tag}{ordered} on order"
        for stage, orders in _numbered(f"{name}_stage", 2, values):
            if orders:
                yield f"({orders} at stage {stage})"


def of_queues(system: System, values: Values) -> Iterator[str]:
    """The order of those that wait, where there is more than one order."""
    for crew in system.short_crews:
        line = [job for _, job in _numbered(f"{crew}_queue", 1, values) if job]
        if len(set(line)) > 1:
            jobs = [
                bank if len(component.modes) == 1 else f"{bank} {mode.name}"
                for name, component in system.components.items()
                for bank in banks_of(component, system.counts[name])
                for mode in component.modes
                if mode.repair and mode.crew == crew
            ]
            yield "queue: " + ", ".join(jobs[job - 1] for job in line)
