"""Every sketch's compiled update agrees with its reference implementation."""

import random
from array import array

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.kernels.buffers import ALWAYS, laid_out, packed
from tests.kernels.comparing import agree, hashes, keys, native, pure, words

MANY = pure.hash_keys(*laid_out([b"%d" % (n % 700) for n in range(1500)]))
hashed = (
    hashes
    | st.just(MANY)
    | st.lists(words.map(lambda w: w >> w % 64), max_size=20).map(
        lambda some: packed("Q", some * 2)
    )
)
chances = st.integers(0, ALWAYS)


def weights_for(count):
    return packed("d", [(row * 7 % 5) / 2 for row in range(count)])


@given(hashed, st.integers(4, 8), chances)
def test_distinct_counters(column, precision, theta):
    registers = bytearray(1 << precision)
    agree("hll_add", registers, column)
    agree("hll_add_coupons", registers, agree("hll_coupons", column, 58))
    agree("hll_coupons", column, 26)
    agree("count_bytes", bytearray(column + bytes(999)), 0)
    agree("theta_values", column, theta)
    agree("fm_add", bytearray(80), column)
    agree("max_bytes", bytearray(column), column[::-1])


@given(hashed, hashed, st.integers(1, 3000), st.integers(1, 9), st.booleans(), st.integers(0, 4000))
def test_bloom_filters(added, asked, size, probes, counting, room):
    shape, cells = (size, probes, counting), bytearray(size if counting else (size + 7) // 8)
    agree("bloom_add", cells, shape, added, room)
    native.bloom_add(cells, shape, added, room)
    agree("bloom_find", cells, shape, added + asked)
    agree("bloom_filled", cells, bytes(cells[::-1]), counting=counting)
    agree("bloom_merge", cells, bytes(cells[::-1]), counting=counting)
    if counting:
        agree("bloom_remove", cells, shape, asked + added)


@given(hashed, st.integers(1, 50), st.integers(1, 5), st.booleans(), st.booleans())
def test_linear_counters(column, width, depth, is_signed, is_weighted):
    table, weights = bytearray(8 * width * depth), weights_for(len(column) // 16)
    agree(
        "counters_add", table, depth, column, weights if is_weighted else None, is_signed=is_signed
    )
    native.counters_add(table, depth, column, None, is_signed=is_signed)
    agree("counters_least", table, depth, column)
    agree("counters_merge", bytearray(len(table)), table, -1)


@given(hashed, words, chances, st.integers(1, 50))
def test_sampling(column, seed, threshold, size):
    count = len(column) // 16
    agree("chance_rows", count, seed, size, threshold)
    agree("keyed_rows", column, seed, threshold)
    agree("weighted_rows", column, weights_for(count), seed, size / 10)
    agree("reservoir_rows", count, size, (seed, 0.9, 2))


@given(hashed, hashed, st.integers(0, 2000))
def test_word_sets(first, second, limit):
    results = []
    for module in (native, pure):
        some = module.WordSet()
        some.add(first, limit)
        results.append((some.admit(second), len(some), some.words(in_order=True)))
    assert results[0] == results[1]


@given(hashed, st.integers(1, 900), st.randoms(use_true_random=True))
def test_recent_keys(column, window, rng):
    times = packed("q", [row + rng.randint(-50, 50) for row in range(len(column) // 16)])
    assert native.RecentKeys().admit(column, times, window) == pure.RecentKeys().admit(
        column, times, window
    )


@given(keys, keys, st.integers(0, 6), st.booleans(), words, chances | st.just(ALWAYS))
def test_tallies(first, second, keep, is_weighted, seed, threshold):
    def story(module):
        tallies, floors = [module.Tally(), module.Tally()], []
        for tally, some in zip(tallies, (first * 3, second + first), strict=True):
            column = laid_out(some)
            weights = weights_for(len(some)) if is_weighted else None
            rest = (weights, keep, 0.0, (seed, 3, threshold))
            floors.append(tally.count(*column, *rest))
        tallies[seed % 2].compact()
        yield floors, len(tallies[0]), tallies[0].columns()
        tallies[1].put(b"put" * 100, 255, 0.5)
        tallies[seed // 2 % 2].compact()
        yield (
            tallies[0].absorb(tallies[1], keep, *floors),
            tallies[0].columns(),
            tallies[1].columns(),
        )
        tallies[0].compact()
        tallies[0].thin(seed, 0.25)
        yield len(tallies[0]), tallies[0].columns()

    assert list(story(native)) == list(story(pure))


def skewed_keys(seed, count, most, longest_stem):
    """Returns keys of many lengths, which are alike in their first bytes."""
    rng = random.Random(seed)
    numbers = (int(most ** rng.random()) for _ in range(count))
    return [b"k" * (number % longest_stem) + b"%d" % number for number in numbers]


def assert_same_tallies(some, weights, keep, threshold=ALWAYS):
    """Counts the keys twice. The second time, they are packed ahead and the table is compact."""
    arguments = (*laid_out(some), weights, keep)
    packed_keys = native.tally_keys(*laid_out(some))
    assert packed_keys == pure.tally_keys(*laid_out(some))
    fast, plain, floor = native.Tally(), pure.Tally(), 0.0
    for position in (0, len(some)):
        rest = (floor, (1, position, threshold), packed_keys if position else None)
        floor = plain.count(*arguments, *rest)
        assert fast.count(*arguments, *rest) == floor
        fast.compact()
    assert fast.columns() == plain.columns()


@pytest.mark.parametrize("keep", [0, 9, 40, 600])
@pytest.mark.parametrize("longest_stem", [10, 40])
@pytest.mark.parametrize("weighting", ["none", "halves", "random"])
def test_a_tally_that_fills_many_times(keep, longest_stem, weighting):
    rng = random.Random(keep)
    weights = {
        "none": None,
        "halves": weights_for(4000),
        "random": packed("d", [rng.random() for _ in range(4000)]),
    }
    assert_same_tallies(skewed_keys(keep, 4000, 10**5, longest_stem), weights[weighting], keep)


def test_a_tally_whose_keys_enter_by_chance():
    assert_same_tallies(skewed_keys(1, 4000, 10**4, 20), None, 100, ALWAYS // 3)


def test_a_tally_whose_new_keys_seldom_enter():
    assert_same_tallies(skewed_keys(2, 4000, 10**4, 5), None, 0, ALWAYS // 200)


def test_a_tally_tells_padding_from_zero_bytes():
    some = [bytes([byte]) * length for length in range(40) for byte in (0, 15, 128)]
    assert_same_tallies(some * 3, None, 0)


def test_a_tally_tells_apart_long_keys_whose_hashes_agree():
    """Among this many keys, about ten pairs agree in a hash of 32 bits."""
    count = 300_000
    edges = array("I", range(0, 16 * count + 1, 16))
    spans = array("I", bytes(8 * count))
    spans[::2], spans[1::2] = edges[:-1], edges[1:]
    data, tally = random.Random(1).randbytes(16 * count), native.Tally()
    for _ in range(2):
        tally.count(data, spans, None)
    assert tally.columns()[:3] == (data, spans.tobytes(), packed("d", [2]) * count)
