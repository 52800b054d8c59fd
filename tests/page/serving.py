"""`ctmc open` as a user runs it, and a model with a known answer."""

import json
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

UNIT = """\
# One unit 🔧, down for a share lambda / (lambda + mu) of the time.
name = "Unit"
time_unit = "h"
initial = "up"
down = ["failed"]
transitions = [
  { from = "up", to = "failed", rate = "lambda" },
  { from = "failed", to = "up", rate = "mu" },
]

[parameters]
lambda = 0.01  # from the field
mttr = "2 d"
mu = "1 / mttr"
"""
# Its exact chain has 25 million states.
SLOW = """\
down = "i + j > 9000"
variables = { i = { max = 5000 }, j = { max = 5000 } }
rules = [
  { when = "i < 5000", rate = 1, set = { i = "i + 1" } },
  { when = "j < 5000", rate = 1, set = { j = "j + 1" } },
  { when = "i > 0", rate = 1, set = { i = "i - 1" } },
  { when = "j > 0", rate = 1, set = { j = "j - 1" } },
]
"""


class Server:
    def __init__(self, process):
        self.process, self.address = process, process.stdout.readline().strip()
        parts = urlsplit(self.address)
        self.port, self.query = parts.port, parts.query

    def ask(self, path, body=None, query=None, **headers):
        """The status, the text and the headers."""
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            connection.request(
                "GET" if body is None else "POST",
                f"{path}?{self.query if query is None else query}",
                json.dumps(body) if isinstance(body, dict) else body,
                {name.replace("_", "-"): value for name, value in headers.items()},
            )
            response = connection.getresponse()
            return response.status, response.read().decode(), response.headers


@contextmanager
def serving(*arguments):
    command = [sys.executable, "-m", "ctmc", "open", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Server(process)
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(60)
            finally:
                process.kill()


def job(text):
    return {"text": text, "settings": {}, "view": "", "time": "", "spans": {}, "span_unit": ""}
