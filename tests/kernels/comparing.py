import ctypes
import math

import pytest
from hypothesis import strategies as st

from streamcli.kernels import reference as pure
from streamcli.kernels.buffers import DecimalMarks, doubles, laid_out, uint32s
from streamcli.kernels.pure.addresses import read_address

native = pytest.importorskip("streamcli.kernels._native")


def agree(name, *arguments, **keywords):
    """Calls a kernel and its reference implementation, and asserts that the results are equal.

    A bytearray is state, and must end up the same too.
    """
    results = []
    for module in (native, pure):
        own = [bytearray(each) if isinstance(each, bytearray) else each for each in arguments]
        results.append((getattr(module, name)(*own, **keywords), own))
    assert results[0] == results[1]
    return results[0][0]


def tight(data):
    """Without the spare NUL of a bytes object, which would hide a read one byte too far."""
    return (ctypes.c_ubyte * len(data)).from_buffer_copy(data)


def assert_same_shapes(name, data, spans, argument=b""):
    """The compiled kernel may let equal values share their text."""
    compiled = native.apply_shape(name, tight(data), spans, argument)
    expected = pure.apply_shape(name, data, spans, argument)
    assert pure.list_values(*compiled, as_text=False) == pure.list_values(*expected, as_text=False)


def assert_same_value_counts(data, spans):
    """The two forms of `count_texts` may lay the distinct texts out differently."""
    results = [module.count_texts(data, spans) for module in (native, pure)]
    compiled, expected = (
        (pure.list_values(*each[:2], as_text=False), each[2:]) for each in results
    )
    assert compiled == expected


def assert_same_encoded_counts(blocks, keep):
    """Each block is counted on top of the counters that those before it have left."""
    counters, floor = (b"",) * 4, 0.0
    for values in blocks:
        *texts, _, _, places = pure.count_texts(*laid_out(values))
        hashes = pure.hash_keys(*texts)
        counters, floor = agree("count_encoded", counters, *texts, hashes, places, keep, floor)


def assert_sound_candidates(values):
    """Every value that parses as a number or as an address must be among the candidates."""
    column = laid_out(values)
    numbers, addresses, _, _ = (set(uint32s(rows)) for rows in agree("candidate_rows", *column))
    for marks in (DecimalMarks(), DecimalMarks(point=False, comma=True, is_stated=True)):
        parsed = doubles(pure.read_numbers(*column, marks)[0])
        assert numbers >= {row for row, number in enumerate(parsed) if not math.isnan(number)}
    assert addresses >= {row for row, text in enumerate(values) if read_address(text) is not None}


def text_of(*pieces, most=60):
    """Bytes that are mostly made of the pieces a kernel cares about."""
    piece = st.sampled_from(pieces) | st.sampled_from(pieces) | st.binary(max_size=2)
    return st.lists(piece, max_size=most).map(b"".join)


keys = st.lists(st.binary(max_size=3) | st.binary(max_size=40), max_size=60)
columns = keys.map(laid_out)
hashes = columns.map(lambda column: pure.hash_keys(*column))
words = st.integers(0, 2**64 - 1)
