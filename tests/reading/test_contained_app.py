"""Application logs behind the prefixes of containers."""

import json
from collections import Counter

import pytest

from streamcli.columns.rows import all_rows
from streamcli.columns.text import Text
from streamcli.formats.app.layout import AppLog
from streamcli.formats.app.learning import heads_in
from streamcli.formats.app.services import Services
from tests.reading.app_lines import MESSAGES, STYLES, line_of
from tests.reading.test_app import LOG, T
from tests.running import counts, lines, report, run, write

STAMP = "2025-03-10T07:00:00.123456789Z"


def cri(text, stream="stderr", *, is_whole=True):
    return f"{STAMP} {stream} {'F' if is_whole else 'P'} {text}"


def json_file(text, stream="stderr", *, is_whole=True):
    members = {"log": text + "\n" * is_whole, "stream": stream, "time": STAMP}
    return json.dumps(members, separators=(",", ":"))


PREFIXES = [cri, json_file, "web-1  | {}".format, f"{STAMP} {{}}".format]


@pytest.mark.parametrize("wrap", [*PREFIXES, f"web-1  | {STAMP} {{}}".format])
def test_levels_and_traces(wrap):
    text = lines(map(wrap, LOG.splitlines()))
    answer = run("count --by level --strict", text)
    assert (answer.rows, answer.err) == ([["ERROR", "1"], ["INFO", "1"], ["WARN", "1"]], "")
    assert counts("-f exception,logger,user,message.message", text) == {
        "java.io.IOException\tcom.shop.Cart\tbob\tfailed user=bob": 1
    }
    printed = run("filter --where 'has exception'", text).out
    assert printed.splitlines() == text.splitlines()[1:6]
    assert {"level", "exception"} < {each["name"] for each in report("profile", text)["fields"]}


def test_the_fields_of_the_container_keep_their_meaning():
    text = lines(map(cri, LOG.splitlines()))
    assert counts("-f stream", text) == {"stderr": 7}
    found = counts("-f time,message --format cri --where 'level = INFO'", text)
    assert found == {f"{STAMP}\t{LOG.splitlines()[0]}": 1}


def test_the_time_is_the_applications_where_the_prefix_has_none():
    text = lines(f"web-1  | {line}" for line in LOG.splitlines())
    assert run("count --per 10m --where 'has exception'", text).out == "2025-03-10T06:00:00Z\t1\n"


def test_other_services_and_formats_have_records_of_their_own():
    others = ['web-1  | {"level":"debug"}', "web-1  | level=debug", "db-1   | ready"]
    text = lines([*(f"web-1  | {line}" for line in LOG.splitlines()), *others])
    assert counts("-f level", text) == {"INFO": 1, "ERROR": 1, "WARN": 1, "debug": 2}
    assert counts("-f service --where 'not has level'", text) == {"db-1": 1}


def test_pairs_in_the_messages_keep_their_meaning():
    assert counts("-f level", lines([cri(f"{T} INFO battery level=5")] * 2)) == {"5": 2}


@pytest.mark.parametrize("wrap", [cri, json_file])
def test_split_lines_are_joined(wrap):
    pieces = [f"{T} ERROR a.B - fai|", "led", "java.io.IOExc|", "eption: no", "\tat a.B.c"]
    text = lines(wrap(each.rstrip("|"), is_whole="|" not in each) for each in pieces)
    answer = run("top -f exception,message.message", text)
    assert (answer.rows, answer.err) == ([["1", "java.io.IOException", "failed"]], "")


def test_an_interrupted_trace_is_reported():
    wrapped = list(map(cri, LOG.splitlines()))
    wrapped.insert(3, cri("hello", "stdout"))
    warning = run("top -f exception", lines(wrapped)).err
    assert "interrupt a stack trace" in warning and "stdin:5" in warning


def test_a_trace_that_is_still_being_written_counts_once():
    wrapped, line = list(map(cri, LOG.splitlines())), "top -f exception --update s --resume log"
    write("log", lines(wrapped[:2]))
    assert run(line).rows == []
    write("log", lines(wrapped))
    assert run(line).rows == run(line).rows == [["1", "java.io.IOException"]]


