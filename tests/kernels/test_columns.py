"""The column and row kernels agree with their reference kernels, and check their arguments."""

import math
import random

import mmh3
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.kernels.buffers import NO_TIME, laid_out, packed, uint32s, uint64s
from tests.kernels.comparing import (
    agree,
    assert_same_encoded_counts,
    assert_same_value_counts,
    assert_sound_candidates,
    columns,
    native,
    pure,
    text_of,
)

texts = st.lists(text_of(b"\t", b"\\", b"Ab", b"\r", "É".encode(), b"y" * 15, most=6), max_size=20)
times = st.lists(st.integers(-(2**60), 2**60) | st.just(NO_TIME), max_size=30)
finite = st.lists(
    st.floats(allow_nan=False, allow_infinity=False) | st.integers(-9, 9), max_size=30
)


def test_both_have_the_same_names():
    # _native.pyi says why these have no pure counterpart.
    accumulators = ("GroupedDDSketch", "GroupedHll", "GroupedMisraGries", "GroupedReservoir")
    assert {name for name in dir(native) if name[0] != "_"} == {*pure.__all__, *accumulators}


def test_the_pinned_hash():
    hashed = uint64s(native.hash_keys(*laid_out([b"a"]))).tolist()
    assert hashed == [0xF6020F0AA43B822F, 0xC51F4DED6E1EB0FE]


@pytest.mark.parametrize("longest", [1, 8, 15, 16, 100, 255, 258])
def test_hashing_is_murmur3(longest):
    rng = random.Random(longest)
    keys = [rng.randbytes(rng.randint(0, longest)) for _ in range(1000)]
    expected = b"".join(mmh3.mmh3_x64_128_digest(key, 9001) for key in keys)
    assert agree("hash_keys", *laid_out(keys)) == expected


@pytest.mark.parametrize("needle", [b"a", b"ab", b"abba", b"abbaabab", b"b" * 12])
def test_a_search_through_many_rows_matches_only_within_a_row(needle):
    rng = random.Random(1)
    values = [bytes(rng.choices(b"ab", k=rng.randrange(rng.choice([8, 200])))) for _ in range(300)]
    expected = packed("I", [row for row, value in enumerate(values) if needle in value])
    assert agree("rows_containing", *laid_out(values), *laid_out([needle])) == expected


@given(texts, st.lists(text_of(b"Ab", b"y", most=3), min_size=1, max_size=3))
def test_text_columns(values, needles):
    data, spans = laid_out(values)
    agree("list_values", data, spans, as_text=True)
    agree("list_values", data, spans, as_text=False)
    agree("join_values", data, spans, b"\n")
    agree("pack_values", data, spans, 7)
    agree("with_returns", data, spans)
    agree("any_padded", data, spans)
    agree("through_ends", spans, bytes(uint64s(spans)[::-1]))
    agree("join_parts", *laid_out(values + values[::-1]), 2)
    agree("join_parts", data + b"\t" * 64, spans * 3, 3)
    agree("lower_ascii", data)
    agree("even_spans", len(values), len(needles))
    assert_same_value_counts(*laid_out(values + needles + values[::-2]))
    agree("rows_containing", data, spans, *laid_out(needles))


@pytest.mark.parametrize("keep", [1, 2, 7, 100])
def test_encoded_keys_are_counted_as_a_tally_counts_them(keep):
    rng = random.Random(keep)
    keys = [b"%d" % key * rng.randrange(9) for key in range(400)]
    weights = [1 / rank for rank in range(1, 401)]
    assert_same_encoded_counts([rng.choices(keys, weights, k=k) for k in (0, 900, 1, 300)], keep)


def test_more_distinct_texts_than_fit_in_16_bits():
    assert_same_value_counts(*laid_out([b"%d" % (row % 66_000) for row in range(67_000)]))


@pytest.mark.parametrize("length", [1, 16, 17, 32, 33, 70])
def test_texts_that_differ_in_one_byte_are_counted_apart(length):
    values = [bytes(at) + b"x" + bytes(length - at - 1) for at in range(length)]
    assert_same_value_counts(*laid_out([*values, bytes(length), bytes(length + 1)] * 2))


