import math
from datetime import UTC, datetime, timedelta

import pytest

from streamcli.columns.text import Text
from streamcli.expressions.timestamps import TimestampReader
from streamcli.expressions.zones import iso_time
from streamcli.kernels import fallback
from streamcli.kernels.buffers import NO_TIME, DecimalMarks, doubles, int64s, laid_out
from tests.running import report, run

POINT, SEMICOLONS, COMMA = (True, False, False), (True, True, False), (False, True, True)


@pytest.mark.parametrize(
    ("text", "marks", "value"),
    [
        (" +1.5e3 ", POINT, 1500),
        ("-.5", POINT, -0.5),
        ("1,234.5", POINT, 1234.5),
        ("1,234", POINT, None),
        ("1,5", POINT, None),
        ("1,5", SEMICOLONS, 1.5),
        ("1.234", SEMICOLONS, None),
        ("1.234,5", SEMICOLONS, 1234.5),
        ("1.234", COMMA, 1234),
        ("nan", POINT, None),
        ("-inf", POINT, None),
        ("1e999", POINT, None),
        ("0x10", POINT, None),
        ("1_0", POINT, None),
    ],
)
def test_numbers(text, marks, value):
    (got,) = doubles(fallback.read_numbers(*laid_out([text.encode()]), DecimalMarks(*marks)))
    assert (None if math.isnan(got) else got) == value


def test_an_ambiguous_number_is_reported():
    result = run("stats -f b", 'a,b\nx,"1,234"\ny,2\nz,nan\n')
    assert "skipped 2 records; the first is stdin:2: '1,234' is ambiguous" in result.err
    assert report("stats -f b", "a;b\nx;1,5\ny;2\n")["sum"] == 3.5


def read(timestamp, is_prefix=False, **options):
    (time,) = int64s(
        TimestampReader(
            options.get("timezone", "UTC"), options.get("time_format"), is_prefix=is_prefix
        ).read(Text.of([timestamp.encode()]))[0]
    )
    return None if time == NO_TIME else iso_time(time, "UTC")


@pytest.mark.parametrize(
    "timestamp",
    [
        "2024-03-10T12:30:00Z",
        "2024-03-10 12:30:00",
        "2024-03-10 12:30",
        "2024-03-10T18:00:00+05:30",
        "2024-03-10T04:30:00.000-0800",
        "[2024-03-10 12:30:00,000]",
        "2024/03/10 12:30:00",
        "[10/Mar/2024:13:30:00 +0100]",
        "10 Mar 2024 12:30:00",
        "Sun, 10 Mar 2024 12:30:00 GMT",
        "20240310T123000Z",
        "20240310 12:30:00",
        "2024-03-10_12-30-00",
        "2024/03/10 - 12:30:00",
        "[2024-03-10] [12:30:00]",
        "10.3.2024, 12.30.00",
        "2024 Mar 10 12:30:00:000",
        "March 10, 2024 at 12:30 p.m.",
        "Sunday, 10 March 2024 13:30 CET",
        "Sun Mar 10 2024 21:30:00 GMT+0900 (Japan Standard Time)",
        "2024-03-10 21:30:00 +0900 JST",
        "2024-03-10T13:30:00+01:00[Europe/Oslo]",
        "2024-03-10 7:30:00 (EST)",
        "1710073800",
        "1710073800.0",
        "1710073800000",
        "1710073800000000",
        "1710073800000000000",
    ],
)
def test_one_moment_in_many_forms(timestamp):
    assert read(timestamp) == read(f"{timestamp} host message", True) == "2024-03-10T12:30:00Z"


@pytest.mark.parametrize(
    ("timestamp", "options", "time"),
    [
        ("2024-03-10", {}, "2024-03-10T00:00:00Z"),
        ("2024-03-31 01:30:00", {"timezone": "Europe/Berlin"}, "2024-03-31T00:30:00Z"),
        ("2024-03-31 03:30:00", {"timezone": "Europe/Berlin"}, "2024-03-31T01:30:00Z"),
        ("2024-03-31 03:30:00Z", {"timezone": "Europe/Berlin"}, "2024-03-31T03:30:00Z"),
        ("01/02/2024", {}, None),
        ("01/02/2024", {"time_format": "%d/%m/%Y"}, "2024-02-01T00:00:00Z"),
        ("20240310", {}, None),
        ("20240310123000", {}, None),
        ("20240310", {"time_format": "%Y%m%d"}, "2024-03-10T00:00:00Z"),
        ("20240310", {"time_format": "%s"}, "1970-08-23T06:18:30Z"),
        ("2023-02-29", {}, None),
        ("2024-03-10 25:00:00", {}, None),
    ],
)
def test_stamps_that_need_help(timestamp, options, time):
    assert read(timestamp, **options) == time


def test_a_syslog_stamp_spans_words_and_is_in_the_past_year():
    day = datetime.now(UTC) - timedelta(days=200)
    line = f"{day:%b} {day.day:2} 06:01:02 host sshd: hello\n"
    for fields in ("1", "1,2,3"):
        (group,) = report(f"count --time {fields} --per 1d", line)["groups"]
        assert group["period"] == f"{day:%Y-%m-%d}T00:00:00Z"


def test_a_date_that_could_be_swapped_names_the_option():
    assert "--time-format" in run("count --time 1 --per 1d", "01/02/2024 a\n", code=1).err
