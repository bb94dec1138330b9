"""--every, and what a terminal shows."""

import fcntl
import json
import os
import pty
import re
import select
import signal
import struct
import termios

import pytest

from tests.running import ENVIRONMENT, PATIENCE, lines, next_line, run, start, write


@pytest.mark.parametrize(("count", "reports"), [(5, "2\n4\n5\n"), (4, "2\n4\n"), (0, "0\n")])
def test_every_so_many_records_and_at_the_end(count, reports):
    assert run("distinct --every 2", lines(range(count))).out == reports


def test_a_clock_window_fills_and_empties_while_the_input_is_idle():
    job = start("count --window 500ms --every 20ms --json")
    job.stdin.write(b"a\n")
    for expected in (1, 0):
        assert any(json.loads(next_line(job.stdout))["estimate"] == expected for _ in range(3000))
    job.stdin.close()
    assert job.wait(PATIENCE) == 0


def test_a_standing_query_stops_at_its_first_alert():
    job = start("count --every 1 --fail-above 1")
    job.stdin.write(b"a\nb\nc\n")
    assert (job.wait(PATIENCE), job.stdout.read()) == (3, b"1\n2\n")


def test_a_closed_pipe_does_not_lose_an_update_of_stdin():
    job = start("count --every 1 --update s")
    job.stdout.close()
    job.stdin.write(b"a\n")
    assert job.wait(PATIENCE) == 0
    assert run("count --sketch s").out == "1\n"


class Terminal:
    def __init__(self, rows=24):
        self._master, self.end = pty.openpty()
        fcntl.ioctl(self.end, termios.TIOCSWINSZ, struct.pack("4H", rows, 80, 0, 0))
        self.text = b""

    def until(self, mark):
        while mark not in self.text:
            assert select.select([self._master], [], [], PATIENCE)[0], self.text
            self.text += os.read(self._master, 1 << 16)
        return self.text.decode()


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "TERM", "xterm")
    monkeypatch.delitem(ENVIRONMENT, "NO_COLOR", raising=False)
    return Terminal()


def visible(text):
    return re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", text).splitlines()


def test_a_table_fits_and_shows_keys_as_text(terminal):
    write("in", "k" * 300 + "\n" + "[red]x\x1b[2J\n" * 1500)
    start("top in", stdout=terminal.end).wait()
    shown = visible(terminal.until(b"misra-gries"))
    assert max(map(len, shown)) <= 80
    assert "".join(shown).count("k") == 301  # and one in the header
    assert re.match(r"\[red\]x\\x1b\[2J +1,500 +exact +99.9% +█", shown[2])
    assert "\x1b[36m" in terminal.text.decode().replace(";49", "")


def test_no_color(terminal, monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "NO_COLOR", "1")
    start("top -f ip @access.log", stdout=terminal.end).wait()
    assert "\x1b[36" not in terminal.until(b"misra-gries")


def test_the_live_view_is_redrawn_in_place_and_fits_the_screen(terminal):
    job = start("top -k 100 --every 100", stdout=terminal.end)
    job.stdin.write(lines(range(200)).encode())
    first, second = re.split(r"\x1b\[\d+A", terminal.until(b"200 records"))
    assert first.count("\n") < 24
    assert f"\x1b[{first.count(chr(10))}A" in terminal.text.decode()
    assert "\x1b[2J" not in second
    job.send_signal(signal.SIGINT)
    assert "partial" in terminal.until(b"partial")
    assert job.wait(PATIENCE) == 130


@pytest.mark.parametrize(
    ("line", "remark"),
    [
        ("explain 'failed = 1' in", "whole cause"),
        ("top --algorithm majority -f n in", "(?i)majority[:\\r]"),
    ],
)
def test_a_remark_shows_once(terminal, line, remark):
    write("in", lines(f"n={n} failed={n % 2} host=h{n % 2}" for n in range(200)))
    start(line, stdout=terminal.end, stderr=terminal.end).wait(PATIENCE)
    os.write(terminal.end, b"the end")
    assert len(re.findall(remark, terminal.until(b"the end"))) == 1


def test_a_note_leaves_the_live_view_when_it_is_printed(terminal):
    job = start("top --algorithm majority --every 2", stdout=terminal.end, stderr=terminal.end)
    job.communicate(b"a\nb\n", PATIENCE)
    _, between, _ = terminal.until(b"streamcli: no key has a majority").split("no key has a")
    assert "\x1b[1A\r\x1b[J" in between


def test_the_live_view_is_not_drawn_over_a_warning(terminal):
    job = start("top -f user --every 1", stdout=terminal.end, stderr=terminal.end)
    job.stdin.write(b'{"user": "root"}\n')
    terminal.until(b"1 record")
    job.communicate(b"user=a\n" * 20, PATIENCE)
    _, after = terminal.until(b"skipped 20 records").split("give --format logfmt")
    assert "20 skipped" in after
    assert not re.search(r"\x1b\[\d+A", after)


def test_a_bare_command_says_that_it_waits(terminal):
    job = start("distinct", stdin=terminal.end)
    assert b"waiting for input" in next_line(job.stderr)
    job.kill()


def test_progress_shows_once_a_run_is_long(terminal):
    job = start("count", stderr=terminal.end)
    job.stdin.write(b"a\nb\nc\n")
    assert "B/s" in terminal.until(b"3 records  6 B")
    assert job.communicate()[0] == b"3\n"
