"""Conditions on times, levels, networks, units and two fields, against plain Python."""

import ipaddress
import json
import operator
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from email.utils import format_datetime
from io import BytesIO

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli import Count, ParameterError, Query, Sample
from streamcli.store import sketch_file
from tests.running import lines, run, write

ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
OPERATORS = ORDERINGS | {"=": operator.eq, "!=": operator.ne}
START = datetime(2025, 3, 10, tzinfo=UTC)
TOKYO = timezone(timedelta(hours=9))
TIME_FORMS = [
    lambda at: at.isoformat(),
    lambda at: at.astimezone(TOKYO).isoformat(),
    lambda at: f"{at.astimezone(TOKYO):%d/%b/%Y:%H:%M:%S %z}",
    format_datetime,
    lambda at: f"{at:%Y-%m-%d %H:%M:%S}",
]
LEVELS = [
    ["trace", "FINEST"],
    ["DEBUG", "DEBUG2", "dbg"],
    ["INFO", "LOG", "Information"],
    ["notice"],
    ["WARN", "Warning"],
    ["ERROR", "err", "SEVERE"],
    ["CRITICAL", "crit", "FATAL"],
    ["alert"],
    ["emerg", "PANIC"],
]
NUMBERS = ["5", "5.0", "10", "-1", "9", "1e1", str(2**53), str(2**53 + 1), str(10**30 + 1)]
ADDRESSES = ["9.0.0.1", "10.0.0.1", "10.100.100.100", "10.20.0.0", "192.168.0.1"]
ACCESS = lines(
    f'{ip} - - [{day}/May/2015:23:30:00 -0200] "GET /a HTTP/1.1" 200 {size} "-" "x" rt={seconds}'
    for ip, day, size, seconds in [
        ("10.1.2.3", 17, 999_999, 0.25),
        ("10.2.0.1", 18, 1_000_001, 0.251),
        ("9.9.9.9", 19, 1_048_577, 61),
    ]
)

moments = st.integers(0, 5).map(lambda hours: START + timedelta(hours=5 * hours))
# Each is a value as Python compares it, and as it is written.
times = st.builds(lambda at, form: (at, form(at)), moments, st.sampled_from(TIME_FORMS))
levels = st.sampled_from([(rank, name) for rank, names in enumerate(LEVELS) for name in names])
numbers = st.sampled_from([(Decimal(text), text) for text in NUMBERS])
addresses = st.sampled_from([(ipaddress.ip_address(text), text) for text in ADDRESSES])
words = st.sampled_from([(text, text) for text in ("ab", "b", "Z", "abc")])


def passing(condition, rows, form):
    """Returns the numbers of the rows that pass, and the number of skipped rows."""
    rows = [{"n": n, **row} for n, row in enumerate(rows)]
    if form == "jsonl":
        text = lines(map(json.dumps, rows))
    else:
        text = lines(["\t".join(rows[0]), *("\t".join(map(str, row.values())) for row in rows)])
    sample = Query(Sample(99), where=condition, format=form).run(BytesIO(text.encode()))
    first_cells = (item.replace(b",", b"\t").split(b"\t")[0] for item in sample.items())
    return [int(cell.split()[-1]) for cell in first_cells], sample.report()["skipped"]


forms = st.sampled_from(["tsv", "jsonl"])


@given(st.data(), st.sampled_from([times, levels, addresses]), st.sampled_from([*ORDERINGS]), forms)
def test_a_field_against_a_literal(data, kind, sign, form):
    values, (limit, written) = data.draw(st.lists(kind, min_size=1, max_size=9)), data.draw(kind)
    literal = f'"{written}"' if kind is times else written
    rows = [*({"v": text} for _, text in values), {"v": ""}, {"v": "n/a"}]
    expected = [n for n, (value, _) in enumerate(values) if ORDERINGS[sign](value, limit)]
    assert passing(f"v {sign} {literal}", rows, form) == (expected, 1)


@given(st.data(), st.sampled_from([*ORDERINGS]), forms)
def test_a_field_is_ordered_against_a_field(data, sign, form):
    pair = st.one_of(st.tuples(each, each) for each in (times, levels, numbers, addresses, words))
    pairs = data.draw(st.lists(pair, min_size=1, max_size=9))
    rows = [{"level": left[1], "other": right[1]} for left, right in pairs]
    rows += [{"level": "", "other": "1"}, {"level": "1", "other": "x"}]
    expected = [n for n, (left, right) in enumerate(pairs) if ORDERINGS[sign](left[0], right[0])]
    assert passing(f"level {sign} other", rows, form) == (expected, 1)


