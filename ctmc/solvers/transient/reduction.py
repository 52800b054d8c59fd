"""A smaller chain that earns the same rewards at every time."""

import numpy as np
from scipy.sparse import csr_array

from ctmc.solvers.structure import closed_classes, reachable, restricted, with_extra_state

_FEW_STATES = 30  # reducing a chain this small costs more than it saves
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
    kinds, kind_of = np.unique(rewards[ends], axis=0, return_inverse=True)
    if len(kinds) > _MOST_SINKS:
        return restricted(rates, found), initial[found], rewards[found]
    live = found.copy()
    live[ends] = False
    smaller, start = restricted(rates, live), initial[live]
    for kind in range(len(kinds)):
        members = np.zeros(len(live))
        members[ends[kind_of.ravel() == kind]] = 1
        into = np.append((rates @ members)[live], np.zeros(kind))
        smaller = with_extra_state(smaller, np.zeros(len(into)), into)
        start = np.append(start, initial @ members)
    return smaller, start, np.vstack([rewards[live], kinds])


def _constant_classes(classes: np.ndarray, rewards: np.ndarray) -> np.ndarray:
    """The states of the closed classes whose members all earn the same."""
    members = np.flatnonzero(classes >= 0)
    labels = classes[members]
    example = np.zeros(labels.max() + 1, dtype=int)
    example[labels] = members
    varies = np.zeros(len(example), dtype=bool)
    varies[labels[(rewards[members] != rewards[example[labels]]).any(axis=1)]] = True
    return members[~varies[labels]]
