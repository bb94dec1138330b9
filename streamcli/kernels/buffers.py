"""How columns lie in memory, for kernels and their callers alike.

spans    pairs of uint32: where a value starts and ends in its buffer. Empty means missing.
rows     uint32 row numbers
hashes   pairs of uint64: h1 and h2
weights  float64; NaN means missing
times    int64 microseconds since 1970; NO_TIME means missing
"""

from __future__ import annotations

import struct
from array import array
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

Bytes = bytes | bytearray | memoryview
NO_TIME = -(1 << 63)
ALWAYS = 1 << 63  # the threshold that every 63-bit draw is below
MASK = (1 << 64) - 1
# A shard of a ribbon filter: its first word, its blocks, the attempt that solved it, its columns.
RIBBON_SHARD = struct.Struct("=QIHH")


class Order:
    """The outcome of comparing a value with a sorted list.

    It is BELOW the first member, EQUAL to any member, or else ABOVE.
    """

    BELOW, EQUAL, ABOVE = range(3)
    UNFIT = 3  # it is no number, or no address
    MISSING = 4
    TOO_LONG = 5  # for a double to tell


class Doubt:
    """The reasons why a ranking may not be the true one."""

    NONE = 0
    MAY_BE_MISSING = 1  # a key without a counter may reach the cutoff
    UNLISTED_MAY_BE_AHEAD = 2
    BOUNDS_OVERLAP = 3


class Flaw:
    """The ways in which a row can fail to fit its table."""

    WIDE = 1  # it has more cells that are not empty
    OPEN_QUOTE = 2
    SHORT = 3
    LOOSE_QUOTE = 4  # text follows a cell's closing quote
    HEADER = 5  # it is the header again
    SHUFFLED_HEADER = 6  # it has the bytes of the header in another order


class DecimalMarks(NamedTuple):
    """Says which marks may stand before the fraction of a number."""

    point: bool = True
    comma: bool = False
    is_stated: bool = False  # the user chose the mark, so that `1,234` is not ambiguous


# Numbers in a query, and those that a program formatted, always have a decimal point.
DECIMAL_POINT = DecimalMarks(point=True, comma=False, is_stated=True)


def uint32s(buffer: Bytes) -> memoryview[int]:
    """Views a buffer as unsigned 32-bit integers."""
    return memoryview(buffer).cast("I")


def uint64s(buffer: Bytes) -> memoryview[int]:
    """Views a buffer as unsigned 64-bit integers."""
    return memoryview(buffer).cast("Q")


def int64s(buffer: Bytes) -> memoryview[int]:
    """Views a buffer as signed 64-bit integers."""
    return memoryview(buffer).cast("q")


def doubles(buffer: Bytes) -> memoryview[float]:
    """Views a buffer as doubles."""
    return memoryview(buffer).cast("d")


def packed(code: str, items: Iterable[float]) -> bytes:
    """Packs numbers into a buffer. `code` is a type code of the `array` module."""
    return array(code, items).tobytes()


def pairs(items: memoryview[int]) -> Iterator[tuple[int, int]]:
    """Iterates over the items two at a time, as spans and hashes are stored."""
    return zip(items[::2], items[1::2], strict=True)


def laid_out(values: list[bytes], base: int = 0) -> tuple[bytes, bytes]:
    """Concatenates values, and returns their spans as if the buffer started at offset `base`."""
    edges = array("I", accumulate(map(len, values), initial=base))
    spans = array("I", bytes(8 * len(values)))
    spans[::2], spans[1::2] = edges[:-1], edges[1:]
    return b"".join(values), spans.tobytes()


def varint(value: int) -> bytes:
    """Encodes a number with 7 bits in each byte, the lowest first."""
    digits = []
    while value >= 128:
        digits.append(value & 127 | 128)
        value >>= 7
    return bytes([*digits, value])
