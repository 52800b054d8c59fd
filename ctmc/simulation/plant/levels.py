"""Writing down how `nearness` is to sort a plant's states into cells."""

import math
from typing import Any

from ctmc.chain.exploration.rated_rules import RuleWriter
from ctmc.expressions import ZERO, Expr, Name, apply, evaluate, parse, template
from ctmc.simulation.distance import CELLS, levels_for
from ctmc.simulation.machine import NONE, Engine
from ctmc.simulation.plant import nearness
from ctmc.simulation.plant.guidance import LARGEST_CHANCE, LEAST_CHANCE, Guidance
from ctmc.simulation.plant.layout import Layout
from ctmc.simulation.plant.notices import MOST_NOTICES, has_long_outages, notice_names
from ctmc.simulation.plant.records import NOTICE_TALLY

_LEVELS, _LEVELS_IF_MOVING = 64, 32  # the rest of the cells are depths
_STOPPED = MOST_NOTICES + nearness.SLOWNESSES  # so that no failure shares a planned stop's depth


def write_levels(
    layout: Layout, writer: RuleWriter, guidance: Guidance, distance: Expr | None
) -> dict[str, Any]:
    """Returns fields of the head. With no `distance` to a target, the structure sets the levels."""
    system, forecast, rows = layout.system, layout.forecast, layout.rows
    for row, (_, outlook) in zip(rows["modes"], layout.outlooks, strict=True):
        row["slowness"] = guidance.slowness(outlook.outage)
    for row, supply in zip(rows["stocks"], forecast.supplies.values(), strict=True):
        row["slowness"] = guidance.slowness(supply.wait)
    start = forecast.surroundings.start
    moving = [  # how far each has gone from its start, and how far it can
        (
            template("abs(n - k)", n=Name(name), k=start[name]),
            max(high - start[name], start[name] - low),
        )
        for name, (low, high) in writer.ranges.items()
        if name in system.variables
    ]
    fewer = {"levels": _LEVELS_IF_MOVING, "depths": CELLS // _LEVELS_IF_MOVING}
    if distance is None:
        _write_chances(layout, writer, guidance)
        fields: dict[str, Any] = (
            fewer if moving else {"levels": _LEVELS, "depths": CELLS // _LEVELS}
        )
    else:
        moving += [
            (Name(f"{name}_on_order"), size + 1) for name, size in system.stock_sizes.items()
        ]
        for name, (stopped, soon) in _stops(layout, writer).items():
            # Looking ahead to the end of a stop changes what the structure sees, but no tally.
            lacks = template("n < copies", n=Name(name), copies=system.copies[name])
            is_out = apply("and", stopped, lacks)
            moving.append((apply("if", is_out, parse(_STOPPED), soon), _STOPPED))
        farthest = float(evaluate(distance, start))
        fields = levels_for(farthest)
        if moving and fields["levels"] > _LEVELS_IF_MOVING:
            fields = fewer | {"level_scale": _LEVELS_IF_MOVING / 2 / farthest}
    if moving:
        most = fields["depths"] // nearness.FAILURES_TOLD_APART - 1
        share = parse(min(most / max(1, *(reach for _, reach in moving)), 1))
        moved = template("ceil(n * k)", n=apply("+", *(steps for steps, _ in moving)), k=share)
        layout.setup["moved"] = writer.routine(moved)
    return fields


def scale_levels(engine: Engine) -> None:
    """So that the structure's last level is as far from failure as the start is."""
    head, plant = engine.changing["head"], engine.machine(engine.start())
    nearness.cell(plant)
    head["least_chance"] = chance = min(max(plant.gates["chance"][0], LEAST_CHANCE), LARGEST_CHANCE)
    head["level_scale"] = (head["levels"] - 1) / -math.log(chance)


def _stops(layout: Layout, writer: RuleWriter) -> dict[str, tuple[Expr, Expr]]:
    """For each component that preventive work stops: how many of its units are stopped, and how
    many notices of the next stop have been given."""
    names, dated = writer.program.names, notice_names(layout.system)
    tallies: dict[str, list[int]] = {}
    for row, (name, outlook) in zip(layout.rows["modes"], layout.outlooks, strict=True):
        if outlook.mode.is_planned and outlook.mode.repair:
            tallies.setdefault(name, []).append(row["tally"])
    return {
        name: (
            apply("+", *(Name(names[place]) for place in places)),
            Name(dated[name])
            if name in dated
            else apply("max", ZERO, *(Name(names[place + NOTICE_TALLY]) for place in places)),
        )
        for name, places in tallies.items()
    }


def _write_chances(layout: Layout, writer: RuleWriter, guidance: Guidance) -> None:
    system, rows = layout.system, layout.rows
    dated = notice_names(system)
    soon = {
        name: template(
            "0 if stopped else max(soon, always)",
            stopped=stopped,
            soon=given,
            always=int(has_long_outages(layout.forecast, name)),
        )
        for name, (stopped, given) in _stops(layout, writer).items()
        if name in dated
    }
    chances = {name: guidance.chances(name, soon.get(name)) for name in system.components}
    reads = {name: alone.names | together.names for name, (alone, together) in chances.items()}
    routines = []
    for row, (name, pair) in zip(rows["components"], chances.items(), strict=True):
        routines += [writer.routine(each) if reads[name] else NONE for each in pair]
        if not reads[name]:
            row["chance"], row["common_chance"] = (float(evaluate(each, {})) for each in pair)
    if system.variables or system.stocks or any(reads.values()):
        layout.setup["chances"] = layout.listed(routines)
    every_gate = set(range(len(rows["gates"])))
    layout.setup |= _affected(layout, [name for name in reads if reads[name]], every_gate)
    for row, stock in zip(rows["stocks"], system.stocks, strict=True):
        row |= _affected(layout, [name for name in reads if stock in reads[name]], set())


def _affected(layout: Layout, names: list[str], gates: set[int]) -> dict[str, int]:
    """These components, and then these gates and all above the components, children first."""
    for gate in (gate for name in names for gate in layout.parents[name]):
        while gate != NONE and gate not in gates:
            gates.add(gate)
            gate = layout.rows["gates"][gate]["parent"]
    links = [layout.places[name] for name in names] + [~gate for gate in sorted(gates)[::-1]]
    return {"first_affected": layout.listed(links), "affected": len(links)}