@given(st.data(), st.sampled_from(["=", "!="]), forms)
def test_a_field_equals_a_field(data, sign, form):
    value = numbers | addresses | words
    pairs = data.draw(st.lists(st.tuples(value, value), min_size=1, max_size=9))
    rows = [*({"a": left[1], "b": right[1]} for left, right in pairs), {"a": "1", "b": ""}]
    expected = [n for n, (left, right) in enumerate(pairs) if OPERATORS[sign](left[0], right[0])]
    assert passing(f"a {sign} `b`", rows, form) == (expected, 0)


@given(st.ip_addresses(v=4), st.integers(0, 32), st.lists(st.integers(0, 31), max_size=9))
def test_ways_to_write_a_network(address, length, flipped_bits):
    network = ipaddress.ip_network((address, length), strict=False)
    values = [address, *(ipaddress.ip_address(int(address) ^ 1 << bit) for bit in flipped_bits)]
    rows = [{"ip": str(value)} for value in values]
    inside = [n for n, value in enumerate(values) if value in network]
    for written in (network, network.with_netmask, f"{network[0]}-{network[-1]}"):
        assert passing(f"ip = {written}", rows, "tsv") == (inside, 0)
        assert passing(f"ip in (::1, {written})", rows, "tsv") == (inside, 0)
    assert len(passing(f"ip != {network}", rows, "tsv")[0]) == len(rows) - len(inside)


def counted(condition, text, **options):
    sketch = Query(Count(), where=condition, **options).run(BytesIO(text.encode()))
    return sketch.records, sketch.notes


@pytest.mark.parametrize(
    ("condition", "text", "count"),
    [
        ("cost < list", "cost,list\n5,1\n1,5\n", 1),
        ("level >= ERROR", "level=INFO a=1\nlevel=INFO a=1\nlevel=CRITICAL a=1\n", 1),
        ('level >= "error"', "level,error\nINFO,a\nW,a\ncrit,a\n", 1),
        ("level >= error", '{"level":"INFO","error":"A"}\n{"level":"FATAL"}\n', 1),
        ("2 >= warn", "a [WARNING] b\na INFO: b\n", 1),
        ("time < 2015-05-19", ACCESS, 1),
        ("time >= 2015-05", ACCESS, 3),
        ("time = 2015-05-18T01:30:00Z", ACCESS, 1),
        ("time > 1431912600", ACCESS, 2),
        ("time:hour = 1 and time:weekday in (Mon, Tue)", ACCESS, 2),
        ("bytes > 1MB", ACCESS, 2),
        ("bytes > 1MiB", ACCESS, 1),
        ("duration > 250ms", ACCESS, 2),
        ("duration in (250ms, 1m1s)", ACCESS, 2),
        ("ip = 10.0.0.0/8", ACCESS, 2),
        ("ip < 10.0.0.0", ACCESS, 1),
        ("took:seconds >= 1m", "took\n59s\n1m30s\n0:01:00\n", 2),
        ("a:size < b:size", "a,b\n2KB,1MB\n1KiB,1kB\n", 1),
        ("a:lower = `b`:lower", "a,b\nX,x\nX,y\n", 1),
        ("a = `b`", "a,b\n10.0.0.1:80,10.0.0.1:81\n::1,::1\n", 1),
        ("t >= 2025-03-10", "t\n1741564800\n1741564799000\n", 1),
        ("1 >= 2025-03-10T06:00", "2025-03-10 05:00:00 a\n2025-03-10 07:00:00 b\n", 1),
    ],
)
def test_values_compare_by_their_type(condition, text, count):
    assert counted(condition, text) == (count, [])


