"""The kernels that read Parquet: against their reference implementations, and known encodings."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.kernels.buffers import packed, varint
from tests.kernels.comparing import agree, native, pure, text_of, tight

# A struct with a number, a text, a list of two structs, a true, a double and a map.
THRIFT = (
    b"\x15\x03\x18\x02ab\x19\x2c\x13\xff\x00\x00\x01\x28\x17"
    + bytes(8)
    + b"\x1b\x01\x51\x02\x01\x00"
)
# A literal, a copy of each kind, and a copy that overlaps its source.
SNAPPY = b"\x0cabcd" + b"\x01\x04" + b"\x0a\x08\x00" + b"\x07\x03\x00\x00\x00" + b"\x12\x02\x00"
SNAPPY_TEXT = b"abcd" + b"abcd" + b"abc" + b"ab" + b"ababa"


def outcome(name, data, *arguments):
    """Returns what both implementations give, which is None if both refuse the data."""
    outcomes = []
    for module, buffer in ((native, tight(data)), (pure, data)):
        try:
            outcomes.append(getattr(module, name)(buffer, *arguments))
        except ValueError as error:
            outcomes.append(str(error))
    assert outcomes[0] == outcomes[1]
    return None if isinstance(outcomes[0], str) else outcomes[0]


def runs_agree(data, width, counts):
    """Each call goes on from the place at which the one before has stopped."""
    for name, arguments in (
        ("unpack_runs", lambda count: (width, count, 1 << max(width - 1, 3) | 1 << width)),
        ("unpack_runs", lambda count: (width, count, 5)),
        ("zeros_in_runs", lambda count: (count, width)),
    ):
        place = (0, 0)
        for count in counts:
            if result := outcome(name, data, place, *arguments(count)):
                place = result[1]


def random_snappy(rng, elements):
    """Returns sound elements of every kind, and the size of their text."""
    data, size = b"", 0
    for _ in range(elements):
        kind = rng.randrange(4) if size else 0
        length = rng.randint(4, 11) if kind == 1 else rng.choice((1, 9, 16, 17, 60, 64))
        offset = rng.randint(1, min(size, rng.choice((20, 2047)))) if size else 0
        if kind == 0:
            data += bytes([length - 1 << 2] if length <= 60 else [60 << 2, length - 1])
            data += rng.randbytes(length)
        elif kind == 1:
            data += bytes([offset >> 8 << 5 | length - 4 << 2 | 1, offset & 255])
        else:
            data += bytes([length - 1 << 2 | kind]) + offset.to_bytes(2 * kind - 2, "little")
        size += length
    return data, size


def test_a_known_thrift_struct():
    members = {1: -2, 2: b"ab", 3: [8, 11], 20: True, 21: None, 22: None}
    assert outcome("read_thrift", THRIFT, 0) == (members, len(THRIFT))
    assert outcome("read_thrift", THRIFT, 8) == ({1: -1}, 11)
    assert not any(outcome("read_thrift", THRIFT[:end], 0) for end in range(len(THRIFT)))
    assert outcome("read_thrift", b"\x1c" * 99 + bytes(100), 0) is None


@given(text_of(THRIFT[:-1], b"\x00", b"\x1c", b"\x19\x1c", b"\x19\xf5", b"\x16\xff", most=9))
def test_any_thrift(data):
    outcome("read_thrift", data + bytes(3), 0)


def test_known_snappy():
    size = len(SNAPPY_TEXT)
    assert outcome("decompress_snappy", varint(size) + SNAPPY, size) == SNAPPY_TEXT
    for wrong in (size - 1, size + 1, 2**31):
        assert outcome("decompress_snappy", varint(wrong) + SNAPPY, wrong) is None


@pytest.mark.parametrize("seed", range(10))
def test_long_snappy_sound_and_damaged(seed):
    rng = random.Random(seed)
    data, size = random_snappy(rng, 400)
    assert len(outcome("decompress_snappy", varint(size) + data, size)) == size
    for at in rng.sample(range(len(data)), 5):
        for damaged in (data[:at], data[:at] + rng.randbytes(1) + data[at + 1 :]):
            outcome("decompress_snappy", varint(size) + damaged, size)


@pytest.mark.parametrize("width", range(33))
def test_runs_of_every_width(width):
    rng = random.Random(width)
    values = [rng.getrandbits(width) for _ in range(160)]
    bits = sum(value << width * at for at, value in enumerate(values))
    data = varint(2 * 5) + values[0].to_bytes((width + 7) // 8, "little")
    data += varint(2 * 20 + 1) + bits.to_bytes(20 * width, "little")
    first, place = outcome("unpack_runs", data, (0, 0), width, 8, 2**width)
    rest, _ = outcome("unpack_runs", data, place, width, 157, 2**width)
    assert first + rest == packed("I", values[:1] * 5 + values)
    assert outcome("unpack_runs", data, place, width, 158, 2**width) is None
    assert outcome("unpack_runs", data, (0, 0), width, 165, max(values)) is None


def test_known_nulls():
    data = b"\x04\x00" + b"\x06\x01" + b"\x03\xfa"
    assert outcome("zeros_in_runs", data, (0, 0), 9, 10) == (packed("I", [10, 11, 15, 17]), (4, 4))


@given(
    text_of(b"\x03", b"\x13", b"\x10\x01", b"\x7e\x00", b"\xff" * 9),
    st.integers(0, 33),
    st.lists(st.integers(0, 80), max_size=4),
)
def test_any_runs(data, width, counts):
    runs_agree(data, width, counts)


def test_values_after_their_lengths():
    data = b"x\2\0\0\0ab\0\0\0\0\1\0\0\0c"
    assert outcome("prefixed_spans", data, 1, 3) == (packed("I", [5, 7, 11, 11, 15, 16]), 16)
    assert not any(outcome("prefixed_spans", data[:end], 1, 3) for end in range(len(data)))
    assert outcome("prefixed_spans", b"\xff" * 8, 0, 2) is None
    assert agree("shift_spans", packed("I", [5, 7]), -4) == packed("I", [1, 3])
