"""Colour codes are no part of a named field or of a template, and stay everywhere else."""

import json

import pytest

from tests.reading.test_logs import value_of
from tests.running import counts, report, run

RED, PLAIN = "\x1b[1;31m", "\x1b[0m"
FLASK = f'::1 - - [10/Mar/2025 06:08:44] "{RED}GET /a HTTP/1.1{PLAIN}" 404 -'
DOCKER = json.dumps({"log": f"{RED}n{PLAIN}=1 up\n", "stream": "stdout"}, separators=(",", ":"))


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        (FLASK, {"method": "GET", "protocol": "HTTP/1.1", "status": "404"}),
        (f"{RED}web_1  |{PLAIN} {RED}up\x1b(B\x1b[m\x1b[K", {"service": "web_1", "message": "up"}),
        (f"{RED}INFO{PLAIN}[0000] up {RED}port{PLAIN}=80", {"port": "80"}),
        (f"Mar 10 06:08:44 h app: {RED}a={PLAIN}1", {"message": "a=1", "a": "1"}),
        (f'2025-03-10T06:08:44.1Z stdout F {RED}{{"a":1}}{PLAIN}', {"a": "1"}),
        (json.dumps({"level": f"{RED}error{PLAIN}"}), {"level": "error"}),
        (DOCKER, {"message": "n=1 up", "n": "1"}),
    ],
)
def test_named_fields(line, fields):
    assert {field: value_of(line, field) for field in fields} == fields


def test_a_pattern_sees_the_colours_and_its_fields_have_none():
    assert value_of(f"{RED}a{PLAIN} b", "x", pattern=r"^\x1b\[1;31m(?P<x>\S+)") == "a"


def test_a_template():
    assert counts("-f :template", f"{RED}lost{PLAIN} 3 jobs\nlost 4 jobs\n") == {"lost * jobs": 2}


def test_records_words_and_cells_keep_their_colours():
    line = f"{RED}a{PLAIN}=1 b=2\n"
    assert run("sample --rate 1 --where 'a = 1'", line).out == line
    assert counts("-f 1,a", line) == {f"{RED}a{PLAIN}=1\t1": 1}
    assert value_of(f'k,n\n"{RED}""x",1\n', "k") == f'{RED}"x'


def test_profile_and_times():
    line = f"{RED}time{PLAIN}=2025-03-10T06:08:44Z {RED}n{PLAIN}=1\n"
    assert [each["name"] for each in report("profile", line)["fields"]] == ["time", "n"]
    assert run("count --per 1d", line).rows == [["2025-03-10T00:00:00Z", "1"]]
