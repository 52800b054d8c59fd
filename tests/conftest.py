import json

import pytest
from hypothesis import HealthCheck, settings

from ctmc.cli.app import run

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def write(tmp_path):
    def written(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return written


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and checks its exit status."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    def invoke(*arguments, status=0, raw=False, partly=False):
        """On failure it gives the message, unless the command is to answer `partly`."""
        code = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert code == status, err
        if status and not partly:
            return err
        return json.loads(out, parse_constant=refuse) if "--json" in arguments and not raw else out

    return invoke
