"""The commands that solve a model at many settings of its parameters."""

import math
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import ctmc
from ctmc import validate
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
    cluster,
    opened,
)
from ctmc.cli.tables import plot_table, print_table
from ctmc.cli.values import (
    assignment,
    assignments,
    has_unit,
    moment,
    moments,
    number,
    numbers,
    split,
    values_of,
    with_units,
)
from ctmc.effort import applying
from ctmc.errors import MeasureError, ModelError, located, quoted, unknown

TableFile = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="Write the rows as CSV or JSON.")
]


def sweep(
    file: ModelFile,
    measures: Annotated[
        list[str], Option("--measure", metavar="NAME", help="A measure. Repeatable.")
    ],
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUES",
            help="As R1=1,2,4 or M=1:10, or FIRST:LAST:COUNT[:log]. Repeatable.",
        ),
    ] = None,
    solve_for: Annotated[
        str | None,
        Option(metavar="NAME=LOW:HIGH", help="Find the value that meets a target, or is best."),
    ] = None,
    at_least: Annotated[
        str | None, Option(metavar="TARGET", help="The target, from below.")
    ] = None,
    at_most: Annotated[str | None, Option(metavar="TARGET", help="The target, from above.")] = None,
    minimise: Annotated[
        bool, Option("--minimise", help="Find where the measure is least.")
    ] = False,
    maximise: Annotated[
        bool, Option("--maximise", help="Find where the measure is greatest.")
    ] = False,
    settings: Settings = None,
    times: Times = None,
    output: TableFile = None,
    plot: Plot = None,
    scheduler: Scheduler = None,
    down: Down = None,
    initial: Initial = None,
    as_json: Json = False,
    tolerance: Tolerance = None,
    budget: Budget = None,
    method: Method = None,
    seed: Seed = None,
    structure: Structure = None,
) -> None:
    """Tabulate measures over a grid of parameter values, or solve for a target or the best value.

    \b
    Example:
      ctmc sweep machine_repair --vary M=2:6 --vary R2=1,2 --measure unavailability
      ctmc sweep machine_repair --solve-for R2=1:4 --measure availability --at-least 0.99999
      ctmc sweep spares_decision --solve-for S=0:8 --measure reward:cost --minimise
    """
    model = opened(file, settings, down, initial, structure)
    _check_ending(output)
    options: Any = {"tolerance": tolerance, "budget": budget, "method": method, "seed": seed}
    goal: dict[str, Any] = {"at_least": at_least, "at_most": at_most}
    goal |= {"minimise": minimise or None, "maximise": maximise or None}
    grid = {}
    for name, text in (assignment("--vary", text) for text in vary or ()):
        model, grid[name] = values_of(model, "--vary", name, text)
    asked_times = moments(model, times)
    if len(grid) < len(vary or ()):
        raise ModelError("--vary names a parameter twice. Give all its values in one list.")
    if solve_for is None:
        if validate.table(goal):
            raise ModelError("a target, --minimise or --maximise goes with --solve-for. Add that.")
        if not grid:
            raise ModelError("a sweep needs --vary or --solve-for. Give one, or both.")
        with cluster(scheduler) as executor:
            table = ctmc.sweep(model, grid, measures, asked_times, executor=executor, **options)
    else:
        from ctmc.studies.targets import sweep_solving

        name, span = assignment("--solve-for", solve_for)
        ends = span.split(":")
        if len(ends) != 2 or len(measures) != 1 or len(asked_times or ()) > 1:
            raise ModelError("--solve-for takes NAME=LOW:HIGH, one measure and at most one time.")
        between = [end if has_unit(end) else number(end) for end in ends]
        if len(validate.table(goal)) != 1:
            raise ModelError(
                "--solve-for needs one goal. Give --at-least, --at-most, --minimise or --maximise."
            )
        with cluster(scheduler) as executor, applying(options):
            table = sweep_solving(
                model, grid, name, between, (measures[0], asked_times), goal, executor
            )
    _write(table, output)
    if as_json:
        from ctmc.cli.output import print_json

        print_json(model, table.rows(), sized=False)
    elif output is None:
        print_table(table)
    _stop_if_interrupted(table)
    if any(row[measure] is not None for row in table.rows() for measure in measures):
        plot_table(table, "plot_sweep", plot)
    _stop_if_failed(table, file)


