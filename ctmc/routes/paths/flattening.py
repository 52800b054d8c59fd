"""Models within a model, laid out as components of its own, for the engine that follows each unit.

Copy 2 of `node` gives its `fan` the name `node2.fan`. No user's name has a dot, so none clashes.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

from ctmc.chain.blueprint import Reward, Rule, expressions_of
from ctmc.components.nested import Nested
from ctmc.components.rule_set import RuleSet
from ctmc.components.specification import COST, Component
from ctmc.components.structure import inputs_of
from ctmc.declaration.compiled import Compiled
from ctmc.declaration.declaration import Declaration
from ctmc.errors import MeasureError, located, quoted
from ctmc.expressions import ZERO, Apply, Expr, Name, Number, apply, substitute
from ctmc.routes.approximate import outline
from ctmc.simulation.plant.tables import MAX_UNITS, too_many_units

_STRUCTURES = ("series", "parallel", "at_least")


@dataclass
class Flat:
    """`declared` holds no models, and no conditions or rewards. `up` says how many copies of each
    that it held are up, `prefixes` what those are called, and `costs` is what they declared as
    their own reward "cost". It has no structure if one of them is held by its rules."""

    declared: Declaration
    up: dict[str, Expr] = field(default_factory=dict)
    prefixes: dict[str, list[str]] = field(default_factory=dict)
    costs: list[Reward] = field(default_factory=list)

    def reward(self, reward: Reward, with_costs: bool) -> Reward:
        """One of the outer model's, and the costs of those within it."""
        by_copy: dict[str, Expr] = {}  # an event that names no copy is that of each
        for event, amount in reward.transitions.items():
            name, dot, rest = event.partition(".")
            by_copy |= {prefix + dot + rest: amount for prefix in self.prefixes.get(name, [name])}
        parts = [_rewritten(Reward(reward.states, by_copy), self.up), *self.costs * with_costs]
        if len(parts) == 1:
            return parts[0]
        if any(part.states and isinstance(part.states, Mapping) for part in parts):
            raise MeasureError("a simulation that follows each unit cannot read a table by state.")
        amounts: dict[str, Expr] = {}
        for event, amount in (pair for part in parts for pair in part.transitions.items()):
            amounts[event] = apply("+", amounts.get(event, ZERO), amount)
        return Reward(apply("+", *(e for p in parts for e in expressions_of(p.states))), amounts)


def flattened(model: Compiled) -> Flat:
    outer, system = model.declared, model.parts("this simulation")
    declared = Declaration(
        is_plain=True,
        parameters=dict(outer.parameters),
        variables=dict(outer.variables),
        crews=dict(outer.crews),
        stocks=outer.all_stocks,
        schedules=dict(outer.schedules),
        fail_while_down=outer.fail_while_down,
        down=[0],  # the question says what is down, where no structure does
        is_view=True,
    )
    flat, copies = Flat(declared), dict[str, list[Expr]]()
    for name, component in outer.components.items():
        if component.model is None:
            backs_up = component.backs_up and _spliced(component.backs_up, copies)
            declared.components[name] = replace(
                component, backs_up=backs_up, capacity=None, stocks={}
            )
            continue
        inner, count = model.inner[name], system.counts[name]
        if obstacle := _obstacle(inner.declared):
            if inner.declared_times or any(
                name in gate.names for gate in system.primaries.values()
            ):
                raise MeasureError(
                    f"component {quoted(name)}: its model {obstacle}, so simulation cannot follow "
                    "it here together with times that are not exponential. Declare it by "
                    "components and a structure, or give each of those times its `phases`."
                )
            with located(f"component {quoted(name)}"):
                _add_rules(flat, system.shared.nested[name], count)
            continue
        own = flattened(inner)
        if count * len(own.declared.components) + len(declared.components) > MAX_UNITS:
            raise too_many_units()
        prefixes = [name] if count == 1 else [f"{name}{copy + 1}" for copy in range(count)]
        flat.prefixes[name] = prefixes
        added = [_add_copy(flat, prefix, inner, own) for prefix in prefixes]
        copies[name] = [structure for structure, _ in added]
        flat.up[name] = apply("+", *(is_up for _, is_up in added))
    declared.rules += (_rewritten(rule, flat.up) for rule in system.shared.environment.rules)
    if not declared.components:
        raise MeasureError(
            "this model has no units of its own for a simulation to follow. Leave the method out."
        )
    if outer.structure and copies.keys() == flat.up.keys():
        declared.structure = _spliced(outer.structure, copies)
    return flat


