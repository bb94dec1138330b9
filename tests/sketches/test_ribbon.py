"""The ribbon filter: its size and rate, how it is built, and what it refuses."""

import os
import pickle
import random
from pathlib import Path

import pytest

import streamcli
from streamcli.columns.arrays import Hashes
from streamcli.columns.batch import Batch
from streamcli.errors import MergeError, ParameterError
from streamcli.kernels.buffers import varint
from streamcli.sketches.answers import Question
from streamcli.sketches.encoding import packed_sections
from streamcli.sketches.membership import hash_store
from streamcli.sketches.membership.ribbon import RibbonFilter
from streamcli.sketches.registry import restore, state_of
from tests.oracles import in_process
from tests.running import lines, report, run, shell, write
from tests.store.test_sketch_file import parts_of, peak_of, refusal, sealed


def hashes_of(count, seed=0):
    return random.Random(seed).randbytes(16 * count)


def built(hashes, fp_rate=0.001, step=500):
    ribbon = RibbonFilter(fp_rate)
    for start in range(0, len(hashes), 16 * step):
        piece = Hashes(hashes[start : start + 16 * step])
        ribbon.update(Batch(len(piece), hashes=piece))
    return ribbon


@pytest.mark.parametrize("fp_rate", [0.9, 0.5, 0.3, 0.007, 0.001, 1e-15])
@pytest.mark.parametrize("count", [1, 64, 20_000])
def test_it_misses_no_key_and_keeps_its_rate(fp_rate, count):
    keys, others = hashes_of(count), 100_000
    ribbon = built(keys, fp_rate)
    ribbon = restore(ribbon.describe(), memoryview(state_of(ribbon)))
    assert len(ribbon.find(keys)) == 4 * count
    assert fp_rate / 2 < ribbon.rate() <= fp_rate
    expected = others * ribbon.rate()
    assert abs(len(ribbon.find(hashes_of(others, 1))) / 4 - expected) <= 4 * expected**0.5


def test_it_takes_at_most_11_2_bits_a_key():
    assert 8 * len(state_of(built(hashes_of(100_000)))) <= 11.2 * 100_000


def test_neither_order_nor_the_temporary_file_changes_it(monkeypatch):
    distinct = hashes_of(20_000)
    keys = [distinct[at : at + 16] for at in range(0, len(distinct), 16)] * 3
    in_memory = built(b"".join(keys))
    random.Random(1).shuffle(keys)
    monkeypatch.setattr(hash_store, "BUFFER_BYTES", 1 << 15)
    spilled = built(b"".join(keys))
    assert len(spilled.store()._runs) > 10
    assert state_of(spilled) == state_of(in_memory)
    assert spilled.answer(Question()).facts["keys"].estimate == 20_000


def test_memory_does_not_grow_with_the_keys(monkeypatch):
    monkeypatch.setattr(hash_store, "BUFFER_BYTES", 1 << 18)
    hashes = hashes_of(400_000)
    assert peak_of(lambda: built(hashes).rate()) < len(hashes) / 3


def test_the_commands_build_ask_and_inspect_it():
    answer = report("bloom-build --algorithm ribbon -i --save s", "Ann\nBob\nann\n")
    assert (answer["records"], answer["keys"]["estimate"]) == (3, 2)
    assert run("filter --sketch s", "ANN\nEve\nbob\n").out == "ANN\nbob\n"
    assert "ribbon" in run("inspect s").out
    assert "BOB" in streamcli.load("s")


def test_the_file_depends_on_the_set_of_keys_alone():
    run("bloom-build --algorithm ribbon -f 2 --save a", "1 Ann\n2 Bob\n")
    built = report("bloom-build --algorithm ribbon -f 2 --save b", "1 Bob\n2\n3 Ann\n4 Bob\n")
    assert (built["records"], built["skipped"]) == (3, 1)
    assert Path("a").read_bytes() == Path("b").read_bytes()
    assert report("inspect b")["records"] == 2
    once, twice = (streamcli.RibbonFilter().update([1, 2] * times) for times in (1, 2))
    assert once.to_bytes() == twice.to_bytes()


