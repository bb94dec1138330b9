"""Records of several lines give one answer, however the input is cut, piped or resumed."""

import gzip
import os
import random
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.engine.context import context_of
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.sink import RecordCollector
from streamcli.query.selection import Selection
from streamcli.sources.files import Stream
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop
from tests.following import Standing
from tests.running import counts, lines, next_line, report, run, start, write

RULE = "--multiline '^>'"
LEAD_IN_FORMAT = "lines = ['{all text}']\nfirst_line = '^>'\nlead_in = '^#'\n"


def scanned(text, cuts, **options):
    """The records of a text that arrives in chunks, and the number of lines skipped."""
    edges = sorted({0, len(text), *(cut % (len(text) + 1) for cut in cuts)})
    chunks = (text[first:last] for first, last in pairwise(edges))
    sink, read_options = RecordCollector(Selection()), ReadOptions(**options)
    context = context_of([sink.projection], read_options)
    scan = Scan(read_options, [sink], Stop(), context)
    scan.read_all([Stream("text", chunks)])
    return sink.lines, sink.statistics.skipped


def grouped(rows, starts):
    """The oracle: each line that `starts` no record is added to the one before."""
    records, skipped, before = [], 0, b""
    for row in rows:
        if row and starts(row, before):
            records.append([row])
        elif records:
            records[-1].append(row)
        else:
            skipped += bool(row)
        before = row or before
    return [b"\n".join(record).rstrip(b"\n") for record in records], skipped


ROWS = st.lists(st.sampled_from([b"> a", b"> bb", b"# c", b"\tat d", b"e >", b""]), max_size=20)
CUTS = st.lists(st.integers(0, 200), max_size=25)


@given(ROWS, CUTS, st.sampled_from([b"\n", b""]), st.sampled_from([1, 3]))
def test_records_do_not_depend_on_where_blocks_end(rows, cuts, ending, jobs):
    expected = grouped(rows, lambda row, before: row.startswith(b">"))
    assert scanned(b"\n".join(rows) + ending, cuts, multiline="^>", jobs=jobs) == expected


@given(ROWS, CUTS)
def test_a_format_file_with_a_lead_in(rows, cuts):
    path = os.path.abspath(write("lead-in.toml", LEAD_IN_FORMAT))
    expected = grouped(
        rows, lambda row, before: row[:1] == b"#" or (row[:1] == b">" and before[:1] != b"#")
    )
    assert scanned(b"\n".join(rows), cuts, format=path) == expected


def test_a_large_file_on_threads_and_through_a_pipe():
    rng = random.Random(1)
    depths = [rng.choice([0, 0, 0, 1, 7]) for _ in range(90_000)]
    depths[40_000] = 200_000  # longer than a block
    text = lines(f"> {n}" + "\n at x" * depth + f" {depth}" for n, depth in enumerate(depths))
    expected = Counter(map(str, depths))
    write("log", text)
    assert counts(f"-f -1 {RULE} --jobs 3 log") == expected
    assert counts(f"-f -1 {RULE}", gzip.compress(text.encode(), 1)) == expected
    result = run(f"stats -f -1 {RULE} --jobs 3", text + "> bad\n end\n")
    assert f"stdin:{text.count(chr(10)) + 1}:" in result.err


def test_whole_records_are_printed_as_they_came():
    text = "> a\r\n  x\r\n\r\n  boom\r\n> b\r\n  y\r\n"
    assert run(f"filter --match boom {RULE}", text).stdout == b"> a\r\n  x\r\n\r\n  boom\r\n"
    assert run(f"sample -n 5 {RULE}", text).out == text
    run(f"sample -n 5 --save kept {RULE}", text)
    assert report("count --sketch kept --match boom")["estimate"] == 1


def test_fields_of_later_lines():
    text = "> a\n user=ann ms=5\n> b user=bob\n ms=7\n"
    assert counts(f"-f user -w ms {RULE}", text) == {"ann": 5, "bob": 7}
    assert counts(f"-f 3 {RULE}", text) == {"user=ann": 1, "user=bob": 1}
    assert counts(f"-f n --pattern '(?m)^ ms=(?P<n>.)$' {RULE}", text) == {"7": 1}
    syslog = "Mar  1 06:08:44 web1 app[1]: failed\n  at x\nMar  1 06:08:45 web1 app[1]: ok\n"
    assert counts("-f message --multiline ^Mar", syslog) == {"failed": 1, "ok": 1}
    assert counts("-f a --match boom --multiline '^[{]'", '{"a":1}\n boom\n{"a":2}\n') == {"1": 1}