@pytest.mark.parametrize(
    ("condition", "text", "count"),
    [
        ("a = b", "a,b\nb,1\nb,2\n1,1\n", 2),
        ('a < "b"', "a,b\nc,z\na,0\n", 1),
        ("level = warn", "level\nwarn\nWARNING\n", 1),
        ('month >= "2025-03"', "month\n2025-02\n2025-03\n", 1),
        ('2 >= "06:00:00"', "x 05:00:00\nx 07:00:00\n", 1),
        ("1 <= 2025-03-10", "2025-03-10 05:00:00 a\n2025-03-11 07:00:00 b\n", 1),
        ("net = 10.0.0.0/8", "net\n10.0.0.0/8\n10.0.0.0/16\n", 1),
        ('ip = "10.1.*.*"', "ip\n10.1.*.*\n10.1.2.3\n", 1),
        ("size = 5MB", "size\n5MB\n5000000\n", 1),
        ('name >= "W"', "name\nAnn\nZoe\n", 1),
        ("time >= 06:00:00", "#Fields: date time\n2025-03-10 05:00:00\n2025-03-10 07:00:00\n", 1),
    ],
)
def test_what_was_right_as_bytes_stays_so(condition, text, count):
    assert counted(condition, text) == (count, [])


@pytest.mark.parametrize("text", ["name\nann\nzoe\n", '{"name":"ann"}\n{"name":"zoe"}\n'])
def test_an_unquoted_word_is_ordered_by_bytes_with_a_note(text):
    count, (note,) = counted("name < m", text)
    assert count == 1
    assert "'name' is ordered against 'm' by bytes" in note


@pytest.mark.parametrize("pair", [("9:30", "10:15"), ("900ms", "2s"), ("12/01/2024", "01/02/2025")])
@pytest.mark.parametrize("form", ["a,b\n{},{}\n", '{{"a":"{}","b":"{}"}}\n'])
def test_two_fields_with_digits_are_ordered_by_bytes_with_a_note(pair, form):
    count, (note,) = counted("a > b", form.format(*pair))
    assert count == 1
    assert "'a' is ordered against 'b' by bytes" in note


def test_a_capitalised_boolean_gets_a_note_where_the_format_has_booleans():
    count, (note,) = counted("ok != True", '{"ok":true}\n{"ok":false}\n')
    assert count == 2
    assert "write true" in note
    assert counted("ok != true", '{"ok":true}\n{"ok":false}\n') == (1, [])
    assert counted("ok != True", "ok,n\nTrue,1\nFalse,2\n") == (1, [])


def test_two_fields_of_words_or_of_numbers_get_no_note():
    assert counted("a < b", "a,b\nann,zoe\n9,10\n9s,\n") == (2, [])


def test_the_note_on_a_misspelt_word_suggests_a_field_or_a_level():
    assert counted("cost < lists", "cost,list\n1,2\n")[1][0].endswith("Did you mean 'list'?")
    assert counted("level < eror1", "level\nINFO\n")[1][0].endswith("Did you mean 'error'?")


def test_an_abridged_network_is_a_text_unless_the_field_is_named_for_addresses():
    assert counted("version = 1.2.x and day = 10/8", "version,day\n1.2.x,10/8\n") == (1, [])
    assert counted('ip = "10.1.x.x"', "ip\n10.1.x.x\n") == (1, [])
    for field in ("client_ip", "clientIP", "remote_addr"):
        with pytest.raises(ParameterError, match=r"write 10\.0\.0\.0/8"):
            counted(f"{field} != 10/8", f"{field}\n10.0.0.1\n")


def test_a_long_word_that_starts_with_a_digit_is_checked_at_once():
    assert counted(f"a < 1{'g' * 500}-", "a\n0\n")[0] == 1


def test_a_number_is_not_ordered_against_the_name_of_a_field_that_it_lacks():
    count, (note,) = counted("cost < list", '{"cost":1,"list":5}\n{"cost":1}\n')
    assert count == 1
    assert "skipped 1 record" in note and "no field 'list'" in note


def test_the_zone_and_the_format_apply_to_a_condition():
    table = "day,seen\n09/03/2025,2025-03-09T16:00:00Z\n10/03/2025,2025-03-09T14:00:00Z\n"
    assert counted("seen >= 2025-03-10", table, timezone="Asia/Tokyo") == (1, [])
    assert counted("day >= 2025-03-10 and day > seen", table, time_format="%d/%m/%Y") == (1, [])
    count, (note,) = counted("t < 2025-03-10", "t\n200\n2025-01-01\n")
    assert count == 1
    assert "'200' is too small a number for a time" in note


