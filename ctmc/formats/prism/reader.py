"""A PRISM model as rules: modules are renamed, and commands that share an action are multiplied."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from ctmc.chain.blueprint import Event, Reward, Rule, Variable
from ctmc.declaration.declaration import Declaration
from ctmc.errors import LimitError, ModelError, located, quoted, unknown
from ctmc.expressions import ONE, ZERO, Expr, Name, Number, apply, resolve, substitute
from ctmc.formats.prism.syntax import expression, identifier, parse_tree, unquoted
from ctmc.model.model import Model, model_of

MAX_RULES = 50_000
_OTHER_TYPES = "dtmc|mdp|pta|pomdp|popta|smg|csg|lts|ma|ctmdp|probabilistic|nondeterministic"
_UNSUPPORTED = (
    (
        rf"^\s*({_OTHER_TYPES})\b(?!\s*[:=])",
        "is not a continuous-time chain. Only ctmc models are read.",
    ),
    (
        r"\b(system)\b(?=[\s\S]*\bendsystem\b)",
        "... endsystem is not supported. Compose by shared actions.",
    ),
    (
        r"(?:^|;|endmodule)\s*(init)\b(?=[^;]*\bendinit\b)",
        "... endinit is not supported. Give each variable its init.",
    ),
    (
        r"^\s*(invariant|observables|observable|player)\b(?!\s*:)",
        "is not part of a ctmc model. Remove it.",
    ),
)


@dataclass
class _Module:
    variables: list[Variable] = field(default_factory=list)
    commands: list[Rule] = field(default_factory=list)  # one for each choice of each command


def read_prism(text: str, name: str) -> Model:
    try:
        statements = parse_tree(text, properties=False).children
        kinds = [statement.children[0] for statement in statements if statement.data == "kind"]
        if not kinds:
            raise ModelError("the model has no type, which makes it an MDP. Start it with ctmc.")
        for kind in kinds:
            if kind not in ("ctmc", "stochastic"):
                raise ModelError(
                    f"line {kind.line}: unexpected {quoted(kind)}. Only ctmc models are read."
                )
    except ModelError:
        _refuse_unsupported(re.sub(r"//.*|\"[^\"\n]*\"", "", text))
        raise
    return model_of(_Reader(name, statements).declared)


def _refuse_unsupported(code: str) -> None:
    for pattern, reason in _UNSUPPORTED:
        if found := re.search(pattern.replace(r"^\s*", r"^[ \t]*"), code, re.MULTILINE):
            raise ModelError(
                f"line {code.count(chr(10), 0, found.start(1)) + 1}: {found[1]} {reason}"
            )


class _Reader:
    def __init__(self, name: str, statements: list[Any]) -> None:
        self.declared = Declaration(name)
        self.statements = statements
        self.names: dict[str, None] = {}
        formulas = {
            self._declare(n.children[0]): expression(n.children[1]) for n in self._all("formula")
        }
        self.declared.formulas = resolve(formulas)
        constants = self._all("constant")
        names = [self._declare(node.children[-2]) for node in constants]
        for constant, node in zip(names, constants, strict=True):
            self._read_constant(constant, node, names)
        shared = [self._variable(node.children[0]) for node in self._all("global_variable")]
        modules = self._modules()
        for variable in [*shared, *(v for module in modules.values() for v in module.variables)]:
            self.declared.variables[self._declare(variable.name)] = variable
        for module_name, module in modules.items():
            self._check_module(module_name, module, [variable.name for variable in shared])
        self.declared.rules = list(_composed(list(modules.values())))
        for node in self._all("label"):
            self._once(
                self.declared.labels,
                unquoted(node.children[0]),
                node,
                [self._checked(node.children[1])],
            )
        for number, node in enumerate(self._all("rewards"), start=1):
            title = str(number) if node.children[0] is None else unquoted(node.children[0])
            self._once(self.declared.rewards, title, node, self._reward(node.children[1:]))
        self.declared.down = list(self.declared.labels.get("down", []))

    def _all(self, *kinds: str) -> list[Any]:
        return [statement for statement in self.statements if statement.data in kinds]

    def _declare(self, token: Any) -> str:
        name = identifier(token)
        if name in self.names:
            place = f"line {token.line}: " if hasattr(token, "line") else ""
            raise ModelError(
                f"{place}{quoted(name)} is declared twice. Rename one; a renamed module must "
                "rename all of its variables."
            )
        self.names[name] = None
        return name

    def _once(self, declared: dict[str, Any], name: str, node: Any, value: Any) -> None:
        if name in declared:
            raise ModelError(
                f"line {node.meta.line}: {quoted(name)} is declared twice. Rename one."
            )
        declared[name] = value

    def _expanded(self, tree: Any) -> Expr:
        return substitute(expression(tree), self.declared.formulas)

    def _checked(self, tree: Any) -> Expr:
        value = self._expanded(tree)
        _check_names(value, self.names, f"line {tree.meta.line}")
        return value

    def _read_constant(self, name: str, node: Any, constants: list[str]) -> None:
        kind, tree = node.children[0], node.children[-1]
        if tree is None:
            self.declared.unset.add(name)
            return
        value = self.declared.parameters[name] = self._expanded(tree)
        _check_names(value, constants, f"line {node.meta.line}")
        if kind in (None, "int") and isinstance(value, Number) and value.value.denominator != 1:
            raise ModelError(
                f"line {node.meta.line}: {name} is not a whole number. Declare it as a double."
            )

    def _variable(self, node: Any) -> Variable:
        name, span, start = node.children
        if span == "bool":
            low, high = ZERO, ONE
        elif isinstance(span, str):
            raise ModelError(
                f"line {node.meta.line}: a variable of type {span} is not supported. Give it a "
                "range such as [0..10]."
            )
        else:
            low, high = map(self._expanded, span.children)  # type: ignore[assignment]
        return Variable(
            identifier(name), low, high, low if start is None else self._expanded(start)
        )

    def _modules(self) -> dict[str, _Module]:
        written = {str(node.children[0]): self._module(node) for node in self._all("module")}
        modules: dict[str, _Module] = {}
        for node in self._all("module", "renamed"):
            name = str(node.children[0])
            with located(f"line {node.meta.line}"):
                if node.data == "renamed" and node.children[1] not in written:
                    raise ModelError(unknown("module", node.children[1], written))
                module = (
                    written[name]
                    if node.data == "module"
                    else _renamed(written[node.children[1]], node.children[2:])
                )
            self._once(modules, name, node, module)
        return modules

    def _module(self, node: Any) -> _Module:
        module = _Module()
        for part in node.children[1:]:
            if part.data == "variable":
                module.variables.append(self._variable(part))
                continue
            action, guard = part.children[0], self._expanded(part.children[1])
            for rate, update in (choice.children for choice in part.children[2:]):
                pairs = (each.children for each in update.children if not isinstance(each, str))
                updates = tuple(
                    (identifier(target.strip("(=' \t\n")), self._expanded(value))
                    for target, value in pairs
                )
                event = Event(
                    identifier(action or ""), ONE if rate is None else self._expanded(rate)
                )
                module.commands.append(Rule(event, guard, updates, f"line {part.meta.line}"))
        return module

    def _check_module(self, name: str, module: _Module, shared: list[str]) -> None:
        own = [variable.name for variable in module.variables]
        for command in module.commands:
            for value in (command.guard, command.event.weight, *dict(command.updates).values()):
                _check_names(value, self.names, command.place)
            for target, _ in command.updates:
                _check_names(Name(target), self.declared.variables, command.place)
                if target not in own and target not in shared:
                    raise ModelError(
                        f"{command.place}: module {name} changes {target}, which belongs to "
                        "another. Use a shared action."
                    )

    def _reward(self, items: list[Any]) -> Reward:
        terms: dict[str | None, list[Expr]] = {None: []}
        actions = {rule.event.name for rule in self.declared.rules}
        for item in items:
            action, guard, amount = item.children
            key = None if action is None else identifier(action.children[0] or "")
            if key and key not in actions:
                raise ModelError(
                    f"line {item.meta.line}: {unknown('action', key, filter(None, actions))}"
                )
            if key is None or key in actions:
                terms.setdefault(key, []).append(
                    apply("if", self._checked(guard), self._checked(amount), ZERO)
                )
        totals = {key: substitute(apply("+", *parts), {}) for key, parts in terms.items()}
        return Reward(
            totals[None], {key: total for key, total in totals.items() if key is not None}
        )


def _check_names(value: Expr, known: Any, place: str) -> None:
    for name in sorted(value.names):
        if name not in known:
            raise ModelError(f"{place}: {unknown('name', name, known)}")


def _renamed(module: _Module, tokens: list[Any]) -> _Module:
    """All at once, and after formulas have been expanded, as the manual lays down."""
    names: Mapping[str, str] = dict(
        zip(map(identifier, tokens[::2]), map(identifier, tokens[1::2]), strict=True)
    )
    if len(names) < len(tokens) // 2:
        raise ModelError("a name is renamed twice. Keep one of its renamings.")
    values = {old: Name(new) for old, new in names.items()}
    return _Module(
        [
            Variable(
                names.get(v.name, v.name),
                *(substitute(part, values) for part in (v.low, v.high, v.initial)),
            )
            for v in module.variables
        ],
        [
            replace(
                rule,
                event=Event(
                    names.get(rule.event.name, rule.event.name),
                    substitute(rule.event.weight, values),
                ),
                guard=substitute(rule.guard, values),
                updates=tuple(
                    (names.get(name, name), substitute(new, values)) for name, new in rule.updates
                ),
            )
            for rule in module.commands
        ],
    )


def _composed(modules: list[_Module]) -> Iterator[Rule]:
    """A rule for each way in which all the modules that know an action can take it together."""
    groups: list[list[list[Rule]]] = []
    by_action: dict[str, dict[int, list[Rule]]] = {}
    for number, module in enumerate(modules):
        for command in module.commands:
            if command.event.name:
                by_action.setdefault(command.event.name, {}).setdefault(number, []).append(command)
            else:
                groups.append([[command]])
    groups += [list(takers.values()) for takers in by_action.values()]
    if sum(math.prod(map(len, group)) for group in groups) > MAX_RULES:
        raise LimitError(
            f"the commands that share actions combine into over {MAX_RULES:,} rules. "
            "Merge the commands of an action within each module, with conditional expressions."
        )
    for parts in (parts for group in groups for parts in product(*group)):
        updates = tuple(update for part in parts for update in part.updates)
        place = " with ".join(dict.fromkeys(part.place for part in parts))
        if len(dict(updates)) < len(updates):
            raise ModelError(
                f"{place}: one step changes a variable twice. Keep one of the updates."
            )
        rate = substitute(apply("*", *(part.event.weight for part in parts)), {})
        guard = substitute(apply("and", *(part.guard for part in parts)), {})
        yield Rule(Event(parts[0].event.name, rate), guard, updates, place)
