"""The real executable, killed at random moments, while the real logrotate rotates its log.

`KILLS=5000` makes it a long run. The seed fixes what happens, but not the races between the two.
The tests are skipped without logrotate, unless `REQUIRE_LOGROTATE` is set.
"""

import os
import random
import re
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from glob import glob
from itertools import product
from pathlib import Path

import pytest

from tests.running import PATIENCE, report, start, write
from tests.store.log_styles import STYLES

LOGROTATE = shutil.which("logrotate", path=f"{os.environ['PATH']}:/usr/sbin")
KILLS_PER_HISTORY = 10
HISTORIES = max(int(os.environ.get("KILLS", "30")) // KILLS_PER_HISTORY, 1)
MOST_UNREAD_ROTATIONS = 3
SETUPS = list(
    product(STYLES, ["create", "copytruncate"], ["", "compress", "compress\ndelaycompress"])
)
random.Random(0).shuffle(SETUPS)
# What a run may fail with when a rotation pulls its files away, or all those with the field.
EXCUSES = "run again|No such file|cut off|field 'user'"

pytestmark = pytest.mark.skipif(
    not LOGROTATE and not os.environ.get("REQUIRE_LOGROTATE"), reason="logrotate is not installed"
)


def lock_status():
    with suppress(FileNotFoundError):
        status = os.stat(".s.tmp")
        return status.st_ino, status.st_ctime_ns
    return None


class History:
    """One log, from its first line on, and the runs that count it into the sketch `s`."""

    def __init__(self, number):
        self.rng = rng = random.Random(number)
        style_name, mode, compression = SETUPS[number % len(SETUPS)]
        self.style = STYLES[style_name](rng)
        self.sizes = rng.choice([[1, 1, 2], [1, 2, 30, 3000]])
        # Nothing tells a log that has yet to be truncated from one that has grown back.
        self.may_race = not (self.style.repeats and mode == "copytruncate")
        field = f"-f {self.style.field}" if self.style.field else ""
        self.command = f"top -k 200000 {field} --update s --resume"
        self.kills = self.unread_rotations = 0
        self.usual_seconds = 0.02  # from a run's taking the lock to its end
        write("rotation.conf", f"{Path('log').resolve()} {{\nrotate 5\n{mode}\n{compression}\n}}\n")
        os.chmod("rotation.conf", 0o644)
        print(style_name, mode, compression.split(), self.sizes)

    def append(self, text):
        with open("log", "ab") as log:
            log.write(text)

    def start_rotation(self):
        self.append(self.style.text_before_rotation())
        self.unread_rotations += 1
        return subprocess.Popen([LOGROTATE, "--force", "--state", "state", "rotation.conf"])

    def take_turn(self):
        """Writes some lines, and starts a run that may meet a rotation and may be killed."""
        rng = self.rng
        self.append(self.style.text(rng.choice(self.sizes)))
        names = " ".join(sorted(glob("log*")))
        rotates = rng.choice(["never", "before", "during" if self.may_race else "before"])
        ending = rng.choice([signal.SIGKILL] * 4 + [signal.SIGTERM, None])
        every = rng.choice(["", "", "--every 500"])  # which commits in the middle of a run
        print(self.style.lines, "lines;", names, every, "rotates", rotates, ending)
        if rotates == "before":
            assert self.start_rotation().wait(PATIENCE) == 0
            self.append(self.style.text(rng.choice([0, 1, 2])))
        stale_lock = lock_status()
        job = start(f"{self.command} {every} {names}", stdout=subprocess.DEVNULL)
        while job.poll() is None and lock_status() == stale_lock:  # start-up is not worth a kill
            time.sleep(0.0005)
        rotation = self.start_rotation() if rotates == "during" else None
        time.sleep(rng.uniform(0, self.usual_seconds))
        if ending:
            job.send_signal(ending)
        errors = job.communicate(timeout=PATIENCE)[1].decode()
        print("exit", job.returncode, errors)
        assert not rotation or rotation.wait(PATIENCE) == 0
        assert "Traceback" not in errors
        assert job.returncode not in (1, 2) or re.search(EXCUSES, errors)
        if ending == signal.SIGKILL:  # aim for four kills in five, so that they span a whole run
            was_killed = job.returncode == -signal.SIGKILL
            self.kills += was_killed
            self.usual_seconds *= 1.15 if was_killed else 0.6

    def check(self):
        """Has a run read everything, and compares each key's count with the truth."""
        self.compare(report(f"{self.command} {' '.join(sorted(glob('log*')))}")["items"])

    def compare(self, items):
        counted = {item["key"]: item["estimate"] for item in items}
        truth = self.style.truth
        wrong = {
            key: (counted.get(key, 0), truth[key])
            for key in counted.keys() | truth.keys()
            if counted.get(key, 0) != truth[key]
        }
        assert not wrong, f"{len(wrong)} keys are wrong"
        self.unread_rotations = 0


@pytest.mark.parametrize("number", range(HISTORIES))
def test_each_line_counts_once(number):
    history = History(number)
    while history.kills < KILLS_PER_HISTORY:
        history.take_turn()
        if history.unread_rotations == MOST_UNREAD_ROTATIONS:
            history.check()
    history.append(history.style.closing_text())
    history.check()
    assert not glob(".s*")
