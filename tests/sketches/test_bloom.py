from hypothesis import given
from hypothesis import strategies as st

from streamcli.sketches.membership.bloom import ScalableBloomFilter
from streamcli.sketches.registry import restore, state_of
from tests.batches import batch_of, fed

OTHERS = batch_of(range(10**6, 10**6 + 100_000)).raw("hashes")


def holds_all(bloom, keys):
    return not bloom.absent(batch_of(keys).raw("hashes"))


def measured_rate(bloom):
    return len(bloom.find(OTHERS)) / 4 / 100_000


def test_it_grows_over_many_runs_and_stays_under_its_rate():
    bloom = ScalableBloomFilter(fp_rate=0.01)
    for start in range(0, 100_000, 5000):
        fed(bloom, range(start, start + 5000))
        bloom = restore(bloom.describe(), memoryview(state_of(bloom)))
    assert len(bloom.layers) > 3
    assert holds_all(bloom, range(100_000))
    assert max(measured_rate(bloom), bloom.rate()) <= 0.01
    assert not bloom.notes()


def test_growth_does_not_depend_on_block_cuts():
    keys = [n * n % 5003 for n in range(9000)]
    whole, pieces = fed(ScalableBloomFilter(), keys), ScalableBloomFilter()
    for start in range(0, 9000, 7):
        fed(pieces, keys[start : start + 7])
    assert state_of(pieces) == state_of(whole)


@given(st.lists(st.integers(0, 30)), st.lists(st.integers(0, 30)), st.sampled_from([16, 300, None]))
def test_removing_keys_never_loses_another(kept, removed, bits):
    bloom = fed(ScalableBloomFilter(bits=bits, counting=True), kept + removed)
    bloom.remove(batch_of(removed))
    assert holds_all(bloom, kept)
    assert kept or bits == 16 or not bloom.rate()


def test_counters_saturate_and_never_wrap():
    for times in (255, 256, 257):
        bloom = fed(ScalableBloomFilter(100, counting=True), ["a"] * times)
        bloom.remove(batch_of(["a"] * (times - 1)))
        assert holds_all(bloom, "a")


def test_repeated_keys_do_not_fill_it():
    assert not fed(ScalableBloomFilter(100), list(range(100)) * 50).notes()
