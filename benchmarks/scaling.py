"""Start-up, compile time, growth with size, the cost of a curve, and the memory's limit.

Usage: python benchmarks/scaling.py FOLDER
"""

import sys
import tempfile
from functools import partial

import numpy as np
from measuring import best_time, child, print_header, print_row
from race import query

import ctmc
from ctmc.jit import concurrently
from ctmc.jit.lanes import padded
from ctmc.solvers.lens import Lens
from ctmc.solvers.long_run.sweeps import balance_of, sweep
from ctmc.solvers.structure import off_diagonal
from ctmc.solvers.transient.stepping import Uniformised, Walk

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
            child("-m", "ctmc", "solve", *PLANT, CTMC_CACHE_DIR=empty)["process"] for _ in range(2)
        )
    print_row(
        "Machine repair with M = 1000: the first run after installing, and the next",
        f"{first:.1f} s, {second:.1f} s",
    )


def growth(folder: str) -> None:
    for size in (5, 6, 7):
        case = {"model": "kanban.prism", "constants": {"t": size}, "query": "R{5}=? [S]"}
        run = query(folder, case, CTMC_MAX_STATES="42000000")
        print_row(
            f"kanban with t = {size}, {run['states']:,} states: {run['results'][0]['value']:.10g}",
            f"{run['process']:.0f} s, {run['megabytes'] / 1024:.1f} GB",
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
    """On a chain that no cache holds. Each array counts once for each time that it is read or
    written, and a copy likewise."""
    rates = off_diagonal(ctmc.load(f"{folder}/kanban.prism", parameters={"t": 5}).generator())
    size, steps = rates.shape[0], 10
    balance, values = balance_of(rates), padded(size, rates.dtype)
    values[:size] = 1
    matrix = balance.inflows.diagonals.nbytes + balance.inflows.starts.nbytes
    walk = Walk(Uniformised(rates, np.zeros(size)), values[:size], values[None, :size], 0, Lens())
    source, target = np.ones((2, 2, 2**25))
    copies = [partial(np.copyto, *pair) for pair in zip(target, source, strict=True)]
    for what, vectors, work, copying in (
        ("a sweep, on one core", 3, partial(sweep, balance, values, steps, 0.0), copies[:1]),
        ("a step in time, on two", 5, partial(walk.advance, steps), copies),
    ):
        seconds = best_time(work) / steps
        moved = (matrix + vectors * values.nbytes) / seconds
        copied = 2 * len(copying) * source[0].nbytes / best_time(partial(concurrently, *copying))
        print_row(
            f"kanban 5, {what}: ns for a transition; bytes per second, over a memory copy's",
            f"{seconds / rates.nnz * 1e9:.2f}; {moved / 1e9:.1f} GB / {copied / 1e9:.1f} GB = "
            f"{moved / copied:.0%}",
        )


if __name__ == "__main__":
    print_header(["what", "measured"])
    start_up()
    for part in (growth, curves, bandwidth):
        part(sys.argv[1])
