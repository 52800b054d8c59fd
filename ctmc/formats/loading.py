"""One way in and one way out for every format. The file's ending decides which."""

import os
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from ctmc import validate
from ctmc.errors import LimitError, ModelError, located, quoted, unknown
from ctmc.expressions import ExprLike, parse
from ctmc.files import PathLike, read_bytes, write_atomically
from ctmc.formats.decoding import decode
from ctmc.formats.file_model import FileModel
from ctmc.model.model import Model, compiled

MAX_NESTING, MAX_INCLUDED = 10, 500
# The files that are open, from the outermost; and all that have been read for that one.
_reading: ContextVar[tuple[tuple[Path, ...], Sequence[Path]]] = ContextVar(
    "reading", default=((), ())
)
# The live page takes the place of `read` for the files that a model names.
included_reader: ContextVar[Callable[[Path, str], Model]] = ContextVar("included_reader")

_PRISM = (".prism", ".sm", ".pm")
# Each reader and writer as its module and name, so that it is imported only when it is used.
_READERS = {
    ".toml": "toml_reader:read_toml",
    **dict.fromkeys((".csv", ".tsv", ".txt"), "tables.reader:read_delimited"),
    ".xlsx": "tables.reader:read_workbook",
    **dict.fromkeys(_PRISM, "prism.reader:read_prism"),
    ".tra": "listings.reader:read_listing",
    ".graphml": "graphs.graphml:read_graphml",
    **dict.fromkeys((".dot", ".gv"), "graphs.dot:read_dot"),
    ".mtx": "tables.matrices:read_matrix_market",
    ".dft": "trees.galileo:read_galileo",
    ".xml": "trees.open_psa:read_open_psa",
}
_WRITERS = {
    ".toml": "toml_writer:write_toml",
    **dict.fromkeys((".csv", ".tsv"), "tables.writer:write_delimited"),
    **dict.fromkeys(_PRISM, "prism.writer:write_prism"),
    ".graphml": "graphs.networks:write_graphml",
    ".mtx": "tables.matrices:write_matrix_market",
}


def load(
    source: Any,
    *,
    parameters: Mapping[str, ExprLike] | None = None,
    down: Any = None,
    initial: Hashable | Mapping[Any, ExprLike] | None = None,
    states: Sequence[Hashable] | None = None,
    structure: str | None = None,
) -> Model:
    """The model in a file, or in a matrix of rates (NumPy, SciPy, SymPy or a DataFrame).

    `states` names the rows of a matrix. `parameters`, `down`, `initial` and `structure` take the
    place of what the source says.
    """
    if isinstance(source, str | os.PathLike):
        model = read(Path(source), os.fspath(source))
        if states is not None:
            raise ModelError(
                "states names the rows of a matrix, and a file has its own names. Leave it out."
            )
    else:
        model = _function("tables.matrices:read_matrix")(source, states)
    return adjusted(model, parameters, down, initial, structure)


def adjusted(
    model: Model,
    parameters: Any = None,
    down: Any = None,
    initial: Any = None,
    structure: str | None = None,
) -> Model:
    """A checked copy of the model with these changes."""
    if isinstance(model, FileModel):
        with located(compiled(model).written.source):
            down, initial = model.down_states(down), model.start(initial)
    model = model.with_parameters(**validate.table(parameters or {}))
    declared = compiled(model).written
    with located(declared.source):
        if structure is not None and declared.is_tree:
            gate = _function("trees.names:spelt")(validate.text("structure", structure))
            is_known = gate in declared.gates or gate in declared.components
            model._edit().asked_gate = gate if is_known else structure
        elif structure is not None:
            if not declared.components:
                raise ModelError("a structure is given, but there are no components. Leave it out.")
            respelt = _function("tables.parts.names:respelt")
            structure = respelt(validate.text("structure", structure), declared.components)
            model.structure(structure, fail_while_down=declared.fail_while_down)
        if down is not None:
            declared.down, declared.up = [], []
            if declared.source.casefold().endswith(_PRISM):
                down = [
                    _function("prism.properties:condition")(
                        each, declared.labels, declared.formulas
                    )
                    for each in validate.items(down)
                ]
            model.mark_down(down)
        if declared.variables and isinstance(initial, Mapping):
            for name, value in initial.items():
                variable = declared.variables[validate.choice("variable", name, declared.variables)]
                declared.variables[name] = replace(variable, initial=parse(value))
        elif initial is not None:
            model.start_in(initial)
        if not compiled(model).declared.unset:
            compiled(model).check()
    return model


def save(model: Model, path: PathLike, *, parts: bool = False) -> None:
    """Write the model as TOML, CSV, TSV, PRISM, GraphML or Matrix Market. With `parts`, and in
    xlsx, write its components as a list."""
    ending = Path(path).suffix.casefold()
    endings = (".csv", ".tsv", ".xlsx") if parts else (*_WRITERS, ".xlsx")
    with located(os.fspath(path)):
        validate.choice("file ending", ending, endings)
    if parts or ending == ".xlsx":
        write = partial(_function("tables.parts.writer:write_parts"), ending=ending)
    elif ending == ".tsv":
        write = partial(_function(_WRITERS[ending]), delimiter="\t")
    else:
        write = _function(_WRITERS[ending])
    with located(compiled(model).declared.source):
        content = write(model)
    write_atomically(path, content)


def example(name: str) -> Model:
    """A ready-made model. `ctmc example` lists them."""
    return adjusted(read(example_path(name), name))


def example_paths() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def example_path(name: str) -> Path:
    if name not in (paths := example_paths()):
        raise ModelError(unknown("example", name, paths))
    return paths[name]


def read_included(given: PathLike) -> Model:
    """A component's model, by a path from the file that is being read, if there is one."""
    open_files, seen = _reading.get()
    path = (open_files[-1].parent if open_files else Path()) / given
    with located(os.fspath(given)):
        if path.resolve() in (each.resolve() for each in open_files):
            circle = " -> ".join(each.name for each in (*open_files, path))
            raise ModelError(f"the file includes itself: {circle}. Name another model.")
        if len(open_files) > MAX_NESTING or len(seen) > MAX_INCLUDED:
            raise LimitError(
                f"models are limited to {MAX_NESTING} levels within each other, and to "
                f"{MAX_INCLUDED} inclusions in all. Give like components a count."
            )
    return included_reader.get(read)(path, os.fspath(given))


@contextmanager
def _within(path: Path) -> Iterator[None]:
    open_files, seen = _reading.get()
    seen = seen if isinstance(seen, list) else []
    seen.append(path)
    token = _reading.set(((*open_files, path), seen))
    try:
        yield
    finally:
        _reading.reset(token)


def read(path: Path, source: str) -> Model:
    ending = path.suffix.casefold()
    with located(source), _within(path):
        content = read_bytes(path)
        if ending not in _READERS:
            raise ModelError(
                f"the ending {quoted(ending)} is not that of a known format. Save the model as "
                f"one of {', '.join(_READERS)}."
            )
        if not content.strip():
            raise ModelError("the file is empty. Check its path, or save the model again.")
        reader = _function(_READERS[ending])
        if ending in (
            ".graphml",
            ".xml",
            ".tra",
        ):  # XML names its encoding; .tra has files beside it
            model = reader(content, path)
        else:
            model = reader(content if ending == ".xlsx" else decode(content, source), path.stem)
    compiled(model).written.source = source
    return model


def _function(place: str) -> Any:
    module, name = place.split(":")
    return getattr(import_module(f"ctmc.formats.{module}"), name)
