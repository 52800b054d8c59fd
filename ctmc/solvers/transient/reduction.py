"""A smaller chain that earns the same rewards at every time."""

import numpy as np
from scipy.sparse import csr_array

from ctmc.solvers.structure import closed_classes, reachable, restricted, with_extra_state

_FEW_STATES = 30  # reducing a chain this small costs more than it saves
_WORTH_A_COPY = 0.02  # the share of the states that it must take out
_MOST_SINKS = 4  # each one copies the matrix


def reduced(
    rates: csr_array, initial: np.ndarray, rewards: np.ndarray
) -> tuple[csr_array, np.ndarray, np.ndarray]:
    """Without the states out of reach, and with one absorbing state for all the closed classes
    that earn one constant reward. Where the chain is within such a class makes no difference."""
    if len(initial) <= _FEW_STATES or not (classes := closed_classes(rates)).any():
        return rates, initial, rewards
    found = reachable(rates, initial != 0)
    ends = _constant_classes(np.where(found, classes, -1), rewards)
    needless = len(ends) + np.count_nonzero(~found)
    if needless < _WORTH_A_COPY * len(found) and not np.diff(rates.indptr)[ends].any():
        return rates, initial, rewards
    kinds, kind_of = _distinct_rows(rewards[ends])
    if not 0 < len(kinds) <= _MOST_SINKS:
        return restricted(rates, found), initial[found], rewards[found]
    live = found.copy()
    live[ends] = False
    smaller, start, kept = rates, initial[live], live
    for kind in range(len(kinds)):
        members = np.zeros(len(live))
        members[ends[kind_of == kind]] = 1
        into = np.append((rates @ members)[live], np.zeros(kind))
        smaller = with_extra_state(smaller, np.zeros(len(into)), into, kept)
        start, kept = np.append(start, initial @ members), np.ones(len(into) + 1, dtype=bool)
    return smaller, start, np.vstack([rewards[live], kinds])


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """They and the number of each row's, but no more than one past the most that are of use."""
    kinds, kind_of = list[np.ndarray](), np.full(len(rows), -1)
    while len(kinds) <= _MOST_SINKS and (kind_of < 0).any():
        kinds.append(rows[kind_of.argmin()])
        kind_of[(rows == kinds[-1]).all(axis=1)] = len(kinds) - 1
    return np.array(kinds), kind_of


def _constant_classes(classes: np.ndarray, rewards: np.ndarray) -> np.ndarray:
    """The states of the closed classes whose members all earn the same."""
    members = np.flatnonzero(classes >= 0)
    labels = classes[members]
    example = np.zeros(labels.max() + 1, dtype=int)
    example[labels] = members
    varies = np.zeros(len(example), dtype=bool)
    varies[labels[(rewards[members] != rewards[example[labels]]).any(axis=1)]] = True
    return members[~varies[labels]]
