"""The live page in a real browser."""

import json
import math
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.page.serving import SLOW, UNIT, serving

MARKUP = "</text><img src=x onerror=alert(1)>&amp;"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    names = ("chromium", "chromium-browser", "google-chrome")
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("Chromium is not on the PATH")
    path = tmp_path_factory.mktemp("page") / "unit.toml"
    path.write_text(UNIT, "utf-8")
    with serving(path) as server, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser.new_context(viewport={"width": 1366, "height": 700}), server, path


@pytest.fixture
def path(site):
    return site[2]


@pytest.fixture
def page(site, path):
    context, server, _ = site
    path.write_text(UNIT, "utf-8")
    page, trouble, own = context.new_page(), [], server.address.partition("?")[0]
    page.on("console", lambda message: "409" in message.text or trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda d: (d.type == "beforeunload" or trouble.append(d.message), d.accept()))
    page.on("request", lambda r: r.url.startswith((own, "data:")) or trouble.append(r.url))
    page.goto(server.address)
    shows(page, 0.01)
    yield page
    page.close()
    assert trouble == []


def figure(page, label):
    return page.locator(".figure", has=page.get_by_text(label, exact=True))


def shows(page, rate, mttr=48):
    down = rate * mttr / (1 + rate * mttr)
    expect(figure(page, "Unavailability").locator(".value")).to_have_text(f"{down:.9g}")
    expect(page.locator(".chart")).to_have_count(2)
    expect(page.locator("#canvas svg")).to_be_visible()
    expect(page.locator(".old")).to_have_count(0)


def test_an_error_shows_at_its_line_and_the_last_answer_stays(page):
    page.fill("#text", UNIT.replace("0.01", "0.02"))
    shows(page, 0.02)
    page.fill("#text", UNIT.replace('rate = "mu"', 'rate = "nu"'))
    expect(page.locator("#error")).to_contain_text("unknown parameter 'nu'")
    expect(page.locator("#lines .error")).to_contain_text('rate = "nu"')
    expect(page.locator(".old .old-mark:visible")).to_have_count(3)
    expect(figure(page, "MTTF")).to_contain_text("50 h")
    page.fill("#text", UNIT.replace('initial = "up"', 'initial = "up"\nstates = ["lost"]'))
    expect(page.locator("#warnings")).to_contain_text("'lost'")
    expect(page.locator("#error")).to_be_hidden()


def test_sliders_change_the_text_and_a_pin_compares(page, path):
    page.click("#pin")
    page.get_by_role("slider", name="lambda").press("End")
    box = page.get_by_role("slider", name="mttr").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] + 5, box["y"], steps=5)
    page.mouse.up()
    shows(page, 0.1, 480)
    expect(figure(page, "MTTF")).to_contain_text("÷10 from 100 h")
    expect(page.locator(".formula:visible")).to_contain_text("0.00208333")
    expect(page.locator(".curve.pinned")).to_have_count(2)
    expect(page.locator(".chart").first).to_contain_text("time (h)")
    page.keyboard.press("Control+s")
    expect(page.locator("#saved")).to_have_text("saved")
    assert path.read_text("utf-8") == UNIT.replace("0.01", "0.1").replace("2 d", "20 d")
    page.click("#restore")
    shows(page, 0.01)
    page.keyboard.press("Control+z")
    shows(page, 0.1, 480)


def test_a_pinned_curve_follows_a_change_of_unit(page):
    page.click("#pin")
    in_days = UNIT.replace('time_unit = "h"', 'time_unit = "d"').replace("0.01", "0.24")
    page.fill("#text", in_days)
    expect(page.locator(".chart").last).to_contain_text("time (d)")
    pinned, present = (page.locator(f".curve.{kind}").last for kind in ("pinned", "present"))
    assert pinned.get_attribute("points") == present.get_attribute("points")
    page.fill(
        "#text", UNIT.replace('time_unit = "h"', 'time_unit = "cycle"').replace('"2 d"', "48")
    )
    expect(page.locator(".chart").last).to_contain_text("pinned: another time unit")


def test_a_state_has_its_new_probability_after_an_edit(page):
    page.fill("#text", UNIT.replace("0.01", "0.02"))
    shows(page, 0.02)
    page.locator('.node[data-tip^="failed"]').hover()
    expect(page.locator("#tip")).to_contain_text(f"{0.96 / 1.96:.6f}")