@pytest.mark.parametrize(
    ("condition", "rest", "words"),
    [
        ("time > 5", "5", "'time' is a time"),
        ("time > soon", "soon", "must be a timestamp"),
        ("time > 2h", "2h", "--since"),
        ("time > 12:00", "12:00", "time:hour"),
        ("status >= 2025-03-01", "2025-03-01", "'status' is a number"),
        ("status >= warn", "warn", "'status' is a number"),
        ("status = 10.0.0.0/8", "10.0.0.0/8", "'status' is a number"),
        ("bytes > 250ms", "250ms", "a number of bytes"),
        ("bytes > duration", "duration", "cannot be compared"),
        ("ip < time", "time", "cannot be compared"),
        ("ip > 5", "5", "'ip' is an address"),
        ("ip > 10.0.0.0/8", "10.0.0.0/8", "no order"),
        ("ip = 10.1.*.*", "10.1.*.*", "write 10.1.0.0/16"),
        ("ip in (::1, 10.*.*.*)", "10.*.*.*)", "write 10.0.0.0/8"),
        ("ip in (10.0.0.0/255.0.255.0)", "10.0.0.0/255.0.255.0)", "not a network"),
        ("ip in (10.0.0.9-10.0.0.1)", "10.0.0.9-10.0.0.1)", "not a range"),
        ("ip != 10/8", "10/8", "write 10.0.0.0/8"),
        ("ip != 172.16/12", "172.16/12", "write 172.16.0.0/12"),
        ("ip != 10.*", "10.*", "write 10.0.0.0/8"),
        ("ip not in (10.1.2.x)", "10.1.2.x)", "write 10.1.2.0/24"),
        ("ip != 10.1.2", "10.1.2", "write 10.1.2.0/24"),
        ("ip != 10.1.2.3-9", "10.1.2.3-9", "write 10.1.2.3-10.1.2.9"),
        ("bytes > 1 MB", "MB", "without a space"),
        ("path > 1MB", "1MB", "path:size"),
        ("path > 2025-13-01", "2025-13-01", "no valid timestamp"),
        ("path:severity > loud", "loud", "one of trace, debug"),
        ("has ip or ip:nett = 1", "nett = 1", "Did you mean 'net'"),
        ("status:hour = 1", "hour = 1", "needs a time"),
        ("bytes:seconds > 1", "seconds > 1", "no seconds"),
    ],
)
def test_a_condition_that_makes_no_sense_is_refused(condition, rest, words):
    log = ACCESS if "duration" in condition else ACCESS.replace(" rt=", " ")
    with pytest.raises(ParameterError) as refusal:
        Query(Count(), where=condition).run(BytesIO(log.encode()))
    problem, shown, caret = str(refusal.value).splitlines()
    assert shown[caret.index("^") :] == rest
    assert words.replace("--", "") in problem


def test_a_type_error_is_exit_2_and_prints_no_record():
    result = run(f"filter --where 'ip > 5' {write('a.log', ACCESS)}", code=2)
    assert (result.out, result.err.splitlines()[1:]) == ("", ["  ip > 5", "       ^"])
    assert run("top -f ip:nett a.log", code=2).err.splitlines()[1:] == ["  ip:nett", "     ^"]


def test_filter_needs_no_set():
    table = "n,level\r\n1,INFO\r\n2,ERROR\r\n3,odd\r\n"
    result = run("filter --where 'level >= warn' --summary", table)
    assert result.out == "n,level\r\n2,ERROR\r\n"
    assert "skipped 1 record" in result.err and "1 of 3 records passed" in result.err
    assert run("filter --match b", "a\nb\n").out == "b\n"
    assert run("filter --since 2015-05-20", ACCESS).out == ACCESS.splitlines(keepends=True)[2]
    assert "--where" in run("filter", code=2).err
    assert "--exclude" in run("filter -v --match b", code=2).err
    assert "--field" in run("filter -f 1 --match b", code=2).err


def without_the_typed_mark(path):
    """Rewrites a sketch file as a version that compared bytes would have written it."""
    saved = sketch_file.load(path, None)
    saved.has_untyped_records = True
    write(path, b"".join(sketch_file.encode(saved)))


def test_a_sketch_from_before_typed_conditions_says_so_once():
    table = "level,n\nINFO,1\nFATAL,2\n"
    for name, condition in (("old", "level >= error"), ("new", "level >= error"), ("n", "n > 0")):
        run(f"count --where '{condition}' --save {name}", table)
    without_the_typed_mark("old")
    without_the_typed_mark("n")
    assert "may have meant something else" in run("merge old new").err
    assert "old was built when" in run("count --update old", table).err
    for name in ("old", "new", "n"):
        assert not run(f"count --update {name}", table).err