def test_the_clock_after_a_date_is_part_of_the_time():
    assert counts("-f time,message", f"web-1  | {T} ready\n") == {f"{T}\tready": 1}


def test_the_pieces_of_a_line_do_not_outvote_the_log():
    pieces = [cri(f"{T} INFO a", is_whole=False), *[cri("b", is_whole=False)] * 3, cri("c")]
    assert "level" in {each["name"] for each in report("profile", lines(pieces))["fields"]}


def test_each_service_has_a_layout_of_its_own():
    shop = f"shop-1  | {T}  INFO 1 --- [shop] [  main] com.shop.Cart  : ready"
    mail = f"mail-1  | {T}  INFO 1 --- [  main] com.mail.Queue  : sent"
    text = lines([shop, mail] * 5 + [shop.replace("  |", "       |")])
    assert counts("-f service,logger,thread,message.message", text) == {
        "shop-1\tcom.shop.Cart\tmain\tready": 6,
        "mail-1\tcom.mail.Queue\tmain\tsent": 5,
    }


@pytest.mark.parametrize("first", [0, 1])
def test_a_question_about_time_alone_finds_the_applications_times(first):
    texts = [
        f"db-1     | {T} [Note] ready",
        "cache-1  | 1:M 10 Mar 2025 07:10:00.090 * Ready to accept connections",
        "queue-1  | [2025-03-10 08:10:00,736] INFO started",
    ]
    answer = run("count --per 1h", lines(texts[first:]))
    expected = [[f"2025-03-10T0{hour}:00:00Z", "1"] for hour in (6, 7, 8)]
    assert (answer.rows, answer.err) == (expected[first:], "")


def test_the_prefix_of_a_swarm_service():
    task = "shop_web.1.k3v9x0q7m2ab@node-1"
    text = lines(f"{task}    | {line}" for line in LOG.splitlines())
    assert counts("-f service,exception", text) == {f"{task}\tjava.io.IOException": 1}


def test_a_log_below_the_output_of_a_build_is_pointed_out():
    build = [f"#{step} DONE 0.1s" for step in range(150)]
    write("log", lines(build + [f"web-1  | {T} INFO ready"] * 30))
    assert "give --format docker" in run("top -f level log", code=1).err
    assert counts("-f level --format docker log") == {"INFO": 30}
    assert "docker" not in run("top -f user log", code=1).err


def test_the_time_field_of_json_messages_is_left_out_if_another_is_named():
    text = lines(['api-1  | {"ts":"2025-03-11T00:00:00Z"}'] * 2 + [f"web-1  | [{T}] INFO ready"])
    assert run("count --per 1d --time time", text).rows == [["2025-03-10T00:00:00Z", "1"]]


TIMED = {
    '{"ts":"2025-03-10T01:00:00Z"}': 1,
    '{"time":"2025-03-10T02:00:00Z"}': 2,
    '::1 - - [10/Mar/2025:03:00:00 +0000] "GET / HTTP/1.1" 200 5': 3,
    "1:M 10 Mar 2025 04:08:44.123 * Ready": 4,
    "2025-03-10 05:00:00,123 INFO took time=5": 5,
    "[2025-03-10 06:00:00,123] INFO took time=5": 6,
    "time=2025-03-10T07:00:00Z level=info": 7,
}


@pytest.mark.parametrize("first", TIMED)
def test_each_service_has_its_time_whichever_writes_first(first):
    text = lines(f"s{TIMED[each]}-1  | {each}" for each in [*[first] * 501, *TIMED])
    expected = [
        [f"2025-03-10T0{hour}:00:00Z", "502" if each == first else "1"]
        for each, hour in TIMED.items()
    ]
    answer = run("count --per 1h", text)
    assert (answer.rows, answer.err) == (expected, "")
    assert run("count --per 1h --where 'has level or has service'", text).rows == expected


EARLY = [f"web-1  | {T} INFO [main] com.shop.Cart - ready"] * 501


