import re
import shutil
import subprocess

import pytest

import ctmc
from ctmc.expressions import parse
from ctmc.model.model import compiled
from ctmc.views.diagrams.blocks import blocks_of, blocks_tikz
from ctmc.views.diagrams.picture import Arrow, Picture, State
from ctmc.views.diagrams.tikz_states import states_tikz
from tests.views.figures import random_picture


@pytest.fixture
def printed(tmp_path):
    """The text of the one page that pdflatex makes."""
    if not all(map(shutil.which, ("pdflatex", "pdftotext"))):
        pytest.skip("pdflatex and pdftotext are not on the PATH")

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
        assert done.returncode == 0, done.stdout[-1500:]
        return done.stdout.decode(errors="replace")

    def compile(source):
        (tmp_path / "figure.tex").write_text(source, "utf-8")
        assert "(1 page" in run("pdflatex", "-interaction=nonstopmode", "figure.tex")
        assert b"Missing character" not in (tmp_path / "figure.log").read_bytes()
        return run("pdftotext", "-raw", "figure.pdf", "-")

    return compile


def pair(label, words="a"):
    return Picture((State((words,)), State(("b",), rank=1)), (Arrow(0, 1, "failure", label),))


def test_a_line_for_each_state_and_arrow(printed):
    source = states_tikz(picture := random_picture(5, 9, 18))
    nodes = re.findall(r"\\node\[.*\] \(s\d+\) at \((.*), (.*)\) \{.*\};\n", source)
    assert len(nodes) == 9
    assert all(4 * float(each) % 1 == 0 for place in nodes for each in place)
    arrows = re.findall(r"\\draw\[(\w+)\] \(s(\d+)\) to.* \(s(\d+)\);\n", source)
    assert arrows == [(a.kind, str(a.source), str(a.target)) for a in picture.arrows]
    assert "controls" not in source
    assert "a caption" in printed(source)


def test_the_picture_can_be_pasted_into_a_paper(printed):
    source = states_tikz(random_picture(0, 4, 6))
    loads = "\n".join(re.findall(r"^\\use.*", source, re.MULTILINE))
    figure = re.search(r"\\begin\{tikzpicture\}.*\\end\{tikzpicture\}", source, re.DOTALL)[0]
    paper = (
        rf"\documentclass[11pt]{{article}}{loads}\begin{{document}}Before.\begin{{figure}}[h]"
        rf"\resizebox{{\linewidth}}{{!}}{{{figure}}}\end{{figure}}\end{{document}}"
    )
    assert "a caption" in printed(paper)


@pytest.mark.parametrize(
    ("rate", "latex"),
    [
        ("2*lambda1", r"$2\lambda_{1}$"),
        ("(1-beta)*lambda_DU", r"$(1 - \beta)\lambda_{\mathrm{DU}}$"),
        ("2.5e-12", r"$2.5\times 10^{-12}$"),
        ("mu*t^k", r"$\mu t^{k}$"),
        ("wear_rate", r"$\mathrm{wear\_rate}$"),
    ],
)
def test_rates_are_mathematics(rate, latex):
    assert f"{{{latex}}}" in states_tikz(pair((parse(rate),)))


def test_users_text_stays_text(printed):
    names = [r"\input{x} 5%", "$a & #1}", "[2] a--b", '*^~_"<|>`', "Größe é Ø", "λ₁² ≤ 10⁻³ Ω"]
    rates = ["a if b <= 2 and c > 1 else größe", "gamma(k)*min(a_b_c, Tau)^(x1^2)", "10^x*1e-9^y"]
    states = tuple(State((name, name), rank=k, name=f"({k}.") for k, name in enumerate(names))
    arrows = tuple(Arrow(k, k + 1, "jump", (names[k], parse(r))) for k, r in enumerate(rates))
    text = "".join(printed(states_tikz(Picture(states, arrows))).split())
    assert all(text.count(name.replace(" ", "")) == 3 for name in names[:3])


def test_what_cannot_be_set_is_named(printed):
    with pytest.warns(ctmc.CtmcWarning, match="cannot set '泵', 'ж'"):
        source = states_tikz(pair((parse("ж"),), "泵 one\n\\stop"))
    assert "% 泵 one" in source
    assert "? one" in printed(source)


def test_an_arrow_too_long_for_a_bend(printed):
    states = tuple(State((f"state{k}",), rank=k) for k in range(6))
    arrows = [Arrow(k, k + 1, "failure", (parse("wear" * 20),)) for k in range(5)]
    source = states_tikz(Picture(states, (*arrows, Arrow(5, 0, "repair", ("renewal",)))))
    assert "controls" in source
    assert "renewal" in printed(source)


def test_a_block_diagram(printed):
    system = compiled(ctmc.example("water_works")).parts("a block diagram")
    words = printed(blocks_tikz(blocks_of(system))).split()
    assert {"switchboard", "uv3", "2/3", "3/4", "main"} <= set(words)
