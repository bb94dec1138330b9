"""Decodes the contents of Parquet's pages. Bad data raises ValueError.

Definition levels and dictionary indexes are stored as runs, in the encoding that Parquet calls the
RLE/bit-packing hybrid. A run starts with a number. If that is even, half of it is how often the one
value after it repeats. If it is odd, half of it is how many groups of eight packed values follow.

A page may hold any number of values, so it is decoded in parts. A place says where the next part
starts: it is the offset of a run, and the number of that run's values that have been used.
"""

from streamcli.kernels.buffers import Bytes, packed, uint32s
from streamcli.kernels.pure.varints import varint_at

Place = tuple[int, int]
_MOST_COUNT = 1 << 24
_BAD_RUNS = "a page has too few values, or one that is out of range"


def _require(complaint: str, *conditions: bool) -> None:
    if not all(conditions):
        raise ValueError(complaint)


def _values(data: Bytes, place: Place, width: int, count: int) -> tuple[list[int], Place]:
    (offset, used), values = place, list[int]()
    _require(_BAD_RUNS, 0 <= offset <= len(data), used >= 0, 0 <= width <= 32)
    _require(_BAD_RUNS, 0 <= count <= _MOST_COUNT)
    while len(values) < count:
        head, body = varint_at(data, offset, _BAD_RUNS)
        half, is_packed = divmod(head, 2)
        length, size = (8 * half, half * width) if is_packed else (half, (width + 7) // 8)
        _require(_BAD_RUNS, head < 2**32, used < length)
        stop = min(length, used + count - len(values))
        # Some writers leave out the padding of the last packed run.
        _require(_BAD_RUNS, body + ((stop * width + 7) // 8 if is_packed else size) <= len(data))
        if is_packed:
            values += [_bits(data, 8 * body + at * width, width) for at in range(used, stop)]
        else:
            values += [int.from_bytes(data[body : body + size], "little")] * (stop - used)
        offset, used = (body + size, 0) if stop == length else (offset, stop)
    return values, (offset, used)


def _bits(data: Bytes, first: int, count: int) -> int:
    word = int.from_bytes(data[first // 8 : first // 8 + 5], "little")
    return word >> first % 8 & (1 << count) - 1


def unpack_runs(
    data: Bytes, place: Place, width: int, count: int, limit: int
) -> tuple[bytes, Place]:
    """Returns `count` values of `width` bits as uint32s, and the place after them.

    Each must be below `limit`.
    """
    values, place = _values(data, place, width, count)
    _require(_BAD_RUNS, max(values, default=-1) < limit)
    return packed("I", values), place


def zeros_in_runs(data: Bytes, place: Place, count: int, first_row: int) -> tuple[bytes, Place]:
    """Returns the rows that have 0 among `count` values of one bit, and the place after them."""
    values, place = _values(data, place, 1, count)
    _require(_BAD_RUNS, max(values, default=0) <= 1, 0 <= first_row <= _MOST_COUNT)
    return packed("I", [row for row, value in enumerate(values, first_row) if not value]), place


def prefixed_spans(data: Bytes, offset: int, count: int) -> tuple[bytes, int]:
    """Returns the spans of `count` values that each follow their length, and the offset after."""
    complaint, edges = "a page ends within its values", list[int]()
    _require(complaint, 0 <= offset <= len(data), count >= 0)
    for _ in range(count):
        start = offset + 4
        offset = start + int.from_bytes(data[offset:start], "little")
        _require(complaint, offset <= len(data))
        edges += (start, offset)
    return packed("I", edges), offset


def shift_spans(spans: Bytes, distance: int) -> bytes:
    """Returns the spans of values that have moved by `distance` bytes in their buffer."""
    return packed("I", [(edge + distance) % 2**32 for edge in uint32s(spans)])
