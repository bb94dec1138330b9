"""Lists of row numbers, packed as uint32. They rise, unless a function says otherwise."""

from collections.abc import Iterable
from itertools import pairwise

from streamcli import kernels
from streamcli.kernels.buffers import Bytes, packed, uint32s

Rows = bytes
_ROW = 4


def row_count(rows: Bytes) -> int:
    """Returns how many rows a list has."""
    return len(rows) // _ROW


def rows_of(numbers: Iterable[int]) -> Rows:
    """Packs Python integers into a list of rows."""
    return packed("I", numbers)


def first_row(rows: Rows) -> int:
    """Returns the first number of a list that is not empty."""
    return uint32s(rows)[0]


def rows_part(rows: Rows, start: int, stop: int | None = None) -> Rows:
    """Returns the rows from place `start` in a list up to place `stop`, or to its end."""
    return rows[_ROW * start : None if stop is None else _ROW * stop]


def in_reverse(rows: Rows) -> Rows:
    """Returns the rows of a list from its last to its first."""
    return uint32s(rows)[::-1].tobytes()


def all_rows(count: int) -> Rows:
    """Returns the list of the rows from 0 up to `count`."""
    return kernels.other_rows(b"", count)


def picked(rows: Rows, places: Rows) -> Rows:
    """Returns the rows that stand at the given places in the list `rows`."""
    return kernels.gather(rows, _ROW, places)


def union(lists: Iterable[Rows], count: int) -> Rows:
    """Returns the rows that are in any of the lists, in order. All must be below `count`."""
    rows = b"".join(lists)
    return rows and kernels.other_rows(kernels.other_rows(rows, count), count)


def distinct_rows(data: Bytes, spans: Bytes) -> tuple[Rows, list[int]]:
    """Returns the first row of each distinct text, and how many rows have that text."""
    labels, firsts = kernels.label_rows(data, spans)
    ends = uint32s(kernels.sort_labels(labels, row_count(firsts))[1])
    return firsts, [end - start for start, end in pairwise([0, *ends])]
