"""Tables for people, in terminals of several widths."""

import re

import pytest

from tests.running import lines, run


def table(line, stdin=b"", width=80, **variables):
    return run(f"{line} --table", stdin, COLUMNS=str(width), **variables).out


def words(text):
    return [line.split() for line in text.splitlines()]


@pytest.mark.parametrize("width", [50, 80, 120])
@pytest.mark.parametrize(
    "line",
    [
        "profile @access.log",
        "top -f ip,status -w bytes @access.log",
        "stats -f duration_ms --by endpoint @events.jsonl",
        "distinct -f ip --per 3h --by method @access.log",
    ],
)
def test_a_table_fits_and_cuts_no_number(line, width):
    text = table(line, width=width)
    assert max(map(len, text.splitlines())) <= width
    assert not re.search(r" [\d,.]+…", text)


def test_columns_have_the_names_of_their_fields():
    header, _, first, *_ = words(table("top -f ip,status -w bytes @access.log", width=50))
    assert header[:3] == ["ip", "status", "bytes"]
    assert first[:4] == ["192.0.2.207", "200", "9.81", "MB"]


def test_a_table_that_goes_on_below_repeats_its_labels():
    text = table("distinct -f ip --per 3h --by method @access.log", width=50)
    assert [row[:2] for row in words(text) if row[0] == "period"] == [["period", "method"]] * 2


def test_an_outage_is_seen():
    timestamps = lines(["2025-03-10T06:00", "2025-03-10T08:00", "2025-04-10T08:00"])
    rows = words(table("count --time 1 --per 1h", timestamps))[2:7]
    assert [row[1] for row in rows] == ["1", "0", "1", "empty", "1"]
    assert rows[3][0] == "(743"


def test_a_long_list_keeps_its_largest_rows_on_screen():
    text = table("count --by ip @access.log", FORCE_COLOR="1", NO_COLOR="1", LINES="24")
    assert len(text.splitlines()) <= 24
    assert "198.51.100.78" in text
    assert "--plain lists them all" in text


def test_the_footer_says_how_good_the_answer_is_before_the_algorithm():
    *_, quality, source = table("distinct", lines(range(50_000))).splitlines()
    assert quality == "The truth lies within the bounds 95 times in 100."
    assert source == "50,000 records, hll"
