"""The formats of logs, by field name."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.formats.definitions import definition_of
from streamcli.formats.registry import LOGS, hint_of
from tests.batches import scanned
from tests.running import counts, lines, run, write

cuts = st.fixed_dictionaries(
    {"block": st.integers(1, 200), "as_stream": st.booleans(), "jobs": st.integers(1, 3)}
)
SAMPLES = [(name, sample) for name in LOGS for sample in definition_of(name).samples]
REQUEST = '[10/Mar/2025:06:08:44 +0000] "GET /a HTTP/1.1" 200 5'


def value_of(text, field, **options):
    return b"|".join(scanned(text.encode(), field=(field,), **options)[0]).decode()


@pytest.mark.parametrize(("name", "sample"), SAMPLES)
def test_the_sample_lines(name, sample):
    for field in sample.keys() - {"line"}:
        assert value_of(sample["line"], field, format=name) == sample[field]
        if sample[field]:
            assert value_of(sample["line"], field) == sample[field]
    first = definition_of(name).samples[-1 if name == "docker" else 0]["line"]
    assert "-03-" in run("count --per 1d", first).out


@pytest.mark.parametrize(("name", "sample"), [each for each in SAMPLES if each[1].get("ip")])
def test_blanks_may_follow_any_form(name, sample):
    assert value_of(sample["line"] + "  ", "ip", format=name) == sample["ip"]


def test_blanks_may_follow_a_shorter_form():
    line = definition_of("alb").samples[0]["line"]
    shorter = line[: line.index(' "Root=')]
    assert value_of(shorter + "  ", "ip") == value_of(line, "ip") != ""


def test_blanks_may_follow_a_declaration():
    assert value_of("#separator \\x09\n#fields\tts\turi \n1\t/a\n", "uri") == "/a"


def test_a_damaged_line_is_reported():
    line = definition_of("alb").samples[0]["line"]
    result = run("top -f ip", lines([line, line[:90]]))
    assert "stdin:2: the line does not fit the format alb" in result.err
    assert "Did you mean 'elb_status_code'" in run("top -f elb_status", line, code=1).err


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        (
            f'Shop.example:443 10.0.0.1 - - {REQUEST} "-" "x"',
            {"ip": "10.0.0.1", "host": "shop.example", "user": "-"},
        ),
        (
            f"10.0.0.1, 10.0.0.2 - - {REQUEST}",
            {"ip": "10.0.0.1", "forwarded": "10.0.0.1, 10.0.0.2"},
        ),
        (f'::1 - - {REQUEST} "-" "x" "10.0.0.9"', {"forwarded": "10.0.0.9", "host": ""}),
        (
            f'::1 - - {REQUEST} "-" "x" "-" rt=0.5 up="a b"',
            {"duration": "0.5", "up": "a b", "forwarded": ""},
        ),
        (
            'Mar 10 06:08:44 h app: {"u":{"id":7},"host":"in"}',
            {"u.id": "7", "host": "h", "message.host": "in"},
        ),
        (f"Mar 10 06:08:44 h nginx: ::1 - - {REQUEST}", {"status": "200", "ip": "::1"}),
        ("2025-03-10T06:08:44.1Z stdout F a=1 b=2", {"b": "2", "stream": "stdout"}),
        (f"web_1  | 10.0.0.1 - - {REQUEST}", {"ip": "10.0.0.1", "service": "web_1"}),
        (
            r'{"log":"{\"a\":1}\n","stream":"stderr","time":"2025-03-10T06:08:44Z"}',
            {"a": "1", "message": '{"a":1}'},
        ),
    ],
)
def test_wider_and_nested_lines(line, fields):
    assert {field: value_of(line, field) for field in fields} == fields


def test_an_application_log_is_not_taken_for_syslog():
    run("top -f host", "2025-03-10T06:08:44Z INFO main: started\n", code=1)


W3C = (
    "#Software: IIS\r\n#Fields: date time c-ip cs-uri-stem cs-uri-query time-taken\r\n"
    "2025-03-10 06:08:44 10.0.0.1 /a - 1500\r\n#Date: x\r\n"
    "#Fields: c-ip sc-status date time cs-uri-stem cs-uri-query\r\n"
    '10.0.0.2 404 2025-03-10 07:00:00 "/b c" q=1\r\n'
)


@given(cuts)
def test_w3c_fields_change_within_a_file(cut):
    assert value_of(W3C * 2, "ip", **cut) == "10.0.0.1|10.0.0.2|10.0.0.1|10.0.0.2"
    assert value_of(W3C, "path", **cut) == "/a|/b c?q=1"
    assert (value_of(W3C, "duration", **cut), value_of(W3C, "status", **cut)) == ("1.5", "404")


def test_w3c_as_a_user_meets_it():
    assert (run("count", W3C).out, run("count --format text", W3C).out) == ("2\n", "6\n")
    assert len(run("count --per 1h", W3C).rows) == 2
    assert counts("-f ip", run("sample --rate 1", W3C).out) == {"10.0.0.1": 1, "10.0.0.2": 1}
    run(f"top -f status --update s --resume {write('log', W3C)}")
    write("log", W3C + "10.0.0.3 500 2025-03-10 07:00:00 /c -\r\n")
    assert counts("--update s --resume log") == {"404": 1, "500": 1}


def test_zeek():
    log = "#separator \\x09\n#fields\tts\tid.orig_h\tname\n#types\ttime\taddr\tstring\n"
    log += "1741586924.5\t::1\ta b\\x09\n1741586925.0\t::1\t(empty)\n"
    log += "1741586926.0\t-\tc\tmore\n#close\tx\n"
    assert (value_of(log, "name"), value_of(log, "id.orig_h")) == ("a b\t|c", "::1|::1")
    assert run("count --per 1d", log).rows == [["2025-03-10T00:00:00Z", "3"]]
    assert run("dedupe -f id.orig_h", log).out.count("#fields") == 1


PIECES = [
    ("stdout", "P", "a "),
    ("stderr", "P", "x"),
    ("stdout", "P", "b"),
    ("stdout", "F", "c"),
    ("stderr", "F", "y"),
]


@given(cuts)
def test_split_lines_are_joined(cut):
    cri = lines(f"2025-03-10T06:08:44Z {' '.join(piece)}" for piece in PIECES)
    ends = {"P": "", "F": "\\n"}
    docker = lines(f'{{"log":"{text}{ends[tag]}","stream":"{name}"}}' for name, tag, text in PIECES)
    for log in (cri, docker):
        assert value_of(log * 2, "message", **cut) == "a bc|xy|a bc|xy"


def test_a_split_line_waits_for_its_end():
    start = "2025-03-10T06:08:44Z stdout P a\n"
    assert "never finished" in run("top -f message", start).err
    run(f"top -f message --update s --resume {write('log', start)}")
    write("log", start + "2025-03-10T06:08:44Z stdout F b\n")
    assert counts("--update s --resume log") == {"ab": 1}


@pytest.mark.parametrize(
    ("pasted", "line", "fields"),
    [
        (
            "log_format main '$remote_addr [$time_local] \"$request\" '\n  '$upstream_addr "
            "$request_time';",
            r'::1 [10/Mar/2025:06:08:44 +0000] "GET /\x22 HTTP/1.1" a:80, b:80 0.2',
            {"path": '/"', "upstream_addr": "a:80, b:80", "duration": "0.2"},
        ),
        ("$status $uri$is_args$args", "200 /a b-", {"path": "/a b"}),
        (
            "$time_local $host$request_uri $status",
            "10/Mar/2025:06:08:44 +0000 h/a 200",
            {"host": "h", "path": "/a"},
        ),
        (
            r'LogFormat "%h %t %m %U%q %>s %b %D \"%{User-Agent}i\"" mine',
            r'::1 [10/Mar/2025:06:08:44 +0000] GET /a?b 304 - 1500 "x \"y\""',
            {"path": "/a?b", "bytes": "0", "duration": "0.0015", "agent": 'x "y"'},
        ),
    ],
)
def test_log_formats(pasted, line, fields):
    assert {field: value_of(line, field, log_format=pasted) for field in fields} == fields


def test_a_pattern():
    result = run(r"stats -f ms --by who --pattern '(?P<who>\w+) took (?<ms>\d+)'", "a took 5\nno\n")
    assert (result.rows[1], result.err) == (["a", "sum", "5"], "")
    assert run(r"count --pattern '(?P<n>\d)'", "1\nx\n").out == "1\n"
    assert "no named group" in run("count --pattern x", code=2).err


def test_a_format_of_one_s_own():
    write("mine.toml", 'lines = ["{who}|{ms number}"]\n[fields]\nduration = "ms | milliseconds"\n')
    run("top -f duration --format mine.toml --save s", "a|20\n")
    assert counts("--update s", "b|20\n") == {"0.02": 2}
    Path("mine.toml").write_text('lines = ["{a sort}"]')
    assert "no known kind" in run("count --format mine.toml", "a\n", code=2).err
    assert run("inspect s").rows[0] == ["kind", "misra-gries"]


@pytest.mark.parametrize("name", LOGS)
def test_a_hint_is_found_without_parsing_its_file(name):
    definition = definition_of(name)
    hint, has_lead_in = hint_of(name)
    assert (hint.pattern, has_lead_in) == (definition.hint.encode(), bool(definition.lead_in))
