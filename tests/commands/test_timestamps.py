"""A stamp is read whole or not at all, and one wrong stamp ruins nothing."""

import pytest

from streamcli.sketches.registry import sketch_class
from streamcli.sketches.windows.windowed import Windowed
from streamcli.store.sketch_file import encode, load
from tests.batches import fed
from tests.running import lines, report, run, write

WINDOW = "count --time 1 --window 4w"
TODAY = lines(f"2025-07-10 12:00:0{second} x" for second in range(5))
FUTURE = "2062-07-10 12:00:00 x\n"


def hour_of(line, options=""):
    result = run(f"count --time 1 --per 1h {options}", f"{line}\n")
    return result.rows[0][0], result.err


@pytest.mark.parametrize(
    ("line", "options", "hour"),
    [
        ("2025-07-10  9:48:22 x", "", "2025-07-10T09:00:00Z"),
        ("2025-07-10 12:00:00 +09 x", "", "2025-07-10T03:00:00Z"),
        ("2025-08-13 01:45:01.123 PDT [1] LOG: x", "", "2025-08-13T08:00:00Z"),
        ("2025-08-13 01:45:01 INFO x", "", "2025-08-13T01:00:00Z"),
        ("2025-08-13 12:00:00 IST x", "--timezone Asia/Kolkata", "2025-08-13T12:00:00+05:30"),
        ("2025-01-13 12:00:00 CST x", "--timezone Asia/Shanghai", "2025-01-13T12:00:00+08:00"),
        ("Thu Jul 10 12:00:00 CEST 2025 x", "", "2025-07-10T10:00:00Z"),
        ("14.03.2024 10:05:00", "", "2024-03-14T10:00:00Z"),
        (
            "2025-03-10 06:08:44 UTC",
            "--time-format '%Y-%m-%d %H:%M:%S %Z' --timezone America/New_York",
            "2025-03-10T02:00:00-04:00",
        ),
        ("Thu Jul  3 12:00:00 2025 x", "--time-format %c", "2025-07-03T12:00:00Z"),
        ("45365.42 x", "--time-format spreadsheet", "2024-03-14T10:00:00Z"),
    ],
)
def test_the_whole_stamp_counts(line, options, hour):
    assert hour_of(line, options) == (hour, "")


def test_a_zone_after_two_fields_and_in_a_cell():
    line = "2025-07-10 12:00:00 +09"
    for options, data in (("1,2", f"{line} x\n"), ("t", f"t,x\n{line},1\n")):
        assert run(f"count --time {options} --per 1h", data).out == "2025-07-10T03:00:00Z\t1\n"


@pytest.mark.parametrize(
    "line",
    ["2025-08-13 12:00:00 IST x", "2025-08-13 12:00 Asia/Tokyo", "Thu Jul 10 12:00:00 XYZ 2025"],
)
def test_a_zone_that_cannot_be_told_is_reported(line):
    assert "--timezone" in run("count --time 1 --per 1h", f"{line}\n", code=1).err


@pytest.mark.parametrize(
    ("line", "options", "note"),
    [
        ("45365.42", "", "--time-format spreadsheet"),
        ("2025-07-10 12:00:00 -10 degrees", "", "not read as an offset"),
        ("2025-07-10 12:00:00 WEST 7", "", "read as a time zone"),
        ("2025-07-10 12h30 x", "", "seems to go on"),
        ("01/02/2024 09:30 PM x", "--time-format '%d/%m/%Y %H:%M'", "seems to go on"),
    ],
)
def test_a_doubtful_reading_gets_a_note(line, options, note):
    assert note in hour_of(line, options)[1]


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("number", [9876543210, 12])
def test_a_number_among_dates_is_no_epoch(place, number):
    records = ["2025-07-10 12:00:00 a", "2025-07-10 12:00:02 b"]
    records.insert(place, f" {number} bytes")
    answer = report("count --time 1 --window 1h", lines(records))
    assert (answer["estimate"], answer["skipped"]) == (2, 1)


def test_services_may_spell_one_time_field_differently():
    data = '{"t":"2025-07-10T12:00:00Z"}\n{"t":1752148801}\n{"t":7}\n'
    result = run("count --time t --per 1d", data)
    assert result.out == "2025-07-10T00:00:00Z\t2\n"
    assert "stdin:3: '7' is a number among dates" in result.err


def test_a_stamp_in_the_future_does_not_erase_the_history():
    run(f"{WINDOW} --update s", TODAY)
    result = run(f"{WINDOW} --update s", FUTURE * 9)
    assert result.out == "5\n"
    assert (
        "skipped 9 records; the first is stdin:1: '2062-07-10 12:00:00 x' is in the future"
        in result.err
    )
    assert run(f"{WINDOW} --update s", TODAY).out == "10\n"
    assert "in the future" in run(f"{WINDOW} --strict", TODAY + FUTURE, code=1).err


@pytest.mark.parametrize("data", [FUTURE * 2 + TODAY, TODAY + FUTURE * 2])
def test_wherever_it_stands(data):
    answer = report(WINDOW, data)
    assert (answer["estimate"], answer["skipped"]) == (5, 2)
    assert run(f"{WINDOW} --exclude 2062", data).out == "5\n"


def test_a_file_that_is_all_in_the_future():
    assert run(WINDOW, FUTURE + FUTURE.replace("62", "63") * 2).out == "2\n"
    assert run(WINDOW, FUTURE * 3 + "2025-07-10 stray\n").out == "3\n"


def test_a_ruined_file_is_told_and_mended():
    run(f"{WINDOW} --save s", TODAY)
    saved = load("s")
    saved.sketch = Windowed(sketch_class("count")(), saved.sketch.length, "time")
    fed(saved.sketch, ["x"], times=[2_920_000_000 * 10**6])
    write("ruined", b"".join(encode(saved)))
    assert "ends at 2062" in report("inspect ruined")["health"]
    merged = run("merge s ruined")
    assert (merged.out, "in the future" in merged.err) == ("5\n", True)
    assert run(f"{WINDOW} --update ruined", TODAY).out == "5\n"
    assert report("inspect ruined")["health"] == "ok"


def test_records_too_late_for_a_window_are_reported():
    result = run(WINDOW, TODAY + "2025-01-01 old\n" * 2)
    assert result.out == "5\n"
    assert "stdin:6: the record came too late for the window" in result.err
    assert "and 1 more" in result.err


def test_a_stamp_in_the_future_lets_no_duplicate_through():
    data = "a 2025-07-10\nb 2062-01-01\na 2025-07-10\n"
    assert run("dedupe -f 1 --time 2 --window 1h", data).out == "a 2025-07-10\nb 2062-01-01\n"


@pytest.mark.parametrize("pure", ["0", "1"])
def test_the_time_zero(pure):
    assert run("dedupe -f 1 --time 2 --window 60s", "a 0\n", STREAMCLI_PURE=pure).out == "a 0\n"


def test_standing_reports_follow_the_records_that_do_not_match():
    data = "1000000000 ERR\n1000000001 ERR\n1000009000 ok\n"
    line = "count --match ERR --time 1 --window 60s"
    assert run(line, data).out == "0\n"
    assert run(f"{line} --every 1", data).out == "1\n2\n0\n"
    assert run(f"{line} --every 1", data + "1000009001 ERR\n").out == "1\n2\n1\n"
