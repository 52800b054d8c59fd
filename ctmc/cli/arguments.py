"""The options that commands share, and the model that they open."""

import re
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from ctmc.cli.values import assignments, split
from ctmc.effort import applying
from ctmc.errors import CtmcError, located, quoted

if TYPE_CHECKING:
    from ctmc.model.model import Model

ModelFile = Annotated[
    str, Argument(metavar="MODEL", help="A model file, or a ready-made model's name.")
]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a parameter. Repeatable.")
]
Down = Annotated[
    list[str] | None,
    Option(metavar="STATES", help="The down states: names, a label or a condition."),
]
Initial = Annotated[
    str | None,
    Option(metavar="STATE", help="The initial state, or a=0.9,b=0.1; for rules, i=1,j=0."),
]
Structure = Annotated[
    str | None,
    Option(
        metavar="BLOCKS",
        help="Which components must work, as in series(a, parallel(b)); in a tree, the top event.",
    ),
]
Measure = Annotated[str, Option("--measure", metavar="NAME", help="The measure, such as mttf.")]
Times = Annotated[
    list[str] | None,
    Option("--time", metavar="TIMES", help="As 10,1000 or 1y, or FIRST:LAST:COUNT[:log]."),
]
Time = Annotated[str | None, Option(metavar="TIME", help="By default, the long run.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Output = Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Also plot, as SVG, PNG or PDF.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Solve on this Dask cluster.")]
Tolerance = Annotated[
    float | None, Option(metavar="ERROR", help="The relative error that will do.")
]
Budget = Annotated[
    float | None,
    Option(metavar="SECONDS", help="How long bounds or simulation may take; 60 by default."),
]
Method = Annotated[
    str | None, Option(metavar="exact|bounds|simulation", help="Insist on this way to the answer.")
]
Seed = Annotated[int | None, Option(metavar="N", help="The same seed gives the same simulation.")]


def opened(
    file: str,
    settings: list[str] | None,
    down: list[str] | None,
    initial: str | None,
    structure: str | None,
    others: dict[str, str] | None = None,
) -> "Model":
    """The model as the options change it. Settings that are not its own go into `others`."""
    from ctmc.formats import loading
    from ctmc.model.model import compiled

    model = loading.read(loading.example_path(file) if is_ready_made(file) else Path(file), file)
    model = as_changed(model, settings, down, initial, structure, others)
    if (assumed := compiled(model).declared.assumed_start) is not None:
        print(
            f"note: {file}: no initial state is named, so the system starts in {quoted(assumed)}, "
            "the first state named. Give `initial`, or --initial, to choose.",
            file=sys.stderr,
        )
    return model


def is_ready_made(file: str) -> bool:
    return bool(re.fullmatch(r"\w+", file)) and not Path(file).is_file()


def as_changed(
    model: "Model",
    settings: list[str] | None,
    down: list[str] | None,
    initial: str | None,
    structure: str | None,
    others: dict[str, str] | None = None,
) -> "Model":
    from ctmc.formats import loading
    from ctmc.model.model import compiled

    declared = compiled(model).written
    with located(declared.source):
        values = assignments("--set", settings)
        if others is not None:
            own, spelt = (
                {*declared.parameters, *declared.unset},
                compiled(model).units.parameter_named,
            )
            foreign = [name for name in values if spelt(name) not in own]
            others.update({name: values.pop(name) for name in foreign})
        states = [
            s for text in down or () for s in ([text] if text in declared.states else split(text))
        ]
        start: Any = initial
        if initial and initial not in declared.states and "=" in initial:
            start = assignments("--initial", [initial])
    return loading.adjusted(model, values, states or None, start, structure)


@contextmanager
def working(
    tolerance: float | None,
    budget: float | None,
    method: str | None,
    seed: int | None,
    scheduler: str | None = None,
) -> Iterator[None]:
    """Solve with these options. An answer that Ctrl-C cut short is shown, and then fails."""
    options = {"tolerance": tolerance, "budget": budget, "method": method, "seed": seed}
    with cluster(scheduler) as executor, applying(options | {"executor": executor}) as effort:
        yield
    if effort.interruptions:
        raise Exit(130)


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise CtmcError(
            "--scheduler needs Dask. Install the toolkit with its dask extra."
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CtmcError(
            f"--scheduler {quoted(address)}: {error}. Check that the scheduler runs there."
        ) from None
    with client:
        yield client.get_executor(pure=False)
