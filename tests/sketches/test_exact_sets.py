"""The exact set of `filter --set`, and its change to a Bloom filter."""

import pytest

from streamcli.cli.commands import filter as filter_command
from streamcli.engine import key_sets
from streamcli.engine.key_sets import ExactSet, SetBuilder
from streamcli.kernels.buffers import uint32s
from streamcli.query.selection import Selection
from streamcli.sources.read_options import ReadOptions
from tests.batches import batch_of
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
    held = filter_command._read_set(
        path, ReadOptions(), Selection(), builder, is_inverted=is_inverted
    )
    assert list(uint32s(held.members(batch_of(range(keys))))) == list(range(keys))
    assert isinstance(held, ExactSet) == (not fate)
    assert held.rate() <= 0.0011
    notes = capfd.readouterr().err
    assert fate in notes
    assert notes.count("Bloom filter") == notes.count("\n") == bool(fate)
