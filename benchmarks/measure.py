"""Runs shell commands by turns, as whole processes."""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.forms import FORMS

_NAMES = "|".join(map(re.escape, FORMS))
_WORKLOAD = (
    rf"\b(?:(?:{_NAMES})(?:\.gz)?|(?:ips|set|unique|empty|stations)\.txt|stamps-\d+\.log"
    r"|rotated-\d\.log\.gz|events\.parquet|eight\.toml|sweep\.csv|log4j\.log)(?![\w.])"
)


def workloads_in(command: str) -> list[str]:
    """Returns the names of the generated files that a command reads."""
    return re.findall(_WORKLOAD, command)


class Measured(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process
    output: bytes  # its start


class Outcome(NamedTuple):
    """How a command ended, and what it cost."""

    exit_code: int
    cpu_seconds: float
    errors: str  # the end of stderr
    measured: Measured


class Bench:
    def __init__(self, folder: Path, scale: float, rounds: int) -> None:
        self.folder, self.scale, self.rounds = folder / f"scale-{scale:g}", scale, rounds
        self.folder.mkdir(parents=True, exist_ok=True)

    def _prepare(self, command: str) -> None:
        for name in workloads_in(command):
            if not (self.folder / name).exists():
                print(f"generating {name}", file=sys.stderr)
                module = [sys.executable, "-m", "benchmarks.workloads"]
                subprocess.run([*module, self.folder / name, str(self.scale)], check=True)

    def once(self, command: str, keeps_output: bool = True) -> Measured:
        outcome = self.attempt(command, keeps_output)
        if outcome.exit_code:
            sys.exit(f"{shlex.quote(command)} failed:\n{outcome.errors}")
        return outcome.measured

    def attempt(self, command: str, keeps_output: bool = True) -> Outcome:
        """Runs a command that may fail."""
        self._prepare(command)
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        environment = os.environ | {"PATH": path, "LC_ALL": "C"}  # sort and grep at their fastest
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an editable install would recompile
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            start = time.perf_counter()
            process = subprocess.Popen(
                ["sh", "-c", command],
                cwd=self.folder,
                env=environment,
                stdout=output if keeps_output else subprocess.DEVNULL,
                stderr=errors,
            )
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            process.returncode = os.waitstatus_to_exitcode(status)
            errors.seek(0)
            return Outcome(
                process.returncode,
                usage.ru_utime + usage.ru_stime,
                errors.read()[-4096:].decode(errors="replace"),
                Measured(seconds, usage.ru_maxrss * 1024 / 1e6, os.pread(output.fileno(), 4096, 0)),
            )

    def by_turns(self, commands: dict[str, str], rounds: int = 0) -> dict[str, Measured]:
        """The median time. A first round warms the cache, and gives the output."""
        outputs = {name: self.once(command).output for name, command in commands.items()}
        turns = [
            {name: self.once(command, keeps_output=False) for name, command in commands.items()}
            for _ in range(rounds or self.rounds)
        ]
        return {
            name: Measured(
                median(turn[name].seconds for turn in turns),
                max(turn[name].megabytes for turn in turns),
                outputs[name],
            )
            for name in commands
        }
