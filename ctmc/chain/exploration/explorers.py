"""The choice between the two explorers. Both number states alike, so it changes no result."""

import math
import sys
from collections import deque
from dataclasses import replace
from importlib import import_module

import numpy as np

from ctmc.chain.exploration.exact_forms import whole_form
from ctmc.chain.exploration.levels import explore_levels
from ctmc.chain.exploration.program import Explored, Program, TooLargeError, max_states, too_large
from ctmc.errors import ModelError
from ctmc.expressions import Expr, evaluate, evaluate_accurately
from ctmc.expressions.accurate import is_safe, is_whole
from ctmc.planning import Declined, Offer, choose

# What the compiled explorer costs before its first state, in transitions that NumPy could find.
_COST_OF_ASSEMBLING = 3_000
_COST_OF_LINKING = 20_000
_COST_OF_COMPILING = 600_000  # less than it takes, as it is paid only once
_COMPILED = "ctmc.chain.exploration.compiled"

# Each route, measure and point of a study may come to the same part of a plant, and would take
# seconds to learn that again.
_too_large: deque[tuple[Program, int]] = deque(maxlen=16)


def explore(program: Program) -> Explored:
    if (attempt := (program, max_states())) in _too_large:
        raise too_large()
    try:
        return _explore(program)
    except TooLargeError:
        _too_large.append(attempt)
        raise


def _explore(program: Program) -> Explored:
    def by_levels(budget: float) -> Explored:
        found = explore_levels(program, budget)
        if found is None and not _is_compiled():
            found = explore_levels(program, _COST_OF_COMPILING)
        if found is None:
            raise Declined
        return found

    def compiled(_: float) -> Explored:
        from ctmc.chain.exploration.compiled import explore_compiled

        rules = tuple(replace(rule, guard=whole_form(rule.guard)) for rule in program.rules)
        in_doubles = replace(program, rules=rules)
        try:
            found = explore_compiled(in_doubles)
        except ModelError:
            if not _rounding_could_matter(in_doubles):
                raise
            found = None
        if found is None or not _is_exact(in_doubles, found):
            return by_levels(math.inf)
        return found

    overhead = _COST_OF_ASSEMBLING if _COMPILED in sys.modules else _COST_OF_LINKING
    return choose([Offer("levels", 0, by_levels), Offer("compiled explorer", overhead, compiled)])


def _is_compiled() -> bool:
    return bool(import_module(_COMPILED).is_compiled())


def _rounding_could_matter(program: Program) -> list[Expr]:
    guards = [rule.guard for rule in program.rules if not is_safe(rule.guard)]
    updates = [value for rule in program.rules for _, value in rule.updates if not is_whole(value)]
    return list(dict.fromkeys(guards + updates))


def _is_exact(program: Program, found: Explored) -> bool:
    """The compiled explorer works in doubles. Would exact arithmetic have decided the same?"""
    for expression in _rounding_could_matter(program):
        columns = {
            name: program.unpack(found.keys, program.names.index(name)) for name in expression.names
        }
        rough, exact = evaluate(expression, columns), evaluate_accurately(expression, columns)
        if not np.array_equal(rough, exact, equal_nan=True):
            return False
    return True
