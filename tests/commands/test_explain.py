"""`explain`, from the command line and from Python."""

import json
import os
import random
import shlex
from pathlib import Path

import pyarrow as pa
import pytest
from pyarrow import parquet

from benchmarks.explain import CAUSES, trial
from streamcli import Count, Explain, ParameterError, Query, load
from tests.captures import ASSORTED_FRAMES, pcap
from tests.oracles.in_process import streamcli
from tests.running import lines, write

TRIALS = int(os.environ.get("EXPLAIN_TRIALS", "0"))


def explain(line, code=0, **more):
    outcome = streamcli("explain", *shlex.split(line), **more)
    assert outcome.code == code, outcome.err
    return outcome


def answer(line, **more):
    return explain(f"{line} --json", **more).report()


def conditions(line):
    return [item["condition"] for item in answer(line)["items"]]


def records(bad, good, count=400, field="x"):
    """Every fourth record has a bad value, and two in three of those fail. A few others do too."""
    rng = random.Random(1)
    return [
        {
            "failed": int(n % 12 in (0, 4) or n % 50 == 1),
            field: (good if n % 4 else bad)(rng),
            "trace": f"{rng.getrandbits(60):x}z",
        }
        for n in range(count)
    ]


def jsonl(rows, name="in.jsonl"):
    return write(name, lines(json.dumps(row) for row in rows))


def hosts(count=400):
    return records(lambda _: "db-2", lambda rng: f"web-{rng.randrange(5)}", count, "host")


def check_shares(found, name):
    """Gives each row to --where, which must count the very records that it claims."""
    for item in found["items"]:
        for side, estimate, test in (("matching", "share", "="), ("others", "baseline", "!=")):
            query = Query(Count(), where=[item["condition"], f"failed {test} 1"])
            assert query.run(name).records / found[side] == item[estimate]["estimate"]


KINDS_OF_CAUSE = {
    "x = 443": (lambda _: 443, lambda rng: rng.randrange(400, 443, 3) + rng.choice([0, 44])),
    'x = "01"': (lambda _: "01", lambda _: "1"),
    "x >= 2": (lambda rng: 2 + rng.random(), lambda rng: 1.9 * rng.random()),
    "x >= -3 and x < -2": (
        lambda r: r.choice([-3, -2.75, -2.5]),
        lambda r: r.choice([-4, -2]) + r.random(),
    ),
    "x >= 2025-03-10T14:00:00Z": (
        lambda rng: f"2025-03-10T16:{rng.randrange(60):02}:00+02:00",
        lambda rng: f"2025-03-10T13:{rng.randrange(60):02}:00Z",
    ),
    "x = 10.1.16.0/20": (
        lambda rng: f"10.1.{rng.randrange(16, 32)}.{rng.randrange(256)}",
        lambda rng: f"10.1.{rng.randrange(32, 256)}.{rng.randrange(256)}",
    ),
    "x = 2001:db8:7::/112": (
        lambda rng: f"2001:db8:7::{rng.getrandbits(16):x}",
        lambda rng: f"2001:db8:8::{rng.getrandbits(16):x}",
    ),
    "x:route = /pay/*": (lambda r: f"/pay/{r.random():.9f}".replace("0.", ""), lambda _: "/pay"),
    "x:path=1 = /api": (lambda rng: f"/api/k{rng.random()}", lambda rng: f"/w/k{rng.random()}"),
    "x:host = a.example.com": (
        lambda rng: f"https://a.example.com/k{rng.random()}",
        lambda rng: f"https://b.example.com/k{rng.random()}",
    ),
    "x:domain = bad.example": (
        lambda rng: f"u{rng.getrandbits(30)}@bad.example",
        lambda rng: f"u{rng.getrandbits(30)}@good.example",
    ),
    'x:template = "timeout after * ms"': (
        lambda rng: f"timeout after {rng.random()} ms",
        lambda rng: f"done in {rng.random()} ms",
    ),
    "has x": (lambda rng: f"e{rng.random()}", lambda _: None),
    "not has x": (lambda _: None, lambda rng: f"e{rng.random()}"),
}


@pytest.mark.parametrize("expected", KINDS_OF_CAUSE)
def test_each_kind_of_cause_is_found_unasked(expected):
    found = answer(f"failed=1 {jsonl(records(*KINDS_OF_CAUSE[expected]))}")
    assert [item["condition"] for item in found["items"]] == [expected]
    check_shares(found, "in.jsonl")


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("x", 'say "hi" it\'s \\ `me`'),
        ("x", 'a\tb\n"c".*\\\x00\x01\x7f\u2028é'),
        ("x", " and "),
        ("x", "10.0.0.0/8"),
        ("x", "1e3"),
        ("a `b`, c", "日本"),
        ("not", "in"),
        ("a:b", "x"),
    ],
)
def test_odd_names_and_values_give_a_condition_that_parses(field, value):
    others = lambda rng: rng.choice([value + "\n", f"k{value}", "other"])  # noqa: E731
    found = answer(f"failed=1 {jsonl(records(lambda _: value, others, field=field))}")
    (item,) = found["items"]
    assert item["condition"].isprintable()
    assert item["baseline"]["estimate"] == 33 / 325
    check_shares(found, "in.jsonl")


