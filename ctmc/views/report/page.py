"""One page that holds the answers for a design or for several, and all that a reviewer needs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple, Unpack

import jinja2

from ctmc.effort import Options, applying, shared_among
from ctmc.errors import LimitError, MeasureError, ModelError, NoMeaning, located, quoted
from ctmc.files import PathLike, write_atomically
from ctmc.model.model import Model, compiled
from ctmc.studies.verdicts import Target, read_target, verdict_on
from ctmc.views.report import cards
from ctmc.views.report.comparison import compared, time_factors
from ctmc.views.report.design import Design
from ctmc.views.report.parts import Part

MAX_DESIGNS = 6  # more columns do not fit a page
_OFTEN_SHARED = ("Assumptions", "Diagram")


class Entry(NamedTuple):
    """`heard` has the warnings that reading the model gave."""

    label: str
    model: Model
    heard: Sequence[str] = ()


def report(
    model: Model | Iterable[Model] | Mapping[str, Model],
    path: PathLike,
    *,
    targets: str | Iterable[str] = (),
    **options: Unpack[Options],
) -> None:
    """Write a self-contained HTML page with the model's answers, data, assumptions and diagram.

    A list of models, or a dictionary of them by name, is compared side by side. Each of the
    `targets`, such as "availability >= 0.9999" or "reliability(1 y) >= 0.9", gets a verdict.
    The `options` are those of `Model.solve`, and are for the main answers.
    """
    if isinstance(model, Mapping):
        entries = [Entry(str(label), each) for label, each in model.items()]
    else:
        entries = [Entry(compiled(each).written.name, each) for each in _listed(model)]
    with applying(options):
        write_report(entries, path, _listed(targets or ()))


def _listed(given: object) -> list:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def check_count(designs: int) -> None:
    if not designs:
        raise ModelError("there is no model to report on. Give one or more.")
    if designs > MAX_DESIGNS:
        raise LimitError(
            f"{designs} designs are past the limit of {MAX_DESIGNS} side by side. Sweep them, and "
            "report on the best."
        )


def write_report(entries: list[Entry], path: PathLike, targets: list[str]) -> list[Design]:
    check_count(len(entries))
    labels = [entry.label for entry in entries]
    if len(set(labels) - {""}) < len(labels):
        labels = [f"{k}. {label}" if label else f"Design {k}" for k, label in enumerate(labels, 1)]
    designs = [
        Design(label, e.model, list(e.heard)) for label, e in zip(labels, entries, strict=True)
    ]
    wanted = [_targets(design, designs, targets) for design in designs]
    for design, own in zip(designs, wanted, strict=True):
        with design.working():
            with shared_among(len(designs)):
                design.solve()
            with shared_among(len(designs) * (len(own) + 1)):
                design.verdicts = [verdict_on(design.inside, target) for target in own]
    _refuse_mistaken_targets(designs)
    for design in designs:
        with design.working():
            design.describe(with_curves=len(designs) == 1)
    _refer_back(designs)
    write_atomically(path, _page(designs))
    return designs


def _targets(design: Design, designs: list[Design], texts: list[str]) -> list[Target]:
    with design.working():
        targets = [read_target(design.inside, text) for text in texts]
    factors = time_factors(designs)
    for target in targets:
        if target.needs_time_unit and (factors is None or set(factors) != {1}):
            raise ModelError(
                f"target {quoted(target.text)}: the designs have unlike units of time, so a plain "
                'number would mean something else in each. Give it a unit, as in "5 y".'
            )
    return targets


def _refuse_mistaken_targets(designs: list[Design]) -> None:
    """One that no design can be asked, such as a misspelt reward."""
    for verdicts in zip(*(design.verdicts for design in designs), strict=True):
        problems = [each.problem for each in verdicts]
        if all(isinstance(p, MeasureError) and not isinstance(p, NoMeaning) for p in problems):
            with located(f"target {quoted(verdicts[0].target.text)}"):
                raise MeasureError(str(problems[0]))


def _refer_back(designs: list[Design]) -> None:
    """What a design shares with an earlier one is not printed again, to be checked again."""
    for title in _OFTEN_SHARED:
        firsts: dict[str, Design] = {}
        for design in designs:
            parts = design.sections.get(title, [])
            first = firsts.setdefault(repr([part.in_print() for part in parts]), design)
            if parts and first is not design:
                design.sections[title] = [
                    *(replace(part, medium="screen") for part in parts if part.medium != "paper"),
                    Part(f"The same as for {first.label}.", medium="paper"),
                ]


def _page(designs: list[Design]) -> str:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    names = {design.model.name for design in designs}
    name = next(iter(names)) if len(names) == 1 else ""
    is_comparison = len(designs) > 1
    if is_comparison:
        name = f"{name}: " * bool(name) + f"{len(designs)} designs compared"
    return template.render(
        name=name or "Model",
        designs=designs,
        comparison=compared(designs) if is_comparison else None,
        finding=cards.finding,
        margin=cards.margin,
        version=version("ctmc-toolkit"),
    )
