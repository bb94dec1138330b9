import gzip
import os
import random
import shutil
import subprocess
import time
from collections import Counter
from glob import glob
from pathlib import Path

import pytest

from streamcli.engine.resuming.resume import resume
from streamcli.engine.resuming.retention import ALWAYS_KEPT
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.sink import RecordCollector
from streamcli.query.selecting import QueryContext
from streamcli.query.selection import Selection
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop
from tests.running import counts, lines, run, start, write


def append(name, text):
    with open(name, "a") as file:
        file.write(text)


def resumed(options=""):
    return int(run(f"count --update s --resume {options} {' '.join(sorted(glob('log*')))}").out)


def resumed_here(checkpoints, found=None, names=None, **options):
    scan = Scan(
        ReadOptions(**options), [found or RecordCollector(Selection())], Stop(), QueryContext()
    )
    return resume(scan, names or sorted(glob("log*")), checkpoints)


def compress(name):
    write(f"{name}.gz", gzip.compress(Path(name).read_bytes()))
    os.remove(name)


def rotate(way, number):
    if way == "copytruncate":
        shutil.copy("log", f"log.{number}")
    else:
        os.rename("log", f"log.{number}")
    write("log", "")
    if way == "gzip":
        compress(f"log.{number}")


@pytest.mark.parametrize("way", ["rename", "copytruncate", "gzip"])
@pytest.mark.parametrize("size", [3, 3000])
def test_rotation(way, size):
    write("log", lines(range(size)))
    assert resumed() == resumed() == size
    append("log", "late\n")
    rotate(way, 1)
    append("log", lines(range(size, 3 * size)))
    assert resumed() == resumed() == 3 * size + 1


def test_an_unfinished_line_waits():
    write("log", "a\nhal")
    assert resumed() == 1
    append("log", "f\n")
    assert counts("--update t --resume log") == {"a": 1, "half": 1}
    assert resumed() == 2


def test_an_unfinished_csv_row_waits():
    write("log.csv", 'k\na\n"b\n')
    assert counts("-f k --update s --resume log.csv") == {"a": 1}
    append("log.csv", 'c"\n')
    assert counts("--update s --resume log.csv") == {"a": 1, "b\nc": 1}


def test_files_with_one_header_are_not_confused():
    header = ",".join(f"column{n}" for n in range(900)) + "\n"
    write("log1.csv", header)
    assert resumed() == 0
    append("log1.csv", "a,1\n")
    assert resumed() == 1
    write("log2.csv", header + "b,2\nc,3\n")
    assert resumed() == resumed() == 3


def test_a_file_and_its_archive_beside_it_count_once():
    write("log.1", lines(range(5000)))
    write("log.1.gz", gzip.compress(Path("log.1").read_bytes()))
    assert resumed() == 5000
    os.remove("log.1")
    assert resumed() == 5000


def test_a_skipped_record_has_its_line_in_the_whole_file():
    write("log", "a 1\nb 2\n")
    resumed("-f 2")
    append("log", "short\n")
    assert "log:3: no field" in run("count --update s --resume log").err


def test_checkpoints_of_files_long_gone_do_not_pile_up(monkeypatch):
    for number in range(ALWAYS_KEPT + 50):
        write(f"log{number}", f"{number}\n")
    checkpoints = resumed_here([])
    for name in glob("log*")[1:]:
        os.remove(name)
    assert len(checkpoints := resumed_here(checkpoints)) == ALWAYS_KEPT + 50
    in_eight_days = time.time_ns() + 8 * 86_400 * 10**9
    monkeypatch.setattr(time, "time_ns", lambda: in_eight_days)
    assert len(resumed_here(checkpoints)) == 1 + ALWAYS_KEPT


def test_a_growing_rotating_log_with_runs_killed_at_random():
    rng, truth, unwritten, line = random.Random(1), Counter(), "", "top -f 1 --update s --resume"
    write("log", "")
    began = time.monotonic()
    run(f"{line} log")
    usual = time.monotonic() - began
    for turn in range(30):
        keys = [f"k{rng.randrange(20)}" for _ in range(rng.choice([1, 50, 20_000]))]
        truth.update(keys)
        unwritten += lines(f"{key} {turn} {row}" for row, key in enumerate(keys))
        way = rng.choice(["rename", "copytruncate", "gzip", None, None, None])
        cut = len(unwritten) - (0 if way else rng.randrange(5))
        append("log", unwritten[:cut])
        unwritten = unwritten[cut:]
        job = start(f"{line} {' '.join(glob('log*'))}", stdin=subprocess.DEVNULL)
        time.sleep(rng.uniform(0.5, 1.3) * usual)
        if way:
            rotate(way, turn)
        time.sleep(rng.uniform(0, 0.2) * usual)
        job.kill()
        job.communicate()
    append("log", unwritten)
    assert counts(f"--update s --resume {' '.join(glob('log*'))}") == truth
    assert not glob(".s*")