def test_a_value_that_is_not_utf8_gives_a_condition_too():
    rows = (b"%d,%s\n" % (row["failed"], row["host"].encode()) for row in hosts())
    write("in.csv", b"failed,x\n" + b"".join(rows).replace(b"db-2", b"caf\xe9"))
    found = answer("failed=1 in.csv")
    assert len(found["items"]) == 1
    check_shares(found, "in.csv")


LINES = {
    "csv": ("status,host\n", "{status},{host}"),
    "tsv": ("status\thost\n", "{status}\t{host}"),
    "logfmt": ("", "status={status} host={host}"),
    "access": (
        "",
        '1.2.3.4 - - [10/Mar/2025:06:08:44 +0000] "GET /" {status} 5 "-" "-" host={host}',
    ),
    "w3c": ("#Fields: date time status host\n", "2025-03-10 06:08:44 {status} {host}"),
    "syslog": ("", "Mar 10 06:08:44 {host} shop[1]: status={status}"),
    "app": ("", "2025-03-10 06:08:44,120 INFO status={status} host={host}"),
}


@pytest.mark.parametrize("form", [*LINES, "json", "parquet"])
def test_every_kind_of_format(form):
    rows = [{"status": 200 + 300 * row["failed"], "host": row["host"]} for row in hosts()]
    if form == "parquet":
        parquet.write_table(pa.Table.from_pylist(rows), "in")
    elif form == "json":
        write("in", json.dumps(rows, indent=1))
    else:
        write("in", LINES[form][0] + lines(map(LINES[form][1].format_map, rows)))
    found = answer(f"'status >= 500' --format {form} in", block=4000)
    assert (found["matching"], found["others"]) == (75, 325)
    assert found["items"][0]["condition"] == "host = db-2"
    assert found["items"][0]["share"]["estimate"] == 67 / 75


def test_a_packet_capture():
    write("in", pcap(ASSORTED_FRAMES * 20))
    found = answer("'proto = udp' in")
    assert found["items"]
    for item in found["items"]:
        both = Query(Count(), where=[item["condition"], "proto = udp"]).run("in").records
        assert both / found["matching"] == item["share"]["estimate"]


def test_text_in_no_format_has_words_and_templates():
    write("in", lines(f"{row['failed']} on {row['host']}" for row in hosts()))
    assert conditions("'1 = 1' in") == ["3 = db-2"]


def test_the_choice_of_fields():
    jsonl(row | {"n": {"copy": row["host"]}} for row in hosts())
    assert conditions("failed=1 in.jsonl") == ["host = db-2"]  # and not its alias as well
    assert conditions("failed=1 --ignore host in.jsonl") == ["n.copy = db-2"]
    assert conditions("failed=1 --ignore host,n in.jsonl") == []
    assert conditions("failed=1 -f host:length in.jsonl") == ["host:length = 4"]
    assert conditions("failed=1 --let 'db=host ~ db' -f db in.jsonl") == ["db = 1"]
    derived = answer("'bad > 0' --let bad=failed*2 --let 'worse=bad + 1' in.jsonl")
    assert (len(derived["items"]), derived["restating"]) == (1, [])
    narrowed = answer("failed=1 --where 'host != db-2' in.jsonl")
    assert (narrowed["matching"], narrowed["others"], narrowed["items"]) == (8, 292, [])


def test_a_field_that_restates_the_condition_is_listed_last():
    jsonl(row | {"level": "error" if row["failed"] else "info"} for row in hosts())
    outcome = explain("failed=1 in.jsonl --json")
    assert [item["condition"] for item in outcome.report()["items"]] == [
        "host = db-2",
        "level = error",
    ]
    assert conditions("failed=1 -k 1 in.jsonl") == ["host = db-2"]
    assert [item["condition"] for item in outcome.report()["restating"]] == ["level = error"]
    assert "the row 'level = error' holds for nearly the same records" in outcome.err


def test_a_field_that_is_the_whole_cause_is_in_the_plain_output():
    jsonl(row | {"failed": int(row["host"] == "db-2")} for row in hosts())
    assert explain("failed=1 in.jsonl").out == b"1\t0\thost = db-2\n"