def test_a_late_service_in_any_layout():
    messages = [*MESSAGES, "config.yaml is missing", "db.example.com is down"]
    styles = {f"s{number}": style for number, style in enumerate(STYLES.values())}
    del styles[f"s{list(STYLES).index('epoch')}"]  # its start is taken for Compose's own time
    late = [f"{name}  | {line_of(styles[name], each)}" for name in styles for each in messages]
    write("log", lines(EARLY + late))
    for field in ("logger", "thread"):
        expected = Counter(
            f"{name}\t{getattr(style, field)}\t{message}"
            for name, style in styles.items()
            for message in messages
            if getattr(style, field)
        )
        line = f"-k 999 -f service,{field},message.message --where 'service != web-1' log"
        assert counts(line) == expected


@pytest.mark.parametrize("early", [EARLY[0], "web-1  | ready", 'web-1  | {"a":1}'])
def test_a_late_service_however_the_input_is_read(early):
    late = [f"pay-1  | {T}  INFO 1 --- [pay] [ exec-{n}] c.s.Till  : paid {n}" for n in (1, 2, 2)]
    late += [f"pay-1  | {line}" for line in LOG.splitlines()[1:6]]
    text, line = lines([*[early] * 501, *late, early]), "-f logger,thread --where 'service = pay-1'"
    write("log", text)
    expected = {"c.s.Till\texec-1": 1, "c.s.Till\texec-2": 2, "com.shop.Cart\tpool-1": 1}
    assert counts(line, text) == counts(f"{line} log") == expected
    assert counts("-f exception log") == {"java.io.IOException": 1}
    for count in (502, 503, 506, 510):
        write("growing", lines(text.splitlines()[:count]))
        resumed = counts(f"{line} --update s --resume growing")
    assert resumed == expected


@pytest.mark.parametrize(
    ("line", "time"),
    [
        ("[Mon Mar 10 06:08:{:02} 2025] [error] lost", "Mon Mar 10 06:08:{:02} 2025"),
        ("Mar 10 06:08:{:02} 4711 ERROR lost", "Mar 10 06:08:{:02}"),
        ("25/03/10 06:08:{:02} ERROR a.Cart: lost", "25/03/10 06:08:{:02}"),
    ],
)
def test_the_lines_of_a_late_service_are_not_left_to_python(line, time, monkeypatch):
    app = AppLog("", heads_in([f"{T} INFO ready".encode()]))
    services = Services(app, Text.of([]), Text.of([]))
    sources = Text.of([b"late-1 |"] * 60)
    texts = Text.of([line.format(second).encode() for second in range(60)])
    monkeypatch.setattr("streamcli.formats.app.layout.head_of", pytest.fail)
    assert services.first_rows(sources, texts) == all_rows(60)
    found = services.extractor(["time", "message"])(sources, texts)
    assert found["time"].texts() == [time.format(second) for second in range(60)]
    assert found["message"].texts() == ["lost"] * 60


def test_a_late_services_last_name_is_its_logger_above_a_trace():
    late = [f"[{T}] ERROR Lost (kafka.Server)", "java.io.IOException: no", "\tat a.B.c(B.java:1)"]
    text = lines(EARLY + [f"mq-1  | {line}" for line in late])
    assert counts("-f logger,exception", text) == {"kafka.Server\tjava.io.IOException": 1}


def test_a_plain_word_is_a_late_services_logger_if_others_have_theirs_there():
    text = lines([f"web-1  | {T} INFO cart: ready"] * 501 + [f"web-2  | {T} INFO till: ready"])
    assert counts("-f logger", text) == {"cart": 501, "till": 1}
    text = lines([f"web-1  | {T} INFO a.Cart ready"] * 501 + [f"db-1  | {T} INFO Starting up"])
    assert counts("-f logger", text) == {"a.Cart": 501}


def test_profile_finds_the_fields_of_a_late_service():
    text = lines([f"db-1  | {T} INFO ready"] * 501 + EARLY[:3])
    assert {"logger", "thread"} < {each["name"] for each in report("profile", text)["fields"]}
