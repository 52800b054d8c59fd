"""Asking PRISM properties of any model."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctmc.declaration.declaration import parse_parameters
from ctmc.declaration.lumps import SMALL_CHAIN
from ctmc.errors import AccuracyError, CtmcError, LimitError, ModelError, located, quoted
from ctmc.expressions import ExprLike, Name
from ctmc.files import PathLike, read_bytes
from ctmc.formats.decoding import decode, tidied
from ctmc.formats.prism.operators import Earning, Filter, Operator
from ctmc.formats.prism.properties import Properties, Statement
from ctmc.measures.estimate import Estimate
from ctmc.model.model import Model, compiled
from ctmc.model.results import Result, StateValues, result_of
from ctmc.queries import filters
from ctmc.queries.checker import EACH_STATE, Checker
from ctmc.queries.meanings import Meanings, names_of
from ctmc.queries.reach import Reach


@dataclass(frozen=True)
class Answer:
    """`found` has one value, or the two ends of a range. A filter may also list some `states`."""

    name: str
    found: Estimate
    is_boolean: bool = False
    is_time: bool = False
    states: Sequence[str] = ()
    by_state: Estimate | None = None


@dataclass(frozen=True)
class Failure:
    name: str
    error: CtmcError


@dataclass(frozen=True)
class Listing(Result):
    """The result of a filter that lists states, with the value in each of them."""

    states: StateValues | None = None


def query(
    model: Model,
    *queries: str,
    props: PathLike | None = None,
    constants: Mapping[str, ExprLike] | None = None,
) -> list[Result]:
    """A result for each query, or if none is given, for each property in the file `props`.

    A query may be the name of a property in that file. `constants` gives values to its constants.
    If any cannot be answered, the error names each of those, and its `results` has the others.

    >>> import ctmc
    >>> [result] = query(ctmc.example("two_failure_unit"), 'P=? [ F<=100 "down" ]')
    >>> round(result.value, 6)
    0.156335
    """
    results, errors = [], []
    for answer in answers(model, queries, props, constants):
        if isinstance(answer, Failure):
            errors.append(answer.error)
            continue
        try:
            with located(compiled(model).declared.source):
                results.append(_result(answer, model.time_unit))
        except CtmcError as error:
            errors.append(error)
    if errors:
        vars(joined := one_error(errors))["results"] = results
        raise joined
    return results


def one_error(errors: Sequence[CtmcError]) -> CtmcError:
    """With a line for each. It is about accuracy only if they all are."""
    error = copy(min(errors, key=lambda each: isinstance(each, AccuracyError)))
    if len(errors) > 1:
        lines = "".join(f"\n  {each}" for each in errors)
        error.args = (f"{len(errors):,} of the statements cannot be answered or read:{lines}",)
    return error


def _result(answer: Answer, time_unit: str) -> Result:
    ends = [answer.found] if answer.found.value.ndim == 0 else [answer.found[0], answer.found[1]]
    parts = [result_of(answer.name, None, end, None) for end in ends]
    value: Any = parts[0].value if len(parts) == 1 else tuple(part.value for part in parts)
    result = replace(
        max(parts, key=lambda part: part.error),
        value=bool(value) if answer.is_boolean else value,
        unit=time_unit * answer.is_time,
    )
    if answer.by_state is None:
        return result
    listed = result_of(answer.name, None, answer.by_state, answer.states).value
    values = listed.array != 0 if answer.is_boolean else listed.array
    return Listing(**vars(result), states=StateValues(answer.states, values))


def answers(
    model: Model,
    queries: Iterable[str],
    props: PathLike | None,
    constants: Mapping[str, ExprLike] | None,
    whole_up_to: int = SMALL_CHAIN,
) -> Iterator[Answer | Failure]:
    """For each query in turn. Only what is wrong with the model or with all of them is raised.
    Of a chain with more states than `whole_up_to`, only what the queries can reach is built."""
    inside, given = compiled(model), parse_parameters(constants)
    properties = Properties(names_of(inside) | given.keys())
    asked, source = _asked(properties, queries, props), inside.declared.source
    checker = None
    if not all(isinstance(statement.value, CtmcError) for statement in asked):
        with located(source):
            meanings = Meanings(inside, properties, given)
            reach = Reach(inside, meanings, asked, whole_up_to)
            inside.caution()
            if reach.shared is not None:
                checker = Checker(reach.shared, meanings)
                checker.rehearse(asked if len(asked) > 1 else ())
    for statement in asked:
        answer: Answer | Failure
        try:
            with located("" if statement.place else source), located(statement):
                if isinstance(statement.value, CtmcError):
                    raise copy(statement.value)
                answer = _answer(checker or Checker(reach.own(statement), meanings), statement)
        except CtmcError as error:
            answer = Failure(statement.name, copy(error))
        yield answer


def _asked(
    properties: Properties, queries: Iterable[str], props: PathLike | None
) -> list[Statement]:
    filed, asked = [], []
    if props is not None:
        with located(source := os.fspath(props)):
            filed = properties.read(decode(read_bytes(props), source), source)
    by_name = {statement.name: statement for statement in filed if statement.kind == "property"}
    for text in queries:
        if not isinstance(text, str):
            raise ModelError(
                f"a query is {quoted(text)}, which is not text. Give each as its own argument."
            )
        with located(f"query {quoted(text, 200)}"):
            asked += [by_name[text]] if text in by_name else properties.read(tidied(text))
    if not (asked or filed):
        place = "" if props is None else f"{os.fspath(props)}: "
        raise ModelError(
            f"{place}there is nothing to ask. Give a query such as 'S=? [ \"down\" ]', or a file "
            "of them."
        )
    return asked or filed


def _answer(checker: Checker, statement: Statement) -> Answer:
    try:
        with checker.meanings.within(statement) as written:
            core = checker.core(written)
            operator = _operator_of(checker, core)
            answer = Answer(
                statement.name,
                Estimate.of(np.nan),
                checker.is_boolean(core),
                _is_time(checker, operator),
            )
            if isinstance(operator, Filter) and operator.kind == "range":
                return replace(answer, found=_range(checker, operator))
            if isinstance(operator, Filter) and operator.kind in filters.LISTINGS:
                return _listing(checker, operator, answer)
            if isinstance(operator, Filter) and operator.kind in ("argmin", "argmax"):
                return _listing(checker, Filter("print", core, operator.states), answer)
        return replace(answer, found=checker.value_of(statement, checker.start))
    except RecursionError:
        raise LimitError("it is nested too deeply. Simplify it.") from None


def _operator_of(checker: Checker, core: Any) -> Operator | Filter | None:
    return checker.properties.operators.get(core.name) if isinstance(core, Name) else None


def _is_time(checker: Checker, operator: Operator | Filter | None) -> bool:
    if isinstance(operator, Filter):
        keeps_unit = operator.kind not in ("argmin", "argmax", *filters.OF_TRUTHS)
        return keeps_unit and _is_time(checker, _operator_of(checker, operator.query))
    if operator is None or operator.order is not None:
        return False
    return isinstance(operator.body, Earning) and operator.body.reward is None


def _range(checker: Checker, asked: Filter) -> Estimate:
    _, found = checker.filtered(asked.kind, asked.query, asked.states)
    ends = [filters.reduced(kind, found) for kind in ("min", "max")]
    return Estimate.of([e.value for e in ends], np.array([e.error for e in ends]), found.method)


def _listing(checker: Checker, asked: Filter, answer: Answer) -> Answer:
    """PRISM's filters leave the answer as it is. Storm's `values` of one state gives that one."""
    chosen, found = checker.chosen(asked.states), checker.value(asked.query, EACH_STATE)
    if asked.kind == "print":
        chosen &= (found.value != 0) | found.beyond
    states = filters.in_order(checker.chain, chosen)
    is_single = asked.kind == "values" and len(states) == 1
    one = found[states[0]] if is_single else checker.value(asked.query, checker.start)
    return replace(
        answer, found=one, states=checker.chain.names.subset(states), by_state=found[states]
    )
