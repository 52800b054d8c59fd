"""The compiled shortcuts for large chains, against SciPy and against exact arithmetic."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse as sp
from scipy import stats
from scipy.sparse.linalg import spsolve

from ctmc import solvers
from ctmc.jit.lanes import padded
from ctmc.planning import preferring
from ctmc.solvers import bands, structure
from ctmc.solvers.lens import Lens
from ctmc.solvers.long_run.sweeps import balance_of, sweep
from ctmc.solvers.transient import stepping
from ctmc.solvers.transient.momentum import METHOD
from tests.oracles import close, exact_exponential, sparse, stiff_chains


def drawn(seed, size, density, kind=float):
    """With a ring, a few diagonals, and entries anywhere; some rates recur."""
    random = np.random.default_rng(seed)
    count, states = int(density * size), np.arange(size)
    rows = np.concatenate([states, states, random.integers(size, size=count)])
    columns = np.concatenate([states + 1, states + 11, random.integers(size, size=count)]) % size
    values = np.where(random.random(len(rows)) < 0.7, 2.0, random.random(len(rows)) + 0.1)
    values = values * (1 + 1j * random.random(len(rows))) if kind is complex else values
    return structure.off_diagonal(sp.coo_array((values, (rows, columns)), (size, size)).tocsr())


def close_in_both_parts(found, expected):
    assert (np.abs(found - expected) <= 1e-12 * np.abs(expected)).all()


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("size", [2, 7, 8, 9, 100, 3001])
def test_a_sweep_takes_one_state_at_a_time(size, kind, monkeypatch):
    monkeypatch.setattr(bands, "_LEAST_SHARE", 3)
    rates, values = drawn(size, size, 2, kind), padded(size, np.dtype(kind))
    values[:size] = start = np.linspace(1, 2, size)
    sweep(balance_of(rates), values, 1, 0.0)
    solved = sp.diags_array(rates.sum(axis=1)) - sp.tril(rates.T)
    close_in_both_parts(values[:size], spsolve(solved.tocsc(), sp.triu(rates.T) @ start))


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("threads", [1, 2, 3])
def test_a_team_of_threads_makes_the_same_jumps(threads, kind, monkeypatch):
    for name, value in {"cores": lambda: threads, "_LEAST_SHARE": 1, "_LEAST_CALL": 0}.items():
        monkeypatch.setattr(stepping, name, value)
    rates, mass = drawn(threads, 700, 0.02, kind), np.eye(700, dtype=kind)[350]
    chain, probes = stepping.Uniformised(rates, np.zeros(700)), np.arange(1400).reshape(2, 700)
    walk = stepping.Walk(chain, mass, probes, 0.0, Lens())
    seen = np.vstack([walk.advance(10)[0] for _ in range(6)]) / stepping.UNIT
    for readings in seen:
        close_in_both_parts(readings, probes @ mass)
        mass = mass * (1 - rates.sum(axis=1) / chain.rate) + mass @ rates / chain.rate


@given(st.integers(0, 10**6), st.integers(2, 60), st.floats(0, 0.7))
def test_compiled_structure_is_scipys(seed, size, thinning):
    random, rates = np.random.default_rng(seed), drawn(seed, size, 0.5)
    rates.data[random.random(rates.nnz) < thinning] = 0
    rates.eliminate_zeros()
    mask, (out_of, into) = random.random(size) < 0.3, random.integers(3, size=(2, size)) * 1.0

    def answers():
        classes = solvers.closed_classes(rates)
        return [
            solvers.reachable(rates, mask),
            solvers.reaching(rates, mask),
            (classes[:, None] == classes) & (classes >= 0),
            solvers.without_exits(rates, mask).toarray(),
            structure.restricted(rates, ~mask).toarray(),
            structure.with_extra_state(rates, out_of[~mask], into[~mask], ~mask).toarray(),
        ]

    with preferring(structure.COMPILED):
        compiled = answers()
    for found, expected in zip(compiled, answers(), strict=True):
        assert np.array_equal(found, expected)


def test_a_long_way_against_the_order_of_states_is_found():
    order = np.random.default_rng(0).permutation(200)
    rates = sparse(200, dict.fromkeys(pairwise(order), 1))
    with preferring(structure.COMPILED):
        found = solvers.reaching(rates, np.arange(200) == order[150])
    assert sorted(np.flatnonzero(found)) == sorted(order[:151])


@given(stiff_chains(orders=2), st.sampled_from([30, 3000, 300_000]), st.booleans(), st.booleans())
def test_momentum_is_right_or_gives_way(chain, jumps, accumulate, absorbs):
    size, rates = chain
    rates = {pair: rate for pair, rate in rates.items() if not (absorbs and pair[0] == size - 1)}
    matrix, each = sparse(size, rates), np.eye(size)
    times = jumps / matrix.sum(axis=1).max() * np.array([0, 1e-4, 0.3, 1])
    with preferring(METHOD):
        found = solvers.transient_values(matrix, each[0], times, each, accumulate=accumulate)
    exact = np.array([exact_exponential(size, rates, time, accumulate)[0] for time in times])
    allowed = np.minimum(found.error + 1e-14, 1e-9) * exact + found.floor + 1e-300
    assert (np.abs(found.values - exact) <= allowed).all()


def test_momentum_is_chosen_for_a_stiff_chain_and_keeps_a_rare_answer():
    """Fourteen independent units, of which one is far quicker than the others."""
    ups, downs = np.append(40, np.full(13, 0.002)), np.append(60, np.linspace(0.01, 0.03, 13))
    rates = sp.csr_array((1, 1))
    for up, down in zip(ups, downs, strict=True):
        rates = sp.kronsum(rates, np.array([[0, up], [down, 0]]), format="csr")
    rates, last = sp.csr_array(rates), np.arange(2**14) == 2**14 - 1
    rates.indices, rates.indptr = rates.indices.astype(np.int32), rates.indptr.astype(np.int32)
    found = solvers.transient_values(
        rates, last[::-1] * 1.0, np.array([200.0]), last[:, None] * 1.0
    )
    assert found.method == METHOD
    close(found.values, [[np.prod(-ups / (ups + downs) * np.expm1(-(ups + downs) * 200))]])


def test_momentum_gives_way_on_a_long_pipeline():
    rates, states = sparse(3000, {(k, k + 1): 1 for k in range(2999)}), np.arange(3000)
    with preferring(METHOD):
        found = solvers.transient_values(
            rates, (states == 0) * 1.0, np.array([2000.0]), (states >= 2100)[:, None] * 1.0
        )
    assert found.method != METHOD
    close(found.values, [[stats.poisson.sf(2099, 2000)]])
