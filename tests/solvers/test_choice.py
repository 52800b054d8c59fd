"""Any solver can be forced onto any chain, and small chains need no compiler."""

import subprocess
import sys

import numpy as np
import pytest

from ctmc import solvers
from ctmc.planning import preferring
from ctmc.solvers.long_run.stationary import stationary_weights
from tests.oracles import close, exact_exponential, exact_stationary, sparse


def ladder(size):
    ups = {(k, k + 1): 1.0 + k % 3 for k in range(size - 1)}
    return size, ups | {(k + 1, k): 2.5 for k in range(size - 1)}


@pytest.mark.parametrize("size", [2, 3, 7, 40])
@pytest.mark.parametrize("name", ["elimination", "sparse elimination", "Gauss-Seidel"])
def test_a_long_run_solver_can_be_forced(name, size):
    with preferring(name):
        found = stationary_weights(sparse(*ladder(size)))
        alone = stationary_weights(sparse(*ladder(size))[:1, :1])
    assert found.method == name
    close(found.values / found.values.sum(), exact_stationary(*ladder(size)))
    close(alone.values, [1])


@pytest.mark.parametrize("size", [2, 3, 7])
@pytest.mark.parametrize("accumulate", [False, True])
@pytest.mark.parametrize("name", ["matrix exponential", "uniformisation", "implicit Krylov"])
def test_a_transient_solver_can_be_forced(name, accumulate, size):
    rates, each, times = sparse(*ladder(size)), np.eye(size), np.array([0, 3.0, 20.0])
    exact = np.array([exact_exponential(*ladder(size), time, accumulate) for time in times])
    with preferring(name):
        for rewards in (None, each):
            found = solvers.transient_values(rates, each[0], times, rewards, accumulate=accumulate)
            assert found.method == name
            close(found.values, exact[:, 0])
        found = solvers.transient_by_start(rates, 3.0, each[0], accumulate=accumulate)
    assert found.method == name.replace("implicit Krylov", "matrix exponential")
    close(found.values, exact[1, :, 0])


def test_a_small_chain_does_not_load_numba():
    program = (
        "import sys, ctmc; model = ctmc.example('machine_repair').with_parameters(M=15);"
        "model.mttf(), model.unreliability([1, 1e9]); sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
