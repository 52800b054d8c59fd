"""Plants with no chain: errors reached, events per second beside SimPy, and how often errors hold.

Usage: python benchmarks/plants.py FOLDER [RUNS]
"""

import itertools
import json
import math
import os
import random
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import simpy
from measuring import print_header, print_row

import ctmc
from ctmc.model.model import compiled

JOBS = [
    ("data_centre.toml", "--tolerance", "1e-4"),
    ("busy.toml",),
    ("rare.toml",),
    ("machine_repair", "--set", "M=20,R1=2,R2=2", "--method", "simulation", "--tolerance", "0.02"),
]


def jobs(folder: str) -> None:
    print_header(["job", "method", "error", "kind", "seconds", "MB"])
    for job in JOBS:
        command = [
            sys.executable,
            "-m",
            "ctmc",
            "solve",
            *job,
            "--measure",
            "unavailability",
            "--json",
        ]
        subprocess.run([*command, "--budget", "1"], cwd=folder, capture_output=True)  # compiles
        start = time.perf_counter()
        child = subprocess.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        [row] = json.load(child.stdout)["results"]
        megabytes = os.wait4(child.pid, 0)[2].ru_maxrss // 1024
        print_row(
            " ".join(job),
            row["method"],
            row["error"],
            row["error_kind"],
            time.perf_counter() - start,
            megabytes,
        )


def in_simpy(path: Path, hours: float) -> tuple[float, float]:
    """Events per second and the unavailability, of k-out-of-n groups in series with one crew."""
    content, draw, world = tomllib.loads(path.read_text()), random.Random(0), simpy.Environment()
    crew = simpy.Resource(world, content["crews"]["team"]["size"])
    totals = {"events": 0, "groups down": 0, "since": 0.0, "down": 0.0}

    def count(spare: list[int], change: int) -> None:
        totals["events"] += 1
        totals["down"] += (world.now - totals["since"]) * (totals["groups down"] > 0)
        totals["groups down"] += (spare[0] + change < 0) - (spare[0] < 0)
        totals["since"], spare[0] = world.now, spare[0] + change

    def unit(keys: dict[str, float], spare: list[int]) -> Iterator[Any]:
        while True:
            yield world.timeout(draw.expovariate(keys["rate"]))
            count(spare, -1)
            with crew.request() as turn:
                yield turn
                yield world.timeout(draw.expovariate(1 / keys["mttr"]))
            count(spare, 1)

    for group in content["structure"].split("at_least(")[1:]:
        needed, *names = group.partition(")")[0].split(", ")
        spare = [len(names) - int(needed)]
        for name in names:
            world.process(unit(content["components"][name], spare))
    start = time.perf_counter()
    world.run(hours)
    return totals["events"] / (time.perf_counter() - start), totals["down"] / hours


def speed(folder: str) -> None:
    path = Path(folder, "busy.toml")
    ctmc.load(path).unavailability(method="simulation", tolerance=0.1)
    model, start = ctmc.load(path), time.perf_counter()
    ours = model.unavailability(method="simulation", tolerance=0.004)
    seconds = time.perf_counter() - start
    [events] = (
        each.run.steps for each in compiled(model).processes.values() if hasattr(each, "run")
    )
    theirs, value = in_simpy(path, 3e6)
    print_header(["busy.toml", "ctmc", "SimPy", "ratio"])
    print_row("events per second", events / seconds, theirs, events / seconds / theirs)
    print_row("unavailability", ours, value, ours / value)


def crewed(rate: float, policy: str = "fcfs") -> ctmc.Model:
    model = (
        ctmc.Model()
        .crew("team", 2, policy=policy)
        .structure("series(at_least(2, a, b, c, d), parallel(e))")
    )
    for name, factor, mttr in zip("abcd", (1, 2, 3, 5), (3, 1, 0.5, 2), strict=True):
        model.component(name, rate=rate * factor, mttr=mttr, crew="team")
    return model.component(
        "e", count=3, rate=rate, mttr=1, common_cause=min(100 * rate**2, 0.1), crew="team"
    )


def worn() -> ctmc.Model:
    life = {"distribution": "weibull", "shape": 2, "scale": 100}
    repair = {"distribution": "lognormal", "median": 3, "error_factor": 3}
    return (
        ctmc.Model().structure("parallel(a)").component("a", count=3, life=life, repair_time=repair)
    )


CASES: list[tuple[str, Callable[[], ctmc.Model], str, float | None]] = [
    ("a crew, common", lambda: crewed(0.02), "unavailability", None),
    ("a crew, rare", lambda: crewed(1e-5), "unavailability", None),
    ("a crew, rare", lambda: crewed(1e-5), "mttf", None),
    ("a crew, rare", lambda: crewed(1e-5), "unreliability", 1000),
    (
        "machine repair, M = 7",
        lambda: ctmc.example("machine_repair").with_parameters(M=7),
        "unavailability",
        None,
    ),
    ("proof tests", lambda: ctmc.example("safety_2oo3"), "unavailability", None),
    ("Weibull lives, lognormal repairs", worn, "unavailability", None),
]


def honesty(runs: int) -> None:
    print_header(["model", "measure", "exact value", f"intervals of {runs:,} that hold it"])
    for name, make, measure, when in CASES:
        exact = make().solve(measure, when, method="exact").value
        found = (
            make().solve(measure, when, method="simulation", tolerance=0.1, seed=s)
            for s in range(runs)
        )
        print_row(
            name, measure, exact, f"{sum(r.lower <= exact <= r.upper for r in found) / runs:.1%}"
        )
    held = []
    for rate, policy in itertools.product(
        (1e-2, 1e-3, 1e-4, 1e-6), ("preemptive", "priority", "fcfs")
    ):
        for measure, when in (("unavailability", None), ("mttf", None), ("unreliability", 1000)):
            exact = crewed(rate, policy).solve(measure, when)
            for tolerance in (0.3, 1e-2, 1e-4):
                bound = crewed(rate, policy).solve(
                    measure, when, method="bounds", tolerance=tolerance
                )
                held.append(
                    math.isclose(bound.value, exact.value, rel_tol=bound.error + exact.error)
                )
    print(f"\n{sum(held)} of {len(held)} bounds hold the exact value.")


if __name__ == "__main__":
    jobs(sys.argv[1])
    speed(sys.argv[1])
    honesty(int(sys.argv[2]) if sys.argv[2:] else 1000)
