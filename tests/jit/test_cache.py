"""Whatever has become of the cache, a kernel gives the answer of its present source."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import ctmc
from ctmc import cache

INNER = """
from ctmc.jit import kernel
FACTOR = {factor}
@kernel
def scaled(x):
    return FACTOR * x
"""
OUTER = """
import sys
import numpy as np
from ctmc.jit import kernel
from inner import scaled
@kernel
def total(values):
    return scaled(values[0] + values[1])
print(total(np.array([1.5, 2.0])), "numba" in sys.modules)
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "outer.py").write_text(OUTER)
    (tmp_path / "inner.py").write_text(INNER.format(factor=2))

    def started(folder=tmp_path / "cache"):
        root = str(Path(ctmc.__file__).parent.parent)
        settings = {"CTMC_CACHE_DIR": str(folder), "PYTHONPATH": root}
        command = [sys.executable, "-B", tmp_path / "outer.py"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(command, env=os.environ | settings, **pipes)

    return started


def output(process):
    return process.communicate()[0].strip()


def test_it_is_shared_cut_short_and_stale(start, tmp_path):
    assert [each[:3] for each in map(output, [start(), start()])] == ["7.0", "7.0"]
    assert output(start()) == "7.0 False"
    [entry] = (path for path in (tmp_path / "cache").rglob("*") if path.is_file())
    entry.write_bytes(entry.read_bytes()[:-100])
    assert output(start()) == "7.0 True"
    (tmp_path / "inner.py").write_text(INNER.format(factor=3))
    assert output(start()) == "10.5 True"


def test_it_cannot_be_written(start, tmp_path):
    assert output(start(tmp_path / "outer.py" / "within a file")) == "7.0 True"


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-1] + b"?", lambda b: b + b"\0"])
def test_a_damaged_entry_is_made_again(damage, tmp_path, monkeypatch):
    monkeypatch.setenv("CTMC_CACHE_DIR", str(tmp_path))
    assert cache.recalled("entry", "1", lambda: b"old") == b"old"
    assert cache.recalled("entry", "1", lambda: b"new") == b"old"
    [entry] = tmp_path.rglob("entry")
    entry.write_bytes(damage(entry.read_bytes()))
    assert cache.recalled("entry", "1", lambda: b"new") == b"new"
    assert cache.recalled("entry", "2", lambda: b"newer") == b"newer"


def test_a_large_model_is_solved_without_numba_once_it_has_been_compiled():
    program = (
        "import sys, ctmc; model = ctmc.example('machine_repair').with_parameters(M=400);"
        "model.availability(), model.reward('failed', 10); print('numba' in sys.modules)"
    )
    runs = [subprocess.check_output([sys.executable, "-c", program]) for _ in range(2)]
    assert runs[1].strip() == b"False"
