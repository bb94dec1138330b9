"""Each format against an independent reader, at arbitrary block cuts."""

import csv
import io
import json
from contextlib import suppress

import orjson
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from streamcli.errors import InputError
from tests.batches import scanned

cuts = st.fixed_dictionaries(
    {"block": st.integers(1, 90), "as_stream": st.booleans(), "jobs": st.integers(1, 3)}
)
cells = st.text('ab,;"\n é\t', max_size=6)
LINE = (
    '192.0.2.1 - ann [10/Oct/2000:13:55:36 -0700] "GET /a?b HTTP/1.0" 200 2326 "http://r/" "UA 1"'
)


def keys_of(text, field, **options):
    keys, _, _ = scanned(text.encode(), field=tuple(field.split(",")), **options)
    return [key.decode() for key in keys]


@given(
    st.lists(st.text("ab \t\0é", max_size=9)), st.sampled_from(["\n", "\r\n"]), st.booleans(), cuts
)
def test_lines(lines, end, is_ended, cut):
    text = end.join(["first", *lines]) + end * is_ended
    keys, _, _ = scanned(text.encode(), **cut)
    assert keys == [line.encode() for line in ["first", *lines] if line.strip(" \t")]


@given(
    st.lists(st.tuples(cells, cells, cells)),
    st.sampled_from(",;|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
    cuts,
)
def test_csv_as_the_csv_module_writes_it(rows, delimiter, quoting, end, cut):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end)
    writer.writerows([("id", "x", "y", "z"), *((n, *row) for n, row in enumerate(rows))])
    for place, name in enumerate(["x", "y", "-1"]):
        expected = [row[place] for row in rows if row[place]]
        assert keys_of(text.getvalue(), name, format="csv", **cut) == expected


@example(',""a', {})
@given(st.text('aab,,""\n', max_size=200), cuts)
def test_any_csv_as_the_csv_module_reads_it(body, cut):
    text = f"x,y\n{body}\nlast,row\n"
    try:
        rows = list(csv.reader(io.StringIO(text), strict=True))
    except csv.Error:
        with suppress(InputError):  # a quote is never closed
            assert scanned(text.encode(), field=("y",), format="csv", **cut)[2].notes()
    else:
        expected = [row[1] for row in rows[1:] if row[1:2] not in ([], [""]) and not any(row[2:])]
        assert keys_of(text, "y", format="csv", **cut) == expected


@given(st.lists(st.tuples(st.text(min_size=1) | st.integers(), st.integers(0, 60))), cuts)
def test_json_as_orjson_reads_it(values, cut):
    lines, expected = [], []
    for value, at in values:
        line = json.dumps({"user": {"id": value}, "tail": [1, {"x": None}]}, ensure_ascii=at % 2)
        line = line[: -(at % 25) - 1] + line[-(at % 25) :] * bool(at % 25) if at > 30 else line
        lines.append(line)
        try:
            orjson.loads(line)
        except orjson.JSONDecodeError:
            continue
        expected.append(str(json.loads(line)["user"]["id"]))
    assert keys_of("\n".join(lines), "user.id", format="jsonl", **cut) == expected


@pytest.mark.parametrize(
    ("line", "field", "key"),
    [
        ('{"a": {"b.c": {"d": 1}}}', "a.b.c.d", "1"),
        ('{"tags": ["x", "y"]}', "tags.1", "y"),
        ('{"id": 18446744073709551617}', "id", "18446744073709551617"),
        ('{"id": 18446744073709551617, "\\u0061": 1}', "id", "18446744073709551617"),
        ('{"a": "\\ud83d\\ude00\\n"}', "a", "😀\n"),
        ('{"IP": "loose", "ip": "exact"}', "ip", "exact"),
        ('{" IP ": "loose"}', "ip", "loose"),
        ('{"a": null}', "a", None),
        ('{"a": 1, "b": tru}', "a", None),
        ('{"a": 1, "b": ' + "[" * 2000 + "]" * 2000 + "}", "a", None),
        ('level=info msg="a \\"b\\" c" n=1', "msg", 'a "b" c'),
        ('msg="n=2" n=1', "n", "1"),
        (LINE, "method,path,protocol", "GET\t/a?b\tHTTP/1.0"),
        (LINE, "user,time,status,bytes", "ann\t10/Oct/2000:13:55:36 -0700\t200\t2326"),
        (LINE + ' "extra" 0.003', "referer,agent", "http://r/\tUA 1"),
        (LINE.replace("/a?b", '/a\\"b'), "path,status", '/a"b\t200'),
        (LINE.replace("GET /a?b HTTP/1.0", "-"), "request,status", "-\t200"),
        (LINE.replace("GET /a?b HTTP/1.0", "-"), "path", None),
        (LINE.replace("2326", "-"), "bytes", "0"),
        (LINE[:-3], "status", "200"),
        (LINE[:-3], "agent", None),
        ('a, b, c\n1, "x,\ny",  z', "b,c", "x,\ny\tz"),
        ("a,b\n1, x", "b", " x"),
        ("  a \t b  c ", "2,-1", "b\tc"),
        ('a\tb\n"x\ty', "a", '"x'),
        ('a,b\n"x\ty",\\', "a,b", "x\\ty\t\\\\"),
    ],
)
def test_fields_of_a_detected_format(line, field, key):
    assert keys_of(line, field) == ([key] if key else [])


def test_a_delimiter_is_as_in_cut():
    assert keys_of("a::b\nc:d\n", "3", delimiter=":") == ["b"]


@pytest.mark.parametrize("name", ["x.csv", "x.CSV.1", "x.csv-20240101"])
def test_the_extension_tells_the_format(name):
    assert keys_of('a,b\n1,"2 3"\n', "2", name=name) == ["2 3"]


@given(st.integers(0, 40), cuts)
def test_the_line_of_a_skipped_record(before, cut):
    text = "a,b\n" + '"x\ny",1\n' * before + "\nshort\n2,3\n"
    _, _, statistics = scanned(text.encode(), field=("b",), **cut)
    assert (statistics.used, statistics.skipped, statistics.first_skip.line) == (
        before + 1,
        1,
        2 * before + 3,
    )
