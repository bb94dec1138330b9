"""Application logs: their layouts, their stack traces, and when they are detected."""

import random
from collections import Counter

import pytest

from streamcli.columns.text import Text
from streamcli.formats.app.layout import NAMES, AppLog
from streamcli.formats.app.learning import heads_in
from streamcli.formats.app.traces import exception_in
from tests.reading.app_lines import MESSAGES, STYLES, line_of
from tests.running import counts, lines, next_line, report, run, start, write

T = "2025-03-10 06:08:44,123"
TRACE = "java.io.IOException: closed\n\tat a.B.c(B.java:1)\nCaused by: a.OtherError\n\t... 3 more"
LOG = lines(
    [
        f"{T} INFO  [main] com.shop.App - ready user=ann",
        f"{T} ERROR [pool-1] com.shop.Cart - failed user=bob\n{TRACE}",
        "2025-03-10 06:18:44,123 WARN  [pool-2] com.shop.Cart - slow user=ann",
    ]
)


def fields_of(records, first=None):
    """The fields of each record, by the layout that is learned from the first lines."""
    encoded = [each.encode() for each in records]
    layout = AppLog("log", heads_in(encoded[:first]))
    found = layout.extractor(NAMES[:5])(Text.of(encoded))
    return list(zip(*(found[name].texts() for name in NAMES[:5]), strict=True))


@pytest.mark.parametrize("name", STYLES)
@pytest.mark.parametrize("first", [1, len(MESSAGES)])
def test_the_default_layout_of_each_logger(name, first):
    style = STYLES[name]
    expected = [(style.time, style.level, style.logger, style.thread, each) for each in MESSAGES]
    assert fields_of([line_of(style, each) for each in MESSAGES], first) == expected


@pytest.mark.parametrize("name", [name for name in STYLES if STYLES[name].time])
def test_a_layout_that_comes_later_has_its_time_and_level(name):
    style = STYLES[name]
    time, level, _, _, message = fields_of(
        ["* 2025/01/01 00:00:00 WARN early", line_of(style, "done")], 1
    )[1]
    assert (time, level) == (style.time, style.level) and "done" in message


def test_levels_that_are_unknown_missing_or_single_letters():
    rest = "[main] com.shop.App - x"
    found = fields_of([f"{T} INFO {rest}", f"{T} METRIC {rest}", f"{T} GET /a 200"], 1)
    assert [(each[1], each[4]) for each in found] == [
        *(("INFO", "x"), ("METRIC", "x"), ("", "GET /a 200"))
    ]
    glog = lines(f"{letter}0310 06:08:44.123456 7 a.go:1] x" for letter in "IWEFI")
    assert counts("-f level", glog) == {"INFO": 2, "WARNING": 1, "ERROR": 1, "FATAL": 1}
    assert "-03-10T06:00:00Z\t3" in run("count --per 1h --where 'level >= warn'", glog).out


