"""The reachable states of a program, breadth first, a whole level at a time."""

import numpy as np

from ctmc.chain.exploration.program import SORTED_FROM, Explored, Program, max_states, too_large
from ctmc.expressions import evaluate_accurately

# Work is counted in transitions found; evaluating a rule on one level costs about 100 of them.
_RULE_WORK = 100


def explore_levels(program: Program, budget: float) -> Explored | None:
    """Explore with NumPy, or give up once the work passes `budget`."""
    frontier = program.opening.states
    levels = [program.pack(frontier)]
    numbers = {key.tobytes(): number for number, key in enumerate(levels[0])}
    steps = len(program.rules) + sum(
        map(len, program.aftermath.stages if program.aftermath else ())
    )
    counts, targets, events = [], [], []
    while len(frontier):
        sources, rules, successors = successors_of(program, frontier)
        budget -= len(sources) + _RULE_WORK * steps
        if budget < 0:
            return None
        program.settle(successors)
        keys, known = program.pack(successors), len(numbers)
        rows = keys.view(f"V{keys.itemsize * keys.shape[1]}").ravel().tolist()
        found = np.array([numbers.setdefault(row, len(numbers)) for row in rows], dtype=np.int32)
        if len(numbers) > max_states():
            raise too_large()
        distinct, first = np.unique(found, return_index=True)
        fresh = first[distinct >= known]
        if known >= SORTED_FROM:
            fresh = fresh[np.lexsort(keys[fresh].T)]
            numbers.update((rows[row], known + rank) for rank, row in enumerate(fresh.tolist()))
            found = np.array([numbers[row] for row in rows], dtype=np.int32)
        counts.append(np.bincount(sources, minlength=len(frontier)))
        targets.append(found)
        events.append(rules)
        frontier = successors[fresh]
        levels.append(keys[fresh])
    indptr = np.append(0, np.cumsum(np.concatenate(counts))).astype(np.int32)
    return Explored(np.concatenate(levels), indptr, np.concatenate(targets), np.concatenate(events))


def successors_of(
    program: Program, states: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    columns = dict(zip(program.names, states.T, strict=True))
    enabled = np.zeros((len(states), len(program.rules)), dtype=bool)
    for number, rule in enumerate(program.rules):
        enabled[:, number] = evaluate_accurately(rule.guard, columns)
    sources, rules = np.nonzero(enabled)
    successors = states[sources]
    for number in np.flatnonzero(enabled.any(axis=0)).tolist():
        rows = np.flatnonzero(rules == number)
        before = dict(zip(program.names, states[sources[rows]].T, strict=True))
        for name, expression in program.rules[number].updates:
            column = program.names.index(name)
            values = evaluate_accurately(expression, before) + np.zeros(len(rows))
            fits = (values >= program.lows[column]) & (values <= program.highs[column])
            fits &= values == np.floor(values)
            if not fits.all():
                wrong = np.argmin(fits)
                state = states[sources[rows[wrong]]].tolist()
                raise program.out_of_range(
                    program.rules[number].place, state, column, values[wrong]
                )
            successors[rows, column] = values
    return sources, rules.astype(np.int32), successors