@pytest.mark.parametrize("condition", ["status >= 500", "sc-status >= 500", "SC-STATUS = 500"])
def test_a_field_does_not_restate_its_own_alias(condition):
    line = "2025-03-10 06:08:44 {} /{}"
    rows = (line.format(200 + 300 * row["failed"], row["host"]) for row in hosts())
    write("in", "#Fields: date time sc-status cs-uri-stem\n" + lines(rows))
    found = answer(f"'{condition}' in")
    assert ([item["condition"] for item in found["items"]], found["restating"]) == (
        ["path = /db-2"],
        [],
    )
    for ignored in ("path", "cs-uri-stem"):
        assert conditions(f"'{condition}' --ignore {ignored} in") == []


@pytest.mark.parametrize("form", [*LINES, "json"])
def test_an_ignored_field_that_no_record_has_is_an_error(form):
    rows = [{"status": 200 + 300 * row["failed"], "host": row["host"]} for row in hosts(100)]
    if form == "json":
        jsonl(rows, "in")
    else:
        write("in", LINES[form][0] + lines(map(LINES[form][1].format_map, rows)))
    assert "field 'hots'" in explain("status=500 --ignore hots in", 1).err
    assert conditions("status=500 --ignore HOST in") == []


def test_an_ignored_field_may_come_late():
    jsonl(row | ({"late": {"a": 1}} if n == 390 else {}) for n, row in enumerate(hosts()))
    assert explain("failed=1 --ignore late in.jsonl", block=2000).err == ""


def test_the_request_does_not_give_its_path_away():
    line = '1.2.3.4 - - [10/Mar/2025:06:08:44 +0000] "GET /{} HTTP/1.1" 200 5'
    write("in", lines(line.format("abcd"[n % 4]) for n in range(400)))
    assert conditions("'path in (/a, /b)' in") == []


def test_the_request_does_not_bring_an_ignored_path_back():
    line = '1.2.3.4 - - [10/Mar/2025:06:08:44 +0000] "GET /{} HTTP/1.1" {} 5'
    write("in", lines(line.format(row["host"], 200 + 300 * row["failed"]) for row in hosts()))
    assert conditions("'status >= 500' in") == ["path = /db-2"]
    assert conditions("'status >= 500' --ignore path in") == []
    assert "write path, not path:route" in explain("status=500 --ignore path:route in", 2).err


@pytest.mark.parametrize("form", ["logfmt", "access", "syslog", "app"])
@pytest.mark.parametrize("fields", ["hots", "host,hots", "hots:lower"])
def test_a_field_that_no_record_has_is_an_error(form, fields):
    rows = ({"status": 200 + 300 * row["failed"], "host": row["host"]} for row in hosts(40))
    write("in", lines(map(LINES[form][1].format_map, rows)))
    assert "field 'hots" in explain(f"status=500 --format {form} -f {fields} in", 1).err


def test_a_field_that_only_late_records_have_is_compared():
    jsonl(row | ({"late": 1} if n > 300 and row["failed"] else {}) for n, row in enumerate(hosts()))
    assert answer("failed=1 -f late in.jsonl", block=2000)["items"][0]["condition"] == "late = 1"


def test_one_client_and_a_stray_neighbour_are_no_network():
    rng = random.Random(1)
    usual = [{"failed": int(n % 20 == 0), "ip": f"10.0.0.{rng.randrange(99)}"} for n in range(900)]
    jsonl([*usual, *[{"failed": 1, "ip": "200.31.1.6"}] * 34, {"failed": 1, "ip": "200.28.2.1"}])
    assert conditions("failed=1 in.jsonl") == ["ip = 200.31.1.6"]


def test_a_later_row_stands_out_in_its_printed_shares_too():
    """Without the cash, `x = b` has 60% against 20%. Among all records it has 24% against 20%."""
    counts = {("cash", "a", 1): 300, ("card", "b", 1): 120, ("card", "a", 1): 80}
    counts |= {("card", "b", 0): 200, ("card", "a", 0): 800}
    jsonl(
        dict(zip(("pay", "x", "failed"), row, strict=True))
        for row, count in counts.items()
        for _ in range(count)
    )
    assert conditions("failed=1 in.jsonl") == ["pay = cash"]


def test_a_rising_id_does_not_stand_in_for_the_time():
    jsonl({"failed": int(n > 300 and n % 2), "n": n, "order_id": 7919 * n} for n in range(400))
    outcome = explain("failed=1 in.jsonl")
    assert (outcome.out, outcome.err) == (
        b"",
        "streamcli: nothing sets the matching records apart\n",
    )


