"""Drives the command line as a process of its own."""

import json
import os
import select
import shlex
import subprocess
import sys
import threading
import time
from functools import cache
from pathlib import Path

from tests.forking import ForkServer

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "samples"
BIN = Path(sys.executable).parent
ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if not name.startswith("PYTHON")},
    "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
    "COLUMNS": "80",
    "LC_ALL": "C.UTF-8",
}
PATIENCE = 60  # seconds; only a hang takes this long


def as_bytes(data):
    return data.encode() if isinstance(data, str) else data


def lines(items):
    return "".join(f"{item}\n" for item in items)


def write(name, data):
    Path(name).write_bytes(as_bytes(data))
    return name


def arguments(line):
    return [
        str(BIN / "streamcli"),
        *shlex.split(line.replace("@", f"{shlex.quote(str(SAMPLES))}/")),
    ]


class Result:
    def __init__(self, done, code):
        self.stdout, self.err = done.stdout, done.stderr.decode(errors="replace")
        self.out = done.stdout.decode(errors="replace")
        self.rows = [line.split("\t") for line in self.out.splitlines()]
        assert "Traceback" not in self.err
        assert done.returncode == code, self.err


@cache
def _fork_server(*variables):
    return ForkServer(dict(variables))


def run(line, stdin=b"", code=0, **variables):
    """`@` stands for the folder of the samples."""
    is_plain = not variables and threading.current_thread() is threading.main_thread()
    if is_plain and os.environ.get("REAL_EXECUTABLE") != "1":
        server = _fork_server(*ENVIRONMENT.items())
        return Result(server.run(arguments(line), as_bytes(stdin), PATIENCE), code)
    done = subprocess.run(
        arguments(line),
        input=as_bytes(stdin),
        capture_output=True,
        env=ENVIRONMENT | variables,
        timeout=PATIENCE,
    )
    return Result(done, code)


def shell(script, code=0):
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-ec", script],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=ENVIRONMENT,
        timeout=PATIENCE,
    )
    return Result(done, code)


def report(line, stdin=b"", **more):
    return json.loads(run(f"{line} --json", stdin, **more).stdout)


def counts(line, stdin=b""):
    """The exact count of each key, as `top` gives it."""
    items = report(f"top -k 10000 {line}", stdin)["items"]
    assert all(item["lower"] == item["upper"] for item in items)
    return {item["key"]: item["estimate"] for item in items}


def start(line, **streams):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(arguments(line), env=ENVIRONMENT, bufsize=0, **(pipes | streams))


def next_line(stream):
    assert select.select([stream], [], [], PATIENCE)[0], "nothing arrived"
    return stream.readline()


def wait_until(holds):
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.005)
