"""Diagrams as they are printed."""

import re
import shutil
import subprocess
from functools import reduce

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import ctmc
from ctmc.expressions import parse
from ctmc.model.model import compiled
from ctmc.views.diagrams.independent import pictures_of_groups
from ctmc.views.diagrams.typesetting import rate_label
from ctmc.views.number_text import brief_remark
from ctmc.views.report.drawings import block_parts, state_parts
from tests.views.pictures import rates, words


def units(kinds, name="unit", gate="series", **keys):
    names = [f"{name}{k}" for k in range(kinds)]
    model = ctmc.Model().structure(f"{gate}({', '.join(names)})")
    for each in names:
        model.component(each, rate=0.001, repair=1, **keys)
    return model


def printed_type(part):
    return 12 * part.printed_width / float(re.search(r'width="(\d+)pt"', part.svg)[1])


@pytest.mark.parametrize(
    ("name", "is_whole"),
    [("safety_2oo3", True), ("data_centre_power", True), ("production_train", False)],
)
def test_states_are_printed_large_enough(name, is_whole):
    *on_screen, printed = state_parts(compiled(ctmc.example(name)))
    assert printed_type(printed) > 6.9
    assert ("other states" not in printed.svg) == is_whole == (not on_screen)
    assert ("too small to read" in printed.caption) != is_whole


def test_a_long_block_diagram_is_printed_in_stretches():
    whole, *stretches = block_parts(compiled(units(240, "a_rather_long_name_")))
    assert (whole.medium, {part.medium for part in stretches}) == ("screen", {"paper"})
    names = re.findall(r"long_name_(\d+)<", "".join(part.svg for part in stretches))
    assert sorted(map(int, names)) == list(range(240))
    assert min(map(printed_type, stretches)) > 6.9


def test_one_that_cannot_be_cut_is_shortened_or_says_that_it_is_small():
    brief = block_parts(compiled(units(45, "a_rather_long_name_", "parallel", count=5)))[-1]
    assert brief.svg.count("× 5") == 45
    assert printed_type(brief) > 6.9
    small = block_parts(compiled(units(240, "a_rather_long_name_", "parallel")))[-1]
    assert "prints small" in small.caption


def test_a_comparison_on_paper(tmp_path):
    if not (program := shutil.which("chromium")) or not shutil.which("pdftotext"):
        pytest.skip("Chromium or pdftotext is not on the PATH")
    model, path = ctmc.example("pump_station"), tmp_path / "report.html"
    ctmc.report({"old": model, "new": model.with_parameters(p=0.001)}, path)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page()
        page.goto(path.as_uri())
        pdf = page.pdf(format="A4", prefer_css_page_size=True)
    command = ["pdftotext", "-bbox", "-", "-"]
    text = subprocess.run(command, input=pdf, capture_output=True, check=True).stdout.decode()
    (sideways,) = re.findall(r'<page width="84\d\..*?</page>', text, re.DOTALL)
    boxes = re.findall(r'xMin="(\S+)" \S+ xMax="(\S+)" \S+>controller:<', sideways)
    assert len(boxes) == 8
    # The word is over 5 ems wide in DejaVu Serif, and over 4 in Times.
    assert all(float(right) - float(left) > 4.1 * 7 for left, right in boxes)
    assert "The same as for old." in " ".join(re.findall(r">([^<]+)</word>", text))


def test_the_groups_multiply_to_the_whole_chain():
    model = ctmc.example("data_centre_power")
    pictures = [picture for _, picture in pictures_of_groups(compiled(model))]
    own = [rates(picture, model)[0] for picture in pictures]
    whole = reduce(lambda a, b: np.kron(a, np.eye(len(b))) + np.kron(np.eye(len(a)), b), own)
    true = model.generator().toarray()
    np.testing.assert_allclose(np.sort(whole[whole > 0]), np.sort(true[true > 0]), rtol=1e-12)
    ups = zip(words(pictures[1]), pictures[1].states, strict=True)
    assert [text for text, state in ups if state.down] == ["ups: 2 in repair"]
    assert not list(pictures_of_groups(compiled(ctmc.example("pump_station"))))  # one crew


def test_a_block_diagram_says_when_it_does_not_decide(tmp_path):
    assert "decide" not in ctmc.draw(units(2), blocks=True).source
    model = units(2).mark_down("unit0 + unit1 < 1")
    with pytest.warns(ctmc.CtmcWarning, match="overrules"):
        source = ctmc.draw(model, tmp_path / "blocks.tex", blocks=True).source
    assert "down where unit0 + unit1 &lt; 1" in source.replace("<BR/>", " ")
    assert "do not decide" in (tmp_path / "blocks.tex").read_text()


def test_groups_of_a_huge_chain_are_refused_before_it_is_built():
    model = units(23)
    with pytest.raises(ctmc.LimitError, match="needs every state.*--likeliest N or --blocks"):
        ctmc.draw(model, group_by="down")


def test_a_product_differs_from_a_name():
    labels = [rate_label(parse(text)) for text in ("a*b", "ab", "2*c*lam")]
    assert labels == ["a·b", "ab", "2cλ"]


def test_remarks_are_brief():
    assert brief_remark("63,921 years; 6,735 a year") == "63,920 years; 6,735 a year"
    assert brief_remark("5.39e-05 a year, in pump1e-3") == "5.39×10⁻⁵ a year, in pump1e-3"
