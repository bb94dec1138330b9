"""Folders as inputs, and the fields that records take from the paths of their files."""

import os
import shutil
import tarfile

import pyarrow as pa
import pytest
from pyarrow import parquet

from streamcli import Count, Query
from tests.oracles.in_process import streamcli
from tests.running import counts, report, run, write


@pytest.fixture(autouse=True)
def lake():
    for folder in (
        "day=2025-03-10/city=S%C3%A3o",
        "day=__HIVE_DEFAULT_PARTITION__",
        "_tmp",
        ".git",
    ):
        os.makedirs(f"lake/{folder}")
    parquet.write_table(pa.table({"k": ["a", "b"]}), "lake/day=2025-03-10/city=S%C3%A3o/0.parquet")
    write("lake/day=2025-03-10/1.csv", "k\na\n")
    write("lake/day=__HIVE_DEFAULT_PARTITION__/2.jsonl", '{"k":"c"}\n')
    for name in ("_SUCCESS", ".0.crc", "_tmp/x", ".git/HEAD"):
        write(f"lake/{name}", "k=left-out\n")
    os.symlink(".", "lake/day=2025-03-10/loop")


def test_a_folder_is_the_data_files_under_it():
    assert counts("-f k lake") == {"a": 2, "b": 1, "c": 1}
    assert run("dedupe -f k lake/day=2025-03-10/city=S%C3%A3o").out == '{"k":"a"}\n{"k":"b"}\n'
    assert report("diff -f k lake/day=2025-03-10 lake")["items"][0]["key"] == "c"
    assert Query(Count()).run("lake").records == 4


def test_partitions_are_fields():
    assert counts("-f day lake") == {"2025-03-10": 3}
    assert counts("-f k --where 'city = São' lake") == {"a": 1, "b": 1}
    assert run("count --per 1d --time day lake").rows == [["2025-03-10T00:00:00Z", "3"]]
    assert {each["name"] for each in report("profile lake")["fields"]} == {"k", "day", "city"}


def test_a_field_of_the_record_wins_over_its_path():
    write("lake/day=2025-03-10/own", '{"day":"Monday"}\n{"k":1}\n')
    assert counts("-f day lake/day=2025-03-10/own") == {"Monday": 1, "2025-03-10": 1}


def test_the_name_of_the_file_does_not_change_its_format():
    write("a.log", '{"k": 1}\nplain, with a comma\n')
    assert counts("-f _file a.log -", "x\n") == {"a.log": 2, "stdin": 1}
    assert counts("-f _file,1 a.log") == {'a.log\t{"k":': 1, "a.log\tplain,": 1}


def test_resuming_a_folder_that_holds_its_own_sketch():
    command = "-f k --update lake/s.sketch --resume lake"
    assert counts(command) == {"a": 2, "b": 1, "c": 1}
    write("lake/3.csv", "k\nd\n")
    assert counts(command) == {"a": 2, "b": 1, "c": 1, "d": 1}


def test_a_job_over_a_folder():
    write("job.toml", '[questions]\ndays = "top -f day"\nfiles = "distinct -f _file"\n')
    run("run job.toml --save s lake")
    assert counts("--sketch s --question days") == {"2025-03-10": 3}
    assert run("distinct --sketch s --question files").out == "3\n"


@pytest.mark.parametrize("more", ["", "--update s --resume"])
def test_what_lies_beside_the_data_is_not_counted(more):
    for name in ("README.md", "SHA256SUMS", "Thumbs.db"):
        write(f"lake/{name}", "about\n")
    os.symlink("day=2025-03-10/1.csv", "lake/a-latest.csv")
    write("outside", "x\n")
    for name in ("one", "other"):
        os.symlink("../outside", f"lake/{name}")
    result = run(f"count {more} lake")
    assert result.out == "5\n"
    assert "README.md: the file is taken for documentation, and was left out (and 1" in result.err


@pytest.mark.parametrize("rows", ["a\nb\n", "2025-03-10T06:00:00Z\n2025-03-10T07:00:00Z\n"])
def test_resume_takes_equal_files_in_other_partitions_for_other_records(rows):
    def arrive(day, text=rows):
        os.makedirs(f"daily/day={day}")
        write(f"daily/day={day}/0.csv", f"k\n{text}")

    def resumed():
        return dict(run("count --by day --update days.sketch --resume daily").rows)

    arrive(1), arrive(2)
    assert resumed() == {"1": "2", "2": "2"}
    arrive(3), arrive(4, rows + rows)
    write("daily/day=3/copy.csv", f"k\n{rows}")
    shutil.rmtree("daily/day=1")
    assert resumed() == resumed() == {"1": "2", "2": "2", "3": "2", "4": "4"}


def test_a_data_file_that_is_left_out_gets_a_note():
    assert "with _" not in streamcli("count", "lake").err
    write("lake/_old.csv.gz", "{}\n")
    outcome = streamcli("count", "lake")
    assert outcome.out == b"4\n"
    assert "with _" in outcome.err


@pytest.mark.parametrize(
    ("path", "table"),
    [
        ("_delta_log/0.json", "a Delta Lake table"),
        (".hoodie/0.commit", "a Hudi table"),
        ("metadata/v1.metadata.json", "an Iceberg table"),
    ],
)
def test_a_table_with_a_log_is_refused_and_a_part_of_it_gets_a_note(path, table):
    os.makedirs(os.path.dirname(f"lake/{path}"))
    write(f"lake/{path}", "{}\n")
    for line in ("count lake", "count ."):
        refused = streamcli(*line.split())
        assert (refused.code, refused.out) == (1, b"")
        assert f"lake is {table}" in refused.err
    assert table in run("count --follow lake", code=1).err
    part = streamcli("count", "lake/day=2025-03-10", "lake/day=__HIVE_DEFAULT_PARTITION__")
    assert (part.out, part.err.count(table)) == (b"4\n", 1)
    with tarfile.open("lake.tar", "w") as archive:
        archive.add(f"lake/{path}")
        archive.add("lake/day=2025-03-10/1.csv")
    packed = streamcli("count", "lake.tar")
    assert (packed.out, packed.err.count(table)) == (b"1\n", 1)
