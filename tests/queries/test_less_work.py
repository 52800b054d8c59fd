"""Only the states that queries can reach are built, and one pass answers several."""

import pytest
from scipy import stats

import ctmc
from ctmc import solvers
from ctmc.planning import preferring
from ctmc.queries.reach import WITHIN_REACH
from tests.oracles import close, independent_units

QUERIES = [
    'P=? [ F<=30 "down" ]',
    'P=? [ G<=5 "up" ]',
    "P=? [ x0=0 U<=7 x1=1 ]",
    'P=? [ x0=0 U "down" ]',
    'P>0.001 [ F<=30 "down" ]',
    'P=? [ F[3,9] "down" ]',
    'P=? [ F[4,4] "down" ]',
    'P=? [ F<=9 P>0.01 [ X "down" ] ]',
    'R{"failed"}=? [ F "down" ]',
    'R{"failed"}=? [ C<=12 ]',
    'R{"failed"}=? [ I=12 ]',
    'R{"failed"}=? [ I=0 ]',
    'R{"net"}=? [ I=3 ]',
    'S=? [ "down" ]',
    'R{"net"}=? [ S ]',
]


def units():
    model = independent_units([(0.02 * k, 1) for k in range(1, 6)], "FAILED >= 3")
    return model.add_reward("failed", "x0 + x1 + x2").add_reward("net", "1 - 4 * x0")


def values(model, *queries):
    return [result.value for result in ctmc.query(model, *queries)]


@pytest.mark.parametrize("first", range(len(QUERIES)))
def test_each_group_of_queries_gets_the_answers_that_they_get_singly(first):
    singly = [values(units(), query)[0] for query in QUERIES[first:]]
    with preferring(WITHIN_REACH):
        for count in (1, 2, 5, len(QUERIES)):
            close(values(units(), *QUERIES[first:][:count]), singly[:count])


def test_a_first_failure_in_a_chain_too_large_to_build(cli, tmp_path):
    expected = stats.binom.sf(2, 40, stats.expon.cdf(0.05))
    unlike = [("a", f"{k} * b + {k}e-30") for k in range(40)]  # so that nothing is lumped
    model = independent_units(unlike, "FAILED >= 3", a=0.01, b=0)
    close(values(model, 'P=? [ F<=5 "down" ]'), [expected])
    ctmc.save(model, tmp_path / "many.toml")
    printed = cli("query", tmp_path / "many.toml", 'P=? [ F<=5 "down" ]', "--json")
    assert printed["states"] is None
    close(printed["results"][0]["value"], expected)


def test_the_whole_chain_is_still_there_afterwards():
    model = units()
    with preferring(WITHIN_REACH):
        values(model, 'P=? [ F<=30 "down" ]')
    assert len(model.states) == 32


def test_one_pass_answers_several_times_and_rewards(monkeypatch):
    passes, solve = [], solvers.transient_values
    monkeypatch.setattr(
        solvers, "transient_values", lambda *a, **k: passes.append(a) or solve(*a, **k)
    )
    values(units(), *(f'P=? [ F<={t} "down" ]' for t in (1, 2, 3)), *QUERIES[10:12], QUERIES[6])
    assert len(passes) == 2


def test_a_query_that_needs_the_whole_chain_loses_no_other(monkeypatch):
    monkeypatch.setenv("CTMC_MAX_STATES", "5000")
    model = ctmc.Model().variable("x", max=999).variable("y", max=999)
    for name in "xy":
        model.rule(when=f"{name} < 999", rate=1, set={name: f"{name} + 1"})
    asked = ['T=? [ F !"init" ]', "S=? [ x=1 ]", "T=? [ F (x+y)*0.1=0.3 ] + T=? [ F x+y>2 ]"]
    with preferring("compiled explorer"), pytest.raises(ctmc.LimitError) as refusal:
        ctmc.query(model, *asked)
    close([result.value for result in refusal.value.results], [0.5, 3])
