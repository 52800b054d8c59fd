"""The commands that look closer: formulas, sensitivities, importance, capacity and equivalence."""

import sys
from dataclasses import asdict
from typing import Annotated, Any

from typer import Option

import ctmc
from ctmc.cli.arguments import (
    Budget,
    Down,
    Initial,
    Json,
    Measure,
    Method,
    ModelFile,
    Plot,
    Scheduler,
    Seed,
    Settings,
    Structure,
    Time,
    Times,
    Tolerance,
    opened,
    working,
)
from ctmc.cli.tables import plot_table, print_table
from ctmc.cli.values import (
    assignments,
    moment,
    moments,
    number,
    split,
)
from ctmc.errors import ModelError, located

_CUT_SETS_LISTED = 100


def formula(
    file: ModelFile,
    measure: Measure,
    settings: Settings = None,
    symbols: Annotated[
        str | None,
        Option(
            metavar="a,b|none",
            help="What stays symbolic. By default, the rates that are not --set.",
        ),
    ] = None,
    domain: Annotated[
        str | None,
        Option(metavar="long_run|time|laplace", help="What the formula is a function of."),
    ] = None,
    rare: Annotated[str, Option(metavar="a,b", help="Keep the leading term as these shrink.")] = "",
    budget: Annotated[
        float, Option(metavar="SECONDS", help="Refuse what would take longer.")
    ] = 30.0,
    latex: Annotated[bool, Option("--latex", help="Print LaTeX.")] = False,
    down: Down = None,
    initial: Initial = None,
    as_json: Json = False,
    structure: Structure = None,
) -> None:
    """Print a measure as a formula, or the generator, or the equations.

    \b
    Example:
      ctmc formula two_failure_unit --measure availability --latex
    """
    from ctmc.cli import output
    from ctmc.declaration.stand_ins import with_stand_ins
    from ctmc.model.model import compiled, model_of
    from ctmc.studies.formulas import default_symbols
    from ctmc.views.formula_text import formula_rows

    model, fixed = opened(file, settings, down, initial, structure), assignments("--set", settings)
    with located(file):
        kept = default_symbols(compiled(model), measure, without=fixed)
    if symbols is not None:
        kept = [] if symbols == "none" else split(symbols)
    found = ctmc.formula(
        model, measure, symbols=kept, domain=domain, rare=split(rare), budget=budget
    )
    if compiled(model).declared.unset:  # its states are still to be named and counted
        model = model_of(with_stand_ins(compiled(model)).written, model)
    rows: list[dict[str, Any]] = [
        {"measure": measure, "time": None, **row} for row in formula_rows(model, found, latex)
    ]
    if as_json:
        output.print_json(model, rows)
    for row in [] if as_json else rows:
        place = f"{row['state']}: " if "state" in row else ""
        print(place + row.get("latex", row["formula"]))


def sensitivity(
    file: ModelFile,
    measure: Measure,
    settings: Settings = None,
    times: Times = None,
    parameters: Annotated[
        str | None, Option(metavar="a,b", help="By default, every rate parameter.")
    ] = None,
    plot: Plot = None,
    down: Down = None,
    initial: Initial = None,
    as_json: Json = False,
    tolerance: Tolerance = None,
    budget: Budget = None,
    method: Method = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    structure: Structure = None,
) -> None:
    """Rank the parameters by their effect on a measure.

    \b
    Example:
      ctmc sensitivity machine_repair --measure reliability --time 1000
    """
    from ctmc.cli import output

    model = opened(file, settings, down, initial, structure)
    with working(tolerance, budget, method, seed, scheduler):
        table = ctmc.sensitivity(
            model, measure, moments(model, times), parameters=parameters and split(parameters)
        )
        plot_table(table, "plot_sensitivity", plot)
        if as_json:
            rows = [
                output.row(
                    measure,
                    r["time"],
                    r["derivative"],
                    r["method"],
                    r["error"],
                    parameter=r["parameter"],
                    elasticity=r["elasticity"],
                )
                for r in table.rows()
            ]
            output.print_json(model, rows)
        else:
            print_table(table)


