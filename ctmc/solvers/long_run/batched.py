"""Elimination without subtraction on many small chains that share one pattern."""

import numpy as np

from ctmc.planning import Declined


def stationary_batch(
    size: int, rates: dict[tuple[int, int], np.ndarray], budget: int
) -> np.ndarray:
    """Weights of irreducible chains: a row for each state, and a column for each chain.

    Each rate is an array with an entry for each chain. Declines past `budget` array operations.
    """
    rows: list[dict[int, np.ndarray]] = [{} for _ in range(size)]
    for (source, target), rate in rates.items():
        rows[source][target] = rate
    feeders: list[dict[int, np.ndarray]] = [{} for _ in range(size)]
    for state in range(size - 1, 0, -1):
        onward = rows.pop()
        total = sum(onward.values())
        for source, row in enumerate(rows):
            if state in row:
                share = feeders[state][source] = row.pop(state) / total
                if (budget := budget - len(onward)) < 0:
                    raise Declined
                for target, rate in onward.items():
                    if target != source:
                        row[target] = row[target] + share * rate if target in row else share * rate
    weights = np.ones((size, len(next(iter(rates.values())))))
    for state in range(1, size):
        weights[state] = sum(weights[source] * share for source, share in feeders[state].items())
    return weights
