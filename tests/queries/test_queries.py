import math

import pytest

import ctmc
from tests.oracles import close

CHAIN = """ctmc
module m
  s : [0..3];
  [go] s=0 -> 2 : (s'=1) + 1 : (s'=3) + 1 : true;
  [] s=1 -> 4 : (s'=2);
endmodule
label "end" = s>=2;
rewards "r" s=1 : 8; [go] true : 1; endrewards
rewards s=2 : 1; endrewards
"""
IN_1 = 2 * (math.exp(-3) - math.exp(-4))  # at t = 1
IN_2 = 2 / 3 * (1 - math.exp(-3)) - IN_1


@pytest.mark.parametrize(
    ("query", "value"),
    [
        ("S=? [ s=2 ]", 2 / 3),
        ("P=? [ X s=1 ]", 1 / 2),
        ("P=? [ F s=2 ]", 2 / 3),
        ("P=? [ F<=1 s=2 ]", IN_2),
        ("P=? [ F[1,1] s=1 ]", IN_1),
        ("P=? [ F=1 s=1 ]", IN_1),
        ("P=? [ F>=1 s=1 ]", IN_1 + 2 / 3 * math.exp(-3)),
        ("P=? [ s=0 U[1,2] s=1 ]", 2 / 3 * (math.exp(-3) - math.exp(-6))),
        ("P=? [ s!=3 U>1 s=2 ]", 2 / 3),
        ("P=? [ G<=100 s=0 ]", math.exp(-300)),
        ("P=? [ G s!=1 ]", 1 / 3),
        ("P=? [ G[1,2] s!=1 ]", 1 - IN_1 - 2 / 3 * (math.exp(-3) - math.exp(-6))),
        ('R{"r"}=? [ I=1 ]', 8 * IN_1),
        ('R=? [ F "end" ]', 8 / 3),
        ("R=? [ F s=2 ]", math.inf),
        ("R=? [ C ]", 8 / 3),
        ("R=? [ C<=1 ]", 4 / 3 * (1 - math.exp(-3)) + 2 * IN_2),
        ("R{2}=? [ S ]", 2 / 3),
        ("R{2}=? [ C ]", math.inf),
        ("P=? [ F P>0.9 [ F<=1 s=2 ] ]", 2 / 3),
        ("S=? [ P>=1 [ F s=2 ] ]", 2 / 3),
        ('P>=1 [ F<=1000 "end" ]', False),
        ('P>=1 [ F "end" ] & S<0.5 [ s=3 ]', True),
        ("filter(state, P=? [ F<=1 s=2 ], s=1)", 1 - math.exp(-4)),
        ("filter(min, P=? [ F s=2 ], s<3)", 2 / 3),
        ('filter(max, R=? [ F "end" ], !"init")', 2),
        ('filter(count, "deadlock")', 2),
        ("P=? [ F<=1 s=2 {s<2}{min} ]", IN_2),
        ("P=? [ F s=2 ] / P=? [ X s=1 ]", 4 / 3),
    ],
)
def test_queries(write, query, value):
    [result] = ctmc.query(ctmc.load(write("chain.sm", CHAIN)), query)
    assert result.measure == query
    assert isinstance(result.value, bool) == isinstance(value, bool)
    close(result.value, value, 1e-12)


def test_a_file_of_properties(write, cli):
    text = 'const double T;\nconst int k = 2;\nlabel "goal" = s=k;\n// first\n"soon": P=? [ F<=T "goal" ]\n"twice": 2 * "soon";\nS=? [ "goal" ]\n'
    arguments = ("query", write("chain.sm", CHAIN), "--props", write("chain.csl", text))
    rows = cli(*arguments, "--set", "T=1", "--json")["results"]
    assert [row["measure"] for row in rows] == ["soon", "twice", 'S=? [ "goal" ]']
    close([row["value"] for row in rows], [IN_2, 2 * IN_2, 2 / 3])
    assert "--set T=" in cli(*arguments, "soon", status=2)


@pytest.mark.parametrize("name", ["raid", "pump_station", "safety_2oo3", "weibull_parallel"])
def test_queries_on_any_model(name):
    model = ctmc.example(name)
    found = ctmc.query(model, 'P=? [ F<=2 "down" ]', 'P=? [ F[2,2] "down" ]', 'P=? [ G<=2 "up" ]')
    close(
        [r.value for r in found],
        [model.unreliability(2), model.unavailability(2), model.reliability(2)],
        1e-8,
    )


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ('S=? [ "ends" ]', "Did you mean 'end'"),
        ("P=? [ F[2,1] s=1 ]", "empty"),
        ("filter(state, s, true)", "4 states"),
        ("P=? [ F<=(-1) s=1 ]", "negative"),
    ],
)
def test_bad_queries(write, query, message):
    with pytest.raises(ctmc.CtmcError, match=message):
        ctmc.query(ctmc.load(write("chain.sm", CHAIN)), query)


COVERED = """ctmc
const double c = 1;
module m
  x : [0..3];
  [] x=0 -> c : (x'=1) + (1-c) : (x'=2);
  [] x=1 -> 9 : (x'=3);
  [] x=3 -> 1-c : (x'=0);
endmodule
"""


def test_a_rate_of_zero_leads_nowhere(write, cli):
    queries = ("filter(min, P=? [ F x=3 ])", "filter(count, true)", 'P=? [ F "deadlock" ]')
    found = cli("query", write("covered.sm", COVERED), *queries, "--json")
    assert [row["value"] for row in found["results"]] == [1, 3, 1]
    assert (found["states"], found["transitions"]) == (3, 2)


def test_decimals_are_exact_in_queries(write):
    model = ctmc.load(write("chain.sm", CHAIN))
    [found] = ctmc.query(model, "filter(count, s * 0.7 < 2.1 & P>=0 [ F s=2 ])")
    assert found.value == 3


def test_filters_leave_out_what_lies_behind_a_stop_while_down():
    model = ctmc.Model().variable("n", max=3).mark_down("n >= 1").stop_when_down("fail")
    model.rule("fail", when="n < 3", rate=1, set={"n": "n + 1"})
    model.rule(when="n > 0", rate=4, set={"n": "n - 1"})
    found = ctmc.query(model, 'filter(count, "down")', 'filter(max, T=? [ F "up" ], "down")')
    assert [each.value for each in found] == pytest.approx([1, 0.25], rel=1e-12, abs=0)
