"""Compiles the kernels of large chains as the package is built, so that no first model waits.

It needs no C compiler. If it fails, or the package moves to another kind of processor, each kernel
is compiled when it is first used.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class KernelsHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        built = Path(self.root, "ctmc", "built")
        with suppress(OSError), tempfile.TemporaryDirectory() as scratch:
            settings = os.environ | {"CTMC_CACHE_DIR": scratch}
            command = [sys.executable, "-B", "-m", "ctmc.cli.warm_up"]
            jobs = [
                subprocess.Popen([*command, part], cwd=self.root, env=settings)
                for part in ("explorer", "solvers")
            ]
            for job in jobs:
                job.wait()
            built.mkdir(exist_ok=True)
            for entry in Path(scratch).glob("*/*/*"):
                shutil.copy(entry, built)
        build_data["artifacts"].append("/ctmc/built/*")
