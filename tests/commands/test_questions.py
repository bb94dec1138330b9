"""profile, diff, top --distinct, distinct --min-count, run, and --prometheus."""

import json
import random
import re
import signal
import tomllib
from collections import Counter
from pathlib import Path

import pytest

from tests.running import SAMPLES, lines, next_line, report, run, start, write


def test_profile_of_a_log():
    answer = report("profile @access.log")
    fields = {field["name"]: field for field in answer["fields"]}
    assert answer["format"] == "access"
    assert [fields[name]["type"] for name in ("ip", "time", "path", "bytes")] == [
        "address",
        "time",
        "text",
        "number",
    ]
    assert fields["ip"]["distinct"]["estimate"] == report("distinct -f ip @access.log")["estimate"]
    assert fields["ip"]["top"] == report("top -f ip -k 5 @access.log")["items"]
    stats = report("stats -f bytes @access.log")
    assert all(fields["bytes"][name] == stats[name] for name in ("min", "max", "mean", "quantiles"))
    assert max(map(len, run("profile --table @access.log").out.splitlines())) <= 80


@pytest.mark.parametrize(
    ("text", "form", "present"),
    [
        ("a;b\n1;x\n2;\n", "csv", {"a": 2, "b": 1}),
        ('{"a":1}\n{"a":null,"b":{"c":"x"}}\n', "jsonl", {"a": 1, "b.c": 1}),
        ('a=1 b="x=y z"\na=2 c=3\n', "logfmt", {"a": 2, "b": 1, "c": 1}),
        ("one two\nthree four five\n", "text", {"1": 2, "2": 2, "3": 1}),
    ],
)
def test_profile_finds_the_fields(text, form, present):
    answer = report("profile", text)
    assert (answer["format"], {each["name"]: each["present"] for each in answer["fields"]}) == (
        form,
        present,
    )


def test_profile_says_what_it_left_out():
    result = run("profile --json", lines(json.dumps({f"k{n}": n, "all": 1}) for n in range(300)))
    assert len(json.loads(result.out)["fields"]) == 256
    assert "45 more are left out" in result.err


def test_diff_of_files_and_sketches():
    write("old", "a\na\na\nb\nsame\n")
    write("new", "b\nb\nc\nsame\n")
    expected = [["-3", "3", "0", "a"], ["1", "1", "2", "b"], ["1", "0", "1", "c"]]
    run("top --save s old")
    assert run("diff old new").rows == run("diff s -", Path("new").read_text()).rows == expected
    assert re.search(r"a .* gone .*\n.*\nc .* new ", run("diff old new --table").out)
    assert report("diff --share old new")["items"][0]["estimate"] == -0.6
    assert "alert: 3 is above 2" in run("diff old new --fail-above 2", code=3).err
    run("top -i --save folded old")
    run("distinct --save other old")
    assert "--ignore-case" in run("diff s folded", code=1).err
    assert "wrong kind" in run("diff s other", code=1).err


def test_the_bounds_of_diff_are_certain():
    rng = random.Random(1)
    old, new = ([str(int(300 ** rng.random())) for _ in range(3000)] for _ in "ab")
    answer = report(f"diff --counters 9 {write('a', lines(old))} {write('b', lines(new))}")
    truth = Counter(new)
    truth.subtract(old)
    assert all(each["lower"] <= truth.pop(each["key"]) <= each["upper"] for each in answer["items"])
    assert max(map(abs, truth.values())) <= answer["unlisted_upper"]


def test_diff_of_windows():
    assert run("diff --window 100", "x\n" * 300 + "a\n" * 100 + "b\n" * 100).rows == [
        ["-100", "100", "0", "a"],
        ["100", "0", "100", "b"],
    ]
    run("diff -f 2 --time 1 --window 60s --update s", "1741586900 a\n")
    assert [row[0] for row in run("diff --update s", "1741586990 b\n").rows] == ["-1", "1"]


def test_top_by_distinct_values():
    pairs = lines(
        [*(f"scanner {n}" for n in range(3000)), *["fan 1"] * 5000, *(f"{n} 1" for n in range(999))]
    )
    assert run("top -f 1 --distinct 2 -k 2", pairs).rows == [["3000", "scanner"], ["1", "0"]]
    (item,) = report("top -f 1 --distinct 2 -k 1 --error 0.05 --save s", pairs)["items"]
    assert item["lower"] < 3000 < item["upper"]
    assert report("top --update s -k 1", pairs)["items"] == [item]


