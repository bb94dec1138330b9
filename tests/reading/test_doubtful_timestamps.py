"""Timestamps that do not say everything: digits alone, no year, or no offset."""

import gzip
import os
import re
import tarfile
import zipfile
from datetime import UTC, datetime

import pytest

from tests.running import counts, lines, run, write

SYSLOG = lines(
    f"{day} 06:08:44 web1 cron[7]: ran" for day in ("Dec 31", "Feb 28", "Feb 29", "Mar  1")
)
DAYS = ["2023-12-31", "2024-02-28", "2024-02-29", "2024-03-01"]


def days(line, stdin=""):
    result = run(f"count --per 1d {line}", stdin)
    return [period[:10] for period, count in result.rows if count != "0"], result.err


def written_in_2024(name, data):
    moment = datetime(2024, 3, 2, tzinfo=UTC).timestamp()
    os.utime(write(name, data), (moment, moment))
    return name


@pytest.mark.parametrize(
    ("timestamp", "day"),
    [
        ("250710 12:00:00", "2025-07-10"),
        ("250710  9:00:00", "2025-07-10"),
        ("081109 203615", "2008-11-09"),
        ("1/27/2011", "2011-01-27"),
        ("27/1/2011 14:05", "2011-01-27"),
        ("1/27/2011 2:05:09 PM", "2011-01-27"),
        ("01-27-2011 14:05:09.250 +0000", "2011-01-27"),
        ("27/06/09 20:10:40", "2009-06-27"),
        ("20250710120000", "2025-07-10"),
    ],
)
def test_a_refusal_names_a_format_that_fits(timestamp, day):
    refusal = run("count --time 1 --per 1d", f"{timestamp} x\n", code=1).err
    form = re.search("give --time-format '([^']+)'", refusal)[1]
    assert days(f"--time 1 --time-format '{form}'", f"{timestamp} x\n") == ([day], "")


def test_a_hint_names_both_orders_where_both_fit():
    assert "'%d/%m/%Y' or '%m/%d/%Y'" in run("count --per 1d", "time,a\n1/2/2011,x\n", code=1).err


@pytest.mark.parametrize("digits", ["250710", "202507", "10072025", "2025071012", "250710120000"])
def test_digits_that_may_be_a_date_get_a_note(digits):
    assert "was read as a count since 1970" in days("", f"time,a\n{digits},x\n")[1]
    assert days("--time-format %s", f"time,a\n{digits},x\n")[1] == ""


def test_the_year_is_that_of_the_file():
    assert days(written_in_2024("messages", SYSLOG)) == (DAYS, "")
    assert days(written_in_2024("messages.gz", gzip.compress(SYSLOG.encode()))) == (DAYS, "")
    assert run("count --where 'time >= 2024-02-29' messages").out == "2\n"
    assert run("count --since 'Feb 28 12:00:00' messages").out == "2\n"
    assert "2023-12-31" in run("profile --json messages").out


def test_the_year_is_that_of_an_archive_s_member():
    with tarfile.open("logs.tar", "w") as tar, zipfile.ZipFile("logs.zip", "w") as zipped:
        tar.add(written_in_2024("messages", SYSLOG))
        zipped.write("messages")
    assert days("logs.tar") == days("logs.zip") == (DAYS, "")


def test_a_file_without_a_real_time_is_of_the_past_year():
    os.utime(write("messages", SYSLOG), (1, 1))
    assert days("messages")[0] == days("", SYSLOG)[0]


def test_a_leap_day_outside_the_file_s_year_gets_a_note():
    moment = datetime(2025, 6, 1, tzinfo=UTC).timestamp()
    os.utime(write("messages", SYSLOG), (moment, moment))
    found, notes = days("messages")
    assert "2024-02-29" in found
    assert "messages:3: 'Feb 29 06:08:44' has no year and was put in the last leap year" in notes


@pytest.mark.parametrize(
    "question", ["count --per 1h", "top -f time:hour", "count --where 'time > 2024-10-27T01:00Z'"]
)
def test_local_times_that_occur_twice_get_a_note(question):
    clocks = ("01:59:59", "02:00:00", "02:59:59", "02:00:00", "02:59:59", "03:00:00")
    table = lines(["time,a", *(f"2024-10-27 {clock},x" for clock in clocks)])
    notes = run(f"{question} --timezone Europe/Berlin", table).err
    assert re.fullmatch(r".*stdin:3: '2024-10-27 02:00:00' occurs twice.*\(and 3 more\)\n", notes)


def test_only_local_times_at_a_change_of_the_clocks_get_a_note():
    zone = "--timezone Europe/Berlin"
    assert "never occurs" in days(zone, "time,a\n2024-03-31 02:30,x\n")[1]
    assert days(zone, "time,a\n2024-10-27 02:30+01:00,x\n2024-03-31 03:00,x\n")[1] == ""
    assert counts("-f time:hour", "time,a\n2024-10-27 02:30,x\n") == {"02": 1}