@given(st.lists(text_of(b"1", b"0", b"234", b".", b",", b":", b"[", b"e", b"-", b" ", most=9)))
def test_no_number_or_address_is_ruled_out(values):
    values += [b"1.234.567", b"12.345.678.901.234", b"1.2.3.4", b"[::1]:80", b"fe80::1", b"::"]
    assert_sound_candidates(values)


@given(columns, st.randoms(use_true_random=True))
def test_rows(column, rng):
    count = len(column[1]) // 8
    rows = packed("I", rng.choices(range(count), k=count // 2))
    for width in (4, 8, 16):
        agree("gather", rng.randbytes(width * count), width, rows)
    agree("other_rows", rows, count)
    agree("marked_positions", agree("mark_rows", rows, count), count, 5)
    agree("marked_positions", None, count, 5)
    labels, firsts = agree("label_rows", *column)
    agree("sort_labels", labels, len(firsts) // 4)
    agree("sort_labels", rows, count)
    weights = packed("d", rng.choices([1, 2, 3, math.nan], k=count))
    timestamps = packed("q", rng.choices([1, 2, 3, NO_TIME], k=count))
    agree("label_rows", timestamps, None)
    present = (rng.choice([each, None]) for each in (column[1], weights, timestamps))
    agree("unusable_rows", count, *present)


@given(times, st.integers(1, 10**15), st.integers(-(10**12), 10**12), st.integers(-(2**61), 2**60))
def test_times(values, step, origin, earliest):
    agree("floor_times", packed("q", values), step, origin, earliest)
    agree("newest_time", packed("q", values))
    clock, _ = agree("follow_times", packed("q", values), earliest, origin, step)
    agree("late_rows", packed("q", values), clock, 32 * step, step)


@given(finite)
def test_sums(values):
    column = packed("d", values)
    agree("first_negative", column)
    agree("exact_sums", column, None)
    agree("exact_sums", column, packed("d", range(2**32 - len(values), 2**32)))
    agree("log_buckets", column, 0.02)
    agree("add_weights", packed("d", [value for value in values if abs(value) < 1e300]), 1.0, 2.0)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("hash_keys", (b"abc", packed("I", [0, 4]))),
        ("hash_keys", (b"abc", packed("I", [2, 1]))),
        ("hash_keys", (b"abc", b"123")),
        ("exact_sums", (bytes(8), packed("d", [math.nan]))),
        ("even_spans", (2**31, 2)),
        ("gather", (bytes(8), 8, packed("I", [1]))),
        ("other_rows", (packed("I", [3]), 3)),
        ("sort_labels", (packed("I", [2]), 2)),
        ("unusable_rows", (2, bytes(8), None, None)),
        ("hll_add", (bytearray(3), bytes(16))),
        ("max_bytes", (bytearray(3), bytes(4))),
        ("bloom_find", (bytes(1), (9, 1, False), bytes(16))),
        ("extract_words", (b"a", packed("I", [0, 1]), (0,) * 33, b" ")),
        (
            "find_matches",
            (
                b"a",
                packed("I", [0, 1]),
                bytes(4),
                (packed("I", [2, 9, 0, 0]), b"", b"", 128, 0, 0),
                1,
            ),
        ),
    ],
)
def test_lengths_are_checked_at_the_boundary(name, arguments):
    with pytest.raises(ValueError):
        getattr(native, name)(*arguments)


@pytest.mark.parametrize(("depth", "weights"), [(2, None), (1, bytes(16))])
def test_the_lengths_of_counters_are_checked_at_the_boundary(depth, weights):
    with pytest.raises(ValueError):
        native.counters_add(bytearray(8), depth, bytes(16), weights, is_signed=False)


def test_large_columns_agree_too():
    """These release the GIL, and cross the kernels' inner chunks."""
    column = laid_out([b"%d" % (n * n % 1009) for n in range(5000)])
    labels, firsts = agree("label_rows", *column)
    assert len(uint32s(firsts)) == 505
    agree("sort_labels", labels, 505)
    agree("join_values", *column, b"\0")


def test_only_a_blank_at_either_end_is_padding():
    values = [b" a", b"a ", b"\ta", b"a\t", b" ", b"a b", b""]
    found = [agree("any_padded", *laid_out([b"x", value, b"y"])) for value in values]
    assert found == [True] * 5 + [False] * 2
