"""A model as one PRISM module. PRISM has types, so truth values and whole numbers are marked."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from graphlib import TopologicalSorter
from itertools import count

from ctmc.chain.blueprint import Blueprint, Graph, Rule, Rules, StateFunction, Variable
from ctmc.declaration.dependence import Role
from ctmc.declaration.stand_ins import require_values, with_stand_ins
from ctmc.errors import ModelError
from ctmc.expressions import (
    ONE,
    ZERO,
    Apply,
    Expr,
    Name,
    Number,
    Scope,
    apply,
    number,
    substitute,
    to_text,
)
from ctmc.expressions.nodes import COMPARISONS, is_condition
from ctmc.model.model import Model, compiled

_RESERVED = frozenset(
    "A bool clock const ctmc C double dtmc E endinit endinvariant endmodule endobservables "
    "endrewards endsystem false formula filter func F global G init invariant I int label max "
    "mdp min module X nondeterministic observable observables of Pmax Pmin P pomdp popta "
    "probabilistic prob pta rate rewards Rmax Rmin R S stochastic system true U W floor ceil "
    "round pow mod log ma smg ctmdp player endplayer deadlock Pminmin Pminmax Pmaxmin Pmaxmax "
    "Rminmin Rminmax Rmaxmin Rmaxmax atLeastOneOf atMostOneOf exactlyOneOf".split()
)


def write_prism(model: Model) -> str:
    awaited = compiled(model).declared.unset  # they are written as constants with no value
    inside = with_stand_ins(compiled(model))
    blueprint, scope = inside.blueprint, inside.scope
    rewards = (each for reward in blueprint.rewards.values() for each in reward.expressions)
    weights = (event.weight for event in blueprint.events)
    timed = any(each.names & inside.dependence.timed for each in (*weights, *rewards))
    if isinstance(blueprint.dynamics, Rules) and blueprint.dynamics.peculiarity:
        raise ModelError(
            f"PRISM cannot hold {blueprint.dynamics.peculiarity}. Write this model as TOML, or its "
            "chain as CSV."
        )
    if blueprint.timers:
        raise ModelError("PRISM cannot hold timers (`after`). Write this model as TOML.")
    if timed or blueprint.schedules or blueprint.phases:
        raise ModelError(
            "PRISM cannot hold schedules, phases, or rates or rewards that depend on time. Write "
            "this model as TOML."
        )
    inside.warn_of_fit()
    shaping = inside.dependence.having(Role.SHAPING) & scope.values.keys()
    # The rules of components hold these as numbers, so as constants they would change nothing.
    held = scope.values.keys() - inside.free(scope.values) if inside.declared.components else set()
    require_values(awaited & (held | inside.dependence.having(Role.START)))
    known = {*scope.definitions, *blueprint.variable_names}
    formulas = {n: f for n, f in inside.declared.formulas.items() if f.names <= known}
    writer = _Writer(blueprint, scope, shaping, held, formulas, awaited)
    if "down" in blueprint.labels and (name := writer.label_names["down"]) != "down":
        inside.warn(
            'in a PRISM file the label "down" holds the down states, so the model\'s own label of '
            f'that name is written as "{name}". Use that in its queries.'
        )
    return "\n".join(writer.lines(model.name)) + "\n"


def _safe_names(names: Iterable[str], reserved: frozenset[str] = _RESERVED) -> dict[str, str]:
    """Plain identifiers, unchanged where they already are."""
    names = list(names)
    safe = {
        n: n
        for n in names
        if not n or (re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", n) and n not in reserved)
    }
    taken = set(safe.values())
    for name in (n for n in names if n not in safe):
        candidate = re.sub(r"[^A-Za-z0-9_]|^(?=\d)", "_", name) + "_" * (name in reserved)
        while candidate in taken or not candidate.strip("_"):
            candidate += "x"
        safe[name] = candidate
        taken.add(candidate)
    return safe


def _unused(name: str, taken: Collection[str]) -> str:
    return next(free for k in count() if (free := name + "_" * k) not in taken)


class _Writer:
    def __init__(
        self,
        blueprint: Blueprint,
        scope: Scope,
        shaping: set[str],
        held: set[str],
        formulas: Mapping[str, Expr],
        awaited: set[str],
    ) -> None:
        self.awaited = awaited
        self.given = Scope({n: v for n, v in scope.definitions.items() if n not in awaited})
        self.held = {name: scope.values[name] for name in held}
        self.blueprint, self.scope, self.formulas = blueprint, scope, formulas
        self.state = Name(next(n for k in count(1) if (n := "s" * k) not in scope.definitions))
        dynamics = blueprint.dynamics
        self.states = {name: k for k, name in enumerate(getattr(dynamics, "states", ()))}
        self.rules = self._rules_of(dynamics) if isinstance(dynamics, Graph) else dynamics
        variables = [variable.name for variable in self.rules.variables]
        self.names = _safe_names([*scope.definitions, *variables, *formulas])
        own, down = blueprint.labels.get("down"), blueprint.down
        self._shares_down = own is not None and own == down
        is_taken = down is not None and not self._shares_down
        self.label_names = _safe_names(
            blueprint.labels, _RESERVED | {"down"} if is_taken else _RESERVED
        )
        self.reward_names = _safe_names(blueprint.rewards)
        self.actions = _safe_names(dict.fromkeys(event.name for event in blueprint.events))
        counts = {
            n
            for n in shaping
            if isinstance(v := scope.values[n], Number) and v.value.denominator == 1
        }
        self.integers = {*variables, *counts}

    def _rules_of(self, graph: Graph) -> Rules:
        starts = [state for state, chance in graph.initial.items() if self.scope.exact(chance)]
        if len(starts) != 1:
            raise ModelError(
                "PRISM cannot hold an initial distribution. Start in one state, or write TOML."
            )
        name, states = self.state.name, self.states
        variable = Variable(name, ZERO, number(len(states) - 1), number(states[starts[0]]))
        rules = (
            Rule(e.event, self._in(e.source), ((name, number(states[e.target])),))
            for e in graph.edges
        )
        return Rules((variable,), tuple(rules))

    def _in(self, state: str) -> Expr:
        return apply("==", self.state, number(self.states[state]))

    def _condition(self, function: StateFunction) -> Expr:
        return apply("or", *map(self._in, function)) if isinstance(function, Mapping) else function

    def lines(self, title: str) -> Iterator[str]:
        blueprint, definitions = self.blueprint, self.scope.definitions
        yield from (f"// {' '.join(title.split())}", "ctmc", "")
        for kind, names in (("name", self.names), ("label", self.label_names)):
            for name, safe in names.items():
                if safe != name and name not in self.held:
                    yield f"// The {kind} {name!r} is written as {safe}."
        for name in TopologicalSorter(
            {n: sorted(d.names) for n, d in definitions.items()}
        ).static_order():
            if name in self.held:
                continue
            if name in self.awaited:
                yield f"const double {self.names[name]};"
            elif name in self.integers:
                yield f"const int {self.names[name]} = {self._whole(definitions[name])};"
            else:
                yield f"const double {self.names[name]} = {self._number(definitions[name])};"
        yield from ("", f"module {_unused('chain', {*self.names.values()})}")
        yield from (
            f"  // {self.state.name}={k}: {' '.join(name.split())}"
            for name, k in self.states.items()
        )
        for v in self.rules.variables:
            low, high, start = map(self._whole, (v.low, v.high, v.initial))
            yield f"  {self.names[v.name]} : [{low}..{high}] init {start};"
        down = self._condition(blueprint.down or {})
        guards = [self._enabled(rule, down) for rule in self.rules.rules]
        yield from map(self._command, self.rules.rules, guards)
        if blueprint.rewards:
            stuck = substitute(apply("not", apply("or", *dict.fromkeys(guards))), {})
            idle = _unused("idle", {*self.actions.values()})
            yield "  // Storm gives no reward in a state that has no transition."
            yield f"  [{idle}] {self._truth(stuck)} -> 1 : true;"
        yield from ("endmodule", "")
        for name, value in self.formulas.items():
            is_truth = isinstance(value, Apply) and is_condition(value)
            text = self._truth(value) if is_truth else self._number(value)
            yield f"formula {self.names[name]} = {text};"
        for name, label in blueprint.labels.items():
            yield f'label "{self.label_names[name]}" = {self._truth(self._condition(label))};'
        if blueprint.down is not None and not self._shares_down:
            yield f'label "down" = {self._truth(down)};'
        for place, (name, reward) in enumerate(blueprint.rewards.items(), start=1):
            by_state = reward.states
            items = (
                [(self._in(s), v) for s, v in by_state.items()]
                if isinstance(by_state, Mapping)
                else [(ONE, by_state)]
            )
            yield from (
                "",
                "rewards" if name == str(place) else f'rewards "{self.reward_names[name]}"',
            )
            yield from (
                f"  {self._truth(guard)} : {self._number(value)};"
                for guard, value in items or [(ONE, ZERO)]
            )
            yield from (
                f"  [{self.actions[a]}] true : {self._number(v)};"
                for a, v in reward.transitions.items()
            )
            yield "endrewards"

    def _enabled(self, rule: Rule, down: Expr) -> Expr:
        guards, rate = [rule.guard], rule.event.weight
        if not isinstance(rate, Number) or rate == ZERO:
            folded = self.given.fold(rate)
            guards += [apply(">", rate, ZERO)] if folded == ZERO or folded.names else []
        if rule.event.name in self.blueprint.stopped_when_down:
            guards.append(apply("not", down))
        return substitute(apply("and", *guards), {})

    def _command(self, rule: Rule, enabled: Expr) -> str:
        updates = " & ".join(
            f"({self.names[name]}'={self._whole(value)})" for name, value in rule.updates
        )
        guard, rate = self._truth(enabled), rule.event.weight
        action = self.actions[rule.event.name]
        return f"  [{action}] {guard} -> {self._number(rate)} : {updates or 'true'};"

    def _truth(self, value: Expr) -> str:
        if isinstance(value, Number):
            return "true" if value.value else "false"
        if not isinstance(value, Apply) or not is_condition(value):
            return f"({self._number(value)} != 0)"
        if value.operator == "not":
            return f"(!{self._truth(value.operands[0])})"
        if value.operator in COMPARISONS:
            return (
                "("
                + f" {value.operator.replace('==', '=')} ".join(map(self._number, value.operands))
                + ")"
            )
        return (
            "("
            + (" & " if value.operator == "and" else " | ").join(map(self._truth, value.operands))
            + ")"
        )

    def _whole(self, value: Expr) -> str:
        return (
            self._number(value) if self._is_whole(value) else f"floor({self._number(value)} + 0.5)"
        )

    def _is_whole(self, value: Expr) -> bool:
        if isinstance(value, Number):
            return value.value.denominator == 1 and abs(value.value) < 2**31
        if isinstance(value, Name):
            return value.name in self.integers
        if is_condition(value) or value.operator in ("floor", "ceil"):
            return True
        operands = value.operands[1:] if value.operator == "if" else value.operands
        return value.operator in ("+", "*", "neg", "min", "max", "abs", "mod", "if") and all(
            map(self._is_whole, operands)
        )

    def _number(self, value: Expr) -> str:
        value = self.held.get(value.name, value) if isinstance(value, Name) else value
        if isinstance(value, Name):
            return self.names[value.name]
        if isinstance(value, Number):
            text = to_text(value)
            text = re.sub(r"(?<![\d.])(\d{10,})(?![\d.e])", r"\1.0", text)  # past PRISM's integers
            return text if re.fullmatch(r"[\d.]+(e-?\d+)?", text) else f"({text})"
        operator = value.operator
        if is_condition(value):
            return f"({self._truth(value)} ? 1 : 0)"
        if operator == "if":
            then, otherwise = map(self._number, value.operands[1:])
            return f"({self._truth(value.operands[0])} ? {then} : {otherwise})"
        constant = self.given.fold(value)
        power = self.given.fold(value.operands[-1]) if operator == "^" else ONE
        if isinstance(constant, Number) and isinstance(power, Number) and abs(power.value) > 1000:
            return self._number(constant)  # Storm would try to work it out as a fraction
        parts = [self._number(operand) for operand in value.operands]
        if operator in ("+", "*", "/"):
            return "(" + f" {operator} ".join(parts) + ")"
        if operator in ("min", "max", "floor", "ceil"):
            return f"{operator}({', '.join(parts)})"
        forms = {
            "neg": "(-{0})",
            "abs": "max({0}, -{0})",
            "sqrt": "pow({0}, 0.5)",
            "^": "pow(1.0 * {0}, {1})",
            "exp": f"pow({math.e}, {{0}})",
            "log": f"log({{0}}, {math.e})",
            "mod": "({0} - {1} * floor({0} / {1}))",
        }
        if operator in forms:
            return forms[operator].format(*parts)
        if isinstance(constant, Number):
            return self._number(constant)
        raise ModelError(f"PRISM has no function {operator}. Write this model as TOML.")
