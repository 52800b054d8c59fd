"""Asking PRISM properties of any model."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from ctmc.declaration.declaration import parse_parameters
from ctmc.errors import LimitError, ModelError, located, quoted, unknown
from ctmc.expressions import Expr, ExprLike
from ctmc.files import PathLike, read_bytes
from ctmc.formats.decoding import decode
from ctmc.formats.prism.properties import Properties
from ctmc.measures.estimate import Estimate
from ctmc.model.model import Model, compiled
from ctmc.model.results import Result, result_of
from ctmc.queries.checker import Checker


def query(
    model: Model,
    *queries: str,
    props: PathLike | None = None,
    constants: Mapping[str, ExprLike] | None = None,
) -> list[Result]:
    """A result for each query, or if none is given, for each property in the file `props`.

    A query may be the name of a property in that file. `constants` gives values to its constants.

    >>> import ctmc
    >>> [result] = query(ctmc.example("two_failure_unit"), 'P=? [ F<=100 "down" ]')
    >>> round(result.value, 6)
    0.156335
    """
    results = []
    for name, found, boolean in answers(model, queries, props, constants):
        with located(compiled(model).declared.source):
            result = result_of(name, None, found, None)
        results.append(replace(result, value=bool(result.value)) if boolean else result)
    return results


def answers(
    model: Model,
    queries: Iterable[str],
    props: PathLike | None,
    constants: Mapping[str, ExprLike] | None,
) -> Iterator[tuple[str, Estimate, bool]]:
    """Each query's name or text, its value, and whether that is a truth value."""
    properties = Properties()
    if props is not None:
        with located(os.fspath(props)):
            properties.read(decode(read_bytes(props), os.fspath(props)))
    filed, properties.queries = properties.queries, []
    for text in queries:
        if text in dict(filed):
            properties.queries.append((text, dict(filed)[text]))
        else:
            with located(f"query {quoted(text, 200)}"):
                properties.read(text)
    if not (asked := properties.queries or filed):
        raise ModelError(
            "there is nothing to ask. Give a query such as 'S=? [ \"down\" ]', or a file of them."
        )
    inside = compiled(model)
    with located(inside.declared.source):
        checker = Checker(
            inside.chain, properties, _constants(properties, constants, inside.scope.definitions)
        )
        inside.caution()
        for name, expression in asked:
            with located(f"query {quoted(name, 200)}"):
                try:
                    yield (
                        name,
                        checker.value(expression, checker.start),
                        checker.is_boolean(expression),
                    )
                except RecursionError:
                    raise LimitError(
                        "it is nested too deeply, or refers to itself. Simplify it."
                    ) from None


def _constants(
    properties: Properties, given: Mapping[str, ExprLike] | None, parameters: Mapping[str, Expr]
) -> dict[str, Expr]:
    values, used = parse_parameters(given), properties.names
    for name in values:
        if name in parameters:
            raise ModelError(
                f"{quoted(name)} is a parameter of the model. Set it with with_parameters."
            )
        if name not in properties.constants and name not in used:
            raise ModelError(unknown("parameter", name, [*parameters, *properties.constants]))
    for name in properties.constants.keys() & parameters.keys():
        raise ModelError(
            f"the constant {quoted(name)} is also a parameter of the model. Rename it."
        )
    return {
        name: value for name, value in properties.constants.items() if value is not None
    } | values
