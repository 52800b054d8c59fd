"""The commands that print measures. Each imports what it needs, so that start-up stays short."""

from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ctmc.cli.arguments import (
    Budget,
    Down,
    Initial,
    Json,
    Method,
    ModelFile,
    Plot,
    Scheduler,
    Seed,
    Settings,
    Structure,
    Times,
    Tolerance,
    opened,
    working,
)
from ctmc.cli.values import (
    moments,
)
from ctmc.effort import shared_among
from ctmc.errors import ModelError, located

if TYPE_CHECKING:
    from ctmc.model.model import Model
    from ctmc.views.summary import Figure

_STATES_LISTED = 10
_STATES_COUNTED = 1_000_000  # JSON has the size of the whole chain, where that is soon built


def solve(
    file: ModelFile,
    settings: Settings = None,
    measures: Annotated[
        list[str] | None, Option("--measure", metavar="NAME", help="Compute just this. Repeatable.")
    ] = None,
    times: Times = None,
    down: Down = None,
    initial: Initial = None,
    stop_when_down: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Stop this transition in down states. Repeatable."),
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
    tolerance: Tolerance = None,
    budget: Budget = None,
    method: Method = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    structure: Structure = None,
) -> None:
    """Print a summary of a model, or the measures that you name.

    \b
    Example:
      ctmc solve machine_repair --set M=20 --measure unreliability --time 10,1000
    """
    from ctmc.cli import output
    from ctmc.measures.catalogue import checked_times
    from ctmc.model.measures import states_of
    from ctmc.model.model import compiled
    from ctmc.routes import planner

    model = opened(file, settings, down, initial, structure)
    if stop_when_down:
        model.stop_when_down(*(name for text in stop_when_down for name in text.split(",")))
    with located(file), working(tolerance, budget, method, seed, scheduler):
        asked_times = checked_times(moments(model, times))
        inside = compiled(model)
        questions = [inside.question(name, asked_times, by_state=True) for name in measures or ()]
        rows: list[output.Row] = []
        with shared_among(len(questions)) as effort:
            for asked in takewhile(lambda _: not effort.interruptions, questions):
                found = planner.answer(inside, asked)
                rows += output.rows_of(asked.text, asked.times, found, states_of(inside, asked))
        if plot is not None:
            _plot(model, measures, asked_times, plot)
        if measures:
            output.print_rows(model, rows, as_json)
        else:
            _summarise(model, asked_times, as_json)


def _plot(model: "Model", measures: list[str] | None, times: Any, path: Path) -> None:
    from ctmc.views import plots

    if measures != ["state_probabilities"]:
        plots.save_plot(
            partial(plots.plot_curves, model, measures or ("availability", "reliability"), times),
            path,
        )
    elif times is None or len(times) == 1:
        chances = model.steady_state() if times is None else model.state_probabilities(times[0])
        plots.save_plot(partial(plots.plot_states, chances), path)
    else:
        raise ModelError("state probabilities are plotted at one time. Give at most one.")


def _summarise(model: "Model", times: Any, as_json: bool) -> None:
    """Print all that can be had; then raise for the first figure that could not."""
    from ctmc.cli import output
    from ctmc.model.model import compiled
    from ctmc.views.summary import Summary, first_problem

    compiled(model).size()  # a chain that cannot be built is one error, not one for each figure
    figures = Summary(compiled(model)).figures(times)
    if as_json:
        rows = []
        for figure in figures:
            fields = output.row(figure.measure, None, None, "", 0.0) | output.missing(figure.remark)
            if figure.found is not None:
                [fields] = output.rows_of(figure.measure, None, figure.found)
            if figure.found is not None or figure.problem:
                rows.append(fields | {"time": figure.time})
        output.print_json(model, rows)
    else:
        _print_summary(model, figures)
    if problem := first_problem(figures):
        raise problem


def _print_summary(model: "Model", figures: "list[Figure]") -> None:
    from ctmc.measures.catalogue import question
    from ctmc.model.model import compiled
    from ctmc.model.table import aligned, shown_cells
    from ctmc.routes import planner
    from ctmc.views.number_text import value_text

    inside = compiled(model)
    states, transitions = inside.size()
    size = (
        "solved without building its chain"
        if states is None
        else f"{states:,} states, {transitions:,} transitions"
    )
    print(f"{model.name}: {size}\n")
    if figures:
        print(aligned([[f.label, f.text, f.remark] for f in figures]))
    if not inside.has_down_states:
        print(
            "No state is down, so there is no availability or MTTF. Name the down states with "
            "--down."
        )
        if inside.chain.homogeneous:
            found = planner.answer(inside, question("state_probabilities", by_state=True))
            order = (-found.value).argsort(kind="stable")[:_STATES_LISTED].tolist()
            lines = [
                [inside.chain.names[s], value_text(found.value[s], found.error[s])] for s in order
            ]
            print("\n" + aligned([["Likeliest states", "Long-run probability"], *lines]))
    if inside.declared.components:
        from ctmc.studies.components import fits_in_use

        if len(fits := fits_in_use(model)):
            print("\n" + aligned(shown_cells(fits, digits=3)))


def query(
    file: ModelFile,
    queries: Annotated[
        list[str] | None,
        Argument(metavar="[QUERY]...", help="Properties, or their names in the file."),
    ] = None,
    props: Annotated[Path | None, Option(metavar="FILE", help="A .props or .csl file.")] = None,
    settings: Settings = None,
    down: Down = None,
    initial: Initial = None,
    as_json: Json = False,
    structure: Structure = None,
) -> None:
    """Check PRISM properties on any model. --set also gives their constants.

    \b
    Example:
      ctmc query machine_repair 'P=? [ F<=1000 i+j>=3 ]' 'R{"failed"}=? [ S ]'
    """
    from ctmc.cli.answers import print_answers
    from ctmc.queries.query import answers

    values: dict[str, str] = {}
    model = opened(file, settings, down, initial, structure, others=values)
    counting = {"whole_up_to": _STATES_COUNTED} if as_json else {}
    print_answers(model, list(answers(model, queries or [], props, values, **counting)), as_json)