def test_a_word_that_few_messages_start_with_is_no_logger():
    messages = [*MESSAGES, "db: down", "db: up"]
    assert [each[2:] for each in fields_of([f"{T} INFO {each}" for each in messages])] == [
        ("", "", each) for each in messages
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"x\n{TRACE}", "java.io.IOException"),
        ("x\nmore\na.B$Failure: one\ntwo words\n\tat a.B.c(B.java:1)", "a.B$Failure"),
        ("x\r\n\r\njava.lang.NullPointerException\r\n\tat a.B.c", "java.lang.NullPointerException"),
        ("x\njava.lang.NullPointerException: null", "java.lang.NullPointerException"),
        ("x - a.BadException: no\n\tat a.B.c\nCaused by: a.OtherError: y", "a.BadException"),
        ('x\nException in thread "main" a.OwnError: y\n\tat a.B.c', "a.OwnError"),
        (
            "x\nSystem.TimeoutException: y\n ---> A.InnerException\n   at A.B()",
            "System.TimeoutException",
        ),
        ("x\na.SAXParseException; lineNumber: 4\n\tat a.B.c", "a.SAXParseException"),
        ("Uncaught exception: see below\na.BadException\n\tat a.B.c", "a.BadException"),
        ("error: TypeError: y\n    at run (/a.js:1:2)", "TypeError"),
        ("x\nNoMethodError (undefined method):\napp/a.rb:5:in `b'", "NoMethodError"),
        (r'x {"exception":"[object] (App\\Failed(code: 0): y)"}', r"App\Failed"),
        (
            'x\nTraceback (most recent call last):\n  File "a"\n    b()\nStopIteration',
            "StopIteration",
        ),
        (
            "x\nTraceback (most recent call last):\n  a\nKeyError: 1\n\nDuring handling:\n\n"
            "Traceback (most recent call last):\n  b\nshop.Closed: two\nlines",
            "shop.Closed",
        ),
        (
            "x\nTraceback (most recent call last):\n  a\nRuntimeError: the worker said\n"
            "Traceback (most recent call last):\n  b\nKeyError: 1",
            "RuntimeError",
        ),
        (
            "x\n  + Exception Group Traceback (most recent call last):\n  |   File\n"
            "  | ExceptionGroup: g (1 sub-exception)\n  +-+--- 1 ---\n"
            "    | Traceback (most recent call last):\n    |   File\n    | ValueError: y",
            "ExceptionGroup",
        ),
        (
            "x\na.PythonException: Traceback (most recent call last):\nKeyError: 1\n\tat a.B.c",
            "a.PythonException",
        ),
        ("x\n/a.rb:2:in `f': no (Shop::Closed)\n\tfrom /a.rb:5:in `<main>'", "Shop::Closed"),
        (
            "\n  \nShop::RoutingError (No route):\n  \nactionpack (5.2.3) lib/a.rb:65:in `call'",
            "Shop::RoutingError",
        ),
        ("caught java.io.IOException: closed", ""),
        ("settings:\n\tretries = 3\nexample.com\nError: none", ""),
    ],
)
def test_the_type_of_an_exception(text, expected):
    assert exception_in(text.encode()) == expected.encode()


def test_the_usual_questions():
    assert run("count --by level", LOG).rows == [["ERROR", "1"], ["INFO", "1"], ["WARN", "1"]]
    exceptions = run("top -f exception --strict", LOG)
    assert (exceptions.rows, exceptions.err) == ([["1", "java.io.IOException"]], "")
    assert counts("-f user --where 'level >= warn'", LOG) == {"ann": 1, "bob": 1}
    for chosen in ("--where 'has exception'", "--match IOException"):
        assert run(f"count --per 10m {chosen}", LOG).rows == [["2025-03-10T06:00:00Z", "1"]]
    assert run("filter --where 'level = ERROR'", LOG).out.endswith(f"user=bob\n{TRACE}\n")
    assert [run(f"count {how}", LOG).out for how in ("", "--format app")] == ["7\n", "3\n"]
    profile = report("profile", LOG)
    assert {each["name"] for each in profile["fields"]} == {*NAMES, "user"}


def test_a_large_log_on_threads():
    rng = random.Random(1)
    levels = rng.choices(["INFO", "WARN", "ERROR"], k=30_000)
    write("log", lines(f"{T} {each} a.B - x" + f"\n{TRACE}" * (each == "ERROR") for each in levels))
    assert counts("-f level --jobs 3 log") == Counter(levels)
    assert counts("-f exception --jobs 3 log") == {"java.io.IOException": levels.count("ERROR")}


def test_the_later_lines_of_postgresql_and_of_java_logging():
    prefix = "2025-03-10 06:08:44.123 UTC [812]"
    text = f"{prefix} LOG:  ready\n{prefix} a@b ERROR:  no\n{prefix} a@b STATEMENT:  SELECT\n\t1\n"
    assert counts("-f level,message", text) == {"LOG\tready": 1, "ERROR\tno": 1}
    assert run("count --per 1h", text).rows == [["2025-03-10T06:00:00Z", "3"]]  # as for any text
    first = "Mar 10, 2025 6:08:44 AM com.shop.Cart error"
    text = f"{first}\nINFO: built at Mar 1 2025 10:00:00\n{first}\nSEVERE: no\n{TRACE}\n"
    assert counts("-f level", text) == {"INFO": 1, "SEVERE": 1}
    assert counts("-f logger,message --match IOException", text) == {"com.shop.Cart\tno": 1}


def test_colours_and_windows_line_ends():
    text = LOG.replace(T, f"\x1b[2m{T}\x1b[0m").replace("ERROR", "\x1b[31mERROR\x1b[0m")
    found = counts("-f level,message,exception", text.replace("\n", "\r\n"))
    assert found == {"ERROR\tfailed user=bob\tjava.io.IOException": 1}


