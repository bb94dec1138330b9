"""A line that a container split is one record, across blocks, runs and rotated files."""

import gzip
import os
import random
from collections import Counter
from unittest.mock import patch

import pytest

from streamcli.formats.containers import Container
from tests.batches import scanned
from tests.running import counts, run, shell, write
from tests.store.log_styles import Cri, Docker
from tests.store.test_resume import append

STYLES = pytest.mark.parametrize("style", [Cri, Docker])
RESUME = "-f message --update s --resume"


def piece(style, stream, text, second=0):
    """Returns a line of the log. Its text is a last piece if it ends with a full stop."""
    time = f"2025-03-10T06:08:{second:02}.000000000Z"
    return style.format_piece(time, stream, text, is_last=text.endswith(".")) + "\n"


@STYLES
def test_only_the_unfinished_piece_waits(style):
    write("log", piece(style, "stderr", "a") + piece(style, "stdout", "x.") * 1000)
    assert counts(f"{RESUME} log") == counts(f"{RESUME} log") == {"x.": 1000}
    append("log", piece(style, "stderr", "b") + piece(style, "stdout", "x."))
    assert counts(f"{RESUME} log") == {"x.": 1001}
    append("log", piece(style, "stderr", "c."))
    assert counts(f"{RESUME} log") == counts("-f message log") == {"x.": 1001, "abc.": 1}


@STYLES
def test_a_piece_counts_once_its_log_is_compressed_and_has_no_next_file(style):
    write("log", piece(style, "stderr", "a") + piece(style, "stdout", "x."))
    run(f"top {RESUME} log")
    shell("gzip log")
    assert "never finished" in run(f"top {RESUME} log.gz").err
    assert counts(f"{RESUME} log.gz") == {"x.": 1, "a": 1}


@STYLES
@pytest.mark.parametrize("old", ["log.1", "log.1.gz", "log.20250310-060844"])
@pytest.mark.parametrize("runs", [["log*"], ["OLD log"], ["log", "log*"], ["OLD", "log"]])
def test_a_rotation_between_two_pieces(style, old, runs):
    text = (piece(style, "stdout", "x.") + piece(style, "stdout", "a")).encode()
    write(old, gzip.compress(text) if old.endswith("gz") else text)
    write("log", piece(style, "stdout", "b.", second=1))
    for names in runs:
        assert not shell(f"streamcli top {RESUME} {names.replace('OLD', old)}").err
    assert counts(f"{RESUME} log") == {"x.": 1, "ab.": 1}


@STYLES
@pytest.mark.parametrize("command", ["top -k 999", "distinct --algorithm exact"])
def test_rotated_files_give_what_one_file_gives(style, command):
    log = style(random.Random(1))
    parts = [log.text(count) for count in (40, 1, 1, 0, 30)]
    write("all", b"".join(parts))
    for number, part in enumerate(reversed(parts)):
        write(f"log.{number}.gz" if number else "log", gzip.compress(part) if number else part)
    whole = run(f"{command} -f message all").out
    assert shell(f"streamcli {command} -f message log*").out == whole
    assert shell(f"streamcli {command} -f message $(ls -r log*)").out == whole


def test_the_logs_of_two_containers_are_not_joined():
    write("web-2.log", piece(Cri, "stdout", "a"))
    write("web-1.log", piece(Cri, "stdout", "b.", second=1))
    assert counts("-f message web-2.log web-1.log") == {"a": 1, "b.": 1}


def test_a_piece_is_not_lost_to_an_empty_next_file():
    write("log.1", piece(Cri, "stdout", "a"))
    assert counts(f"-f message log.1 {write('log', '')}") == {"a": 1}


def test_pieces_do_not_pile_up_past_the_longest_record():
    write("log", piece(Cri, "stdout", "a" * 20) * 100)
    assert "never finished" in run(f"count {RESUME} --max-record 1000 log").err
    assert os.path.getsize("s") < 1500


@STYLES
@pytest.mark.parametrize("block", [100, 3000, None])
def test_interleaved_pieces_are_each_looked_at_a_few_times(style, block):
    """At no point are both streams finished, so no block can end between whole lines."""
    turn = [("stdout", "a"), ("stderr", "y."), ("stderr", "x"), ("stdout", "b.")]
    text = piece(style, "stderr", "x") + "".join(piece(style, *each) for each in turn) * 500
    with patch.object(
        Container, "stream_of", autospec=True, side_effect=Container.stream_of
    ) as spy:
        keys, _, _ = scanned(text.encode(), block, field=("message",))
    assert Counter(keys) == {b"ab.": 500, b"xy.": 500, b"x": 1}
    assert spy.call_count < 4 * text.count("\n")
