"""The kernels that group, sort, rank and render, against their reference implementations."""

import random
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.kernels import reference as pure
from streamcli.kernels.buffers import laid_out, packed
from tests.kernels.comparing import agree, columns, keys, native, text_of, words

numbers = st.floats() | st.integers(-5, 5).map(float)
small_rows = st.lists(st.integers(0, 9), max_size=40)


def ordered_by_both(batches, has_periods, draw_scores, **options):
    results = []
    for module in (native, pure):
        table, copy = module.GroupTable(has_periods=has_periods), module.GroupTable()
        ids = [
            table.assign(*laid_out(texts), packed("q", periods) if has_periods else None)
            for texts, periods in batches
        ]
        order = table.ordered(None, draw_scores(len(table)), **options)
        periods = table.periods(order) if has_periods else b""
        results.append((ids, order, table.keys(order), periods, copy.absorb(table), len(copy)))
    assert results[0] == results[1]


@given(st.lists(keys, max_size=3), st.lists(numbers, min_size=1), st.integers(0, 3), st.data())
def test_group_table(batches, scores, limit, data):
    periods = [[(len(key) % 3 - 1) * 2**62 + row % 2 for row, key in enumerate(b)] for b in batches]
    has_periods, by_period, reverse, has_scores = (data.draw(st.booleans()) for _ in range(4))
    ordered_by_both(
        list(zip(batches, periods, strict=True)),
        has_periods,
        lambda count: packed("d", (scores * count)[:count]) if has_scores else None,
        by_period=by_period,
        reverse=reverse,
        limit=limit,
    )


@pytest.mark.parametrize("prefix", [b"", b"a long start in common " * 12])
@pytest.mark.parametrize(("reverse", "limit"), [(False, 0), (True, 0), (False, 700), (True, 5)])
def test_a_table_too_large_for_the_cache(prefix, reverse, limit):
    rng = random.Random(1)
    texts = [prefix + b"%d" % rng.randrange(10 ** rng.randrange(1, 12)) for _ in range(30_000)]
    batches = [(texts, [rng.randrange(3) for _ in texts])] * 2

    def scores(count):
        return packed("d", [at % 5 for at in range(count)])

    ordered_by_both(batches, True, scores, by_period=True, reverse=reverse, limit=limit)


@given(small_rows, st.floats(-9, 9))
def test_sums_and_runs(rows, limit):
    ids, weights = packed("I", rows), packed("d", [row / 3 - 1 for row in rows])
    agree("add_by_group", bytearray(80), ids, None)
    agree("add_by_group", bytearray(80), ids, weights)
    agree("add_columns", weights, weights)
    agree("rows_above", weights, limit)
    agree("equal_runs", ids)
    agree("row_places", ids, 2.0**40)
    agree("run_of_each_row", packed("I", sorted(rows)))
    agree("run_spans", laid_out([b"ab"] * 9)[1], packed("I", sorted(rows)), 1)


@given(st.lists(st.integers(0, 2**53)))
def test_counts(counts):
    encoded = agree("encode_counts", packed("d", counts))
    assert agree("decode_counts", encoded + b"\x80", len(counts))[0] == packed("d", counts)


@given(st.lists(numbers | st.floats(1e-5, 1e17) | st.integers().map(lambda n: n % 10**9 / 1000)))
def test_formatting_numbers(values):
    agree("format_numbers", packed("d", values), None)
    agree("format_numbers", packed("d", values), bytes(at % 2 for at in range(len(values))))


def test_formatting_gives_the_shortest_digits_at_every_exponent():
    rng = random.Random(1)
    edges = [
        (exponent << 52) + offset
        for exponent in range(1005, 1080)
        for offset in (-1, 0, 1, 1 << 51)
    ]
    others = [
        rng.randrange(1005 << 52, 1080 << 52) >> n << n for n in range(50) for _ in range(999)
    ]
    agree("format_numbers", struct.pack(f"{len(edges + others)}Q", *edges, *others), None)
    short = [float(f"{rng.randrange(10**n)}e{rng.randrange(-19, 9)}") for n in [*range(18)] * 999]
    agree("format_numbers", packed("d", short), None)


@given(keys, st.lists(st.binary(max_size=40) | st.integers(0, 1), max_size=5), st.booleans())
def test_joining_rows(values, layout, skips):
    both = (laid_out(values), laid_out(values[::-1]))
    pieces = tuple(both[each] if isinstance(each, int) else each for each in layout)
    agree("join_rows", pieces, len(values), skip_incomplete=skips)


@given(columns, st.lists(text_of(*(each.encode() for each in "aé€😀"), b"\xed\xa0\x80", most=4)))
def test_escaping_and_checking_text(column, texts):
    agree("escape_values", *column, *laid_out([b"<%d>" % n * (n % 3) for n in range(256)]))
    agree("rows_not_utf8", *laid_out(texts))


weights = st.sampled_from([0.0, 1.0, 2.0, 2.5, 0.1, 0.3, 40.0])


@given(
    st.lists(
        st.tuples(st.dictionaries(st.binary(max_size=2), st.tuples(weights, weights)), weights)
    ),
    st.none() | weights,
    st.integers(0, 4),
    st.sampled_from([0, 9]),
)
def test_ranking(groups, cutoff, k, records):
    rows = [(key, seen, missed) for each, _ in groups for key, (seen, missed) in each.items()]
    seen, uppers = (packed("d", [row[1] + n * row[2] for row in rows]) for n in (0, 1))
    ends = [sum(len(each) for each, _ in groups[: at + 1]) for at in range(len(groups))]
    agree(
        "rank_candidates",
        (*laid_out([row[0] for row in rows]), seen, seen, uppers),
        packed("I", ends),
        packed("d", [floor for _, floor in groups]),
        packed("d", [records] * len(groups)),
        None if cutoff is None else packed("d", [cutoff] * len(groups)),
        k,
    )


@given(keys, keys, st.sets(st.integers(0, 120)), st.integers(1, 200))
def test_record_store(first, second, kept, enough):
    rows = packed("I", sorted(row for row in kept if row < len(first + second)))
    results = []
    for module in (native, pure):
        store = module.RecordStore()
        for records in (first, second):
            store.append(*laid_out(records))
        store.keep(rows)
        store.append(*laid_out(first))
        results.append(store.take(packed("I", reversed(range(len(store)))), enough))
    assert results[0] == results[1]


@given(words, st.integers(0, 30), st.integers(0, 30), st.integers(1, 12))
def test_merging_reservoirs(chain, first, second, size):
    sides = [(packed("I", range(n, n + min(n, size))), n) for n in (first, second)]
    agree("draw_from_two", chain, *sides, min(size, first + second))
    agree("reservoir_level", chain, first + size, size)
