"""Every solver on the same random stiff chains."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from ctmc import solvers
from ctmc.planning import Declined
from ctmc.solvers.long_run.batched import stationary_batch
from ctmc.solvers.long_run.dense_elimination import eliminate_dense
from ctmc.solvers.long_run.dissection import dissect
from ctmc.solvers.long_run.frontal import Factors
from ctmc.solvers.long_run.iteration import Iteration
from ctmc.solvers.time_varying.collocation import STEP_TOLERANCE, Accuracy, ForwardEquations
from ctmc.solvers.transient import krylov, uniformisation
from ctmc.solvers.transient.squaring import by_squaring
from tests.oracles import (
    close,
    exact_exponential,
    exact_inverse,
    exact_stationary,
    sparse,
    stiff_chains,
)


def within_claimed_error(found, exact):
    """The claim must be honest, and for answers in range it must be the promised 1e-9."""
    exact, error = np.asarray(exact), found.error + np.zeros(np.shape(exact))
    seen = (exact > 1e-280) & np.isfinite(error)
    assert (found.values[np.isfinite(error)] >= 0).all()
    allowed = np.where(seen, error, 0) * exact + found.floor
    assert (np.abs(found.values - exact) <= allowed)[seen].all()
    close(found.values[seen], exact[seen])


def frontal(rates):
    incoming = rates.T.tocsr()
    return Factors(
        rates, incoming, dissect(rates, incoming, 0, 1000), rows=False
    ).stationary_weights()


@pytest.mark.parametrize("solver", [eliminate_dense, frontal])
@given(stiff_chains(most=45))
def test_elimination(solver, chain):
    exact = np.array(exact_stationary(*chain))
    within_claimed_error(solver(sparse(*chain)), exact / exact.max())


@given(stiff_chains())
def test_batched_elimination(chain):
    size, rates = chain
    weights = stationary_batch(
        size, {pair: np.array([rate, 2 * rate]) for pair, rate in rates.items()}, 10**6
    )
    close(weights / weights.sum(axis=0), np.outer(exact_stationary(*chain), [1, 1]), 1e-13)


@given(stiff_chains(most=12))
def test_iteration_is_right_or_gives_up(chain):
    rates = sparse(*chain)
    found = Iteration(rates).run(2000)
    assume(found is not None)
    exact = np.array(exact_stationary(*chain))
    close(found.values, exact / exact.max())


@given(stiff_chains())
def test_first_passage_in_both_directions(chain):
    size, rates = chain
    inside, exact = np.arange(size) < size - 1, exact_inverse(size, rates, size - 1)
    passage = solvers.first_passage(sparse(*chain), inside, np.eye(size)[0])
    within_claimed_error(passage.times, np.append(exact[0], 0))
    close(passage.entries.values[-1], 1, 1e-13)
    gains = np.arange(size) % 2 + 0.0
    within_claimed_error(
        solvers.expected_total(sparse(*chain), inside, gains), np.append(exact @ gains[:-1], 0)
    )


def absorbing(chain, really):
    size, rates = chain
    return size, {
        pair: rate for pair, rate in rates.items() if not (really and pair[0] == size - 1)
    }


@given(stiff_chains(), st.booleans(), st.integers(-3, 40), st.booleans())
def test_squaring(chain, absorbs, exponent, accumulate):
    chain, times = absorbing(chain, absorbs), np.array([1.0, 0.37]) * 10.0**exponent
    exact = [exact_exponential(*chain, time, accumulate) for time in times]
    start = np.eye(chain[0])[0]
    within_claimed_error(
        by_squaring(sparse(*chain), start, times, None, accumulate), [each[0] for each in exact]
    )
    within_claimed_error(
        solvers.transient_by_start(sparse(*chain), times[0], start, accumulate=accumulate),
        exact[0][:, 0],
    )


@given(stiff_chains(), st.integers(-3, 40), st.sampled_from([0, 0.3, 0.99]), st.booleans())
def test_squaring_on_an_even_grid(chain, exponent, start, accumulate):
    chain, times = absorbing(chain, True), np.linspace(start, 1, 17) * 10.0**exponent
    found = by_squaring(sparse(*chain), np.eye(chain[0])[0], times, None, accumulate)
    exact = np.array([exact_exponential(*chain, times[k], accumulate)[0] for k in (1, 11, 16)])
    close(found.values[[1, 11, 16]][exact > 1e-280], exact[exact > 1e-280], 1e-11)


@given(stiff_chains(orders=1), st.booleans(), st.integers(-6, 30), st.booleans())
def test_uniformisation(chain, absorbs, exponent, accumulate):
    chain, times = absorbing(chain, absorbs), np.array([1.0, 0.037]) * 10.0**exponent
    exact = [exact_exponential(*chain, time, accumulate)[0] for time in times]
    each = np.eye(chain[0])
    stepped = uniformisation.Stepped(sparse(*chain), each[0], each)
    within_claimed_error(uniformisation.expected_rewards(stepped, times, accumulate, 1e10), exact)
    if exponent < 2 or not absorbs:
        within_claimed_error(
            uniformisation.whole_vectors(sparse(*chain), each[0], times, accumulate, 1e10), exact
        )


@given(stiff_chains(), st.booleans(), st.integers(-3, 40), st.booleans())
def test_uniformisation_on_stiff_chains_is_right_or_gives_up(chain, absorbs, exponent, accumulate):
    chain, time, each = absorbing(chain, absorbs), 10.0**exponent, np.eye(chain[0])
    try:
        stepped = uniformisation.Stepped(sparse(*chain), each[0], each)
        found = uniformisation.expected_rewards(stepped, np.array([time]), accumulate, 1e7)
    except Declined:
        assume(False)
    within_claimed_error(found, [exact_exponential(*chain, time, accumulate)[0]])


@given(stiff_chains(most=14), st.booleans(), st.integers(-3, 30), st.booleans())
def test_krylov_is_right_where_it_says_so(chain, absorbs, exponent, accumulate):
    chain, times = absorbing(chain, absorbs), np.array([1.0, 0.1, 0.002]) * 10.0**exponent
    rates, each = sparse(*chain), np.eye(chain[0])
    found = krylov.by_krylov(rates, krylov.fronts_of(rates), each[0], times, each, accumulate)
    assume(np.isfinite(found.error).any())
    within_claimed_error(found, [exact_exponential(*chain, time, accumulate)[0] for time in times])


@pytest.mark.parametrize("accumulate", [False, True])
def test_krylov_notices_when_a_long_path_magnifies_its_rounding(accumulate):
    chain, times = (12, {(k, k + 1): 1.0 + k % 3 for k in range(11)}), np.array([0.1, 1e-4])
    rates, each = sparse(*chain), np.eye(12)
    found = krylov.by_krylov(rates, krylov.fronts_of(rates), each[0], times, each, accumulate)
    within_claimed_error(found, [exact_exponential(*chain, time, accumulate)[0] for time in times])


@given(stiff_chains(orders=3, most=5), st.integers(-3, 4))
def test_collocation(chain, exponent):
    (size, rates), time = chain, 10.0**exponent
    sources, targets = np.array(list(rates)).T
    # Rates that grow as 2 t are constant on the clock t^2.
    equations = ForwardEquations(
        size, sources, targets, lambda t: np.outer(2 * t, list(rates.values()))
    )
    states, *_ = equations.solve(
        np.eye(size)[0],
        0.0,
        np.array([time**0.5]),
        np.empty(0),
        None,
        Accuracy(STEP_TOLERANCE, 1e-60),
    )
    close(states[0], exact_exponential(size, rates, time)[0], 1e-8)