def test_an_ambiguous_timestamp_leaves_the_other_fields_readable():
    text = "17/06/09 20:10:40 INFO a.B: x\n"
    assert run("count --by level", text).rows == [["INFO", "1"]]
    assert "--time-format" in run("count --by level --per 1d", text, code=1).err
    stated = run("count --by level --per 1d --time-format '%y/%m/%d %H:%M:%S'", text)
    assert stated.rows == [["2017-06-09T00:00:00Z", "INFO", "1"]]


def test_a_banner_is_skipped_and_a_record_without_an_end_is_refused():
    answer = run("count --by level", f"  :: Shop ::\nStarting up\n{LOG}")
    assert len(answer.rows) == 3 and "skipped 2 records; the first is stdin:1: " in answer.err
    refusal = run("count --by level --max-record 1k", LOG + "\tat a.B.c\n" * 200, code=1)
    assert "stdin:7: a record does not end within --max-record" in refusal.err


def test_text_with_a_few_log_lines_is_not_claimed():
    text = LOG + "just some words\n" * 40
    assert "read as text" in run("profile --table", text).out
    assert "level" in run("count --by level", text, code=1).err


@pytest.mark.parametrize(
    ("field", "text", "expected"),
    [
        ("level", f"{T} INFO battery level=5\n{T} INFO battery level=7\n", {"5": 1, "7": 1}),
        ("time", f"{T} INFO a\n{T} INFO b\n{T} INFO done time=12ms\n", {"12ms": 1}),
        ("user", f"{T} INFO a\n  user=ann\n  user=bob\n", {"ann": 1, "bob": 1}),
        ("level", f'{T} INFO a\n{{"level":"warn"}}\n{{"level":"warn"}}\n', {"warn": 2}),
        ("level", f'time,level\n"{T}",high\n"{T}",INFO\n', {"high": 1, "INFO": 1}),
    ],
)
def test_pairs_and_tables_keep_their_meaning(field, text, expected):
    assert counts(f"-f {field}", text) == expected


def test_a_table_of_log_records_stays_a_table():
    text = "at,severity,text\n" + "2025-03-10 06:08:44,INFO,ready\n" * 3
    assert "read as csv" in run("profile --table", text).out
    assert "severity" in run("top -f level", text, code=1).err


def test_a_log_without_exceptions_blames_no_option_that_was_not_given():
    answer = run("top -f exception", f"{T} INFO ready\n")
    assert answer.rows == [] and "'exception'" in answer.err and "--where" not in answer.err


def test_a_misspelt_field_gets_a_suggestion():
    assert "Did you mean 'level'?" in run("top -f levl", LOG, code=1).err


def test_a_line_that_is_cut_short_does_not_change_the_layout():
    found = counts("-f logger --match ready", LOG + f"{T} INFO  [ma")
    assert found == {"com.shop.App": 1}


def test_a_rare_pair_does_not_hide_the_level():
    text = f"{T} INFO set level=debug\n{T} INFO a\n{T} WARN b\n"
    answer = run("count --by level", text)
    assert answer.rows == [["INFO", "2"], ["WARN", "1"]] and "message.level" in answer.err
    assert counts("-f message.level", text) == {"debug": 1}


@pytest.mark.parametrize("name", ["level", "time", "logger"])
def test_a_pair_that_first_appears_late_gets_a_warning(name):
    text = f"{T} INFO a.B - x\n" * 150 + f"{T} WARN a.B - top{name}=1\n"
    assert run(f"top -f {name}", text).err == ""
    for chosen in ("", "--where 'level = WARN'"):
        warning = run(f"top -f {name} {chosen}", text + f"{T} WARN a.B - {name}=5\n").err
        assert f"message.{name}" in warning and "stdin:152" in warning
    assert run("count --by message --per 1h", text + f"{T} WARN a.B - {name}=5\n").err == ""


@pytest.mark.parametrize("level", ["INFO", "[INFO]"])
def test_a_word_that_the_only_lines_start_with_stays_in_the_message(level):
    messages = ["request: GET /a", "request: GET /b", "done"]
    found = fields_of([f"{T} {level} {each}" for each in messages], 2)
    assert [each[2:] for each in found] == [("", "", each) for each in messages]
    assert fields_of([f"{T} {level} root: ready"])[0][2:] == ("root", "", "ready")


