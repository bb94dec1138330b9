"""nginx's error log and MySQL's slow log, whose records may have several lines."""

import pytest

from streamcli.formats.definitions import definition_of
from tests.batches import scanned
from tests.reading.test_logs import value_of
from tests.running import lines, report, run, write

ERRORS = [sample["line"] for sample in definition_of("nginx-error").samples]
MYSQL, MARIADB, ANCIENT = (sample["line"] for sample in definition_of("mysql-slow").samples)
BANNER = MARIADB.partition("# Time")[0]
ACCESS = '10.0.0.1 - - [10/Mar/2025:06:08:44 +0000] "GET /served HTTP/1.1" 200 5'


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("records", "field", "values"),
    [
        (ERRORS, "method", ["GET", "POST"]),
        (ERRORS, "host", ["shop.example"] * 2),
        ([MARIADB, MYSQL, MARIADB, ANCIENT], "user", ["guest", "ann", "guest", "[SQL_SLAVE]"]),
        ([ANCIENT, MARIADB, ANCIENT], "rows_affected", ["2"]),
        ([ANCIENT, BANNER, ANCIENT, BANNER], "query", ["# administrator command: Quit;"] * 2),
    ],
)
def test_any_cut_gives_the_same_values(records, field, values, line_end):
    data = lines(records * 2).replace("\n", line_end).encode()
    for block in (7, 50, 300, None):
        keys = scanned(data, block, field=(field,), jobs=2)[0]
        assert [key.decode() for key in keys] == values * 2


def test_a_banner_is_no_damage():
    log = lines([MARIADB, MARIADB])
    result = run("top -f user -w rows_affected --strict", log)
    assert (result.rows, result.err) == ([["4", "guest"]], "")
    assert report("profile", BANNER)["records"] == 0
    assert run("count", log).out == f"{log.count(chr(10))}\n"


def test_a_slow_query_is_printed_whole():
    assert run("filter --where 'duration > 2.1s'", lines([MARIADB, MYSQL, ANCIENT])).out == lines(
        [MYSQL]
    )


def test_each_form_of_time_is_read():
    rows = run("count --per 1d --by user", lines([MYSQL, MARIADB])).rows
    assert [row[0] for row in rows] == ["2025-03-10T00:00:00Z"] * 2
    assert run("count --per 1h", ANCIENT).rows == [["2007-12-18T01:00:00Z", "1"]]


def test_a_record_that_is_cut_off_is_reported():
    result = run("top -f user", lines([MYSQL, "# User@Host: bob[bob] @ localhost []"]))
    assert result.rows == [["1", "ann"]]
    assert "stdin:9: the line does not fit the format mysql-slow" in result.err


def test_a_comment_with_a_time_is_no_slow_log():
    assert report("profile", "# Time: 2025-03-10T06:08:44Z\nidle\nbusy\n")["format"] == "text"


def test_the_general_log_is_no_slow_log():
    log = BANNER + lines(["\t\t    8 Query\tSELECT 1"] * 9)
    assert report("profile", log)["records"] == 12


def test_an_access_log_in_the_same_stream_decides():
    assert value_of(lines([*ERRORS, ACCESS]), "path") == "/served"
    assert value_of(lines([*ERRORS[1:2] * 600, ACCESS]), "status") == "200"


def test_a_level_does_not_wait_for_later_lines():
    log = write("error.log", lines(ERRORS))
    assert run(f"count --where 'level >= error' --update s --resume {log}").out == "4\n"


def test_the_template_of_a_query_masks_its_strings():
    head = "# User@Host: ann[ann] @ web1 []\n# Query_time: 2  Lock_time: 0\n"
    values = ["'ann'", "'a b -- c'", r"'it\'s'", "'it''s'", '"x"', "''", "7"]
    text = lines(f"{head}SELECT /* Bob's */ a FROM t WHERE b = {each} AND c;" for each in values)
    rows = run("top -f query:template", text).rows
    assert rows == [["7", "SELECT * Bob's * a FROM t WHERE b = * AND c;"]]
