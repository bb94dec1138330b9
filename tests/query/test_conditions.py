"""--where, --since and --until."""

import ipaddress
import json
import operator
import re
import time
from decimal import Decimal
from io import BytesIO

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli import Count, Query, Sample
from tests.running import counts, lines, report, run, write

OPERATORS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
NUMBERS = ["5", "5.0", "-1", "1e1", str(2**53), str(2**53 + 1), str(10**30 + 1), str(10**400)]
WORDS = ["a", "ab", "b", "ü", "a" * 17, "a" * 16 + "b"]
ADDRESSES = ["10.0.0.1", "10.1.0.0", "11.0.0.0", "::1", "2001:db8::5"]
NETWORKS = ["10.0.0.0/8", "10.0.0.0/16", "::1", "::/0", "0.0.0.0/0", "11.0.0.0"]


def on_value(text, holds):
    return text, lambda record: "v" in record and holds(record["v"])


def as_number(holds):
    return lambda value: holds(Decimal(value)) if value in NUMBERS else None


def within(networks):
    return lambda value: (
        any(ipaddress.ip_address(value) in ipaddress.ip_network(each) for each in networks)
        if value in ADDRESSES
        else None
    )


def negated(truth):
    return None if truth is None else not truth


@st.composite
def simple(draw):
    sign, word, number = (draw(st.sampled_from(list(each))) for each in (OPERATORS, WORDS, NUMBERS))
    numbers, networks = (
        draw(st.lists(st.sampled_from(each), min_size=1)) for each in (NUMBERS, NETWORKS)
    )
    compare, listed = OPERATORS[sign], set(map(Decimal, numbers))
    choices = [
        on_value(f"v {sign} {number}", as_number(lambda value: compare(value, Decimal(number)))),
        on_value(f'v{sign}"{word}"', lambda value: compare(value.encode(), word.encode())),
        on_value(f"v in ({', '.join(numbers)})", as_number(listed.__contains__)),
        on_value(f"v in ({word}, b)", lambda value: value in (word, "b")),
        on_value(f"v not in ({','.join(networks)})", lambda v: negated(within(networks)(v))),
        on_value("v ~ ^a.", lambda value: bool(re.search("^a.", value))),
        on_value("v !~ '1$'", lambda value: not value.endswith("1")),
        on_value("has v", bool),
    ]
    return draw(st.sampled_from(choices))


def combined(word, a, b):
    decisive = word == "or"

    def holds(record):
        both = [a[1](record), b[1](record)]
        return decisive if decisive in both else None if None in both else not decisive

    return f"({a[0]} {word} {b[0]})", holds


conditions = st.recursive(
    simple(),
    lambda inner: (
        st.builds(combined, st.sampled_from(["and", "or"]), inner, inner)
        | inner.map(lambda a: (f"not {a[0]}", lambda record: negated(a[1](record))))
    ),
    max_leaves=4,
)
RECORDS = [{"other": 1}, *({"v": value} for value in NUMBERS + WORDS + ADDRESSES)]


@given(conditions)
def test_as_plain_python_has_it(condition):
    text, holds = condition
    stream = BytesIO(lines(map(json.dumps, RECORDS)).encode())
    sample = Query(Sample(99), where=text).run(stream)
    assert list(map(json.loads, sample.items())) == list(filter(holds, RECORDS))
    assert sample.report()["skipped"] == [holds(each) for each in RECORDS].count(None)


@pytest.mark.parametrize(
    ("condition", "count"),
    [
        ("`Sales Channel` = Online", 2),
        ("`Sales Channel`:lower=online and n>1", 1),
        ("path:path=1 = /a", 2),
        ("path:path=1=/a", 2),
        ("path:route=/a/*", 2),
        ("path:path=1 in (/b)", 1),
        ("has path:param=q", 1),
        ("path:param=q != x", 0),
        ("ip:net in (10.0.0.0/24)", 2),
        ("ip:net = 10.0.0.0/24", 2),
        ("n = 1 OR n = 2 AND n = 3", 1),
        ("2 in (1, three)", 1),
        ("-1 ~ '^::'", 1),
    ],
)
def test_ways_to_write_it(condition, count):
    table = "Sales Channel,n,path,ip\nOnline,1,/a/1?q=x,10.0.0.1\n"
    table += "Online,2,/a/2,10.0.0.2\nShop,3,/b,::1\n"
    assert Query(Count(), where=condition).run(write("t.csv", table)).records == count


