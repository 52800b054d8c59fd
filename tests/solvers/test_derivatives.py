"""A derivative rides through each solver as an imaginary part, and must be as right as the value."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import csr_array

from ctmc import solvers
from ctmc.planning import preferring
from tests.oracles import close, exact_exponential, exact_stationary

# A new cause's rate and its nudge: at 0, just off it, and with a value of its own.
CAUSES = [(0, 1e-60), (1e-22, 1e-30), (1e-3, 1e-33)]


def nudged(size, rates, pair, step):
    rows, columns = np.array(list(rates), dtype=np.int32).T
    data = [rate + 1j * step * (each == pair) for each, rate in rates.items()]
    return csr_array((data, (rows, columns)), shape=(size, size))


def exact_slopes(size, rates, pair, time, accumulate):
    """The top right block of the exponential of [[Q, Q'], [0, Q]] holds the derivative. A copy of
    the chain stands for that block here, and its gain and its loss are worked out apart."""
    source, target = pair
    both = rates | {(i + size, j + size): rate for (i, j), rate in rates.items()}
    tiny = Fraction(1, 10**80)
    gain, loss = (
        exact_exponential(2 * size, both | {(source, size + to): tiny}, time, accumulate, 700)
        for to in (target, source)
    )
    return (gain - loss)[:size, size:] / float(tiny)


@pytest.mark.parametrize("name", ["matrix exponential", "uniformisation"])
@pytest.mark.parametrize("accumulate", [False, True])
@pytest.mark.parametrize("time", [0.5, 40.0, 1e5])
@pytest.mark.parametrize(("rate", "step"), CAUSES)
def test_a_state_with_no_mass_carries_the_derivative(name, accumulate, time, rate, step):
    rates = {(0, 1): 1e-6, (1, 0): 1, (1, 2): 1e-25, (2, 0): 1, (0, 4): 1e-6, (4, 0): 1}
    rates |= {(2, 3): rate, (3, 0): 0.1}
    chain, reward = nudged(5, rates, (2, 3), step), np.eye(5)[3]
    exact = exact_slopes(5, rates, (2, 3), time, accumulate)[:, 3]
    with preferring(name):
        one, every = (
            solvers.transient_values(
                chain, np.eye(5)[0], np.array([time]), columns, accumulate=accumulate
            )
            for columns in (reward[:, None], None)
        )
        back = solvers.transient_by_start(chain, time, reward, accumulate=accumulate)
    assert one.method == name
    close([one.values[0, 0].imag / step, every.values[0, 3].imag / step], exact[[0, 0]])
    close(back.values.imag[:3] / step, exact[:3])


@pytest.mark.parametrize(("rate", "step"), CAUSES)
def test_a_derivative_settles_later_than_its_value(rate, step):
    """The chain starts in its long run, so that only the derivative moves."""
    rates = {(0, 1): 1, (1, 0): 1, (1, 2): 1e-3, (2, 1): 1e-3, (0, 2): rate}
    start = np.array(exact_stationary(3, rates))
    exact = start @ exact_slopes(3, rates, (0, 2), 5e3, False)[:, 2]
    with preferring("uniformisation"):
        found = solvers.transient_values(
            nudged(3, rates, (0, 2), step), start, np.array([5e3]), np.eye(3)[:, 2:]
        )
    close(found.values.imag / step, [[exact]])


@pytest.mark.parametrize("name", ["elimination", "sparse elimination", "Gauss-Seidel"])
@pytest.mark.parametrize("rare", [0, 3, 5])
@pytest.mark.parametrize(("rate", "step"), CAUSES)
def test_the_long_run_whichever_state_the_nudge_leads_to(name, rare, rate, step):
    states = [k for k in range(6) if k != rare]
    rates = {(states[k - 1], states[k]): 1.0 + k for k in range(5)}
    rates |= {(states[2], states[0]): 0.3, (states[1], rare): rate, (rare, states[3]): 0.01}
    moved = rates | {(states[1], rare): Fraction(rate) + 1}
    # Over its source's, each weight is linear in a rate, so a difference is exact.
    before, after = (np.array(exact_stationary(6, each)) for each in (rates, moved))
    before, after = before / before[states[1]], after / after[states[1]]
    slopes = after - before
    exact = slopes / before.sum() - before * slopes.sum() / before.sum() ** 2
    with preferring(name):
        found = solvers.limit_distribution(nudged(6, rates, (states[1], rare), step), np.eye(6)[1])
    assert name in found.method
    close(found.values.imag / step, exact)
