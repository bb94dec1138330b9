"""Appends, every mode of logrotate, kills and runs in a seeded order, against the true count.

`EXAMPLES=5000` tries 50 times as many histories.
"""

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
from streamcli.errors import InputError
from streamcli.query.selection import Selection
from tests.store.log_styles import STYLES
from tests.store.test_resume import resumed_here

KEPT = 4  # rotated files
MOST_UNREAD_ROTATIONS = 2
SIZES = {"tiny": [1, 1, 2], "mixed": [1, 2, 30, 700]}  # lines in one write


def tick():
    """File times come from a coarse clock, and a real log's events are further apart than that."""
    start = time.time_ns()
    while True:
        Path("clock").touch()
        if os.stat("clock").st_mtime_ns > start:
            return
        time.sleep(0.0005)


class Log:
    """A program that writes to `log`, and the rotation of that file."""

    def __init__(self, rng, style, mode, compression):
        self.rng, self.style, self.mode, self.compression = rng, style, mode, compression
        self.flags = os.O_WRONLY | os.O_CREAT | (os.O_APPEND if rng.random() < 0.7 else 0)
        self.compressor_keeps_time = rng.random() < 0.5
        self.writer, self.unwritten = os.open("log", self.flags), b""

    def write(self, text, may_stop_within_line=False):
        text = self.unwritten + text
        cut = len(text) - (self.rng.randrange(4) if may_stop_within_line else 0)
        os.write(self.writer, text[:cut])
        self.unwritten = text[cut:]

    def rotation_steps(self):
        """Rotates as logrotate does, and yields the name of each step after it."""
        self.write(self.style.text_before_rotation())
        if self.compression == "delaycompress" and os.path.exists("log.1"):
            yield from self._compression_steps("log.1")
        for number in range(KEPT, 0, -1):
            for old in glob(f"log.{number}*"):
                os.rename(old, old.replace(str(number), str(number + 1)))
                yield "shift"
        if self.mode == "copytruncate":
            shutil.copy("log", "log.1")
            tick()
            yield "copy"
            os.truncate("log", 0)
        else:
            os.rename("log", "log.1")
            yield "rename"
            os.close(self.writer)
            self.writer = os.open("log", self.flags)
        yield "restart"
        if self.compression == "compress":
            yield from self._compression_steps("log.1")
        for old in glob(f"log.{KEPT + 1}*"):
            os.remove(old)

    def is_ambiguous_after(self, step):
        """Only file times tell a log that has grown back from one that is yet to be truncated."""
        if not (self.style.repeats and self.mode == "copytruncate"):
            return False
        return step == "copy" or not self.compressor_keeps_time

    def _compression_steps(self, name):
        compressed = gzip.compress(Path(name).read_bytes(), 1, mtime=0)
        Path(f"{name}.gz").write_bytes(compressed[:-9])
        yield "begin compressing"
        Path(f"{name}.gz").write_bytes(compressed)
        if self.compressor_keeps_time:
            shutil.copystat(name, f"{name}.gz")
        yield "finish compressing"
        os.remove(name)


class Reader:
    """The runs of `--resume`, and all that they have counted."""

    def __init__(self, field):
        self.selection = Selection(field=(field,) if field else ())
        self.checkpoints, self.counted = [], Counter()

    def run(self, names, is_killed=False):
        found = RecordCollector(self.selection)
        try:
            checkpoints = resumed_here(self.checkpoints, found, names)
        except InputError:
            if any(map(os.path.exists, names)) and not glob("log*.gz"):
                raise
            return  # every named file has vanished, or is being compressed
        if not is_killed:  # a killed run never comes to its commit
            self.checkpoints = checkpoints
            self.counted.update(key.decode() for key in found.keys)
        tick()


def log_files():
    return sorted(glob("log*"))


@pytest.mark.parametrize("style_name", STYLES)
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("compression", ["plain", "compress", "delaycompress"])
@pytest.mark.parametrize("mode", ["create", "copytruncate"])
@pytest.mark.parametrize("seed", range(max(int(os.environ.get("EXAMPLES", "100")) // 100, 1)))
def test_each_line_counts_once(style_name, size, compression, mode, seed):
    rng = random.Random(f"{style_name} {size} {compression} {mode} {seed}")
    style = STYLES[style_name](rng)
    log, reader = Log(rng, style, mode, compression), Reader(style.field)
    old_names, unread_rotations = log_files(), 0
    for _ in range(40):
        tick()
        event = rng.choice(["write", "write", "rotate", "run", "stale run", "killed run"])
        print(event)
        if event == "write":
            text = style.text(rng.choice(SIZES[size]))
            log.write(text, may_stop_within_line=rng.random() < 0.3)
        elif event == "rotate" and unread_rotations < MOST_UNREAD_ROTATIONS:
            old_names, unread_rotations = log_files(), unread_rotations + 1
            for step in log.rotation_steps():
                if rng.random() < 0.15 and not log.is_ambiguous_after(step):
                    print("run after", step, names := rng.choice([old_names, log_files()]))
                    reader.run(names)
        elif event == "stale run":  # its list of files was made before the last rotation
            reader.run(old_names)
        elif event == "killed run":
            reader.run(log_files(), is_killed=True)
        else:
            reader.run(log_files())
            unread_rotations = 0
            assert (style.truth - reader.counted).total() <= bool(log.unwritten)
        assert not reader.counted - style.truth
    log.write(style.closing_text())
    reader.run(log_files())
    assert reader.counted == style.truth
    os.close(log.writer)
