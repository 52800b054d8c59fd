"""A tree in the diagram, the report, the page, the studies and the exports."""

import math
from itertools import combinations
from xml.etree import ElementTree

import pytest
from scipy import stats

import ctmc
from ctmc.formats.loading import example_path
from ctmc.model.model import compiled
from ctmc.views.diagrams.text_size import extent
from ctmc.views.diagrams.trees import drawing_of_tree
from tests.oracles import close
from tests.page.test_answers import answered
from tests.trees.random_trees import dynamic_tree, loaded
from tests.views.test_report_content import words
from tests.views.test_tikz import printed  # noqa: F401 - a fixture

NASTY = "<b>50% & $x_1$ \\end</b>"


def supply():
    model = ctmc.Model(parameters={"lam": 2, "p": 0.1, "d": 0.5})
    model.component("mains", rate="lam").component("battery", rate=3, dormancy="d")
    model.component("fuse", probability="p", description=NASTY)
    return model.gate("dark", "fuse or drained").gate("drained", "spare(mains, battery)")


def life(lam=2, p=0.1, d=0.5):
    return (1 - p) * (1 / lam + lam / (lam + 3 * d) / 3)


def test_sweeps_and_derivatives():
    table = ctmc.sweep(supply(), {"p": [0, 0.3], "d": [0, 1]}, "mttf")
    close(table["mttf"], [life(p=row["p"], d=row["d"]) for row in table.rows()])
    for row in ctmc.sensitivity(supply(), "mttf").rows():
        name = row["parameter"]
        close(
            row["derivative"], life(**{name: supply().parameters[name] + 1e-30j}).imag * 1e30, 1e-7
        )


def test_uncertainty_and_formulas():
    found = ctmc.uncertainty(supply(), {"p": stats.uniform(0, 0.2)}, "mttf", samples=512)
    close(found.mean, life(), 0.01)
    formula = ctmc.formula(supply(), "mttf")
    values = {"lam": 5, "p": 0.25, "d": 0.125}
    close(float(formula.subs({s: values[s.name] for s in formula.free_symbols})), life(**values))


def test_a_tree_within_a_model():
    outer = ctmc.Model().component("line", model=supply(), count=2).structure("parallel(line)")
    close(outer.unreliability(0.3), supply().unreliability(0.3) ** 2)


@pytest.mark.parametrize("ending", ["toml", "csv", "graphml", "mtx"])
def test_exports(tmp_path, ending):
    ctmc.save(supply(), tmp_path / f"supply.{ending}")
    close(ctmc.load(tmp_path / f"supply.{ending}").mttf(), life())


def test_what_cannot_hold_a_tree_says_so(tmp_path):
    with pytest.raises(ctmc.ModelError, match="PRISM cannot hold"):
        ctmc.save(supply(), tmp_path / "supply.prism")
    with pytest.raises(ctmc.ModelError, match="cannot hold the gates"):
        ctmc.save(supply(), tmp_path / "supply.csv", parts=True)
    for method in ("bounds", "simulation"):
        with pytest.raises(ctmc.MeasureError, match="cannot follow"):
            supply().unreliability(1, method=method)


def test_a_dynamic_part_is_one_event():
    with pytest.warns(ctmc.CtmcWarning, match="counts as one event: 'drained'"):
        assert ctmc.cut_sets(supply(), 1)["cut_set"].tolist() == ["drained", "fuse"]


def test_the_command(cli):
    assert cli("cut-sets", "cooling_tree", "--count", "--json")["results"][0]["value"] == 4
    [first] = cli("cut-sets", "cooling_tree", "--limit", 1, "--structure", "no_power", "--json")[
        "results"
    ]
    assert first["cut_set"] == "diesel, grid"
    close(first["probability"], 4e-4 / (1 + 4e-4) * 0.048 / 1.048)
    assert "whole number" in cli("cut-sets", "cooling_tree", "--max-order", 0, status=2)


@pytest.mark.parametrize("seed", range(8))
def test_no_texts_of_a_diagram_touch(seed, tmp_path):
    content = dynamic_tree(seed)
    gates = content["gates"].items()
    content["gates"] = {name: gate for name, gate in gates if not gate.startswith(("seq", "mutex"))}
    texts = drawing_of_tree(compiled(loaded(content, tmp_path))).texts
    halves = [(text.centre, (text.box or extent(text.lines, text.size)) / 2) for text in texts]
    for (one, own), (other, others) in combinations(halves, 2):
        gap, room = one - other, own + others
        assert abs(gap.real) >= room.real or abs(gap.imag) >= room.imag


def test_text_stays_text(tmp_path, printed, capfd):  # noqa: F811
    picture = ElementTree.fromstring(ctmc.draw(supply(), tmp_path / "tree.tex").pipe("svg"))
    drawn = [text.text for text in picture.iterfind(".//{*}text")]
    assert NASTY in " ".join(drawn)
    assert {"dark", "drained", "SPARE"} <= set(drawn)
    assert "50% &" in printed((tmp_path / "tree.tex").read_text("utf-8"))
    assert not capfd.readouterr().err


def test_the_report(tmp_path):
    ctmc.report(ctmc.example("cooling_tree"), tmp_path / "r.html")
    said = words(tmp_path / "r.html")
    for part in (
        "diesel, grid 2 1.831×10⁻⁵",
        "Fussell-Vesely",
        "top event is no_cooling",
        "valve: failed from",
    ):
        assert part in said
    assert "The core is not" in (tmp_path / "r.html").read_text("utf-8").partition("<svg")[2]


def test_a_report_with_no_time(tmp_path):
    model = ctmc.Model().component("a", probability=0.5, count=3).gate("top", "at_least(2, a)")
    ctmc.report(model, tmp_path / "r.html")
    said = words(tmp_path / "r.html")
    assert "Probability of the top event 0.5" in said
    assert not [part for part in ("MTTF", "Over time", "left out") if part in said]


def test_the_page(write):
    path = write("tree.toml", example_path("cooling_tree").read_text("utf-8"))
    found = answered(path, time="1 h")
    assert (found["diagram"]["view"], "no_cooling" in found["diagram"]["svg"]) == ("tree", True)
    chances = {name: text for name, _, text in found["cut-sets"]["rows"]}
    blocked = -5e-5 / 0.12505 * math.expm1(-0.12505)
    assert chances["filter, valve"] == f"{1e5 * blocked:.3f}×10⁻⁸"
    assert answered(path, view="states")["diagram"]["view"] == "states"
