"""Nothing that bears on a number is left unsaid."""

import math

import pytest

import ctmc
from ctmc.cli.app import run
from tests.oracles import close, graph

WORN = {"distribution": "weibull", "shape": 3, "scale": 5000}


def test_a_fit_is_said_unless_it_was_asked_for():
    model = ctmc.Model(parameters={"r": 48}).structure("parallel(a)")
    model.component("a", count=2, life=WORN, mttr="r")
    with pytest.warns(ctmc.CtmcWarning, match="'a' .* No stated error covers that fit") as heard:
        ctmc.sweep(model, {"r": range(1, 20)}, "mttf", method="exact")
    assert len(heard) == 1
    asked = ctmc.Model().structure("a").component("a", life=WORN | {"phases": 4}, mttr=48)
    close(asked.mttf(), 5000 * math.gamma(4 / 3))


def generators():
    return ctmc.Model().component("gen", count=3, rate=1, repair=1).mark_down("gen < 2")


def test_down_stands_without_a_structure(tmp_path):
    ctmc.save(generators(), tmp_path / "gen.toml")
    close(ctmc.load(tmp_path / "gen.toml").unavailability(), 0.5)
    with pytest.raises(ctmc.MeasureError, match="needs a structure"):
        ctmc.draw(generators(), blocks=True)


def test_down_overrules_a_structure_aloud():
    with pytest.warns(ctmc.CtmcWarning, match="`down` overrules the structure"):
        close(generators().structure("parallel(gen)").unavailability(), 0.5)


def test_a_phase_that_sets_what_nothing_uses():
    model = graph([("a", "b", 1)], ["b"], x=1).phase("all", parameters={"x": 2})
    with pytest.warns(ctmc.CtmcWarning, match="phase 'all' sets 'x', which nothing"):
        model.mttf()


def test_an_assumed_start_is_named(write, capsys):
    path = write("unit.csv", "from,to,rate\nok,bad,1\nbad,ok,2\n")
    assert run(["solve", str(path), "--down", "bad", "--json"]) == 0
    out, err = capsys.readouterr()
    assert '"assumed_start": "ok"' in out
    assert "starts in 'ok'" in err
    assert run(["solve", str(path), "--down", "bad", "--initial", "ok"]) == 0
    assert not capsys.readouterr().err
    with pytest.warns(
        ctmc.CtmcWarning, match="starts in 'ok', the first state named, which is down"
    ):
        ctmc.load(path, down="ok").mttf()


def test_a_missing_answer_fails_the_command(cli, write, tmp_path):
    parts = "".join(f"c{k} = {{ rate = 1, repair = 9 }}\n" for k in range(30))
    names = ", ".join(f"c{k}" for k in range(30))
    path = write("plant.toml", f'structure = "parallel({names})"\n[components]\n{parts}')
    rows = {
        r["measure"]: r
        for r in cli("solve", path, "--method=exact", "--json", status=2, partly=True)["results"]
    }
    close(rows["unavailability"]["value"], 0.1**30)
    assert rows["mttf"]["value"] is None
    assert "limit" in rows["mttf"]["note"]
    assert "lacks a main answer" in cli(
        "report", path, "--method=exact", "-o", tmp_path / "r.html", status=2
    )
    sweep = ("sweep", "k_out_of_n", "--measure", "mttf", "--vary", "mu=-1,1")
    assert "1 of 2 points could not be solved" in cli(*sweep, status=2)


def test_a_measure_with_no_meaning_is_not_missing(cli, tmp_path):
    ctmc.save(graph([("a", "b", "2 * t")], ["b"]), tmp_path / "ageing.toml")
    assert "no long run" in cli("solve", tmp_path / "ageing.toml")


def test_timers_that_look_like_one_clock_are_mentioned():
    model = ctmc.Model().mark_down("bad").transition("ok", "bad", after=5, probability=0.1)
    model.transition("ok", "safe", after=5, probability=0.9)
    with pytest.warns(ctmc.CtmcWarning, match="2 timers with no name start together at 'ok'"):
        model.unavailability(6, method="simulation", tolerance=0.2)