def test_an_empty_filter_passes_nothing():
    assert not built(b"").find(hashes_of(10_000))


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("bloom-build --update s", 2),
        ("bloom-build --algorithm ribbon --update new", 2),
        ("merge s s --save new", 1),
        ("bloom-build --algorithm ribbon --save new --every 5", 2),
        ("bloom-build --algorithm ribbon --save new --resume", 2),
    ],
)
def test_updates_and_merges_name_the_bloom_filter(command, code):
    saved = streamcli.RibbonFilter().update(["a"]).to_bytes()
    write("s", saved)
    assert "use a Bloom filter" in run(command, "b\n", code=code).err
    assert os.listdir() == ["s"]
    assert streamcli.load("s").to_bytes() == saved


def test_no_other_folder_stands_in_for_an_unusable_tmpdir(monkeypatch):
    monkeypatch.setenv("TMPDIR", "missing")
    monkeypatch.setattr("streamcli.sketches.membership.hash_store.BUFFER_BYTES", 64)
    with pytest.raises(streamcli.StreamcliError, match="temporary file in missing"):
        streamcli.RibbonFilter().update(range(100)).update(range(100, 200)).to_bytes()


@pytest.mark.parametrize("command", ["bloom-build --save s", "filter --fp-rate 0.1 --set"])
def test_nor_does_one_while_a_bloom_filter_is_sized(command, monkeypatch):
    monkeypatch.setenv("TMPDIR", "missing")
    monkeypatch.setattr("streamcli.engine.spooling._IN_MEMORY", 64)
    outcome = in_process.streamcli(*command.split(), write("keys", lines(range(9))), stdin=b"1\n")
    assert (outcome.code, os.listdir()) == (1, ["keys"])
    assert "temporary file in missing (No such file or directory)" in outcome.err


def test_only_save_is_suggested_for_the_file():
    assert run("bloom-build --algorithm ribbon", code=2).err.endswith("with --save\n")


def test_a_full_temporary_folder_is_an_error_that_leaves_no_file():
    os.mkdir("tmp")
    result = shell(
        "ulimit -f 999; seq 3000000 | TMPDIR=tmp streamcli bloom-build --algorithm ribbon --save s",
        code=1,
    )
    assert "cannot hold the keys in a temporary file" in result.err
    assert "TMPDIR" in result.err
    assert (os.listdir(), os.listdir("tmp")) == (["tmp"], [])


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ((9, 1, 2**31 - 1, 0), "too short"),
        ((2**40, 2**32, 1, 0), "too short"),
        ((9, 3), "shards do not fit"),
        ((9, 0), "shards do not fit"),
        ((0, 1), "shards do not fit"),
        ((9, 1, 0, 0), "shard is empty"),
        ((99, 1, 1, 0), "too small"),
        ((9, 1, 1, 256), "out of range"),
    ],
)
def test_a_damaged_filter_is_refused_before_it_takes_memory(numbers, message):
    payload = b"".join(packed_sections([b"".join(map(varint, numbers)), b"", b"", b"", b""]))
    data = sealed(parts_of("ribbon")[0], payload)
    assert message in refusal(data)
    assert peak_of(lambda: refusal(data)) < 1 << 20


def test_the_library_makes_the_same_filter_and_freezes_a_loaded_one():
    ribbon = streamcli.RibbonFilter(fp_rate=0.0001).update(range(300))
    assert 7 in ribbon
    assert "late" not in ribbon
    ribbon.add("late")
    assert "late" in ribbon
    run("bloom-build --algorithm ribbon --fp-rate 0.0001 --save s", lines(["late", *range(300)]))
    assert state_of(streamcli.load("s")._current()) == state_of(ribbon._current())
    loaded = pickle.loads(pickle.dumps(ribbon))
    for change in (lambda: loaded.add("x"), lambda: loaded.update(["x"])):
        with pytest.raises(ParameterError, match="Bloom filter, the default of bloom-build"):
            change()
    with pytest.raises(MergeError, match="Bloom filter, the default of bloom-build"):
        ribbon.merge(loaded)
    with pytest.raises(ParameterError, match="at least 1e-15"):
        streamcli.RibbonFilter(fp_rate=1e-30)