def uncertainty(
    file: ModelFile,
    measure: Measure,
    vary: Annotated[
        list[str],
        Option(
            metavar="NAME=DISTRIBUTION",
            help="lognormal(median, error_factor), or any of scipy.stats. Repeatable.",
        ),
    ],
    settings: Settings = None,
    time: Time = None,
    samples: Annotated[int, Option(metavar="N", help="Rounded up to a power of two.")] = 4096,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same samples.")] = 0,
    percentiles: Annotated[str, Option(metavar="a,b", help="Those to report.")] = "5,50,95",
    output: TableFile = None,
    scheduler: Scheduler = None,
    down: Down = None,
    initial: Initial = None,
    as_json: Json = False,
    tolerance: Tolerance = None,
    budget: Budget = None,
    method: Method = None,
    structure: Structure = None,
) -> None:
    """Show how uncertain parameters spread a measure.

    \b
    Example:
      ctmc uncertainty machine_repair --measure mttf --vary "lambda2=lognormal(0.001, 3)"
    """
    model = opened(file, settings, down, initial, structure)
    _check_ending(output)
    laws = {}
    for name, text in assignments("--vary", vary).items():
        model, laws[name] = _distribution(model, name, text)
    when = moment(model, time)
    levels = numbers("--percentiles", [percentiles])
    with cluster(scheduler) as executor:
        found = ctmc.uncertainty(
            model,
            laws,
            measure,
            when,
            samples=samples,
            seed=seed,
            percentiles=levels,
            executor=executor,
            tolerance=tolerance,
            budget=budget,
            method=method,
        )
    _write(found.samples, output)
    if as_json:
        from ctmc.cli.output import print_json

        print_json(
            model, [vars(found) | {"time": when, "samples": len(found.samples)}], sized=False
        )
    else:
        print(found)
    _stop_if_interrupted(found.samples)
    _stop_if_failed(found.samples, file)
    if math.inf in found.samples[measure]:
        raise MeasureError(f"{file}: {measure} is infinite in some samples, and so is its mean.")


def _distribution(model: Any, name: str, text: str) -> tuple[Any, Any]:
    from scipy import stats

    with located(f"--vary {quoted(text)}"):
        if not (call := re.fullmatch(r"(\w+)\s*\((.*)\)", text)):
            raise ModelError("write a distribution with its arguments, as in lognormal(0.001, 3).")
        laws = {
            name: law
            for name, law in vars(stats).items()
            if isinstance(law, stats.rv_continuous | stats.rv_discrete)
        }
        laws["lognormal"] = ctmc.lognormal
        if call[1] not in laws:
            raise ModelError(unknown("distribution", call[1], laws))
        given = [part.rpartition("=") for part in split(call[2])]
        model = with_units(model, name, [value for *_, value in given if has_unit(value)])
        try:
            return model, laws[call[1]](
                *(number(v, model.time_unit) for k, _, v in given if not k),
                **{k.strip(): number(v, model.time_unit) for k, _, v in given if k},
            )
        except TypeError:
            shapes = (
                "median, error_factor"
                if call[1] == "lognormal"
                else f"{laws[call[1]].shapes or ''} loc, scale".strip()
            )
            raise ModelError(f"these are not its arguments. It takes {shapes}.") from None


def _check_ending(path: Path | None) -> None:
    with located(path):
        validate.choice(
            "file ending", path.suffix.casefold() if path else ".csv", (".csv", ".json")
        )


def _write(table: Any, path: Path | None) -> None:
    if path is not None:
        (table.to_csv if path.suffix.casefold() == ".csv" else table.to_json)(path)


def _stop_if_interrupted(table: Any) -> None:
    from ctmc.studies.points import INTERRUPTED

    if INTERRUPTED in table["problem"]:
        raise Exit(130)


def _stop_if_failed(table: Any, file: str) -> None:
    with located(file):
        if table._failure:
            raise table._failure