def test_the_error_log_of_php():
    said = [
        "a line of the application's own",
        "PHP Warning:  Undefined variable $a in /a.php on line 3",
        "PHP Stack trace:",
        "PHP   1. {main}() /a.php:0",
        "PHP Deprecated:  old in /a.php on line 4",
        "PHP Parse error:  syntax error in /b.php on line 1",
        "PHP Fatal error:  Uncaught TypeError: no in /a.php:5\nStack trace:\n#0 {main}",
    ]
    text = lines(f"[10-Mar-2025 06:08:44 UTC] {each}" for each in said)
    levels = ["Warning", "Deprecated", "Parse error", "Fatal error"]
    assert counts("-f level", text) == dict.fromkeys(levels, 1)
    assert counts("-f level:severity", text) == {"warn": 1, "notice": 1, "fatal": 2}
    assert counts("-f message --match {main}.. ", text).keys() == {said[1][14:]}
    assert counts("-f level,exception", text) == {"Fatal error\tTypeError": 1}
    assert run("count --format app", text).out == "5\n"


@pytest.mark.parametrize("rest", ["PHP Warning:  x", "WARN x"])
def test_a_zone_that_is_named_for_a_place_is_part_of_the_time(rest):
    text = f"[10-Mar-2025 06:08:44 America/New_York] {rest}\n"
    assert "--timezone" in run("count --by level --per 1h", text, code=1).err
    answer = run("count --by message --per 1h --timezone America/New_York", text)
    assert answer.rows == [["2025-03-10T06:00:00-04:00", "x", "1"]]


@pytest.mark.parametrize(
    ("line", "errors"),
    [("ERROR:    Exception in ASGI application", 2), ("ERROR:root:no", 2), ("ERROR:  no table", 1)],
)
def test_the_lines_of_a_known_logger_are_records_without_a_timestamp(line, errors):
    assert counts("-f level", f"{LOG}{line}\n")["ERROR"] == errors


def test_a_log_with_tags_in_place_of_levels_is_not_claimed():
    text = "[WARN ] an old option\n" + "[memory ] 12.6-13.1: GC 320K->130K, 25.9 ms\n" * 20
    assert "level" in run("count --by level", text, code=1).err


def test_a_status_of_zeros_is_still_a_number_in_a_profile():
    line = "1741586926.000 0 203.0.113.9 NONE_NONE/{} 0 GET http://a.example/ - HIER_NONE/- -"
    fields = report("profile", lines(map(line.format, ["000", "200"])))["fields"]
    assert {each["name"]: each["type"] for each in fields}["status"] == "number"


def test_a_live_pipe_gets_its_last_record():
    with start("filter --where 'has exception'") as process:
        process.stdin.write(f"{T} ERROR a.B - x\n{TRACE}\n".encode())
        assert b"".join(next_line(process.stdout) for _ in range(5)).endswith(b"3 more\n")
        assert process.communicate(f"{T} INFO a.B - y\n".encode()) == (b"", b"")


def test_a_trace_that_is_still_being_written_counts_once():
    line, cut = (
        "top -f exception --update s --resume log",
        LOG.index("java.io"),
    )
    write("log", LOG[:cut])
    assert run(line).rows == []
    write("log", LOG)
    assert run(line).rows == run(line).rows == [["1", "java.io.IOException"]]


def test_a_profile_finds_the_log_whichever_field_its_condition_names():
    assert report("profile --where 'user = ann'", LOG)["format"] == "app"


@pytest.mark.parametrize(
    ("head", "logger", "thread"),
    [
        ("[id=42]\tERROR\th.m.Run$Job#load:", "h.m.Run$Job#load", "id=42"),
        ("77 ERROR db1 odoo.modules.loading:", "odoo.modules.loading", ""),
        ("[46155:gunicorn.error:247] [ERROR]", "gunicorn.error", ""),
    ],
)
def test_a_logger_among_other_parts(head, logger, thread):
    found = fields_of([f"{T} {head} job {number} failed" for number in range(5)])
    assert found == [(T, "ERROR", logger, thread, f"job {number} failed") for number in range(5)]


def test_a_sentence_with_a_dotted_name_stays_whole():
    message = "connecting db.example.com: refused"
    assert fields_of([f"{T} ERROR {message}"] * 5)[0][2:] == ("", "", message)


