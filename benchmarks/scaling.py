"""Start-up, compile time, growth with size, the cost of a curve, and the memory's limit.

Usage: python benchmarks/scaling.py FOLDER
"""

import json
import sys
import tempfile
from functools import partial

import numpy as np
from measuring import HERE, best_time, child, print_header, print_row

import ctmc
from ctmc.solvers.long_run.iteration import _sweep
from ctmc.solvers.structure import exit_rates, unsigned

PLANT = ("machine_repair", "--set", "M=1000,R1=15,R2=35", "--measure", "reward:failed")


def start_up() -> None:
    runs = [
        (child("-m", "ctmc", "solve", "machine_repair"), child("-c", "import scipy.sparse.linalg"))
        for _ in range(15)
    ]
    ours, bare = (np.median([pair[k]["process"] for pair in runs]) for k in (0, 1))
    print_row(
        "`ctmc solve` on a small model, over importing `scipy.sparse.linalg`",
        f"{ours:.2f} s / {bare:.2f} s = {ours / bare:.2f}",
    )
    with tempfile.TemporaryDirectory() as empty:
        first, second = (
            child("-m", "ctmc", "solve", *PLANT, NUMBA_CACHE_DIR=empty)["process"] for _ in range(2)
        )
    print_row(
        "Machine repair with M = 1000: the first run, which compiles, and the next",
        f"{first:.1f} s, {second:.1f} s",
    )


def growth(folder: str) -> None:
    rates = {"R1": 15, "R2": 35, "l1": 0.0007, "l2": 0.001, "m1": 0.05, "m2": 0.03}
    cases = [
        {"model": "machine_repair.prism", "constants": rates | {"M": m}, "query": "R{2}=? [S]"}
        for m in (315, 1000)
    ]
    small, large = (child(HERE / "ctmc_run.py", folder, json.dumps(case)) for case in cases)
    added = (large["megabytes"] - large["idle"]) / (small["megabytes"] - small["idle"])
    print_row(
        "From 50,086 to 501,501 states by elimination: time; peak memory; memory above idle",
        "; ".join(
            f"{ratio:.1f}×"
            for ratio in (*(large[k] / small[k] for k in ("seconds", "megabytes")), added)
        ),
    )
    huge = child(
        HERE / "ctmc_run.py",
        folder,
        json.dumps({"model": "kanban.prism", "constants": {"t": 6}, "query": "R{5}=? [S]"}),
    )
    print_row(
        f"kanban with t = 6, {huge['states']:,} states",
        f"{huge['seconds']:.0f} s, {huge['megabytes'] / 1024:.1f} GB",
    )
    queue = ctmc.Model().variable("n", max=10**6).add_reward("length", "n")
    queue.rule(when="n < 10^6", rate=1, set={"n": "n + 1"}).rule(
        when="n > 0", rate=2, set={"n": "n - 1"}
    )
    ctmc.example("machine_repair").with_parameters(M=400).availability()  # loads the kernels
    print_row(
        "A queue of a million places, built and solved",
        f"{best_time(lambda: queue.reward('length'), 1):.1f} s",
    )


def curves(folder: str) -> None:
    plant = ctmc.example("machine_repair")
    cases = {
        "machine repair, M = 4": (plant, "unreliability", 1e6),
        "machine repair, M = 20": (plant.with_parameters(M=20), "unreliability", 1e12),
        "machine repair, M = 1000": (
            plant.with_parameters(M=1000, R1=15, R2=35),
            "reward:failed",
            1000,
        ),
        "cluster 64": (
            ctmc.load(f"{folder}/cluster.prism", parameters={"N": 64}, down='!"minimum"'),
            "unreliability",
            2000,
        ),
        "embedded 8": (
            ctmc.load(f"{folder}/embedded.prism", parameters={"MAX_COUNT": 8}),
            "unreliability",
            31536000,
        ),
    }
    for name, (model, measure, end) in cases.items():
        last, whole = (
            best_time(partial(model.solve, measure, times))
            for times in (end, np.linspace(end / 1000, end, 1000))
        )
        print_row(
            f"A 1,000-point curve over its last point, chain built: {name}",
            f"{whole:.3g} s / {last:.3g} s = {whole / last:.1f}",
        )


def bandwidth(folder: str) -> None:
    generator = ctmc.load(f"{folder}/kanban.prism", parameters={"t": 4}).generator()
    generator.setdiag(0)
    generator.eliminate_zeros()
    incoming, stays = generator.T.tocsr(), 1 / exit_rates(generator)
    sweep = partial(
        _sweep,
        unsigned(incoming.indptr),
        unsigned(incoming.indices),
        incoming.data,
        stays,
        np.ones(len(stays)),
        10,
        0,
    )
    touched = 10 * (12 * incoming.nnz + 28 * len(stays))
    source, target = np.ones(2**25), np.ones(2**25)
    copied = 2 * source.nbytes / best_time(lambda: np.copyto(target, source))
    print_row(
        "Bytes per second on one core: a Gauss-Seidel sweep of kanban 4, and a memory copy",
        f"{touched / best_time(sweep) / 1e9:.1f} GB, {copied / 1e9:.1f} GB",
    )


if __name__ == "__main__":
    print_header(["what", "measured"])
    start_up()
    for part in (growth, curves, bandwidth):
        part(sys.argv[1])
