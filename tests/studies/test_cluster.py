"""A real Dask scheduler with two worker processes, all on loopback."""

import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster


@pytest.fixture
def cluster(tmp_path):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=0, **options) as local, Client(local) as client:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            local.scheduler_address,
            "--no-nanny",
            "--no-dashboard",
        ]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--local-directory", str(tmp_path)]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield local, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_sweep_survives_the_loss_of_a_worker(cluster, cli):
    local, workers = cluster
    finished_before_the_kill = []

    def kill_one_part_way():
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            if (
                finished := sum(
                    p.state_counts["memory"] for p in list(local.scheduler.task_prefixes.values())
                )
            ) >= 10:
                finished_before_the_kill.append(finished)
                workers[0].kill()
                return
            time.sleep(0.005)

    killer = threading.Thread(target=kill_one_part_way)
    killer.start()
    arguments = (
        "sweep",
        "machine_repair",
        "--set",
        "M=9",
        "--vary",
        "lambda1=-0.001:0.1:120",
        "--measure",
        "reliability",
        "--time",
        100,
        "--json",
    )
    rows = cli(*arguments, "--scheduler", local.scheduler_address, status=2, partly=True)["results"]
    killer.join()
    assert finished_before_the_kill[0] < 120
    assert workers[0].wait(10) != 0
    assert rows == cli(*arguments, status=2, partly=True)["results"]
    assert [bool(row["problem"]) for row in rows] == (np.arange(120) < 2).tolist()

    spread = (
        "uncertainty",
        "machine_repair",
        "--measure",
        "mttf",
        "--vary",
        "mu1=lognormal(0.05, 2)",
        "--json",
    )
    assert cli(*spread, "--scheduler", local.scheduler_address) == cli(*spread)

    paths = ("solve", "pump_station", "--measure=mttf", "--method=simulation", "--tolerance=0.05")
    assert cli(*paths, "--scheduler", local.scheduler_address) == cli(*paths)
