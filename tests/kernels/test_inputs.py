"""The kernels for documents, mixed lines and stored columns agree with their references."""

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.columns.text import Text
from streamcli.kernels.buffers import laid_out, packed
from streamcli.sources.documents import STATE_SIZE
from tests.kernels.comparing import agree, native, pure, text_of

JSON = b'{ } [ ] " \\ : , "a" "b": "a":[ "a":{ "b":[ 1'.split()
LINE = (b"{", b'"', b"}", b" ", b"\t", b"=", b"a", b":1 [10/", b" [", b'] "', b"\\", b"x" * 20)
SECONDS = st.integers(-62135596800 - 2, 253402300799 + 2)
WORDS = st.integers(-(2**63), 2**63 - 1)


def assert_agree(name, *arguments):
    assert getattr(native, name)(*arguments) == getattr(pure, name)(*arguments)


@given(text_of(*JSON, b"\n  ", b" " * 40), st.integers(1, 99), st.booleans())
def test_documents(text, step, writes_parents):
    for path in (b"", b"a\0", b"a\0b\0"):
        state = bytearray(STATE_SIZE)
        for at in range(0, len(text), step):
            chunk = text[at : at + step]
            agree("json_lines", chunk, state, path, writes_parents=writes_parents)
            pure.json_lines(chunk, state, path)


def test_arrays_nested_too_deeply_to_follow():
    text = b'{"a":' + b"[" * 70 + b'{"b":[1]}' + b"]" * 70 + b"}"
    assert agree("json_lines", text, bytearray(STATE_SIZE), b"a\0b\0") == b"?\n"


@given(st.lists(text_of(*LINE, most=12)))
def test_kinds_and_keys_of_lines(lines):
    assert_agree("classify_lines", *laid_out(lines))
    assert_agree("logfmt_keys", *laid_out(lines))


@pytest.mark.parametrize("code", [bytes([each]) for each in b"bBhHiIqQd"])
@given(st.lists(WORDS | st.sampled_from([2**53, 2**53 + 1, -(2**53) - 1, 0x7FF << 52])))
def test_stored_numbers(code, words):
    assert_agree("widen_numbers", packed("q", words), code)


@pytest.mark.parametrize("digits", [-1, 0, 3, 6, 9])
@given(st.lists(WORDS | SECONDS | st.integers(-(10**6), 4 * 10**6)))
def test_stored_times(digits, ticks):
    items = packed("q", ticks)
    assert_agree("widen_times", items, digits)
    assert_agree("format_times", items, digits, b"Z", items[::-1] if digits == 6 else b"")


@pytest.mark.parametrize(("unit", "digits"), [("s", 0), ("ms", 3), ("us", 6), ("ns", 9)])
@given(st.lists(st.integers(-9 * 10**18, 9 * 10**18)))
def test_times_are_formatted_as_arrow_does_it(unit, digits, nanoseconds):
    ticks = [each // 10 ** (9 - digits) for each in nanoseconds]
    expected = pa.array(ticks, pa.timestamp(unit)).cast(pa.string()).to_pylist()
    assert Text(*native.format_times(packed("q", ticks), digits, b"", b"")).texts() == expected
