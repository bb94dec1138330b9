"""An input in which most lines do not fit a format is not taken for that format."""

import pytest

from tests.batches import scanned
from tests.reading.test_logs import value_of
from tests.running import lines, report, run

SYSLOG = "Mar 10 06:08:44 web1 cron[7]: started"
ACCESS = '10.0.0.1 - - [10/Mar/2025:06:08:44 +0000] "GET /a HTTP/1.1" 200 5'
JSON = '{"user":"ann"}'
PROSE = ["nothing of note happened"] * 24
COLLECTION = "2025-03-10T06:08:44.655+0000: 1.234: [GC pause (young), 0.0021 secs]"


def format_of(items):
    return report("profile", lines(items))["format"]


@pytest.mark.parametrize("details", [[], ["   [Parallel Time: 1.7 ms, GC Workers: 4]"] * 24])
def test_a_log_of_garbage_collections_is_text(details):
    answer = report("profile", lines([COLLECTION, *details] * 3))
    assert (answer["format"], answer["records"]) == ("text", 3 + 3 * len(details))


def test_a_line_like_the_others_is_no_header():
    log = lines(f"gc {n}: {n}K->2K(64K), 0.0{n} secs" for n in range(8, 12))
    assert format_of(["[0.1s][gc,heap] Region size", "[0.2s][gc,init] Using G1"]) == "text"
    assert report("profile", log)["records"] == 4
    assert format_of(["site,PM2.5", "Oslo,7.5"]) == "csv"


def test_garbage_collections_have_times():
    assert run("count --per 1h", lines([COLLECTION] * 2)).rows == [["2025-03-10T06:00:00Z", "2"]]


@pytest.mark.parametrize("line", [SYSLOG, ACCESS, JSON])
def test_a_stray_line_does_not_decide(line):
    assert format_of([line, *PROSE, line]) == "text"
    assert format_of([*PROSE, line]) == "text"


def test_a_stray_line_hides_no_field():
    assert value_of(lines([JSON, *PROSE, "login user=bob"]), "user") == "ann|bob"
    assert value_of(lines([*PROSE, ACCESS, *PROSE]), "path") == "/a"


def test_the_remedy_is_named():
    text = lines([SYSLOG, *PROSE])
    assert "give --format syslog" in run("top -f program", text, code=1).err
    assert value_of(text, "program", format="syslog") == "cron"


def test_a_banner_does_not_count():
    assert format_of([*PROSE, *[JSON] * 10]) == "jsonl"
    assert value_of(lines([*PROSE, SYSLOG]), "program") == "cron"


def test_a_stack_trace_does_not_count():
    text = lines([SYSLOG, "java.io.IOException: no", *["\tat a.B.c(B.java:1)"] * 50])
    assert value_of(text, "program") == "cron"


def test_half_of_the_lines_are_enough():
    text = lines([SYSLOG, PROSE[0]] * 5).encode()
    assert scanned(text, field=("program",))[0] == [b"cron"] * 5


@pytest.mark.parametrize("name", ["user", "program"])
def test_a_pair_in_a_banner_does_not_change_the_log(name):
    text = lines(["user=ann", *[f"{SYSLOG} user=bob"] * 3])
    assert report(f"profile --where 'has {name}'", text)["format"] == "syslog"
    assert value_of(text, "user") == "ann|bob|bob|bob"


def test_pairs_above_another_format_are_not_lost():
    assert value_of(lines(["user=bob", *[JSON] * 3]), "user") == "bob|ann|ann|ann"
    assert value_of(lines(["status=1", ACCESS, ACCESS]), "status") == "1|200|200"


def test_a_lone_brace_does_not_outvote_the_errors_of_nginx():
    line = "2025/03/10 06:08:44 [error] 1#1: *9 failed, client: 10.0.0.1, server: a"
    assert format_of([line, "{", line]) == "nginx-error"