def test_marks_that_stand_for_levels():
    text = lines(f"7:M 10 Mar 2025 06:08:44.123 {mark} WARNING - a" for mark in ".-*#")
    levels = ("DEBUG", "VERBOSE", "NOTICE", "WARNING")
    assert counts("-f level,message", text) == {f"{level}\tWARNING - a": 1 for level in levels}
    assert run("count --per 1h --where 'level >= warn'", text).out == "2025-03-10T06:00:00Z\t1\n"


def test_the_lines_of_a_known_logger_may_first_come_late():
    late = ["INFO:     up", "WARNING:  slow", "ERROR:    down", TRACE, "ERROR:root:no", "ERROR: x"]
    text = f"{T} DEBUG a.B - x\n" * 150 + lines(late)
    assert counts("-f level,message --where 'level > debug'", text) == dict.fromkeys(
        ["INFO\tup", "WARNING\tslow", "ERROR\tdown", "ERROR\tno"], 1
    )


def test_a_pair_with_unusable_values_is_not_called_empty():
    error = run("stats -f bits", f"{T} INFO starting\n{T} INFO bits=many pid=1\n", code=1).err
    assert "Where a record has 'bits', it is empty or of no use" in error


@pytest.mark.parametrize(
    ("line", "values"),
    [
        (f"{T} INFO Redis a=64, b=00, c=1, just started", "64 00 1"),
        ("1:C 10 Mar 2025 06:08:44.123 * Redis a=64, b=00, c=1", "64 00 1"),
        (f"web-1  | {T} INFO a=64, b=00, c=1", "64 00 1"),
        (f'{T} INFO Pool (size=3, a=1,000, b="x,", c=7)', "1,000 x, 7"),
        (f"{T} INFO got a=f(x), b=2, c=g(y)", "f(x) 2 g(y)"),
        (f"{T} INFO got a=1 b=2 c=3, and went on", "1 2 3"),
        ("a=64, b=00, c=1", "64 00 1"),
        (f"{T} INFO Memory (a=657, b=12, c=3)", "657 12 3"),
        (f"{T} INFO [a=1 b=f(x)] got User(c=3).", "1 f(x) 3"),
        (f"{T} INFO got {{a=1}}, [(b=2)]: (c=3)", "1 2 3"),
        (f"{T} INFO got a=1; b=2; c=3", "1 2 3"),
        # A whole key comes before a name after a bracket, and a value opens no bracket for others.
        (f"{T} INFO f(a=1) a=2 b=:( c=:)", "2 :( :)"),
        # In these, the pairs are separated by spaces, and a comma is data.
        (f"{T} INFO read a=x,y, b=, c=3 d=4 e=5", "x,y, , 3"),
        (f"{T} INFO read a=1 b=2 c=x,", "1 2 x,"),
        ("level=info a=x, b=y, c=z)", "x, y, z)"),
        ("a=hello, b=2 c=3", "hello, 2 3"),
    ],
)
def test_punctuation_is_no_part_of_a_value(line, values):
    assert counts("-f a,b,c", f"{line}\n") == {values.replace(" ", "\t"): 1}


def test_a_name_after_a_bracket_is_a_field():
    line = f"{T} INFO Memory (total=657)\n"
    assert counts("-f total", line) == {"657": 1}
    assert "total, used" in run("top -f totl", f"{T} INFO a=1 (total=657, used=1)\n", code=1).err


@pytest.mark.parametrize("prefix", ["", "web-1  | "])
def test_a_name_after_a_bracket_hides_no_field_of_the_log(prefix):
    text = f"{prefix}{T} INFO [main] a.B - set Job(level=3) (thread=4) (time=5)\n"
    assert counts("-f level,thread", text) == {"INFO\tmain": 1}
    assert run("count --per 1d", text).rows == [["2025-03-10T00:00:00Z", "1"]]


def test_a_name_after_a_bracket_is_not_chosen_as_the_time():
    text = "2025-03-10T06:08:44Z done (time=5) n=1\n"
    assert run("count --per 1d --where n=1", text).rows == [["2025-03-10T00:00:00Z", "1"]]
    assert counts("-f time", text.partition(" ")[2]) == {"5": 1}


def test_a_comma_is_data_in_stated_logfmt():
    assert counts("-f a --format logfmt", "a=1, b=2, c=3\n") == {"1,": 1}
    assert counts("-f a,level", f"{T} INFO a=1, b=2\n") == {"1\tINFO": 1}
