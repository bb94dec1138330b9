"""Decompresses Snappy's raw format, which most Parquet files use.

The data starts with its decompressed size. Each element after that starts with a tag, whose two
low bits say whether literal bytes follow, or the offset of earlier output that is to be copied.
"""

from streamcli.kernels.buffers import Bytes
from streamcli.kernels.pure.varints import varint_at

_LITERAL, _NEAR_COPY = 0, 1
_MOST_RATIO = 22  # the best element turns 3 bytes into 64
_WRONG_SIZE = "its snappy data has the wrong size"
_NOT_VALID = "its snappy data is not valid"


def decompress_snappy(data: Bytes, size: int) -> bytes:
    """Returns the `size` bytes that the data stands for, or raises ValueError."""
    stated, at = varint_at(data, 0, _WRONG_SIZE)
    if stated != size or size > _MOST_RATIO * len(data):
        raise ValueError(_WRONG_SIZE)
    out = bytearray()
    while at < len(data):
        tag = data[at]
        kind, length = tag & 3, (tag >> 2) + 1
        extra = (max(length - 60, 0), 1, 2, 4)[kind]
        number = int.from_bytes(data[at + 1 : at + 1 + extra], "little")
        at += 1 + extra
        if kind == _LITERAL:
            length = number + 1 if extra else length
            out += data[at : at + length]
            at += length
            continue
        if kind == _NEAR_COPY:
            length, number = (tag >> 2 & 7) + 4, number | tag >> 5 << 8
        if not 0 < number <= len(out):
            raise ValueError(_NOT_VALID)
        pattern = out[len(out) - number : len(out) - number + length]
        out += (pattern * (length // len(pattern) + 1))[:length]
    if at != len(data) or len(out) != size:
        raise ValueError(_NOT_VALID)
    return bytes(out)
