"""Chains on which a small change between two steps proves nothing. Each solver is forced onto them,
and must be right or leave the answer to another."""

import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array, kron

from ctmc import AccuracyError, solvers
from ctmc.planning import Declined, preferring
from ctmc.solvers import costs
from ctmc.solvers.long_run import stationary
from ctmc.solvers.transient import krylov
from ctmc.solvers.transient.squaring import by_squaring
from tests.oracles import close, exact_exponential, exact_inverse, exact_stationary, sparse

TRANSIENT = ["matrix exponential", "uniformisation", "implicit Krylov"]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(costs, "MOST_STEPPING", 3e6)
    monkeypatch.setattr(stationary, "_MOST_SWEEPS", 600)


def ring(size):
    """A clock with a mean period of 1."""
    return sparse(size, {(k, (k + 1) % size): size for k in range(size)})


def on_ring(start, time, accumulate=False):
    """The chance of the ring's first third, from its Fourier modes."""
    size = len(start)
    modes = size * np.expm1(-2j * np.pi * np.fft.fftfreq(size))
    factors = np.exp(modes * time)
    if accumulate:
        factors = np.append(time, np.expm1(modes[1:] * time) / modes[1:])
    return np.fft.ifft(np.fft.fft(start) * factors).real[: size // 3].sum()


def beside_a_unit(rates, start, reward, failure, repair):
    unit = csr_array([[0, failure], [repair, 0]])
    both = kron(rates, eye_array(2), "csr") + kron(eye_array(len(start)), unit, "csr")
    both.eliminate_zeros()
    return both, np.kron(start, [1, 0]), np.kron(reward, [1, 1])


def implicit(rates, start, reward, times, accumulate=False):
    """The values that the implicit method stands by, and NaN for the others."""
    try:
        found = krylov.by_krylov(
            rates, krylov.fronts_of(rates), start, np.array(times), reward[:, None], accumulate
        )
    except Declined:
        return np.full(len(times), np.nan)
    return np.where(np.isfinite(found.error), found.values, np.nan)[:, 0]


def right_or_left(values, exact):
    close(values[~np.isnan(values)], np.asarray(exact)[~np.isnan(values)])


@pytest.mark.parametrize("stiff", [False, True])
@pytest.mark.parametrize("accumulate", [False, True])
@pytest.mark.parametrize(("size", "amplitude"), [(300, 1), (3000, 1e-7), (12_000, 1e-3)])
def test_a_live_oscillation_is_resolved(size, amplitude, accumulate, stiff):
    start, time = np.full(size, (1 - amplitude) / size), size / 8 + 0.25
    start[0] += amplitude
    chain = ring(size), start, (np.arange(size) < size // 3) * 1.0
    chain = beside_a_unit(*chain, 10.0, 1e6) if stiff else chain
    close(implicit(*chain, [time], accumulate), [on_ring(start, time, accumulate)])


def test_an_oscillation_that_has_died_does_not_hold_the_answer_up():
    start, reward = np.eye(1, 3000)[0], (np.arange(3000) < 1000) * 1.0
    close(implicit(*beside_a_unit(ring(3000), start, reward, 10.0, 1e6), [1e4]), [1 / 3])


def test_a_curve_on_which_an_oscillation_dies():
    start, times = np.eye(1, 3000)[0], [1e5, 3e4, 2e3, 100.25]
    reward = (np.arange(3000) < 1000)[:, None] * 1.0
    with preferring("implicit Krylov"):
        found = solvers.transient_values(ring(3000), start, np.array(times), reward)
    assert found.method == "implicit Krylov"
    close(found.values[:, 0], [on_ring(start, time) for time in times])


@pytest.mark.parametrize("name", ["matrix exponential", "uniformisation"])
@pytest.mark.parametrize("amplitude", [1, 1e-8])
def test_an_oscillation_is_not_taken_for_settled(name, amplitude):
    start, time = np.full(128, (1 - amplitude) / 128), 16.25
    start[0] += amplitude
    with preferring(name):
        found = solvers.transient_values(
            ring(128), start, np.array([time]), (np.arange(128) < 128 // 3)[:, None] * 1.0
        )
    assert found.method == name
    close(found.values, [[on_ring(start, time)]], np.max(found.error))


def test_an_oscillation_beyond_every_method_is_refused():
    start, reward = np.eye(1, 8000)[0], (np.arange(8000) < 8000 // 3) * 1.0
    with pytest.raises(AccuracyError, match="oscillating"):
        solvers.transient_values(ring(8000), start, np.array([4.25]), reward[:, None])


def test_a_pulse_on_a_path_has_no_complex_mode_and_still_oscillates():
    rates = sparse(200, {(k, k + 1): 200 for k in range(199)})
    start, reward = np.eye(200)[0], np.arange(200) // 10 % 2 + 0.01
    times = np.array([0.4, 0.9, 1.8])
    for time, exact in zip(
        times, by_squaring(rates, start, times, reward[:, None], False).values, strict=True
    ):
        right_or_left(implicit(rates, start, reward, [time]), exact)


@pytest.mark.parametrize("name", TRANSIENT)
@pytest.mark.parametrize("accumulate", [False, True])
@pytest.mark.parametrize("reward", [[1, 1, 1, 1, 0], [1, 1, 1, 0, 0]])
def test_a_closed_class_that_fills_slowly(name, accumulate, reward):
    rates = {(0, 1): 1, (1, 0): 2, (2, 3): 1, (3, 2): 2, (0, 2): 1e-32, (0, 4): 1e-12}
    time, start = 1e14, np.eye(5)[0]
    exact = exact_exponential(5, rates, time, accumulate)
    chain, reward = sparse(5, rates), np.array(reward, dtype=float)
    with preferring(name):
        for columns in (reward[:, None], None):
            found = solvers.transient_values(
                chain, start, np.array([time]), columns, accumulate=accumulate
            )
            close(found.values[0], exact[0] if columns is None else exact[0] @ columns)
        found = solvers.transient_by_start(chain, time, reward, accumulate=accumulate)
    close(found.values, exact @ reward)


def test_a_closed_class_of_constant_reward_lets_a_walk_settle():
    rates = {(k, 2 + (k - 1) % 40): 1.0 for k in range(2, 42)}
    rates |= {(0, 1): 1, (1, 0): 1, (0, 2): 2e-22, (0, 42): 2e-12}
    with preferring("uniformisation"):
        found = solvers.transient_values(
            sparse(43, rates), np.eye(43)[0], np.array([2e13]), (np.arange(43) < 42)[:, None] * 1.0
        )
    assert found.method == "uniformisation"
    close(found.values, [[exact_exponential(43, rates, 2e13, bits=300)[0, :42].sum()]])


def long_stay(entry, leaving):
    """States 2 and 3 are seldom entered and still more seldom left. State 4 is the end."""
    rates = {(0, 1): 1, (1, 0): 2, (2, 3): 1, (3, 2): 2, (1, 4): 1e-3}
    return 5, rates | {(1, 2): entry, (3, 0): leaving}


@pytest.mark.parametrize("name", TRANSIENT)
@pytest.mark.parametrize("accumulate", [False, True])
@pytest.mark.parametrize("time", [5e5, 1e20, 1e46])
def test_a_rare_but_long_stay_at_a_given_time(name, accumulate, time):
    size, rates = long_stay(1e-35, 1e-45)
    for chain, reward in ((rates, [1, 1, 1, 1, 0]), (rates | {(4, 0): 1}, [0, 0, 0, 1, 0])):
        columns = np.array(reward, dtype=float)[:, None]
        with preferring(name):
            found = solvers.transient_values(
                sparse(size, chain),
                np.eye(size)[0],
                np.array([time]),
                columns,
                accumulate=accumulate,
            )
        close(found.values[0], exact_exponential(size, chain, time, accumulate)[0] @ columns)


@pytest.mark.parametrize("name", ["sparse elimination", "Gauss-Seidel"])
@pytest.mark.parametrize(("entry", "leaving"), [(1e-6, 1e-9), (1e-35, 1e-45), (1e-200, 1e-210)])
def test_a_rare_but_long_stay_in_the_long_run(name, entry, leaving):
    size, rates = long_stay(entry, leaving)
    rates, start = rates | {(4, 0): 1}, np.eye(size)[0]
    with preferring(name):
        limit = solvers.limit_distribution(sparse(size, rates), start)
        passage = solvers.first_passage(sparse(size, rates), np.arange(size) < 4, start)
    close(limit.values, exact_stationary(size, rates))
    close(passage.times.values[:4], exact_inverse(size, rates, 4)[0])
