"""Race Storm on the .dft files under FOLDER, and SCRAM on the .xml files, as whole processes.

Usage: python benchmarks/trees.py FOLDER
"""

import re
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

from measuring import HERE, best_time, child, print_header, print_row

RUNS = 3
LONGEST = 100  # seconds, for a run of Storm
TIME, APART = "1", 1e-3
Run = dict[str, Any]


def ours(path: Path | str, *options: str) -> Run:
    runs = (child("-m", "ctmc", "solve", path, "--json", *options) for _ in range(RUNS))
    quickest = min(runs, key=lambda run: run["process"])
    return quickest | {"value": float(quickest["results"][0]["value"])}


def storm(path: Path, time: str) -> Run | None:
    """For a time, by the quicker of its two ways. An MTTF has only one."""
    script, runs = HERE / "storm_tree.py", []
    for ways in ([],) if time == "mttf" else (["modules"], []):
        limit = min((run["process"] for run in runs), default=LONGEST)
        runs += filter(None, [child(script, path, time, *ways, limit=limit)])
    return min(runs, key=lambda run: run["process"], default=None)


def gap(one: float, other: float) -> str:
    return f"{0 if one == other else abs(one / other - 1):.0e}"


def dynamic(paths: list[Path]) -> None:
    print_header(["tree", "measure", "ratio", "ctmc s", "Storm s", "answers differ by"])
    ratios = []
    for path in paths:
        for measure, time in (("unreliability", TIME), ("mttf", "mttf")):
            try:
                own = ours(path, "--measure", measure, *(["--time", time] * (time == TIME)))
                peer = storm(path, time)
            except subprocess.CalledProcessError:
                print_row(path.stem, measure, "refused by one side", "", "", "")
                continue
            seconds = peer["process"] if peer else LONGEST
            ratios += [seconds / own["process"]] * (seconds > 1)
            over = "" if peer else "over "
            times = f"{own['process']:.2f}", f"{over}{seconds:.2f}"
            apart = gap(own["value"], peer["value"]) if peer else ""
            if apart and float(apart) > APART:
                plain = child(HERE / "storm_tree.py", path, time, "plainly", limit=LONGEST)
                apart += (
                    f"; without its symmetries, {gap(own['value'], plain['value'])}"
                    if plain
                    else ""
                )
            print_row(path.stem, measure, f"{over}{seconds / own['process']:.1f}", *times, apart)
    mean = statistics.geometric_mean(ratios)
    print(f"\nWhere Storm takes over 1 s: geometric mean {mean:.1f}, least {min(ratios):.1f}.")


def static(paths: list[Path]) -> None:
    """Start-up is a whole process on a model of three states."""
    print_header(
        [
            "tree",
            "ctmc s",
            "SCRAM s",
            "start-up s",
            "ctmc / (2 SCRAM + start-up)",
            "answers differ by",
        ]
    )
    for path in paths:
        command = ["scram", "--bdd", "--probability", "true", "-l", "1", str(path)]

        def scram(command: list[str] = command) -> str:
            return subprocess.run(command, capture_output=True, text=True, check=True).stdout

        seconds, value = best_time(scram), re.search(r'products .*probability="(.+?)"', scram())[1]
        own = ours(path, "--measure", "unavailability", "--time", "8760")  # SCRAM's mission
        start_up = ours("two_failure_unit", "--measure", "unavailability")["process"]
        share = own["process"] / (2 * seconds + start_up)
        times = f"{own['process']:.2f}", f"{seconds:.2f}", f"{start_up:.2f}", f"{share:.2f}"
        print_row(path.stem, *times, gap(own["value"], float(value)))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    if paths := sorted(folder.rglob("*.xml")):
        static(paths)
    if paths := sorted(folder.rglob("*.dft")):
        dynamic(paths)
