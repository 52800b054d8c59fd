"""Programs depend on these names, signatures and flags: add lines to the list, but change none."""

import dataclasses
import inspect
from pathlib import Path

import typer.main

import ctmc
from ctmc.cli.app import app
from ctmc.measures.catalogue import ALIASES, BY_STATE, MEASURES


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def members(name, kind):
    yield f"class {name}({', '.join(b.__name__ for b in kind.__bases__ if b.__name__ in ctmc.__all__)})"
    if dataclasses.is_dataclass(kind):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(kind))
    if kind is ctmc.Model:
        yield name + signature(kind)
    own = (
        member
        for base in kind.__mro__
        if base.__module__.startswith("ctmc")
        for member in vars(base)
    )
    for member in sorted(member for member in own if not member.startswith("_")):
        value = getattr(kind, member)
        yield f"{name}.{member}" + (signature(value) if callable(value) else "")


def surface():
    for name in ctmc.__all__:
        value = getattr(ctmc, name)
        yield from members(name, value) if inspect.isclass(value) else [name + signature(value)]
    yield from (f"measure {name}" for name in [*MEASURES, *ALIASES, *BY_STATE])
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"ctmc {name} {flag}" for option in command.params for flag in option.opts)


def test_the_public_surface_is_pinned():
    assert (
        list(surface()) == Path(__file__).with_name("public_surface.txt").read_text().splitlines()
    )
