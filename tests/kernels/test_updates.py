"""Every sketch's compiled update agrees with its reference implementation."""

import random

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
            rest = (pure.hash_keys(*column), weights, keep, 0.0, (seed, 3, threshold))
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


def skewed_keys(seed, count, most):
    """Of many lengths, and alike in their first bytes."""
    rng = random.Random(seed)
    numbers = (int(most ** rng.random()) for _ in range(count))
    return laid_out([b"k" * (number % 23) + b"%d" % number for number in numbers])


@pytest.mark.parametrize("keep", [0, 9, 40, 300])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_a_tally_that_fills_many_times(keep, is_weighted):
    column = skewed_keys(keep, 5000, 10**5)
    rest = (native.hash_keys(*column), weights_for(5000) if is_weighted else None, keep)
    fast, plain = native.Tally(), pure.Tally()
    assert fast.count(*column, *rest) == plain.count(*column, *rest)
    fast.compact()
    assert fast.count(*column, *rest) == plain.count(*column, *rest)
    assert fast.columns() == plain.columns()
