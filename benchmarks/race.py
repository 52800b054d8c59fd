"""Race Storm on FOLDER/speed_suite.json as whole processes, and check each answer independently.

Usage: python benchmarks/race.py FOLDER [SUITE.json]
"""

import json
import statistics
import sys
from pathlib import Path
from typing import Any

from measuring import HERE, child, print_header, print_row

RUNS = 3  # of each side, in turn; but a run of Storm that takes over LONG seconds is not repeated
LONG = 10


def query(folder: str, case: dict[str, Any], **environment: str) -> dict[str, Any]:
    settings = [f"--set={name}={value}" for name, value in case["constants"].items()]
    model = Path(folder, case["model"])
    return child("-m", "ctmc", "query", model, case["query"], "--json", *settings, **environment)


def race(folder: str, case: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The quickest run of each side, and for Storm of either mode."""
    ours, storm, arguments = [], [], (HERE / "storm_run.py", folder, json.dumps(case))
    for _ in range(RUNS):
        ours.append(query(folder, case))
        if not storm or storm[0]["process"] < LONG:
            storm.append(child(*arguments, "fast"))
    storm.append(child(*arguments, "sound", limit=min(run["process"] for run in storm)))
    first, second = (min(filter(None, runs), key=lambda r: r["process"]) for runs in (ours, storm))
    return first, second


def main(folder: str, suite: str = "speed_suite.json") -> int:
    sides = [f"{side} {what}" for what in ("s", "MB", "off by") for side in ("ctmc", "Storm")]
    print_header(["case", "states", "method", "ratio", *sides])
    ratios, wrong = [], 0
    for case in json.loads(Path(folder, suite).read_text()):
        ours, storm = race(folder, case)
        [result] = ours["results"]
        exact = child(HERE / "independent.py", folder, json.dumps(case))["value"]
        errors = [abs(run["value"] / exact - 1) for run in (result, storm)]
        ratios.append(storm["process"] / ours["process"])
        wrong += errors[0] > 1e-9
        print_row(
            f"{Path(case['model']).stem} `{case['query']}`",
            f"{ours['states']:,}" if ours["states"] else "",
            result["method"],
            f"{ratios[-1]:.1f}",
            *(f"{run['process']:.2f}" for run in (ours, storm)),
            *(round(run["megabytes"]) for run in (ours, storm)),
            *(f"{error:.0e}" for error in errors),
        )
    mean = statistics.geometric_mean(ratios)
    print(f"\nGeometric mean {mean:.1f}, least {min(ratios):.1f}; {wrong} off by over 1e-9.")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
