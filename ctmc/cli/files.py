"""The commands that write a file, or print one."""

from typing import Annotated

from typer import Argument, Option

import ctmc
from ctmc.cli.arguments import (
    Down,
    Initial,
    ModelFile,
    Output,
    Settings,
    Structure,
    opened,
)


def draw(
    file: ModelFile,
    output: Output,
    settings: Settings = None,
    rates: Annotated[
        str, Option(metavar="symbols|numbers", help="How arrows show their rates.")
    ] = "symbols",
    shade: Annotated[
        bool, Option("--shade", help="Shade states by their long-run probability.")
    ] = False,
    around: Annotated[
        str | None, Option(metavar="STATE", help="Draw only this state's neighbourhood.")
    ] = None,
    radius: Annotated[
        int, Option(metavar="N", help="The neighbourhood's reach, in transitions.")
    ] = 2,
    group_by: Annotated[
        list[str] | None,
        Option(metavar="EXPRESSION", help="Merge the states in which this has the same value."),
    ] = None,
    likeliest: Annotated[
        int | None,
        Option(metavar="N", help="Draw the N states that matter, and one node for the rest."),
    ] = None,
    blocks: Annotated[
        bool, Option("--blocks", help="Draw the block diagram of the components.")
    ] = False,
    states: Annotated[
        bool, Option("--states", help="Draw a fault tree's states, and not its gates.")
    ] = False,
    down: Down = None,
    initial: Initial = None,
    structure: Structure = None,
) -> None:
    """Draw the state diagram, or a fault tree, as SVG, PNG, PDF, DOT or TikZ (.tex).

    \b
    Example:
      ctmc draw machine_repair --set M=3 -o plant.svg
      ctmc draw machine_repair --group-by "i + j" -o plant.tex
    """
    model = opened(file, settings, down, initial, structure)
    ctmc.draw(
        model,
        output,
        rates=rates,
        shade=shade,
        around=around,
        radius=radius,
        blocks=blocks,
        group_by=group_by or None,
        likeliest=likeliest,
        states=states,
    )


def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The model to print.")] = None,
) -> None:
    """List the ready-made models, or print one.

    \b
    Example:
      ctmc example machine_repair > plant.toml
    """
    from ctmc.formats.loading import example_path, example_paths
    from ctmc.model.table import aligned

    if name is None:
        print(aligned([[each, ctmc.example(each).name] for each in example_paths()]))
    else:
        print(example_path(name).read_text("utf-8"), end="")


def convert(
    file: ModelFile,
    output: Output,
    settings: Settings = None,
    down: Down = None,
    initial: Initial = None,
    structure: Structure = None,
    parts: Annotated[
        bool, Option("--parts", help="Write the components as a list, in CSV, TSV or xlsx.")
    ] = False,
) -> None:
    """Write a model as TOML, CSV, TSV, xlsx, PRISM, GraphML or Matrix Market.

    \b
    Example:
      ctmc convert machine_repair --set M=6 -o plant.prism
    """
    ctmc.save(opened(file, settings, down, initial, structure), output, parts=parts)