@pytest.mark.parametrize(
    ("condition", "rest"),
    [
        ("a >= ", ""),
        ("a = 1 b = 2", "b = 2"),
        ("a in (1 2)", "2)"),
        ('a = "x', '"x'),
        ("(a = 1", ""),
        ("a 5", "5"),
        ("a ~ [", "["),
        ("a > 5ms", "5ms"),
    ],
)
def test_a_syntax_error_shows_its_place(condition, rest):
    *_, shown, caret = run(f"count --where '{condition}'", code=2).err.splitlines()
    assert shown[caret.index("^") :] == rest


def test_limits_are_refused_at_once():
    assert "at most 32 deep" in run(f"count --where '{'(' * 5000}a = 1'", code=2).err
    assert "at most 65,536" in run(f"count --where 'a in ({'1,' * 40_000}1)'", code=2).err


def test_what_is_left_out_is_said():
    records = '{"s":500}\n{"s":"n/a"}\n{"t":1}\n{"s":\n'
    result = run("count --where 's >= 500'", records)
    assert result.out == "1\n"
    assert "skipped 2 records; the first is stdin:2: 'n/a' is not" in result.err
    assert "Did you mean 'status'" in run("count --where 'stats > 1'", '{"status":1}', code=1).err
    result = run("count --match GET --where 'status = 999' @access.log")
    assert re.search(r"of the 2,000 read: .*--where 'status = 999' refused 1,", result.err)


def test_a_list_in_a_file():
    Query(Count(), where=f"1 in @{write('nets', '# ours' + chr(10) + '10.0.0.0/8 ')}")
    query = Query(Sample(), where="1 in @nets")
    assert query.run(BytesIO(b"10.1.1.1:80\n11.0.0.0\n")).items() == [b"10.1.1.1:80"]


def test_in_commands_that_print_records():
    assert run("dedupe -f 1 --where '2 > 1'", "a 1\na 2\na 3\nb x\n").out == "a 2\n"
    assert run("sample --rate 1 --where '2 > 1'", "a 1\na 2\n").out == "a 2\n"
    assert run("count --window 2 --where '1 > 1'", "2\n2\n1\nx\n").out == "1\n"


def test_a_condition_is_kept_with_its_sketch():
    run("top -f 1 --where '2 > 1' --save s", "a 2\n")
    assert counts("--update s", "a 1\na 3\n") == {"a": 2}
    assert "--where 2 > 1" in run("top --where '2 > 0' --update s", code=2).err
    run("top -f 1 --save t", "a 2\n")
    assert "different --where" in run("merge s t").err


TIMESTAMPS = ["2025-01-31T23:30:00Z", "2025-02-01T00:00:00Z", "2025-03-31T22:30:00Z"]


@pytest.mark.parametrize("form", ["{} x", '{{"@timestamp":"{}"}}', "ts={} a=b", "CSV"])
def test_the_time_is_found_unasked(form):
    text = lines(
        map(form.format, TIMESTAMPS)
        if form != "CSV"
        else ["n,Time", *(f"1,{s}" for s in TIMESTAMPS)]
    )
    assert run(f"count --since {TIMESTAMPS[1]} --until {TIMESTAMPS[2]}", text).out == "1\n"
    assert run("count --per 1mo --timezone Europe/Berlin", text).rows == [
        ["2025-02-01T00:00:00+01:00", "2"],
        ["2025-04-01T00:00:00+02:00", "1"],
    ]


def test_time_limits():
    now = int(time.time())
    assert (
        run("count --time 1 --since 2h --until 1h", lines(now - n * 1500 for n in range(9))).out
        == "2\n"
    )
    assert "needs --time" in run("count --since 2h", "a b\n", code=2).err
    assert "not before" in run("count --since 1h --until 2h", code=2).err
    assert "neither a time" in run("count --since soon", code=2).err
    assert (
        report(f"count --time 1 --window 1h --until {TIMESTAMPS[2]}", lines(TIMESTAMPS))["estimate"]
        == 2
    )
    run("count --per 3mo --save s", lines(TIMESTAMPS))
    assert run("count --update s", lines(TIMESTAMPS)).rows == [["2025-01-01T00:00:00Z", "6"]]
