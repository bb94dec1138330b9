"""The table of `profile`: which fields it shows, in what order, and the templates of plain text."""

import json

import pytest

from streamcli.query import selecting
from tests.oracles.in_process import streamcli
from tests.running import lines, report, run, write

FIREWALL = lines(
    f"Mar 10 06:{n // 60:02}:{n % 60:02} gw kernel: [{n}.5] [UFW BLOCK] IN=eth0 OUT= MAC=00:11 "
    f"SRC=10.0.{n % 7}.{n % 5} DST=10.1.0.1 LEN={40 + n % 3} TOS=0x00 PREC=0x00 TTL={n % 50} "
    f"ID={n} PROTO=TCP SPT={2000 + n} DPT={(22, 23, 80)[n % 3]} WINDOW={n % 2} RES=0x00 URGP=0"
    for n in range(300)
)
TEXT = lines(
    f"job {n} took {n % 7} ms" if n % 4 else f"lost {n} of " + "the very " * 15 for n in range(200)
)


def on_screen(line, stdin, height=24):
    variables = {"FORCE_COLOR": "1", "TERM": "dumb-with-size", "LINES": str(height)}
    return run(f"profile --table {line}", stdin, **variables).out.splitlines()


def names_in(line, stdin):
    rows = run(f"profile --table {line}", stdin).out.split("\n\n")[-1].splitlines()[2:-2]
    return [row.split()[0] for row in rows if not row.startswith((" ", "and "))]


def test_telling_fields_come_first_and_empty_ones_are_left_out():
    names = names_in("", FIREWALL)
    assert set(names[:4]) == {"time", "message", "SRC", "DPT"}
    assert names.index("TTL") < names.index("host")
    answer = report("profile", FIREWALL)["fields"]
    assert set(names) == {each["name"] for each in answer if each["present"]}
    assert {"OUT", "msgid"} <= {each["name"] for each in answer}


def test_named_fields_are_shown_as_given():
    assert names_in("-f host,msgid,SRC", FIREWALL) == ["host", "msgid", "SRC"]


@pytest.mark.parametrize("height", [18, 24])
@pytest.mark.parametrize("log", [FIREWALL, TEXT], ids=["firewall", "text"])
def test_it_fits_the_screen_and_says_what_is_left_out(log, height):
    shown = on_screen("", log, height)
    assert len(shown) <= height - 2
    assert "more fields" in shown[-3]


def test_a_second_name_for_a_field_comes_last():
    log = lines(json.dumps({"code": n % 3, "status": n % 3, "n": n}) for n in range(30))
    assert names_in("", log) == ["status", "n", "code"]


def test_text_has_templates():
    assert run("profile --table", TEXT).out.splitlines()[2].split(None, 2) == [
        "150",
        "75.0%",
        "job * took * ms".ljust(66),
    ]
    assert [row[0] for row in run("profile", TEXT).rows] == [str(n) for n in range(1, 34)]
    for other, log in (("-f 1", TEXT), ("-f message", FIREWALL), ("--header", TEXT)):
        assert "templates" not in report(f"profile {other}", log)


def test_a_log_has_the_templates_of_its_prose():
    messages = ["job 1 failed", "job 2 failed", "idle", '{"user":"ann"}']
    log = lines(f"Mar 10 06:08:44 web1 cron[{n}]: {each}" for n, each in enumerate(messages))
    rows = [row.split(None, 2) for row in run("profile --table", log).out.splitlines()]
    assert [rows[0][2].strip(), *rows[2][:2], rows[2][2].strip()] == [
        *("message:template", "2", "50.0%", "job * failed")
    ]
    assert len(report("profile", log)["templates"]) == 2
    assert names_in("", log).index("user") < names_in("", log).index("pid")
    assert "templates" not in report("profile", "message,n\nidle,1\n")


def test_seconds_since_1970_are_shown_as_a_date():
    line = "1741586924.655 9 10.0.0.1 TCP_MISS/200 5 GET http://a/ - HIER_DIRECT/10.0.0.2 -\n"
    assert "2025-03-10 06:08" in run("profile --table", line).out


def test_templates_are_saved_and_merged():
    run(f"profile --save a {write('log', TEXT)}")
    run("merge a a --save b")
    answer = report("profile --update b log")
    assert [each["estimate"] for each in answer["templates"]] == [450, 150]
    assert len(answer["fields"]) == 33


def test_a_span_within_one_minute_shows_its_seconds():
    times = "".join(f"2025-03-10T06:08:{second}Z\n" for second in range(10, 40))
    assert "2025-03-10 06:08:10 to 06:08:39" in run("profile --table", times).out


def test_a_null_that_the_condition_rejects_is_noted():
    records = '{"name": "NULL"}\n{"name": "1"}\n'
    assert "give --null NULL" in run("profile --where 'name ~ 1'", records).err


@pytest.mark.parametrize("condition", ["name = a", "name != c"])
def test_a_field_of_the_condition_is_searched_for_nulls_once(monkeypatch, condition):
    searched = []
    monkeypatch.setattr(selecting, "usual_nulls_in", lambda text: searched.append(text) or ())
    outcome = streamcli("profile", "--where", condition, stdin=b'{"name": "a"}\n{"name": "b"}\n')
    assert outcome.code == 0
    assert [text.values() for text in searched] == [[b"a", b"b"]]
