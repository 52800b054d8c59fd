"""A case's value from Storm's own matrix and plain SciPy, with none of the toolkit's code.

The methods are slow, and accurate only in absolute terms, which suffices for these cases.
"""

import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
import stormpy
from scipy import linalg, sparse, stats
from scipy.sparse import linalg as solvers


def value_of(folder: str, case: dict[str, Any]) -> float:
    query = case["query"]
    program = stormpy.parse_prism_program(
        str(Path(folder, case["model"])), prism_compatibility=True
    )
    constants = ",".join(f"{name}={value}" for name, value in case["constants"].items())
    program, properties = stormpy.instantiate_constants(
        program, constants, stormpy.parse_properties(query, program)
    )
    model = stormpy.build_model(program, properties)
    rates, start = _rates(model), np.eye(1, model.nr_states, model.initial_states[0])[0]
    weights, time = _weights(model, query, rates), re.search(r"([IFC])<?=([\d.]+)", query)
    rates = (rates - sparse.diags_array(rates.diagonal())).tocsr()
    generator = (rates - sparse.diags_array(rates.sum(axis=1))).tocsr()
    if time is None and "[F" not in query:
        return float(_stationary(generator) @ weights)
    if time is not None and time[1] != "F":
        return float(_transient(generator, start, float(time[2]), time[1] == "C") @ weights)
    path = properties[0].get_raw_formula().subformula
    formula = path.subformula if time is None else path.right_subformula
    holds = stormpy.model_checking(model, formula)
    goal = np.array([float(holds[state]) for state in range(len(start))])
    left = np.flatnonzero(goal == 0)
    into_goal = sparse.csr_array((generator @ goal)[left, None])
    again = sparse.csr_array(start[None, left] * (time is None))
    lumped = sparse.block_array(
        [[generator[left][:, left], into_goal], [again, sparse.csr_array([[-again.sum()]])]]
    ).tocsr()
    if time is None:  # a stay in the goal takes a time of 1, and then all starts anew
        chances = _stationary(lumped)
        return float(chances[:-1] @ weights[left] / chances[-1])
    chances = _transient(lumped, np.append(start[left], 0), float(time[2]), False)
    return chances[-1] if chances[-1] < 0.5 else 1 - chances[:-1].sum()


def _rates(model: Any) -> sparse.csr_array:
    matrix = model.transition_matrix
    entries = [
        (i, entry.column, entry.value)
        for i in range(model.nr_states)
        for entry in matrix.get_row(i)
    ]
    rows, columns, values = zip(*entries, strict=True)
    return sparse.csr_array((values, (rows, columns)), shape=(model.nr_states,) * 2)


def _weights(model: Any, query: str, rates: sparse.csr_array) -> np.ndarray:
    if query.startswith("P"):
        return np.zeros(model.nr_states)
    name = re.findall(r'"(\w+)"', query)[0]
    if query.startswith("R"):
        reward = model.reward_models[name]
        if reward.has_state_rewards:
            return np.array(reward.state_rewards)
        return np.array(reward.state_action_rewards) * rates.sum(axis=1)
    marked = np.zeros(model.nr_states)
    marked[list(model.labeling.get_states(name))] = 1
    return marked


def _stationary(generator: sparse.csr_array) -> np.ndarray:
    """Inverse iteration with a sparse LU where states have few neighbours, else Gauss-Seidel."""
    size, matrix = generator.shape[0], generator.T.tocsc()
    chances = np.full(size, 1 / size)
    if generator.nnz < 5.2 * size:
        step = solvers.splu(
            (1e-9 * sparse.eye_array(size) - matrix).tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
        ).solve
    else:
        lower, upper = (
            solvers.splu(
                -sparse.tril(matrix, format="csc"), permc_spec="NATURAL", diag_pivot_thresh=0
            ),
            sparse.triu(matrix, 1, format="csr"),
        )

        def step(vector: np.ndarray) -> np.ndarray:
            return lower.solve(upper @ vector)

    for _ in range(20_000):
        previous, chances = chances, step(chances)
        chances /= chances.sum()
        if np.abs(chances - previous).sum() < 2e-14:
            return chances
    raise RuntimeError("the independent solve does not converge")


def _transient(
    generator: sparse.csr_array, start: np.ndarray, time: float, is_total: bool
) -> np.ndarray:
    if len(start) < 3000 and not is_total:
        return start @ linalg.expm(generator.toarray() * time)
    rate = -1.02 * generator.diagonal().min()
    jumps = (sparse.eye_array(len(start)) + generator / rate).T.tocsr()
    mean, total = rate * time, np.zeros(len(start))
    shares = stats.poisson.pmf(np.arange(int(mean + 10 * mean**0.5 + 20)), mean)
    shares /= shares.sum()
    for share in np.cumsum(shares[:0:-1])[::-1] / rate if is_total else shares:
        total += share * start if share > 1e-25 else 0
        start = jumps @ start
    return total


if __name__ == "__main__":
    print(json.dumps({"value": float(value_of(sys.argv[1], json.loads(sys.argv[2])))}))
