"""The kernels of shapes, conditions and foreign columns, against their twins."""

import math

from hypothesis import given
from hypothesis import strategies as st

from streamcli.kernels.buffers import laid_out, packed
from tests.kernels.twins import agree, keys, text_of

SHAPES = [
    *(
        (name, b"")
        for name in ("class", "first", "host", "last", "path", "route", "template", "trim")
    ),
    ("net", b"\x18\x40"),
    ("net", b"\x20\x80"),
    ("path", b"\2"),
    ("param", b"q"),
]
PIECES = (
    *b"1.2.3.4 :: : [ ] % / // ? # & q= %41 + @".split(),
    *b", . 0 503 ffff a B KB ( ) * = Jun true http: -".split(),
    b" ",
    b"0123456789abcdef",
)
RANGES = b"".join(edge.to_bytes(16) for edge in (1, 5, 0xFFFF01020300, 0xFFFF010203FF))
values = st.lists(text_of(*PIECES, most=8), max_size=30)


@given(values)
def test_shapes(items):
    for name, argument in SHAPES:
        agree("apply_shape", name, *laid_out(items), argument)


@given(
    values,
    keys,
    st.lists(st.floats(), max_size=30),
    st.sets(st.floats(allow_nan=False), min_size=1),
)
def test_orders(items, listed, numbers, limits):
    agree("order_addresses", *laid_out(items), RANGES)
    agree("order_texts", *laid_out(items + listed), *laid_out(sorted(set(listed))))
    numbers = [*numbers, *limits, math.nan]
    spans = laid_out([b"x" * (row % 3 * 200) for row in range(len(numbers))])[1]
    agree("order_numbers", packed("d", numbers), spans, packed("d", sorted(limits)))


@given(st.binary(min_size=8), st.sampled_from([1, 2, 4, 8]), st.booleans())
def test_arrays(data, width, is_signed):
    agree("spell_integers", data, width, is_signed)
    agree("integer_rows", data, width)
    agree("spans_between", data, max(width, 4))
    agree("unset_rows", data, width, 8 * len(data) - 9)
    rows = agree("rows_with", data, data[0])
    agree("scatter", data, 1, rows, b"x")
    agree("scatter", data * 8, 8, rows, (data * 8)[: 2 * len(rows)])


@given(st.lists(st.text() | st.binary() | st.integers() | st.none() | st.just("\udc80")))
def test_lists(items):
    agree("pack_keys", items, 0, len(items))
