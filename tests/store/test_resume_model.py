"""Appends, every mode of logrotate, kills and runs in a seeded order, against the true count."""

import gzip
import os
import random
import shutil
import time
from collections import Counter
from glob import glob
from pathlib import Path

import pytest

from streamcli.engine.scanning.sink import RecordCollector
from streamcli.query.selection import Selection
from tests.store.test_resume import resumed_here

KEPT = 4
STYLES = {
    "stamped": lambda rng, n: f"{n // 3600 % 24:02}:{n // 60 % 60:02}:{n % 60:02} request {n}",
    "numbered": lambda rng, n: f"request {n}",
    "equal": lambda rng, n: "nothing to report today",
    "mostly equal": lambda rng, n: "nothing to report today" if rng.random() < 0.998 else f"E {n}",
}


def tick():
    """File times come from a coarse clock, and a real log's events are further apart than that."""
    start = time.time_ns()
    while True:
        Path("clock").touch()
        if os.stat("clock").st_mtime_ns > start:
            return


class Log:
    def __init__(self, rng, style, mode, appends):
        self.rng, self.style, self.mode = rng, STYLES[style], mode
        self.flags = os.O_WRONLY | os.O_CREAT | (os.O_APPEND if appends else 0)
        self.writer, self.truth, self.unwritten = os.open("log", self.flags), Counter(), b""

    def write(self, count, is_whole):
        first = self.truth.total()
        records = [self.style(self.rng, first + n).encode() for n in range(count)]
        self.truth.update(records)
        text = self.unwritten + b"".join(record + b"\n" for record in records)
        cut = len(text) - (0 if is_whole or not text else self.rng.randrange(4))
        os.write(self.writer, text[:cut])
        self.unwritten = text[cut:]

    def rotate(self):
        self.write(0, True)
        for number in range(KEPT, 0, -1):
            for old in glob(f"log.{number}*"):
                os.rename(old, old.replace(str(number), str(number + 1)))
        if "delaycompress" in self.mode and os.path.exists("log.2"):
            compress("log.2")
        if "copytruncate" in self.mode:
            shutil.copy("log", "log.1")
            tick()
            os.truncate("log", 0)
        else:
            os.rename("log", "log.1")
            os.close(self.writer)
            self.writer = os.open("log", self.flags)
        if "compress" in self.mode.split():
            compress("log.1")
        for old in glob(f"log.{KEPT + 1}*"):
            os.remove(old)


def compress(name):
    Path(f"{name}.gz").write_bytes(gzip.compress(Path(name).read_bytes(), 1, mtime=0))
    os.remove(name)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("packing", ["", "compress", "delaycompress"])
@pytest.mark.parametrize("mode", ["create", "copytruncate"])
@pytest.mark.parametrize("seed", range(max(int(os.environ.get("EXAMPLES", "100")) // 100, 1)))
def test_each_line_counts_once(style, mode, packing, seed):
    rng = random.Random(f"{style} {mode} {packing} {seed}")
    log = Log(rng, style, f"{mode} {packing}", appends=rng.random() < 0.7)
    checkpoints, counted, rotations = [], Counter(), 0
    for _ in range(60):
        tick()
        event = rng.choice(["write", "write", "rotate", "run", "killed run"])
        if event == "write":
            log.write(rng.choice([1, 2, 30, 700]), rng.random() < 0.7)
        elif event == "rotate" and rotations < 2:
            log.rotate()
            rotations += 1
        elif event == "killed run":  # it never comes to its commit
            resumed_here(checkpoints)
        else:
            checkpoints, rotations = (
                resumed_here(checkpoints, found := RecordCollector(Selection())),
                0,
            )
            counted.update(found.keys)
            assert counted.total() == log.truth.total() - bool(log.unwritten)
    log.write(0, True)
    resumed_here(checkpoints, found := RecordCollector(Selection()))
    assert counted + Counter(found.keys) == log.truth
    os.close(log.writer)