@pytest.mark.parametrize(
    ("condition", "note"),
    [
        ("n >= 0", "all records match"),
        ("n < 0", "no record matches"),
        ("n < 2", "too few records match the condition to tell what sets them apart: 2 of 400"),
        ("n < 9", "too few records match"),
        ("n > 1", "too few records do not match"),
    ],
)
def test_it_says_why_it_lists_nothing(condition, note):
    jsonl(row | {"n": n} for n, row in enumerate(hosts()))
    outcome = explain(f"'{condition}' in.jsonl")
    assert outcome.out == b""
    assert note in outcome.err


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("in.csv", 2, "needs a condition first"),
        ("'a >' in.csv", 2, "expected a value"),
        ("a=1 --by b in.csv", 2, "--by does not apply"),
        ("c=1 in.csv", 1, "has no field 'c'"),
        ("a=1 -f c in.csv", 1, "has no field 'c'"),
        ("a=1 --ignore c in.csv", 1, "has no field 'c'"),
        ("'b > 1' --strict in.csv", 1, "'x' is not a finite number"),
    ],
)
def test_bad_input(line, code, message):
    write("in.csv", "a,b\n1,2\n2,x\n")
    assert message in explain(line, code).err


def test_a_record_that_the_condition_cannot_judge_is_on_neither_side():
    found = answer("'b > 1' --format csv", stdin=b"a,b\n1,2\n2,x\n3,0\n")
    assert (found["matching"], found["others"], found["skipped"]) == (1, 1, 1)


def test_every_style_of_output():
    line = f"failed=1 {jsonl(records(lambda _: '<b>', lambda _: 'ok'))}"
    assert explain(line).out.decode() == f'{67 / 75}\t{33 / 325}\tx = "<b>"\n'
    table = explain(f"{line} --table").out.decode()
    assert all(part in table for part in ('x = "<b>"', "89.3%", "10.2%", "█", "75 matching"))
    metrics = explain(f"{line} --prometheus").out.decode()
    assert f'streamcli_share_lower{{key="x = \\"<b>\\""}} {67 / 75}\n' in metrics
    assert 'streamcli_figure{name="others"} 325\n' in metrics
    page = explain(f"{line} --html").out.decode()
    assert "&lt;b&gt;" in page
    assert page.count("<rect") == 2
    assert b"nothing sets" in explain(f"{line} --ignore x --html").out
    assert b"streamcli_share{" not in explain(f"{line} --ignore x --prometheus").out


def test_one_answer_from_a_file_a_pipe_a_job_and_in_pieces():
    rows = hosts(1200)
    whole = answer(f"failed=1 -n 100 {jsonl(rows)} --save whole")
    share = whole["items"][0]["share"]
    assert share["lower"] < 200 / 224 < share["upper"]
    assert answer("failed=1 -n 100", stdin=Path("in.jsonl").read_bytes(), block=3000) == whole
    assert answer("--sketch whole") == whole
    for end in (500, 1200):
        resumed = answer(f"failed=1 -n 100 --update s --resume {jsonl(rows[:end], 'log')}")
    assert resumed == whole
    assert "was built with CONDITION failed=1" in explain("failed=0 --update s log", 2).err
    write("job.toml", "[questions]\nwhy = \"explain 'failed = 1' -n 100\"\nall = 'count'\n")
    assert streamcli("run", "job.toml", "in.jsonl", "--json").report()["answers"]["why"] == whole


def test_a_merge_weighs_each_side_by_its_records():
    small = [{"failed": 1, "host": "mail"}] * 100
    explain(f"failed=1 -n 100 {jsonl(small)} --save a")
    explain(f"failed=1 -n 200 {jsonl(hosts(4800))} --save b")
    merged = streamcli("merge", "a", "b", "--json").report()
    assert (merged["matching"], merged["others"]) == (996, 3904)
    shares = {item["condition"]: item["share"]["estimate"] for item in merged["items"]}
    assert shares == pytest.approx({"host = db-2": 0.8, "host = mail": 0.1}, abs=0.1)


def test_the_library():
    rows, fed = hosts(), Explain()
    fed.update(({"host": row["host"]} for row in rows), (row["failed"] for row in rows))
    read = Query(Explain(), condition="failed = 1", ignore="trace").run(jsonl(rows))
    assert fed.findings() == read.findings() == load(fed.to_bytes()).findings(k=1)
    assert fed.findings()[0].condition == "host = db-2"
    assert (empty := Explain()).findings() == []
    assert "no records" in empty.notes[0]
    for flags in ([1], [1, 0, 1]):
        with pytest.raises(ParameterError, match="one flag for each record"):
            Explain().update(rows[:2], flags)
    for sketch, options in ((Explain(), {}), (Count(), {"condition": "a = 1"})):
        with pytest.raises(ParameterError, match="condition"):
            Query(sketch, **options)


@pytest.mark.parametrize("cause", CAUSES if TRIALS else ["pair", "two causes"])
def test_planted_causes(cause):
    """The benchmark's trials. EXPLAIN_TRIALS runs that many of each cause, on longer logs."""
    for seed in range(TRIALS or 1):
        result = trial(cause, seed, 30_000 if TRIALS else 10_000)
        assert result.is_right, result
        assert not result.has_unique_id
