"""Columns from the lists and arrays of other programs."""

import struct
from itertools import pairwise
from typing import Any

from streamcli.kernels.buffers import Bytes, laid_out, packed


def pack_keys(keys: list[Any], start: int, stop: int) -> tuple[bytes, bytes]:
    """Makes a text column of keys, up to the first that is no plain str, bytes or 64-bit int."""
    texts = []
    for key in keys[start:stop]:
        is_int = type(key) is int and -(2**63) <= key < 2**63
        try:
            text = str(key).encode() if is_int or type(key) is str else key
        except UnicodeEncodeError:
            break
        if type(text) is not bytes or not text:
            break
        texts.append(text)
    return laid_out(texts)


def _integers(items: Bytes, width: int, *, is_signed: bool = False) -> list[int]:
    starts = range(0, len(items) - width + 1, width)
    return [int.from_bytes(items[at : at + width], "little", signed=is_signed) for at in starts]


def format_integers(items: Bytes, width: int, *, is_signed: bool) -> tuple[bytes, bytes]:
    """Formats little-endian integers of `width` bytes as a column of decimal texts."""
    numbers = _integers(items, width, is_signed=is_signed)
    return laid_out([b"%d" % number for number in numbers])


def integer_rows(items: Bytes, width: int) -> bytes:
    """Converts little-endian integers of `width` bytes to row numbers."""
    return packed("I", [number % 2**32 for number in _integers(items, width)])


def even_spans(count: int, width: int) -> bytes:
    """Returns the spans of `count` values that lie end to end, and have `width` bytes each."""
    return packed("I", [edge * width for row in range(count) for edge in (row, row + 1)])


def spans_between(offsets: Bytes, width: int) -> bytes:
    """Converts Arrow's offsets to spans, which count from the first offset."""
    edges = _integers(offsets, width)
    return packed("I", [(edge - edges[0]) % 2**32 for span in pairwise(edges) for edge in span])


def pack_views(views: Bytes, buffers: list[Bytes]) -> tuple[bytes, bytes]:
    """Makes a text column of Arrow's string views.

    A short value is stored in its view, and a long one in one of the buffers.
    """
    return laid_out(
        [
            bytes(buffers[buffer][offset : offset + length])
            if length > 12
            else bytes(views[16 * row + 4 : 16 * row + 4 + length])
            for row, (length, _, buffer, offset) in enumerate(struct.iter_unpack("<4I", views))
        ]
    )


def unset_rows(bits: Bytes, first: int, count: int) -> bytes:
    """Returns the rows whose bit is 0 in a validity bitmap, counting from bit `first`."""
    places = range(first, first + count)
    return packed("I", [at - first for at in places if not bits[at // 8] >> at % 8 & 1])
