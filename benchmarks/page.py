"""How soon the live page follows an edit, in Chromium: python benchmarks/page.py [MODEL ...]

Each time runs from the input event until the measures, the diagram and the curves are all those of
the new text, and are painted. New states come from one unit fewer, and one more.
With --picture FILE it takes the README's picture instead.
"""

import re
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from measuring import print_header, print_row
from PIL import Image
from playwright.sync_api import Page, sync_playwright

MODELS = ("two_failure_unit", "machine_repair", "pump_station", "data_centre_power", "safety_2oo3")
EDITS = 15
TIMED_EDIT = """async ([how, count]) => {
  const text = document.getElementById("text");
  const input = how === "drag" ? document.querySelector("[aria-label^=lambda][type=range]") : text;
  if (how === "type") text.value = text.value.replace(/^mu\\w* = [\\d.]+/m, "$&1");
  else if (how === "resize") text.value = text.value.replace(/^(count|M) = \\d+/m, `$1 = ${count}`);
  else input.value = 2 * count + 2;
  const start = performance.now();
  input.dispatchEvent(new Event("input"));
  if (!document.querySelector(".old")) throw new Error("the edit changed nothing");
  await new Promise((done) => {
    new MutationObserver(() => document.querySelector(".old") || done())
      .observe(document.body, { subtree: true, attributeFilter: ["class"] });
  });
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  return performance.now() - start;
}"""


@contextmanager
def opened(page: Page, model: str) -> Iterator[None]:
    command = [sys.executable, "-m", "ctmc", "open", model, "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=folder) as server,
    ):
        try:
            page.goto(server.stdout.readline().strip())
            page.wait_for_selector("#canvas svg")
            page.wait_for_timeout(2000)  # the spare worker is starting
            yield
        finally:
            server.send_signal(signal.SIGINT)


def measure(page: Page, models: list[str]) -> None:
    timed = ["drag, median (ms)", "worst", "typing, median (ms)", "worst", "new states, worst"]
    print_header(["model", "size", *timed])
    for model in models:
        with opened(page, model):
            cells = []
            for how in ("drag", "type"):
                times = [page.evaluate(TIMED_EDIT, [how, count]) for count in range(EDITS)]
                cells += [round(statistics.median(times)), round(max(times))]
            size, counts = page.inner_text("#size"), []
            if units := re.search(r"^(?:count|M) = (\d+)", page.input_value("#text"), re.MULTILINE):
                counts = [int(units[1]) + step for step in (-1, 1)]
            times = [page.evaluate(TIMED_EDIT, ["resize", count]) for count in counts]
            print_row(model, size, *cells, round(max(times)) if times else "")


def take_picture(page: Page, file: str) -> None:
    with opened(page, "k_out_of_n"):
        page.click("#pin")
        page.fill("[aria-label='Value of mu']", "0.2")
        page.keyboard.press("Enter")
        page.wait_for_function("() => !document.querySelector('.old')")
        page.locator(".node[data-tip]:has(text)").nth(2).hover()
        page.screenshot(path=file)
    Image.open(file).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(
        file, optimize=True
    )


if __name__ == "__main__":
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1366, "height": 720})
        tab.on("dialog", lambda dialog: dialog.accept())
        if sys.argv[1:2] == ["--picture"]:
            take_picture(tab, sys.argv[2])
        else:
            measure(tab, sys.argv[1:] or list(MODELS))
