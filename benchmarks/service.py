"""Measures a service: its cost when idle, its catching up, and a simulated year of --keep.

It reads /proc, and so needs Linux.
"""

import json
import os
import random
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.measure import Bench

Rows = Iterator[list[str]]

_IDLE_FILES, _IDLE_SECONDS, _REPORT_SECONDS = 100, 60, 10
_RECORDS_PER_HOUR, _LAST_DAY = 200, 365
_DAYS_SHOWN = (10, 31, 60, 180, _LAST_DAY)
_TODAY = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0)
_HOURLY_JOB = """[questions]
requests = "count --by status --per 1h"
visitors = "distinct -f ip --per 1h"
paths = "top -f path --per 1h"
sizes = "stats -f bytes --per 1h"
"""


class Service:
    """A running `streamcli ... --json`, with what the kernel knows of its use of resources."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process = process

    def next_report(self) -> Any:
        """Waits for the next report, and returns that of the first question if there is a job."""
        assert self._process.stdout
        report = json.loads(self._process.stdout.readline())
        return next(iter(report["answers"].values())) if "answers" in report else report

    def cpu_seconds(self) -> float:
        """Returns the time that all its threads have run so far."""
        fields = Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self) -> float:
        """Returns its resident memory."""
        pages = int(Path(f"/proc/{self._process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


@contextmanager
def _running(line: str, folder: Path) -> Iterator[Service]:
    command = [str(Path(sys.executable).with_name("streamcli")), *shlex.split(line), "--json"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
        try:
            yield Service(process)
        finally:
            process.terminate()
            process.communicate()


@contextmanager
def _scratch(bench: Bench) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=bench.folder) as name:
        Path(name, "hourly.toml").write_text(_HOURLY_JOB)
        yield Path(name)


def _day_of_requests(day: int, per_hour: int = _RECORDS_PER_HOUR) -> str:
    """Returns the access log of one day of a year, whose last day was yesterday."""
    rng, start = random.Random(day), _TODAY - timedelta(days=_LAST_DAY + 1 - day)
    lines = []
    for number in range(24 * per_hour):
        moment = start + timedelta(hours=number / per_hour)
        client, page = int(60_000 ** rng.random()), int(500 ** rng.random())
        status, size = rng.choice([200] * 7 + [304, 404, 500]), int(rng.lognormvariate(8, 1.5))
        lines.append(
            f"10.0.{client >> 8}.{client & 255} - - [{moment:%d/%b/%Y:%T} +0000] "
            f'"GET /page/{page} HTTP/1.1" {status} {size} "-" "curl/8.5"\n'
        )
    return "".join(lines)


def _append(path: Path, text: str) -> None:
    with path.open("a") as file:
        file.write(text)


def idle_rows(bench: Bench) -> Rows:
    """Yields the cost of a minute without new lines, and the reports that a new line then takes."""
    yield [f"Idle, with {_IDLE_FILES} files", "Of one core", "MB", "Reports until a new line shows"]
    for line in (
        "top -f ip",
        "top -f ip --time time --window 120d --listen 0",
        "run hourly.toml --keep 30d --listen 0",
    ):
        with _scratch(bench) as folder:
            for day in range(_LAST_DAY - _IDLE_FILES, _LAST_DAY):
                (folder / f"site{day}.log").write_text(_day_of_requests(day, per_hour=20))
            with _running(f"{line} --follow '*.log' --update s", folder) as service:
                while (report := service.next_report()).get("partial"):
                    pass
                started, used = time.monotonic(), service.cpu_seconds()
                for _ in range(_IDLE_SECONDS // _REPORT_SECONDS):
                    service.next_report()
                share = (service.cpu_seconds() - used) / (time.monotonic() - started)
                time.sleep(_REPORT_SECONDS - 0.5)  # so that the line comes just before a report
                _append(folder / f"site{day}.log", _day_of_requests(_LAST_DAY, per_hour=1))
                reports = 1
                while service.next_report()["records"] == report["records"]:
                    reports += 1
                yield [f"`{line}`", f"{share:.2%}", f"{service.megabytes():.0f}", str(reports)]


def catching_up_rows(bench: Bench) -> Rows:
    """Yields the time until the first whole report of --follow, against that of a plain run."""
    yield ["Catching up on access.log", "Plain run, seconds", "With `--follow --update`", "Times"]
    for line in ("distinct -f ip", "top -f path:route --where 'status >= 500'", "run eight.toml"):
        plain = f"streamcli {line} --json access.log"
        bench.once(plain)  # makes the input, and warms the cache
        plain_seconds, followed_seconds = [], []
        for _ in range(bench.rounds):
            plain_seconds.append(bench.once(plain).seconds)
            with _scratch(bench) as folder:
                followed = f"{line} --follow access.log --update {folder.name}/s"
                started = time.perf_counter()
                with _running(followed, bench.folder) as service:
                    while service.next_report().get("partial"):
                        pass
                    followed_seconds.append(time.perf_counter() - started)
        alone, following = median(plain_seconds), median(followed_seconds)
        yield [f"`{line}`", f"{alone:.2f}", f"{following:.2f}", f"{following / alone:.2f}"]


def year_rows(bench: Bench) -> Rows:
    """Yields the size of one service after some of 365 days, each with a new and a rotated log.

    The run that is timed is what cron would start at that point, on a copy of the sketch file.
    """
    yield [
        "Day, with `--keep 30d`",
        "Service, MB",
        "File, kB",
        "Of that, checkpoints",
        "Series",
        "One run, seconds",
        "Its MB",
    ]
    with _scratch(bench) as folder:
        (log := folder / "site.log").touch()
        line = "run hourly.toml --keep 30d --follow 'site.log*' --update s --every 100ms"
        with _running(line, folder) as service:
            for day in range(1, _LAST_DAY + 1):
                _rotate(log)
                _append(log, _day_of_requests(day))
                while service.next_report()["records"] < day * 24 * _RECORDS_PER_HOUR:
                    pass
                if day in _DAYS_SHOWN:
                    sizes = [f"{service.megabytes():.0f}", *_kilobytes(folder / "s")]
                    # Meanwhile the service waits, since nothing reads its reports.
                    yield [str(day), *sizes, *_one_run(bench, folder)]


def _kilobytes(path: Path) -> list[str]:
    """Returns the size of a sketch file, and that of its header, which is mostly checkpoints."""
    content = path.read_bytes()
    sizes = len(content), int.from_bytes(content[12:16], "little")
    return [f"{size / 1e3:,.0f}" for size in sizes]


def _rotate(log: Path, kept: int = 7) -> None:
    names = [log, *(Path(f"{log}.{number}") for number in range(1, kept + 1))]
    for newer, older in reversed(list(pairwise(names))):
        if newer.exists():
            newer.replace(older)


def _one_run(bench: Bench, folder: Path) -> list[str]:
    line = "run hourly.toml --update copy --resume site.log* --prometheus --output site.prom"
    command = f"cd {folder.name} && cp s copy && streamcli {line}"
    measured = bench.by_turns({"run": command})["run"]
    with (folder / "site.prom").open("rb") as metrics:
        series = sum(not each.startswith(b"#") for each in metrics)
    return [f"{series:,}", f"{measured.seconds:.2f}", f"{measured.megabytes:.0f}"]