def importance(
    file: ModelFile,
    settings: Settings = None,
    time: Time = None,
    as_json: Json = False,
    tolerance: Tolerance = None,
    budget: Budget = None,
    method: Method = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    structure: Structure = None,
) -> None:
    """Rank the components by their part in the unavailability.

    \b
    Example:
      ctmc importance data_centre_power
    """
    model = opened(file, settings, None, None, structure)
    with working(tolerance, budget, method, seed, scheduler):
        _print_study(model, ctmc.importance(model, moment(model, time)), as_json)


def cut_sets(
    file: ModelFile,
    count: Annotated[bool, Option("--count", help="Only say how many there are.")] = False,
    max_order: Annotated[
        int | None, Option(metavar="N", help="Only the sets of up to so many failures.")
    ] = None,
    limit: Annotated[
        int | None, Option(metavar="N", help=f"How many to list; {_CUT_SETS_LISTED} by default.")
    ] = None,
    settings: Settings = None,
    time: Time = None,
    as_json: Json = False,
    structure: Structure = None,
) -> None:
    """List the minimal cut sets, the likeliest first.

    \b
    Example:
      ctmc cut-sets cooling_tree --max-order 3
    """
    from ctmc.cli.output import print_json

    if count and (limit, time) != (None, None):
        raise ModelError(
            "--count counts all the sets, whatever --limit or --time. Leave those out."
        )
    model = opened(file, settings, None, None, structure)
    total = ctmc.count_cut_sets(model, max_order=max_order)
    if count and as_json:
        print_json(model, [{"measure": "cut_sets", "value": total}], sized=False)
    elif count:
        print(total)
    else:
        most = _CUT_SETS_LISTED if limit is None else limit
        table = ctmc.cut_sets(model, moment(model, time), max_order=max_order, limit=most)
        _print_study(model, table, as_json)
        if total > len(table):
            print(
                f"note: these are {len(table):,} of {total:,}. --limit gives more.", file=sys.stderr
            )


def capacity(
    file: ModelFile,
    settings: Settings = None,
    time: Time = None,
    as_json: Json = False,
    tolerance: Tolerance = None,
    budget: Budget = None,
    method: Method = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    structure: Structure = None,
) -> None:
    """Print the chance of each level of capacity.

    \b
    Example:
      ctmc capacity production_train --set N=4
    """
    model = opened(file, settings, None, None, structure)
    with working(tolerance, budget, method, seed, scheduler):
        _print_study(model, ctmc.capacity_levels(model, moment(model, time)), as_json)


def equivalence(
    file: ModelFile,
    reduce: Annotated[
        str, Option(metavar="a,b:2", help="The units to improve: all of a, and 2 of b.")
    ],
    duplicate: Annotated[str, Option(metavar="a,b:2", help="The units that get a spare.")],
    spare: Annotated[str, Option(metavar="hot|cold_aged|cold_new", help="The kind of spare.")],
    at: Annotated[str, Option(metavar="LEVEL|mttf", help="Match at this reliability, or in MTTF.")],
    settings: Settings = None,
    as_json: Json = False,
    structure: Structure = None,
) -> None:
    """Find the cut in failure rates that is worth as much as spares.

    \b
    Example:
      ctmc equivalence weibull_series_parallel --reduce a,b:1 --duplicate b --spare hot --at 0.5
    """
    from ctmc.cli import output

    model = opened(file, settings, None, None, structure)
    found = ctmc.equivalence(
        model, reduce=_units(reduce), duplicate=_units(duplicate), spare=spare, at=at
    )
    if not as_json:
        print(found)
        return
    values = asdict(found) | {found.measure: found.target}
    rows = [
        output.row(name, None, values[name], "root finding", found.error)
        for name in (found.measure, "hazard_factor", "scale_factor")
    ]
    note = {"perfect": found.perfect, "note": str(found).rpartition("\n")[2]}
    output.print_json(model, [row | note if row["value"] is None else row for row in rows])


def _units(text: str) -> dict[str, Any]:
    parts = (part.partition(":") for part in split(text))
    return {name.strip(): number(count) if count else None for name, _, count in parts}


def _print_study(model: Any, table: Any, as_json: bool) -> None:
    from ctmc.cli.output import print_json

    if as_json:
        print_json(model, table.rows())
    else:
        print_table(table)
