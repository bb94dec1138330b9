"""`--follow --update`, killed at random moments while its log grows and logrotate rotates it.

It runs with `REQUIRE_SERVERS=1`, and `KILLS=1000` makes it a long run. The logs and the rotations
are those of the soak of `--resume`.
"""

import io
import json
import os
import signal
import subprocess
import time
from glob import glob

import pytest

from tests.running import PATIENCE, next_line, report, start
from tests.servers import takes_seconds
from tests.store.test_resume_soak import MOST_UNREAD_ROTATIONS, History, lock_status, pytestmark

__all__ = ["pytestmark"]
KILLS_PER_HISTORY = 5
HISTORIES = max(int(os.environ.get("KILLS", "10")) // KILLS_PER_HISTORY, 1)


class FollowedHistory(History):
    """One log, and the followers that count it into the sketch `s`, one after another."""

    def __init__(self, number):
        super().__init__(number)
        name = self.rng.choice(["log", "'log*'"])
        self.command = f"{self.command.removesuffix(' --resume')} --follow {name} --json"
        print(self.command)
        self.append(self.style.text(3) + self.style.closing_text())
        self.check()  # from here on, the plain name stands for its rotated files too

    def is_time_to_rotate(self):
        return self.rng.random() < 0.3 and self.unread_rotations < MOST_UNREAD_ROTATIONS

    def take_turn(self):
        """Starts a follower, writes and rotates under it for a while, and then ends it."""
        rng, stale_lock = self.rng, lock_status()
        self.append(self.style.text(rng.choice(self.sizes)))
        if self.is_time_to_rotate():
            assert self.start_rotation().wait(PATIENCE) == 0
            self.append(self.style.text(rng.choice([0, 1, 2])))
        every = rng.choice(["1ms", "5ms", "20ms", "500"])
        job = start(f"{self.command} --every {every}", stdout=subprocess.DEVNULL)
        while job.poll() is None and lock_status() == stale_lock:  # start-up is not worth a kill
            time.sleep(0.0005)
        rotation = None
        for _ in range(rng.choice([1, 2, 8])):
            time.sleep(rng.uniform(0, 0.04))
            assert not rotation or rotation.wait(PATIENCE) == 0
            self.append(self.style.text(rng.choice(self.sizes)))
            if self.may_race and self.is_time_to_rotate():
                rotation = self.start_rotation()
        time.sleep(rng.uniform(0, 0.02))
        ending = rng.choice([signal.SIGKILL] * 5 + [signal.SIGTERM])
        job.send_signal(ending)
        errors = job.communicate(timeout=PATIENCE)[1].decode()
        print(self.style.lines, "lines; every", every, "exit", job.returncode, errors)
        assert not rotation or rotation.wait(PATIENCE) == 0
        assert "Traceback" not in errors
        assert job.returncode in (-ending, 128 + ending)
        self.kills += job.returncode == -signal.SIGKILL

    def check(self):
        """Has a follower catch up, and compares its report and its file with the truth."""
        job = start(f"{self.command} --every 1h")
        job.stdout = io.BufferedReader(job.stdout)  # the line is long
        items = json.loads(next_line(job.stdout))["items"]
        job.terminate()
        errors = job.communicate(timeout=PATIENCE)[1].decode()
        assert job.returncode == 128 + signal.SIGTERM, errors
        self.compare(items)
        assert report("top -k 200000 --sketch s")["items"] == items


@takes_seconds
@pytest.mark.parametrize("number", range(HISTORIES))
def test_each_line_counts_once(number):
    history = FollowedHistory(number)
    while history.kills < KILLS_PER_HISTORY:
        history.take_turn()
        if history.unread_rotations == MOST_UNREAD_ROTATIONS:
            history.check()
    history.append(history.style.closing_text())
    history.check()
    assert not glob(".s*")
