"""The exact set of `filter --set`, and its change to a Bloom filter."""

import pytest

from streamcli.cli.commands import filter as filter_command
from streamcli.engine import key_sets
from streamcli.engine.key_sets import ExactSet, SetBuilder
from streamcli.kernels.buffers import uint32s
from streamcli.query.key_notes import misfit_note
from streamcli.query.selection import Selection
from streamcli.sources.read_options import ReadOptions
from tests.batches import batch_of
from tests.oracles.in_process import streamcli
from tests.running import lines, run, write


def test_no_other_key_passes_unless_a_rate_is_given():
    write("keys", lines(range(20_000)))
    write("stream", lines(range(19_990, 70_000)))
    result = run("filter --set keys --summary stream")
    assert result.out == lines(range(19_990, 20_000))
    assert "10 of 50,010 records passed; the set is exact" in result.err
    assert run("filter -v --set keys stream").out == lines(range(20_000, 70_000))
    approximate = run("filter --set keys --fp-rate 0.01 stream")
    assert 400 < len(approximate.rows) < 600
    assert not approximate.err


@pytest.mark.parametrize(
    ("options", "message"),
    [("--set keys --fp-rate 0.1", "does not go with --exact"), ("--sketch s", "applies to --set")],
)
def test_exact_is_refused_where_it_cannot_hold(options, message):
    assert message in run(f"filter --exact {options}", code=2).err


@pytest.mark.parametrize(
    ("keys", "stays_exact", "is_inverted", "fate"),
    [
        (2000, False, False, ""),
        (2001, False, False, "will pass"),
        (5000, False, True, "will be held back"),
        (5000, True, False, ""),
    ],
)
def test_a_set_that_is_too_large_says_so_once(
    monkeypatch, capfd, keys, stays_exact, is_inverted, fate
):
    monkeypatch.setattr(key_sets, "MOST_EXACT_KEYS", 2000)
    path = write("keys", lines(range(keys)) * 3)  # repeats do not count towards the limit
    builder = SetBuilder(None, stays_exact=stays_exact)
    held, _ = filter_command._read_set(
        path, ReadOptions(), Selection(), builder, is_inverted=is_inverted
    )
    assert list(uint32s(held.members(batch_of(range(keys))))) == list(range(keys))
    assert isinstance(held, ExactSet) == (not fate)
    assert held.rate() <= 0.0011
    notes = capfd.readouterr().err
    assert fate in notes
    assert notes.count("Bloom filter") == notes.count("\n") == bool(fate)


@pytest.mark.parametrize(
    ("keys", "field", "note"),
    [
        ([b"# ads", b"0.0.0.0 ads.example"], ("host",), "hosts file"),
        ([b"127.0.0.1\tads.example # since May"], ("host",), "hosts file"),
        ([b"0.0.0.0 ads.example"], (), ""),
        ([b"127.0.0.1\tGET"], ("ip", "method"), ""),
        ([b"; a list", b"10.0.0.0/8 ; SBL1"], ("ip",), "has networks"),
        ([b"10.0.0.1", b"10.0.0.2 # scanner"], ("ip",), "comment after"),
        ([b"# a list # of two", b"issue #5"], ("title",), ""),
        ([b"ip", b'"10.0.0.1"'], ("ip",), "in quotes"),
        ([b'"10.0.0.1"'], (), ""),
        ([b"a\nb\n"], (), "must end with NUL"),
        ([b"a\nb", b"c"], (), ""),
        ([], ("ip",), ""),
    ],
)
def test_keys_that_are_unlikely_to_match_get_a_note(keys, field, note):
    said = misfit_note("keys", keys, Selection(field=field))
    assert note in said
    assert bool(said) == bool(note)


@pytest.mark.parametrize("options", ["", "--capacity 999", "--algorithm ribbon"])
def test_bloom_build_gives_the_same_notes_for_each_file(options):
    files = {
        "plain": "ads.example\n",
        "hosts": "# ads\n0.0.0.0 ads.example\n",
        "drop": "10.0.0.0/8\n",
        "padded": lines(range(500)) + "late \n",
        "quoted": '"a"\n"b"\n',
    }
    command = ["bloom-build", *options.split(), "--save", "s"]
    outcome = streamcli(*command, *(write(*each) for each in files.items()))
    assert sorted(" ".join(note.split()[1:7]) for note in outcome.err.splitlines()) == [
        "drop has networks, but keys are",
        "hosts seems to be a hosts",
        "padded has keys that start or",
        "quoted has keys in quotes, which",
    ]
    assert not streamcli(*command, "-f", "2", "hosts").err


@pytest.mark.parametrize("invert", ["", "-v"])
def test_a_search_within_records_is_told_of_fields(invert):
    write("keys", "10.0.0.1\n")
    assert "give -f or -e" in run(f"filter {invert} --set keys", "10.0.0.1 GET\n").err
    assert not run(f"filter {invert} --set keys", "the start\n10.0.0.1\n").err
    write("sentences", "the end\n")
    assert not run(f"filter {invert} --set sentences", "the start\n").err
