"""The same model with a parameter for each rate that is written as a plain number."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ctmc.chain.blueprint import Event
from ctmc.components.reading import read_component, read_stock
from ctmc.components.specification import PREVENTIVE, SubModel
from ctmc.declaration.compiled import Compiled
from ctmc.declaration.declaration import Declaration
from ctmc.expressions import ONE, ZERO, Expr, Name, Number, apply, parse

_AMOUNTS = {
    "rate": "failure rate",
    "mttf": "MTTF",
    "repair": "repair rate",
    "mttr": "MTTR",
    "switch_repair": "rate of mending the takeover",
    "lead_time": "lead time",
}
_SHARES = {
    "common_cause": "common-cause share",
    "test_coverage": "test coverage",
    "switch_failure": "chance of a failed takeover",
    "standby": "standby factor",
    "probability": "probability",
    "dormancy": "dormancy",
}
_TIMES = {
    "life": "life",
    "weibull": "life",
    "repair_time": "repair time",
    "lead_time": "lead time",
}
_SIZES = ("mean", "median", "scale", "value", "rate", "coefficient")  # of a distribution


def with_named_rates(
    inside: Compiled, only: Collection[str] = ()
) -> tuple[Compiled, dict[str, str]]:
    """The model, and what each new parameter is in words. A rate that varies with the state or
    with time gets a factor of 1, whose elasticity is that of the rate. It may keep to `only`
    some components."""
    naming = _Naming(inside, only)
    return inside.viewed(naming.declared), naming.words


class _Naming:
    def __init__(self, inside: Compiled, only: Collection[str] = ()) -> None:
        self._scope, self._rated = inside.scope, set(inside.rate_parameters())
        self.words: dict[str, str] = {}
        d = self.declared = inside.declared.copied()
        self._taken = {*d.parameters, *d.variables, *d.components, *d.labels, *d.formulas}
        self._said: set[str] = set(d.parameters)
        for place, edge in enumerate(d.edges):
            called = f" ({edge.event.name})" * bool(edge.event.name)
            event = self._event(edge.event, f"{edge.source} -> {edge.target}{called}")
            d.edges[place] = replace(edge, event=event)
        for place, rule in enumerate(() if only else d.rules):
            event = self._event(rule.event, f"rule {rule.event.name or place + 1}")
            d.rules[place] = replace(rule, event=event)
        for name, component in d.components.items():
            if only and name not in only:
                continue
            if component.model:
                model = self._sub_model(name, component.model, inside.inner[name])
                d.components[name] = replace(component, model=model)
            else:
                d.components[name] = read_component(name, self._keys(component.keys, name))
        for name, stock in () if only else d.stocks.items():
            d.stocks[name] = read_stock(self._keys(stock.keys, name))

    def _event(self, event: Event, owner: str) -> Event:
        if event.schedule:
            return event
        return replace(event, weight=self._named(event.weight, f"rate of {owner}"))

    def _keys(self, given: Mapping[str, Any], owner: str) -> dict[str, Any]:
        return dict(self._changed(given, owner))

    def _changed(self, given: Mapping[str, Any], owner: str) -> Iterator[tuple[str, Any]]:
        for key, value in given.items():
            if key == "modes":
                value = {mode: self._keys(own, f"{owner} ({mode})") for mode, own in value.items()}
            elif key == PREVENTIVE:
                value = self._keys(value, f"preventive work on {owner}")
            elif key == "spares" and isinstance(value, Mapping):
                value = self._keys(value, f"spares for {owner}")
            elif key in _TIMES and isinstance(value, Mapping):
                value = dict(value)
                for size in filter(value.__contains__, _SIZES):
                    words = f"{size} of the {_TIMES[key]} of {owner}"
                    value[size] = self._named(parse(value[size]), words)
            elif key in _AMOUNTS:
                value = self._named(parse(value), f"{_AMOUNTS[key]} of {owner}")
            elif key in _SHARES and value not in ("hot", "cold") and parse(value) != ONE:
                value = self._named(parse(value), f"{_SHARES[key]} of {owner}")
            yield key, value

    def _sub_model(self, owner: str, model: SubModel, inner: Compiled) -> SubModel:
        """Its own parameters are out of the outer model's reach, and so count as plain too."""
        naming = _Naming(inner)
        own = [name for name in inner.rate_parameters() if name in model.declared.parameters]
        given = dict(model.parameters)
        for name, words in ({name: name for name in own} | naming.words).items():
            given[name] = self._new(naming.declared.parameters[name], f"{words} in {owner}")
        values = {name: naming.declared.parameters[name] for name in naming.words}
        declared: Declaration = replace(
            naming.declared, parameters=model.declared.parameters | values
        )
        return SubModel(declared, given)

    def _named(self, value: Expr, words: str) -> Expr:
        folded = self._scope.fold(value)
        if folded == ZERO or self._scope.sources(value.names) & self._rated:
            return value
        if isinstance(folded, Number) and not value.names:
            return self._new(folded, words)
        return apply("*", self._new(ONE, f"factor on the {words}"), value)

    def _new(self, value: Expr, words: str) -> Name:
        name, unique, twins = f"plain{len(self.words)}_", words, 1
        while name in self._taken:
            name += "_"
        while unique in self._said:
            twins += 1
            unique = f"{words} #{twins}"
        self._said.add(unique)
        self.declared.parameters[name], self.words[name] = value, unique
        return Name(name)
