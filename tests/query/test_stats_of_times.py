"""`stats` of a field that holds timestamps."""

import gzip
from datetime import UTC, datetime
from io import BytesIO
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli import Query, Stats
from tests.running import lines, report, run, write

FIRST, LAST = "2025-03-09T21:00:00Z", "2025-03-11T00:00:00.250000Z"
TABLE = "k,t\na,2025-03-10T06:00:00+09:00\nb,2025-03-10 12:00\na,2025-03-11T00:00:00.25Z\n"
moments = st.datetimes(datetime(1951, 1, 1), datetime(2099, 1, 1), timezones=st.just(UTC))


@given(
    st.lists(st.tuples(st.sampled_from("abc"), moments), min_size=1),
    st.sampled_from(["UTC", "America/St_Johns"]),
)
def test_first_and_last_seen_as_plain_python_has_them(rows, zone):
    table = lines(["k,t", *(f"{key},{moment.isoformat()}" for key, moment in rows)])
    answer = Query(Stats(), field="t", by="k", timezone=zone).run(BytesIO(table.encode())).report()
    assert len(answer["groups"]) == len(dict(rows))
    for group in answer["groups"]:
        own = [moment for key, moment in rows if key == group["group"]]
        expected = (pick(own).astimezone(ZoneInfo(zone)).isoformat() for pick in (min, max))
        assert [group["min"], group["max"]] == [each.replace("+00:00", "Z") for each in expected]


def test_in_each_style():
    assert run("stats -f t", TABLE).rows == [["count", "3"], ["min", FIRST], ["max", LAST]]
    assert ["a", "max", LAST] in run("stats -f t --by k", TABLE).rows
    for options in ("", "--by k --sort min", "--per 1w --time t", "--window 5"):
        table = run(f"stats -f t --table {options}", TABLE).out
        assert FIRST in table and LAST in table
    assert 'name="min"} 1741554000\n' in run("stats -f t --prometheus", TABLE).out
    assert "no quantiles" in run("stats -f t -q p50", TABLE).err
    for options in ("", "--by k"):
        assert "are times" in run(f"stats -f t --fail-above 1 {options}", TABLE, code=2).err


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ("", "2025-03-09T21:00:00Z\n"),
        ("-f 1", "2025-03-09 21:00:00 started\n"),
        ("-f d,t", "d,t\n2025-03-09,21:00:00\n"),
        ("-e 'at (.*)'", "seen at 09/Mar/2025:21:00:00 +0000\n"),
        ("-f t --time-format '%d/%m/%Y %Hh'", "t,n\n09/03/2025 21h,1\n"),
    ],
)
def test_ways_to_name_the_time(options, text):
    assert report(f"stats {options}", text)["min"] == FIRST


@pytest.mark.parametrize("jobs", [1, 4])
def test_the_first_usable_value_settles_the_type(jobs):
    dates, numbers = f"{FIRST}\n" * 200_000, "1741554000\n" * 3
    answer = report(f"stats -j {jobs} {write('a', 'n/a' + chr(10) + numbers + dates)}")
    assert (answer["max"], answer["skipped"]) == (1741554000, 200_001)
    answer = report(f"stats -j {jobs} {write('b', FIRST + chr(10) + numbers * 100_000)}")
    assert (answer["max"], answer["count"]) == (FIRST, 300_001)


def test_a_sketch_remembers_that_it_holds_times():
    run("stats -f t --save s", TABLE)
    assert report("stats --update s", "k,t\na,1741737600\n")["max"] == "2025-03-12T00:00:00Z"
    run("stats -f t --save empty", "")
    assert report("merge empty s")["min"] == report("inspect s")["min"] == FIRST
    run("stats -f t --save n", "k,t\na,5\n")
    assert "one holds times" in run("merge s n", code=1).err


def test_the_first_value_decides_also_among_compressed_files():
    write("a.gz", gzip.compress(b"v,w\n" + b",1\n" * 200_000 + b"2025-03-10T06:00:00Z,1\n"))
    write("b.gz", gzip.compress(b"v,w\n5,1\n"))
    assert ["max", "2025-03-10T06:00:00Z"] in run("stats -f v --jobs 2 a.gz b.gz").rows
