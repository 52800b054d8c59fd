"""What the names in a query stand for: the file's own, the model's, and the values given."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import copy

from ctmc.declaration.compiled import Compiled
from ctmc.errors import CtmcError, ModelError, located, quoted, unknown
from ctmc.expressions import Expr, Name, Number, substitute, to_text
from ctmc.expressions.nodes import is_unit
from ctmc.expressions.quantities import Kind
from ctmc.expressions.units import UNIT_WORDS
from ctmc.formats.prism.properties import Properties, Statement


def names_of(model: Compiled) -> set[str]:
    """Those that its user chose."""
    d = model.declared
    return {*d.parameters, *d.unset, *d.variables, *d.formulas, *d.components, *d.all_stocks}


class Meanings:
    def __init__(self, model: Compiled, properties: Properties, given: Mapping[str, Expr]) -> None:
        self.properties, self._model, self._taken = properties, model, names_of(model)
        self._formulas = model.blueprint.formulas
        self._plain = {*model.scope.definitions, *model.blueprint.variable_names}
        self._given = {name: self._given_value(name, value) for name, value in given.items()}
        self._known: dict[str, Expr | CtmcError] = {}
        self.open: set[Statement] = set()  # those that are being worked out
        for name in properties.values:  # in order, so that a long chain of them is not deep
            with suppress(CtmcError, RecursionError):
                self._meaning(name)

    def expanded(self, value: Expr) -> Expr:
        """In the model's parameters and variables, with operators and quoted names as they are."""
        meanings = {name: self._meaning(name) for name in sorted(value.names)}
        whole = substitute(value, meanings)
        if any(meaning != Name(name) for name, meaning in meanings.items()):
            self.properties.budget.counted(whole)
        return whole

    @contextmanager
    def within(self, statement: Statement) -> Iterator[Expr]:
        """Its value, to be worked out in the block."""
        if statement in self.open:
            raise ModelError(
                f"{quoted(statement.name)} refers to itself. Rename it, or correct it."
            )
        if isinstance(statement.value, CtmcError):
            raise ModelError(
                f"it uses the {statement.kind} {quoted(statement.name)}, which cannot be read: "
                f"{statement.value}"
            )
        if statement.value is None:
            name = statement.name
            raise ModelError(f"the constant {name} has no value. Give one with --set {name}=VALUE.")
        self.open.add(statement)
        try:
            yield statement.value
        finally:
            self.open.remove(statement)

    def _meaning(self, name: str) -> Expr:
        if name[0] in '#"':
            return Name(name)
        if name not in self._known:
            try:
                self._known[name] = self._looked_up(name)
            except CtmcError as error:
                self._known[name] = copy(error)
        if isinstance(known := self._known[name], CtmcError):
            raise copy(known)
        return known

    def _looked_up(self, name: str) -> Expr:
        own = self.properties.values.get(name)
        if name in self._given:
            own = Statement("constant", name, "", self._given[name])
            self._known[name] = ModelError(
                f"the value given for {name} uses {name}. Give a number."
            )
        if own is None and self._model.declared.is_tree:
            self._model.trees.check_names([name])
        models = self._formulas.get(name, Name(name))
        if own is None or (own.value is None and name in self._model.scope.definitions):
            if name in self._formulas or name in self._plain:
                return models
            known = [*self.properties.values, *sorted(self._plain), *self._formulas]
            raise ModelError(
                f"{unknown('name', name, known)} Labels and states go in double quotes, and --set "
                "gives a constant its value."
            )
        if name in self._taken and own.value is None:
            raise _clash(own)
        with self.within(own) as written:
            value = self.expanded(written)
        if name in self._taken and self._model.scope.fold(value) != self._model.scope.fold(models):
            raise _clash(own)
        return models if name in self._taken else value

    def _given_value(self, name: str, value: Expr) -> Expr:
        own, parameters = self.properties.values, self._model.scope.definitions
        if name in parameters:
            raise ModelError(
                f"{quoted(name)} is a parameter of the model. Set it with with_parameters."
            )
        is_formula = name in own and own[name].kind == "formula"
        if is_formula or (name in self._taken and name not in own):
            raise ModelError(
                f"{quoted(name)} is not a constant, so it cannot be set. Leave it out."
            )
        if name not in own and name not in self.properties.words:
            raise ModelError(unknown("parameter", name, [*parameters, *own]))
        words = (value.names & UNIT_WORDS) - self._taken - own.keys()
        if not (words or any(map(is_unit, value.names))):
            return value
        kind = Kind.TIME if Name(name) in self.properties.operators.times else Kind.ANY
        with located(f"constant {quoted(name)}"):
            return Number(self._model.number(to_text(value), kind))


def _clash(statement: Statement) -> ModelError:
    return ModelError(
        f"the {statement.kind} {quoted(statement.name)} is declared with the properties, and means "
        "something else in the model. Rename one."
    )
