"""A format that the first lines suggest, and that later lines overturn."""

import fcntl
import signal
import termios

import pytest

from tests.running import PATIENCE, lines, next_line, report, run, start, wait_until, write

STRAY = '{"event": "start", "user": "root"}\n'
PAIRS = lines(f"user=u{number % 2} n={number}" for number in range(20))
TOO_EARLY = "had to be told from its first line"


def log_line(number, logger):
    return f"2025-03-10 06:00:{number:02},123 ERROR [pool-{number}] {logger} job {number} failed\n"


def send(process, text):
    """Writes to the process, and waits until it has read all of that."""
    process.stdin.write(text.encode())
    wait_until(lambda: not any(fcntl.ioctl(process.stdin, termios.FIONREAD, bytes(4))))


def slowly(line, first, rest):
    with start(line) as process:
        send(process, first)
        out, err = process.communicate(rest.encode(), PATIENCE)
    assert process.returncode == 0, err
    return out.decode(), err.decode()


def test_a_summary_waits_for_the_lines_that_tell_the_format():
    assert slowly("top -f user", STRAY, PAIRS) == ("10\tu0\n10\tu1\n1\troot\n", "")


def test_a_signal_during_that_wait_loses_no_line_and_counts_no_half():
    with start("count --where 'n < 5' --update state") as process:
        send(process, PAIRS + "n=1")
        process.send_signal(signal.SIGTERM)
        assert next_line(process.stdout) == b"5\n"
        assert process.wait(PATIENCE) == 128 + signal.SIGTERM
    assert run("count --sketch state").out == "5\n"


@pytest.mark.parametrize("line", ["dedupe -f user", "top -f user --every 1h"])
def test_a_run_that_cannot_wait_names_the_cause_and_the_remedy(line):
    _, err = slowly(line, STRAY, PAIRS)
    assert f"stdin {TOO_EARLY}, which gave jsonl, but later lines give logfmt" in err
    assert "give --format logfmt" in err


def test_a_layout_is_doubted_only_if_the_query_would_read_it_differently():
    first, rest = log_line(0, "Cart"), "".join(log_line(n, f"shop.C{n} -") for n in range(1, 30))
    assert slowly("filter --where 'level = ERROR'", first, rest) == (first + rest, "")
    assert "another layout" in slowly("dedupe -f message", first, rest)[1]


def test_later_lines_that_the_query_does_not_fit_are_named():
    request = '10.0.0.1 - - [10/Mar/2025:06:00:00 +0000] "GET / HTTP/1.1" 200 1\n'
    _, err = slowly("dedupe -f ip:seconds", '{"ip": "1s"}\n', request * 20)
    assert "later lines do not fit the query" in err


def test_a_grown_file_is_checked_once():
    line = "top -f user --update state --resume log"
    write("log", STRAY + '{"user": "admin"}\nuser=lost\n')
    assert "had to be told" not in run(line).err
    write("log", STRAY + '{"user": "admin"}\nuser=lost\n' + PAIRS)
    assert "from its first 3 lines, which gave jsonl, but later lines give logfmt" in run(line).err
    assert run(line).err == ""


def test_a_grown_file_whose_lines_were_read_rightly_gets_no_warning():
    for text in (STRAY, STRAY + PAIRS):
        write("log", text)
        assert run("top -f user --update state --resume log").err == ""
    assert report("top --sketch state")["records"] == 21