def test_text_before_the_first_record():
    text = "\nbanner\nmore\n> a\n b\n"
    answer = run(f"count {RULE}", text)
    assert answer.out == "1\n"
    assert "skipped 2 records; the first is stdin:2: the line is before the first" in answer.err
    assert "stdin:2" in run(f"count --strict {RULE}", text, code=1).err
    assert "does not match --multiline" in run(f"count {RULE}", "a\nb\n", code=1).err


@pytest.mark.parametrize("ending", ["", "> next\n> last\n"])
def test_a_record_that_never_ends(ending):
    text = "> a\n> b\n" + " at x\n" * 400 + ending
    refusal = run(f"count --max-record 1k {RULE}", text, code=1).err
    assert "stdin:2: a record does not end within --max-record" in refusal


def test_formats_whose_records_are_no_lines_are_refused():
    assert "format csv" in run(f"count --format csv {RULE}", "a\n1\n", code=2).err
    assert "-z" in run(f"count -z {RULE}", "a\0", code=2).err


def test_a_pause_in_a_pipe_ends_the_last_record():
    with start(f"filter --match boom {RULE}") as process:
        process.stdin.write(b"> a\n boom\n")
        assert [next_line(process.stdout), next_line(process.stdout)] == [b"> a\n", b" boom\n"]
        out, err = process.communicate(b" late\n> b boom\n")
    assert out == b"> b boom\n"
    assert b"stdin:3: the line came after its record had been counted" in err


def append(text, *, age=0):
    with Path("app.log").open("a") as log:
        log.write(text)
    os.utime("app.log", (time.time() - age,) * 2)


def test_a_record_that_is_still_being_written_counts_once_and_whole():
    line = f"top -f -1 {RULE} --update s --resume app.log"
    append("> a\n end1\n> b\n at x\n")
    first = run(line)
    assert first.rows == [["1", "end1"]] and "app.log:3: the last record" in first.err
    append(" end2\n> c\n end", age=3600)  # quiet, but within a line
    assert run(line).rows == [["1", "end1"], ["1", "end2"]]
    append("3\n", age=3600)
    last = run(line)
    assert (last.rows, last.err) == ([["1", "end1"], ["1", "end2"], ["1", "end3"]], "")


def test_rotation_ends_the_last_record():
    line = f"top -f -1 {RULE} --update s --resume"
    append("> a\n end1\n")
    run(f"{line} app.log")
    os.rename("app.log", "app.log.1")
    append("> b\n end2\n> c\n")
    assert run(f"{line} app.log app.log.1").rows == [["1", "end1"], ["1", "end2"]]


def test_a_question_about_first_lines_does_not_wait():
    line = f"count {RULE} --update s --resume app.log"
    append("> a\n> b\n at x\n")
    assert run(line).out == "2\n"
    append(" at y\n> c\n")
    result = run(line)
    assert (result.out, result.err) == ("3\n", "")


def test_the_last_record_waits_in_a_live_log_with_a_number_in_its_name():
    line = f"top -f -1 {RULE} --update s --resume web-1.log"
    write("web-1.log", "> a\n first\n> b\n")
    run(line)
    write("web-1.log", "> a\n first\n> b\n second\n> c\n")
    assert run(line).out == "1\tfirst\n1\tsecond\n"


def test_following_prints_the_last_record_once_the_file_is_quiet():
    append("> a\n boom\n> b\n")
    with Standing(f"filter --match boom {RULE} --follow app.log") as job:
        assert [job.line(), job.line()] == ["> a\n", " boom\n"]
        append("> c\n boom\n")
        assert [job.line(), job.line()] == ["> c\n", " boom\n"]
        assert (job.stop(), job.errors) == ("", "")


@pytest.mark.parametrize("cuts", [[], range(0, 2000, 100)])
def test_a_service_leaves_out_a_record_that_never_ends(cuts):
    text = b"> a\n> b\n" + b" at x\n" * 400 + b"> c\n> d\n"
    records, _ = scanned(text, cuts, multiline="^>", max_record=1000, follow=True)
    assert records == [b"> a", b"> c", b"> d"]


def test_only_the_first_lines_of_records_tell_pairs_from_text():
    text = "n=1 user=ann\n\tmore\n\tmore\n" * 4
    assert report("profile --multiline ^n=", text)["format"] == "logfmt"