def test_pointing_panning_and_zooming(page):
    state = page.locator('.node[data-tip^="failed"]')
    state.hover()
    expect(page.locator("#tip")).to_contain_text("0.324")
    first = state.bounding_box()
    page.mouse.wheel(0, -200)
    expect(page.locator("#tip")).to_be_hidden()
    zoomed = state.bounding_box()
    assert zoomed["width"] > 1.3 * first["width"]
    page.mouse.down()
    page.mouse.move(first["x"] + first["width"] / 2 - 60, first["y"])
    page.mouse.up()
    assert state.bounding_box()["x"] == pytest.approx(zoomed["x"] - 60, abs=5)
    page.press("#canvas", "0")
    assert state.bounding_box() == pytest.approx(first, abs=5)
    page.press("#canvas", "n")
    expect(page.locator("#tip")).to_contain_text(re.compile("0.324|0.67"))
    page.fill("#time", "1 d")
    page.press("#time", "Enter")
    expect(figure(page, "Reliability at 24 h")).to_contain_text(f"{math.exp(-0.24):.9g}")
    expect(page.locator(".old")).to_have_count(0)
    state.hover()
    down = -0.48 / 1.48 * math.expm1(-0.74)
    expect(page.locator("#tip")).to_contain_text(f"{down:.6g} at t = 24 h")


def test_it_follows_the_file_and_loses_neither_text(page, path):
    path.write_text(UNIT.replace("0.01", "0.02"), "utf-8")
    shows(page, 0.02)
    page.fill("#text", mine := UNIT.replace("0.01", "0.03"))
    path.write_text(theirs := UNIT.replace("0.01", "0.04"), "utf-8")
    page.keyboard.press("Control+s")
    expect(page.locator("#difference")).to_contain_text("+ lambda = 0.04")
    page.reload()
    expect(page.locator("#conflict")).to_be_visible()
    assert (page.input_value("#text"), path.read_text("utf-8")) == (mine, theirs)
    page.click("#take")
    shows(page, 0.04)
    page.keyboard.press("Control+z")
    page.click("#save")
    expect(page.locator("#saved")).to_have_text("saved")
    assert path.read_text("utf-8") == mine


def test_it_follows_a_model_within_the_model(page, path):
    (inner := path.with_name("inner.toml")).write_text(UNIT.replace("0.01", "0.02"), "utf-8")
    page.fill("#text", 'time_unit = "h"\nstructure = "a"\ncomponents.a.model = "inner.toml"')
    shows(page, 0.02)
    inner.write_text(UNIT.replace("0.01", "0.005"), "utf-8")
    shows(page, 0.005)


def test_long_work_is_cancelled_or_superseded(page):
    page.fill("#text", SLOW)
    expect(page.locator("#progress")).to_be_visible()
    page.click("#cancel")
    expect(page.locator("#status")).to_have_text("Cancelled.")
    expect(page.locator("#measures")).to_have_class("result old")
    page.click("#again")
    expect(page.locator("#progress")).to_be_visible()
    page.fill("#text", UNIT.replace("0.01", "0.02"))
    shows(page, 0.02)


def test_a_late_answer_is_marked_as_old(page):
    page.clock.install(time=0)
    page.clock.pause_at(10)  # so that the newer text is not yet asked about
    held = []
    page.route("**/answer?*", lambda route: held.append(route))
    with page.expect_request("**/answer?*"):
        page.fill("#text", UNIT.replace("0.01", "0.02"))
        page.clock.run_for(50)
    page.fill("#text", UNIT.replace("0.01", "0.04"))
    held[0].continue_()
    expect(figure(page, "MTTF")).to_contain_text("50 h")
    expect(page.locator("#measures")).to_have_class("result old")
    expect(page.locator("#pin")).to_be_disabled()
    page.unroute("**/answer?*")
    page.clock.resume()
    shows(page, 0.04)


def test_names_stay_text(page):
    text = UNIT.replace('"Unit"', name := json.dumps(MARKUP)).replace('"failed"', name)
    page.fill("#text", f"{text}[rewards]\n{name} = {{ up = 1 }}\n")
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator(".chart").last).to_contain_text(MARKUP)
    page.locator('.node[data-tip^="<"]').hover()
    expect(page.locator("#tip")).to_contain_text(MARKUP)
    page.fill("#text", UNIT.replace('"lambda"', name))
    expect(page.locator("#error")).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0
