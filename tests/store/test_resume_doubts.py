"""--resume counts each line once, or says that it cannot know."""

import gzip
import json
import os
from pathlib import Path

import pytest

from streamcli.engine.resuming.reopening import ReopeningSource
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.sink import RecordCollector
from streamcli.errors import InputError
from streamcli.query.selection import Selection
from streamcli.sources.stopping import Stop
from tests.running import counts, lines, run, shell, write
from tests.store.test_resume import append, compress, resumed, resumed_here, rotate

WAYS = pytest.mark.parametrize("way", ["rename", "copytruncate", "gzip"])


def test_the_hole_that_a_writer_without_append_leaves():
    with open("log", "wb", buffering=0) as writer:
        for number in range(3):
            writer.write(b"k %d\n" % number)
            assert counts(
                f"-f 1 --update s --resume {' '.join(map(str, Path().glob('log*')))}"
            ) == {"k": number + 1}
            writer.seek(35_000_000 * number, os.SEEK_CUR)
            write("log", "")
        writer.write(b"k\n")
    assert counts("log") == {"k": 1}


@pytest.mark.parametrize("name", ["log.csv", "log"])
def test_the_header_is_remembered(name):
    write(name, "k,v\na,1\n")
    assert counts(f"-f k --update s --resume {name}") == {"a": 1}
    write(name, "b,2\n")
    assert counts(f"--update s --resume {name}") == {"a": 1, "b": 1}
    append(name, "b,3\n")
    os.rename(name, f"{name}.1")
    write(name, "v,k\n4,c\n")
    assert counts(f"--update s --resume {name} {name}.1") == {"a": 1, "b": 2, "c": 1}


def test_an_unclosed_quote_is_passed_over():
    line = "count -f k --update s --resume"
    write("log.csv", 'k,v\na,1\n"b,2\n')
    assert "log.csv:3: a quote is still open" in run(f"{line} log.csv").err
    append("log.csv", 'c,3\nd,4\ne,"5\n')
    result = run(f"{line} log.csv")
    assert (result.out, "log.csv:3: a stray quote" in result.err) == ("3\n", True)
    write("log.csv.gz", gzip.compress(Path("log.csv").read_bytes() + b"f,6"))
    os.remove("log.csv")
    assert [run(f"{line} log.csv.gz").out for _ in range(2)] == ["4\n"] * 2


def test_another_encoding_counts_nothing_twice():
    write("log", "Zürich\n".encode("cp1252") * 3)
    assert resumed() == resumed("--encoding cp1252") == 3
    append("log", "Oslo\n")
    assert resumed("--encoding cp1252") == resumed() == 4


@WAYS
def test_logs_that_differ_only_in_their_middle(way):
    same = "the same line as ever\n"
    write("log", same * 300 + "ERROR a\n" + same * 1000)
    resumed("--match ERROR")
    rotate(way, 1)
    append("log", same * 400 + "ERROR b\n" + same * 2000)
    assert resumed() == resumed() == 2


@WAYS
@pytest.mark.parametrize("names", ["log*", "log"])
def test_logs_that_start_alike(way, names):
    write("log", "Starting\n")
    resumed()
    rotate(way, 1)
    append("log", "Starting\nx\n")
    assert shell(f"streamcli count --update s --resume {names}").out == "3\n"


@pytest.mark.parametrize(("text", "total"), [(lines(range(100)), "100\n"), ("ok\n" * 100, "200\n")])
def test_equal_files_get_a_note(text, total):
    shell("mkdir a b")
    write("a/log", text)
    write("b/log", text)
    result = run("count --update s --resume a/log b/log")
    assert (result.out, "copy" in result.err) == (total, True)
    append("a/log", "x\n")
    append("b/log", "y\n")
    assert run("count --update s --resume a/log b/log").out == "202\n"


def test_a_copy_that_is_shorter_than_what_was_read():
    shell(
        "seq 1000 >log; cp log log.1; echo x >>log; streamcli count --update s --resume log; : >log"
    )
    assert resumed() == resumed() == 1001


def test_an_edited_file_gets_a_note():
    write("log", lines(range(1000)))
    resumed()
    shell("sed -i 1,100d log")
    assert "count again" in run("count --update s --resume log").err


@pytest.mark.parametrize("text", ["a\nb\n", lines(range(5000))])
def test_a_file_that_is_replaced_by_a_longer_one(text):
    write("log", text)
    before = resumed()
    os.replace(write("new", text + "x\n"), "log")
    assert resumed() == before + 1


def test_files_that_a_run_misses():
    for number in range(101):
        write(f"log{number}", f"{number}\n")
    resumed()
    shell("mkdir away; mv log?* away; mv away/log0 .")
    resumed()
    shell("mv away/* .")
    assert resumed() == 101


def test_files_with_nothing_new_are_not_read(monkeypatch):
    for number in range(50):
        write(f"log{number}", f"{number}\n")
    checkpoints = resumed_here([])
    monkeypatch.setattr(os, "pread", None)
    assert resumed_here(checkpoints) == checkpoints


def test_a_bad_file_does_not_hold_up_the_others():
    write("log", "a\n")
    write("log.2.gz", gzip.compress(lines(range(9999)).encode())[:-30])
    line = "count --update s --resume log log.1 log.2.gz"
    result = run(line)
    assert result.out == "1\n"
    assert "log.1: No such file" in result.err
    assert "log.2.gz is cut off" in result.err
    run(f"{line} --strict", code=1)
    assert "No such file" in run("count --update s --resume typo", code=1).err


