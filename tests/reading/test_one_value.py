"""A record's field has one value, whichever other fields are named and wherever it appears."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.formats.definitions import definition_of
from streamcli.formats.registry import LOGS
from tests.batches import scanned
from tests.running import counts, lines, report, run, write

ACCESS = '10.0.0.1 - - [10/Mar/2025:06:08:44 +0000] "GET /a HTTP/1.1" 200 5'
HAPROXY = (
    "10.0.0.2:33317 [10/Mar/2025:06:08:44.655] www app/web1 10/0/-1/-1/109 503 27 - - SC-- "
    '1/1/1/1/0 0/0 "GET /b HTTP/1.1"'
)
CRI = "2025-03-10T06:08:44.1Z stdout"
W3C = "#Software: {}\n#Fields: date time time-taken\n2025-03-10 06:08:44 {}\n"


def values(text, *fields, **options):
    return [key.decode() for key in scanned(text.encode(), field=fields, **options)[0]]


@pytest.mark.parametrize(
    "line",
    [
        *(sample["line"] for name in LOGS for sample in definition_of(name).samples),
        f"2025-03-10T06:08:44.655+09:00 lb haproxy[1]: {HAPROXY}",
        f"2025-03-10T06:08:45.123456789Z {ACCESS}",
        "Mar 10 06:08:44 outer app: host=inner user=ann",
        '{"log":"a=1\\n","stream":"stdout","attrs":{"tag":"x"},"time":"2025-03-10T06:08:44Z"}',
    ],
)
def test_a_field_is_the_same_alone_and_beside_any_other(line):
    fields = [each["name"] for each in report("profile", line)["fields"] if each["present"]]
    alone = {field: values(line, field) for field in fields}
    assert len(fields) > 1 and all(alone.values())
    for field, other in zip(fields, fields[1:] + fields[:1], strict=True):
        key = f"{alone[field][0]}\t{alone[other][0]}".replace("\\", "\\\\")
        assert values(line, field, other) == [key]


@pytest.mark.parametrize("option", ["", "--by status", "--by program", "--format haproxy"])
def test_haproxy_behind_a_timestamp_with_a_zone(option):
    line = f"2025-03-10T06:08:44.655+09:00 lb haproxy[1]: {HAPROXY}"
    assert run(f"count --per 1h {option}", line).rows[0][0] == "2025-03-09T21:00:00Z"


@pytest.mark.parametrize("option", ["", "--by status", "--by program"])
def test_haproxy_behind_a_timestamp_without_a_year(option):
    line = f"Mar 10 06:08:44 lb haproxy[1]: {HAPROXY.replace('2025', '2019')}"
    assert run(f"count --per 1h {option}", line).rows[0][0] == "2019-03-10T06:00:00Z"


def test_pieces_are_joined_whichever_field_is_named():
    docker = lines(f'{{"log":"{text}","stream":"stdout"}}' for text in ("ab", "cd\\n"))
    assert (values(docker, "stream"), values(docker, "message")) == (["stdout"], ["abcd"])
    assert (
        values(lines([f"{CRI} P {ACCESS[:30]}", f"{CRI} F {ACCESS[30:]}"] * 2), "status")
        == ["200"] * 2
    )


def test_the_lines_of_a_log_shipper_are_no_pieces():
    line = '{"log":"a","stream":"stdout","kubernetes":{"pod":"web"},"message":"own"}'
    assert values(lines([line] * 2), "kubernetes.pod", "message") == ["web\town"] * 2


@pytest.mark.parametrize("prefix", [f"{CRI} F ", "Mar 10 06:08:44 h app: ", "web-1  | ", ""])
@pytest.mark.parametrize("message", ['{"path":"/a"}', ACCESS, "level=info path=/a"])
def test_a_field_may_first_come_after_many_lines(prefix, message):
    log = lines([f"{prefix}starting"] * 150 + [prefix + message] * 2)
    keys, _, statistics = scanned(log.encode(), field=("path",))
    assert (keys, statistics.skipped) == ([b"/a"] * 2, 150)


def test_an_access_log_may_gain_a_field_after_many_lines():
    assert values(lines([ACCESS] * 150 + [f'{ACCESS} "-" "x" rt=0.5']), "duration") == ["0.5"]


MESSAGES = {'{"status":1}': "1", ACCESS: "200", HAPROXY: "503", "a status=4": "4", "idle": None}


@given(st.lists(st.sampled_from(list(MESSAGES)), min_size=1), st.integers(1, 400))
def test_each_message_is_read_in_its_own_format(messages, block):
    log = lines(f"Mar 10 06:08:44 h app: {message}" for message in messages)
    assert values(log, "status", block=block) == list(filter(None, map(MESSAGES.get, messages)))


def test_lines_that_do_not_fit_a_detected_log_keep_their_fields():
    log = lines(["Mar 10 06:08:44 h app: starting", '{"path":"/a","host":"j"}', "path=/b"])
    assert (values(log, "path"), values(log, "host")) == (["/a", "/b"], ["h", "j"])
    assert run("count --where 'path ~ /'", log).out == "2\n"


def test_structured_data_and_titles_are_read_as_before():
    assert values('<35>1 2025-03-10T06:08:44Z h su - - [origin x="1"] {"a":2}', "x", "a") == [
        "1\t2"
    ]
    assert values("Report | 2025\nname,city\nann,Oslo\n", "city") == ["Oslo"]


@pytest.mark.parametrize("lacking", ["a quiet hour\n", "level=in", '{"us', "a,b\n1,2\n", HAPROXY])
@pytest.mark.parametrize("options", ["", "--update s --resume"])
def test_a_file_without_the_field_does_not_stop_the_others(lacking, options):
    write("k.log", "user=ann\n")
    write("k.log.1", lacking)
    assert counts(f"-f user {options} k.log.1 k.log") == {"ann": 1}


def test_a_file_without_a_time_does_not_stop_the_others():
    write("a.csv", "k\n1\n")
    write("b.jsonl", lines(['{"k":1}'] * 150 + ['{"ts":"2025-03-10T06:08:44Z"}']))
    result = run("count --per 1d a.csv b.jsonl")
    assert result.rows == [["2025-03-10T00:00:00Z", "1"]] and "skipped 151" in result.err
    assert "needs --time" in run("count --per 1d a.csv a.csv", code=2).err


def test_a_condition_on_a_column_that_one_file_lacks():
    files = write("a.csv", "user\nann\n"), write("b.csv", "user,city\nbob,Oslo\n")
    assert counts(f"-f user --where 'city = Oslo' {' '.join(files)}") == {"bob": 1}


def test_a_field_that_no_file_has_is_an_error():
    files = write("a.csv", "user,n\nann,1\n"), write("b.csv", "city,n\nOslo,1\n")
    error = run(f"top -f usr --save s {' '.join(files)}", code=1).err
    assert "The fields are: user, n, city. Did you mean 'user'?" in error
    assert not Path("s").exists()
    assert run("dedupe -f usr a.csv", code=1).out == ""


@pytest.mark.parametrize("option", ["-f nothing", "-f a --where 'nothing = 1'"])
def test_the_error_lists_the_fields_of_all_records(option):
    log = lines(['{"a":1}'] * 300 + ['{"b":{"c":[1]}}'])
    assert "The fields are: a, b.c." in run(f"top {option}", log, code=1).err


def test_malformed_records_are_told_from_those_without_the_field():
    log = lines(['{"a":1}', '{"b":1}', '{"b":2}'])
    assert "(none of them is malformed)" in run("top -f a", log).err
    mixed = run("top -f a", log + '{"a":\n').err
    assert "skipped 3 records; the first is stdin:2: no field 'a'" in mixed
    assert "2 lacked a field or a usable value, and 1 could not be parsed" in mixed
    assert "stdin:4: not valid JSON" in mixed


@pytest.mark.parametrize(
    ("name", "timer"),
    [("alb", "target_processing_time"), ("elb", "backend_processing_time"), ("haproxy", "Tr")],
)
def test_minus_one_is_a_missing_time(name, timer):
    line = definition_of(name).samples[0]["line"]
    (value,) = values(line, timer)
    assert values(lines([line, line.replace(value, "-1", 1)]), timer) == [value]


def test_a_dash_is_no_bytes_in_s3():
    assert values(definition_of("s3").samples[1]["line"], "bytes_sent", "bytes") == ["0\t0"]


def test_w3c_is_in_utc():
    log, options = W3C.format("IIS", 15), "--timezone America/Los_Angeles"
    assert run(f"count --per 1h {options}", log).rows[0][0] == "2025-03-09T23:00:00-07:00"
    assert run(f"count --where 'time < 2025-03-10T07:00:00Z' {options}", log).out == "1\n"


@pytest.mark.parametrize(("software", "taken"), [("Apache Tomcat/9", "1.500"), ("IIS", "1500")])
def test_the_unit_of_time_taken(software, taken):
    log = W3C.format(software, taken)
    assert float(*values(log, "duration")) == 1.5
    assert run("count --where 'time-taken > 1s' --where 'time-taken < 2s'", log).out == "1\n"


def test_zeek_declares_its_types_and_markers():
    log = "#separator \\x09\n#unset_field\tNONE\n#fields\tts\tduration\n#types\ttime\tinterval\n"
    log += "1741586924.5\t0.5\n1741586925.0\tNONE\n1741586926.0\t0.1\n"
    assert values(log, "duration") == ["0.5", "0.1"]
    assert run("count --where 'duration > 250ms'", log).out == "1\n"


def test_a_format_file_declares_types():
    types = '[types]\ntook = { type = "milliseconds", missing = ["-1"] }'
    write("mine.toml", f'lines = ["{{who}} {{took number}}"]\n{types}\n')
    assert counts("-f who --format mine.toml --where 'took < 1s'", "a 20\nb -1\nc 2000\n") == {
        "a": 1
    }
    write("other.toml", 'lines = ["{who}"]\n[types]\nwho = "person"\n')
    assert "'person' is not one of" in run("count --format other.toml", "a\n", code=2).err


@pytest.mark.parametrize("command", ["stats -f n", "top -f k -w n", "count --where 'n > 5'"])
def test_a_point_that_is_read_in_two_ways_is_reported(command):
    table = "k\tn\na\t146.966\nb\t1.234.567\n"
    assert "stdin:3: '1.234.567' was read with points between" in run(command, table).err
    assert not run(f"{command} --decimal-comma", table).err


def test_profile_counts_all_the_fields_that_it_leaves_out():
    record = json.dumps({f"k{number}": 1 for number in range(3000)})
    assert "2,744 more are left out" in run("profile", record).err
    header = ",".join(f"c{number}" for number in range(16_000))
    assert "15,744 more" in run("profile --format csv", lines([header, "1," * 15_999 + "1"])).err


def test_profile_lists_the_fields_inside_messages():
    log = lines([f"{CRI} F starting"] * 150 + [f'{CRI} F {{"path":"/a","time":1}}'])
    present = {each["name"]: each["present"] for each in report("profile", log)["fields"]}
    assert (present["stream"], present["path"], present["message.time"]) == (151, 1, 1)


def test_profile_takes_digits_with_leading_zeros_for_text():
    table = lines(["month,share", *(f"{n:02},0.{n}" for n in range(1, 13))])
    run("profile --save s", table)
    for answer in (report("profile", table), report("profile --sketch s")):
        assert [each["type"] for each in answer["fields"]] == ["text", "number"]


@pytest.mark.parametrize("line", ["msg='a u=2 b' u=1", "u=1 m='a u=2'", "m=it's u=1 x=don't"])
def test_a_pair_within_single_quotes_is_no_field(line):
    assert values(line, "u") == ["1"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32-be"])
def test_a_format_file_in_any_encoding_of_unicode(encoding):
    write("mine.toml", 'lines = ["{who} ü {n}"]\n'.encode(encoding))
    assert values("a ü 1", "n", format=str(Path("mine.toml").resolve())) == ["1"]


@pytest.mark.parametrize("command", ["count --match Failed", "top -f host"])
def test_a_line_that_stands_for_several_messages_gets_a_note(command):
    messages = [
        "sshd[1]: Failed password, and no message repeated 2 times",
        "sshd[1]: message repeated 28 times: [ Failed password]",
        "last message repeated 3 times",
    ]
    log = [f"Mar 10 06:08:44 web1 {message}" for message in messages]
    note = run(command, lines(log)).err
    assert "stdin:2: a line that says 'message repeated" in note and "(and 1 more)" in note
    assert not run(command, log[0]).err


@pytest.mark.parametrize("block", [None, 10])
def test_a_field_exists_even_if_only_refused_records_have_it(block):
    log = lines(['{"n":1,"ip":"a"}', '{"n":2,"other":0}'])
    keys, _, statistics = scanned(log.encode(), block, where=("n = 2", "not ip = a"))
    statistics.check_some_were_usable()
    assert len(keys) == 1
