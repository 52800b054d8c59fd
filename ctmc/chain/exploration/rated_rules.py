"""Rules with their rates, compiled for work on one state at a time, with no chain built."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ctmc.chain.blueprint import Blueprint, Reward, Rule, Rules
from ctmc.chain.exploration.bytecode import Assembler, run, table
from ctmc.chain.exploration.exact_forms import exact_form
from ctmc.chain.exploration.program import Program
from ctmc.errors import MeasureError, ModelError, quoted
from ctmc.expressions import ZERO, Expr, Scope, apply, to_text
from ctmc.jit import kernel

# The columns of `RatedRules.rules`. Each span's end is in the column after its start.
BOUNDS, TEST, RATE, CHANGE, UPDATES, AMOUNT = 0, 2, 4, 5, 7, 9
BAD_RATE = -1  # in place of the variable that left its range


class RatedRules(NamedTuple):
    rules: np.ndarray
    bounds: np.ndarray  # variable, least, greatest
    updates: np.ndarray  # variable, register, amount added, least, greatest
    routines: np.ndarray  # first line, last line, register
    code: np.ndarray
    registers: np.ndarray  # the variables come first


class RuleWriter:
    """`extras` are names that the caller keeps in the registers after the variables."""

    def __init__(self, program: Program, extras: Sequence[str] = ()) -> None:
        self.program, self.written = program, list[Rule]()
        self.ranges = dict(
            zip(program.names, zip(program.lows, program.highs, strict=True), strict=True)
        )
        self._assembler = Assembler([*program.names, *extras])
        self._rules: list[tuple[int, ...]] = []
        self._bounds: list[tuple[int, ...]] = []
        self._updates: list[tuple[int, ...]] = []
        self._routines: list[tuple[int, ...]] = []

    def routine(self, expression: Expr) -> int:
        """The number by which `value_of` knows the expression."""
        self._routines.append(self._assembler.routine(exact_form(expression, self.ranges)))
        return len(self._routines) - 1

    def rule(self, rule: Rule, amount: Expr = ZERO) -> None:
        """Add a rule that holds no parameters. `amount` is what it earns each time."""
        assembler, first_bound, first_update = (
            self._assembler,
            len(self._bounds),
            len(self._updates),
        )
        test = assembler.begin()
        self._bounds += assembler.require(exact_form(rule.guard, self.ranges), self.program)
        rate = assembler.register(exact_form(rule.event.weight, self.ranges))
        change = assembler.begin()
        updates = [(name, exact_form(value, self.ranges)) for name, value in rule.updates]
        for (name, _), row in zip(updates, assembler.updates(updates), strict=True):
            self._updates.append((*row, *self.ranges[name]))
        row_start = first_bound, len(self._bounds), test, change, rate, change, len(assembler.code)
        earns = -1 if amount == ZERO else self.routine(amount)
        self._rules.append((*row_start, first_update, len(self._updates), earns))
        self.written.append(rule)

    def finished(self) -> RatedRules:
        return RatedRules(
            table(self._rules, 10),
            table(self._bounds, 3),
            table(self._updates, 5),
            table(self._routines, 3),
            table(self._assembler.code, 5),
            np.array(self._assembler.registers),
        )

    def fault(self, rule: int, variable: int, value: float, state: np.ndarray) -> Exception:
        values, written = [int(v) for v in state[: len(self.program.names)]], self.written[rule]
        if variable == BAD_RATE:
            return ModelError(
                f"{written.place}: in state {quoted(self.program.describe(values), 300)} its rate "
                f"or probability {quoted(to_text(written.event.weight))} comes to {value:g}. "
                "Check the parameters that it uses."
            )
        return self.program.out_of_range(written.place, values, variable, value)


def folded_rules(blueprint: Blueprint, scope: Scope, reward: Reward) -> list[tuple[Rule, Expr]]:
    """Each rule with no parameters, and `stop_when_down` in its guard; and what it earns."""
    assert isinstance(blueprint.dynamics, Rules)
    if peculiarity := blueprint.dynamics.peculiarity:
        raise MeasureError(
            f"bounds, simulation and the search for likely states cannot follow {peculiarity}, "
            "which need an exact method. Ask about a smaller part of the model."
        )
    found = []
    for rule in blueprint.dynamics.rules:
        event, guard = rule.event, rule.guard
        if event.name in blueprint.stopped_when_down and isinstance(blueprint.down, Expr):
            guard = apply("and", guard, apply("not", blueprint.down))
        updates = tuple((name, scope.fold(value)) for name, value in rule.updates)
        event = replace(event, weight=scope.fold(event.weight))
        amount = scope.fold(reward.transitions.get(event.name, ZERO))
        found.append((Rule(event, scope.fold(guard), updates, rule.place), amount))
    return [(rule, amount) for rule, amount in found if ZERO not in (rule.guard, rule.event.weight)]


@kernel
def value_of(routines: np.ndarray, code: np.ndarray, registers: np.ndarray, number: int) -> float:
    run(code, routines[number, 0], routines[number, 1], registers)
    return registers[routines[number, 2]]


@kernel
def fill_rates(rated: RatedRules, first: int, stop: int, rates: np.ndarray) -> None:
    """The rates of some rules in the state that the registers hold; 0 where a guard fails."""
    rules, bounds, registers = rated.rules, rated.bounds, rated.registers
    for rule in range(first, stop):
        bound, last = rules[rule, BOUNDS], rules[rule, BOUNDS + 1]
        while bound < last and bounds[bound, 1] <= registers[bounds[bound, 0]] <= bounds[bound, 2]:
            bound += 1
        start, end = rules[rule, TEST], rules[rule, TEST + 1]
        holds = bound == last and (start == end or run(rated.code, start, end, registers))
        rates[rule - first] = registers[rules[rule, RATE]] if holds else 0.0


@kernel
def apply_rule(rated: RatedRules, rule: int, values: np.ndarray) -> int:
    """Change `values` as the rule changes the state in the registers. Returns a variable that it
    takes out of its range, or else -1."""
    rules, updates, registers = rated.rules, rated.updates, rated.registers
    if rules[rule, CHANGE] < rules[rule, CHANGE + 1]:
        run(rated.code, rules[rule, CHANGE], rules[rule, CHANGE + 1], registers)
    for row in range(rules[rule, UPDATES], rules[rule, UPDATES + 1]):
        new = values[updates[row, 0]] = registers[updates[row, 1]] + updates[row, 2]
        if not (updates[row, 3] <= new <= updates[row, 4] and new == np.floor(new)):
            return updates[row, 0]
    return -1
