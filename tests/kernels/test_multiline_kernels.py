"""The kernels for records of several lines agree with their reference implementations."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.kernels.buffers import laid_out, packed
from tests.kernels.comparing import agree, keys, native, text_of


@given(keys, st.sets(st.integers(0, 59)))
def test_joined_lines(lines, firsts):
    rows = packed("I", sorted(row for row in firsts if row < len(lines)))
    agree("join_lines", laid_out(lines)[1], rows)


@pytest.mark.parametrize("rows", [[1, 0], [0, 0], [2]])
def test_rows_that_are_out_of_order_or_range(rows):
    with pytest.raises(ValueError):
        native.join_lines(laid_out([b"a", b"b"])[1], packed("I", rows))


@given(st.lists(text_of(b"\n", b"\r\n", b"\r", b"x" * 23, b"y" * 64, most=8)))
def test_first_lines(records):
    agree("first_lines", *laid_out(records))