def test_keys_that_come_again():
    keys = lines([*range(1000), *range(250), *range(10)])
    answer = report("distinct --min-count 2 --save s", keys)
    assert (answer["estimate"], answer["share"]["estimate"], answer["exact"]) == (250, 0.25, True)
    assert run("distinct --sketch s --min-count 3").out == "10\n"


QUESTIONS = tomllib.loads((SAMPLES / "site.toml").read_text())["questions"] | {
    "scanners": "top -f ip --distinct path",
    "some": "sample -n 2 --seed 1",
    "shape": "profile",
}


def job(name="job.toml", **questions):
    return write(
        name, "[questions]\n" + lines(f"{k} = {json.dumps(v)}" for k, v in questions.items())
    )


def test_each_answer_of_a_job_is_that_of_its_command():
    alone = {name: report(f"{line} @access.log") for name, line in QUESTIONS.items()}
    log = (SAMPLES / "access.log").read_text()
    for part in (log[: len(log) // 2], log):
        answers = report(f"run {job(**QUESTIONS)} --update s --resume {write('log', part)}")[
            "answers"
        ]
    assert answers == alone == report("run job.toml --sketch s")["answers"]
    assert report("top --sketch s --question scanners") == alone["scanners"]
    assert report("merge s s")["answers"]["traffic"]["records"] == 4000
    assert report("merge s --question visitors") == alone["visitors"]
    assert "--question" in run("top --sketch s", code=2).err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_job_in_any_encoding_of_unicode(encoding):
    write("job.toml", '[questions]\r\nn = "count --match ü"\r\n'.encode(encoding))
    assert run("run job.toml", "ü\nu\n").rows == [["n", "1"]]


def test_a_job_that_cannot_be_read():
    text = '[questions]\nn = "count --match ü"\n'
    write("job.toml", text.encode("cp1252"))
    assert "line 2 is not UTF-8" in run("run job.toml", code=2).err
    write("job.toml", text.encode().rjust(1 << 20))
    assert run("run job.toml", "ü\n").rows == [["n", "1"]]
    write("job.toml", text.encode().rjust((1 << 20) + 1))
    assert "over 1 MiB" in run("run job.toml", code=2).err


def test_a_job_changes():
    run(f"run {job(a='count --match x', b='count')} --update s", "x\n")
    result = run(f"run {job(a='count --match x', c='count')} --update s", "x\n")
    assert result.rows == [["a", "2"], ["c", "1"]]
    assert "'c' is new" in result.err
    assert "'b' is no longer" in result.err
    assert (
        "question 'a': it has changed its --match"
        in run(f"run {job(a='count')} --update s", code=2).err
    )
    assert run("count --sketch s --question b").out == "1\n"
    run(f"run {job(c='count')} --update s --prune")
    assert list(report("inspect s")["answers"]) == ["c"]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("top --save x", "--save"),
        ("top --nope", "--nope"),
        ("top -k x", "-k"),
        ("count log", "'log'"),
        ("count; touch x", "'count;'"),
        ("count --help", "--help"),
        ("dedupe", "'dedupe'"),
    ],
)
def test_a_mistake_in_a_job(line, named):
    error = run(f"run {job(fine='count', bad=line)} --update s", "a\n", code=2).err
    assert "question 'bad'" in error
    assert named in error
    assert [path.name for path in Path().iterdir()] == ["job.toml"]


def test_a_job_reports_with_all_questions_equally_far():
    out = run(f"run {job(a='count', b='count --match 1')} --every 10 --json", lines(range(25))).out
    assert [
        [each["estimate"] for each in json.loads(line)["answers"].values()]
        for line in out.splitlines()
    ] == [[10, 1], [20, 11], [25, 12]]


def test_each_report_is_committed():
    with start("count --update s --every 2") as process:
        process.stdin.write(b"a\nb\nc\n")
        assert next_line(process.stdout) == b"2\n"
        process.send_signal(signal.SIGKILL)
    assert run("count --update s", "d\n").out == "3\n"


def test_prometheus():
    run("top --prometheus --output m.prom", b'a"\\\n\xff\n')
    text = Path("m.prom").read_text()
    assert 'streamcli_key_upper{key="a\\"\\\\"} 1\n' in text
    assert 'key="\\\\xff",key_base64="/w=="} 1\n' in text
    samples = [
        line
        for line in run(f"run {job(**QUESTIONS)} --prometheus @access.log").out.splitlines()
        if line[0] != "#"
    ]
    assert len({line.rpartition(" ")[0] for line in samples}) == len(samples)
    assert 'streamcli_estimate{question="traffic",group="5xx"} 16' in samples
    assert "would replace" in run("count m.prom --output m.prom", code=2).err