def test_a_named_file_that_is_rotated_during_a_run():
    os.mkfifo("pipe")
    write("log", "a\n")
    script = "streamcli count pipe log & { mv log log.1; echo b >log; } >pipe; wait $!"
    assert "log was rotated" in shell(script, code=1).err


@pytest.mark.parametrize("first", ["a\n", "a\nb\n", "ok\n" * 3000], ids=["1", "2", "equal"])
@pytest.mark.parametrize(
    "rotation",
    [
        "cp log log.1; : >log",
        "cp log log.1; : >log; gzip log.1",
        "mv log log.1; gzip log.1",
    ],
)
def test_a_list_of_files_that_was_made_before_the_rotation(first, rotation):
    write("log", first)
    before = resumed()
    count = "streamcli count --update s --resume"
    result = shell(f"seq 20 >>log; {rotation}; echo z >>log; {count} log; {count} log*")
    assert result.out == f"{before + 1}\n{before + 21}\n"


def test_an_unnamed_file_is_followed_through_later_rotations():
    write("log", "ok\n")
    count = "streamcli count --update s --resume"
    shell(f"{count} log; echo ok >>log; mv log log.1; echo ok >log; {count} log")
    shell(f"gzip <log.1 >log.2.gz; rm log.1; mv log log.1; echo ok >log; {count} log")
    assert resumed() == resumed() == 4


def test_a_rotation_between_the_opening_of_two_files(monkeypatch):
    write("log.1", "a\n")
    checkpoints, real_open = resumed_here([]), os.open

    def open_during_rotation(path, *more):
        if path == "log.2.gz" and os.path.exists("log.1"):
            os.rename("log.1", "log.2")
            compress("log.2")
        return real_open(path, *more)

    monkeypatch.setattr(os, "open", open_during_rotation)
    resumed_here(checkpoints, found := RecordCollector(Selection()), ["log.1", "log.2.gz"])
    assert (found.keys, os.path.exists("log.2.gz")) == ([], True)


@pytest.mark.parametrize("mishap", ["truncation", "stop"])
def test_a_copy_counts_if_its_original_never_does(monkeypatch, mishap):
    write("log", "12:00:00 a\n")
    write("log.1", "12:00:00 a\n")
    real_read = Scan.read

    def read_after_mishap(scan, *arguments):
        write("log", "")
        if mishap == "stop":
            scan.stop.request()
        return real_read(scan, *arguments)

    with monkeypatch.context() as patching:
        patching.setattr(Scan, "read", read_after_mishap)
        checkpoints = resumed_here([], names=["log.1", "log"])
    resumed_here(checkpoints, found := RecordCollector(Selection()))
    assert found.keys == [b"12:00:00 a"]


def test_more_files_than_may_be_open():
    for number in range(150):
        write(f"log{number}", f"{number}\n")
    shell("gzip log1?; tar cf log.tar log7; rm log7")
    script = "ulimit -n 24; streamcli count --update s --resume log*"
    result = shell(script)
    assert (result.out, result.err) == ("150\n", "")
    append("log99", "more\n")
    assert shell(script).out == "151\n"


@pytest.mark.parametrize("fate", ["mv log log.1", "rm log"])
def test_a_closed_file_is_reopened_only_as_itself(fate):
    source = ReopeningSource(write("log", "old\n"))
    source.close()
    shell(f"{fate}; echo new >log")
    if fate == "rm log":
        with pytest.raises(InputError, match="log was rotated or replaced"):
            source.read_at(0, 4)
    else:
        assert source.read_at(0, 4) == b"old\n"


@pytest.mark.parametrize(
    "rotated", ["nothing of the kind\n", "at=1 n=2\n", "at=1 us", "a,b\n1,2\n"]
)
def test_a_file_without_the_field_does_not_hold_up_the_others(rotated):
    write("log.1", rotated)
    write("log", "at=2 user=ann\n")
    assert counts("-f user --update s --resume log.1 log") == {"ann": 1}
    append("log", "at=3 user=bob\n")
    assert counts("--update s --resume log log.1") == {"ann": 1, "bob": 1}


def test_a_field_that_no_file_has_is_an_error():
    write("log.csv", "a,b\n1,2\n")
    write("empty.csv", "")
    assert "'user'" in run("top -f user --update s --resume empty.csv log.csv", code=1).err
    assert not os.path.exists("s")


def test_checkpoints_keep_the_members_of_the_released_header():
    write("log.csv.gz", gzip.compress(b"k\na\n"))
    resumed()
    os.remove("log.csv.gz")
    write("log.csv", "b\n")
    resumed()
    data = Path("s").read_bytes()
    header = json.loads(data[28 : 28 + int.from_bytes(data[12:16], "little")])
    members = "offset lines head tail packed path rungs checksum body inode born seen missed state"
    expected = {*members.split(), "format", "header", "is_lent", "detected_from"}
    assert {member for checkpoint in header["marks"] for member in checkpoint} == expected


@pytest.mark.parametrize("arrived", [b"", b"1", b'1,"two\n'])
def test_a_header_below_a_title_is_not_counted_before_its_first_row(arrived):
    line = "count --update s --resume t.csv"
    write("t.csv", b"Report\na,b,c\n" + arrived)
    first = run(line)
    assert first.out == "0\n" and "these rows wait" in first.err
    write("t.csv", b'Report\na,b,c\n1,"two\nlines",3\n')
    assert run(line).out == "1\n"


def test_a_stop_that_a_signal_left_unmade_is_freed_without_an_error(monkeypatch):
    failures = []
    monkeypatch.setattr("sys.unraisablehook", failures.append)
    Stop.__new__(Stop)
    assert not failures