def _obstacle(inner: Declaration) -> str:
    """Why the model cannot be laid out as components, if it cannot."""
    obstacles = {
        "is not made of components": inner.form != "components",
        "is a fault tree": inner.is_tree,
        "says when it is down by a condition": inner.says_when_down,
        "has phases": inner.phases,
        "has stop_when_down": inner.stopped_when_down,
        "has fail_while_down = false": not inner.fail_while_down,
        "holds a model that is not just components": any(map(_obstacle, inner.sub_models)),
    }
    return next((obstacle for obstacle, holds in obstacles.items() if holds), "")


def _add_rules(flat: Flat, nested: Nested, count: int) -> None:
    """A model with only exponential times may stand beside the components, as in a chain."""
    declared = flat.declared
    rule_set = RuleSet(declared.variables, declared.rules, declared.schedules)
    flat.up[nested.name] = nested.write(rule_set, count)
    flat.costs.append(Reward(apply("+", *rule_set.running_costs), rule_set.costs))


def _add_copy(flat: Flat, prefix: str, inner: Compiled, own: Flat) -> tuple[Expr, Expr]:
    """Returns the copy's structure, and the condition that it is up."""
    declared, source, system = flat.declared, own.declared, inner.parts("this simulation")

    def named(name: Any) -> Any:
        return name and f"{prefix}.{name}"

    owned = (*source.components, *source.variables, *source.stocks)
    if any(named(name) in declared.components for name in source.components):
        raise MeasureError(
            f"two copies of models would both be called {quoted(prefix)}. Rename a component."
        )
    values = inner.scope.values | {name: Name(named(name)) for name in owned}
    for name, component in source.components.items():
        moved: Component = _rewritten(component, values)
        modes = (replace(m, crew=named(m.crew), stock=named(m.stock)) for m in moved.modes)
        declared.components[named(name)] = replace(moved, name=named(name), modes=tuple(modes))
    for name, variable in source.variables.items():
        declared.variables[named(name)] = replace(_rewritten(variable, values), name=named(name))
    for kind in ("crews", "stocks", "schedules"):
        entries = getattr(source, kind).items()
        getattr(declared, kind).update({named(n): _rewritten(each, values) for n, each in entries})
    for rule in (_rewritten(rule, values) for rule in source.rules):
        event = replace(
            rule.event, name=named(rule.event.name) or prefix, schedule=named(rule.event.schedule)
        )
        updates = tuple((named(name), value) for name, value in rule.updates)
        declared.rules.append(Rule(event, rule.guard, updates, f"{quoted(prefix)}, {rule.place}"))
    cost = own.reward(outline(inner).rewards.get(COST, Reward()), with_costs=True)
    if cost.expressions:
        cost = _rewritten(cost, values)
        flat.costs.append(Reward(cost.states, {named(e): v for e, v in cost.transitions.items()}))
    assert source.structure is not None
    assert system.structure is not None
    working = {name: own.up.get(name, Name(name)) for name in system.components}
    is_up = substitute(system.condition(system.structure, working), values)
    structure = source.structure
    whole = structure if isinstance(structure, Apply) else Apply("series", (structure,))
    return _rewritten(whole, values), is_up


def _spliced(structure: Expr, copies: Mapping[str, list[Expr]]) -> Expr:
    """With an input for each copy of a model."""
    node = structure if isinstance(structure, Apply) else Apply("series", (structure,))
    inputs = inputs_of(node)
    operands = list(node.operands[: len(node.operands) - len(inputs)])
    for each in inputs:
        if isinstance(each, Name):
            operands += copies.get(each.name, [each])
        else:
            operands.append(_spliced(each, copies))
    return Apply(node.operator, tuple(operands))


def _rewritten(given: Any, values: Mapping[str, Expr]) -> Any:
    """With `values` in place of those names, in every expression that it holds."""
    if isinstance(given, Apply) and given.operator in _STRUCTURES:
        return Apply(given.operator, _rewritten(given.operands, values))
    if isinstance(given, Apply | Name | Number):
        return substitute(given, values)
    if isinstance(given, tuple):
        return tuple(_rewritten(each, values) for each in given)
    if isinstance(given, dict):
        return {key: _rewritten(each, values) for key, each in given.items()}
    if is_dataclass(given) and not isinstance(given, type):
        changes = {f.name: _rewritten(getattr(given, f.name), values) for f in fields(given)}
        return replace(given, **changes)
    return given
