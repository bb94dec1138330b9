"""Chooses and rearranges the rows of a batch."""

import math
from collections import Counter
from itertools import accumulate

from streamcli.kernels.buffers import (
    NO_TIME,
    Bytes,
    doubles,
    int64s,
    laid_out,
    packed,
    pairs,
    uint32s,
)
from streamcli.kernels.pure.columns import values_of


def gather(items: Bytes, width: int, rows: Bytes) -> bytes:
    """Returns the items of the given rows, each `width` bytes wide."""
    return b"".join([items[row * width : (row + 1) * width] for row in uint32s(rows)])


def scatter(items: Bytes, width: int, rows: Bytes, others: Bytes) -> bytes:
    """Returns a copy of `items` in which the given rows have the `others`, in turn.

    If there is only one other item, all of those rows get it.
    """
    result, step = bytearray(items), 0 if len(others) == width else width
    for at, row in enumerate(uint32s(rows)):
        result[row * width : (row + 1) * width] = others[at * step : at * step + width]
    return bytes(result)


def rows_with(codes: Bytes, code: int) -> bytes:
    """Returns the rows whose byte is `code`."""
    return packed("I", [row for row, each in enumerate(codes) if each == code])


def other_rows(rows: Bytes, count: int) -> bytes:
    """Returns the rows below `count` that are not among `rows`, which may be in any order."""
    return packed("I", sorted(set(range(count)).difference(uint32s(rows))))


def unusable_rows(
    count: int, keys: Bytes | None, weights: Bytes | None, times: Bytes | None
) -> bytes:
    """Returns the rows that miss a value in any of the given columns."""
    rows = {row for row, (start, end) in enumerate(pairs(uint32s(keys or b""))) if start == end}
    rows.update(row for row, weight in enumerate(doubles(weights or b"")) if math.isnan(weight))
    rows.update(row for row, time in enumerate(int64s(times or b"")) if time == NO_TIME)
    return packed("I", sorted(rows))


def label_rows(data: Bytes, spans: Bytes | None) -> tuple[bytes, bytes]:
    """Numbers equal values alike, in order of first appearance, and gives each one's first row.

    Without spans, the values are 8-byte words.
    """
    known: dict[object, int] = {}
    labels, firsts = [], []
    for row, value in enumerate(int64s(data) if spans is None else values_of(data, spans)):
        if value not in known:
            known[value] = len(known)
            firsts.append(row)
        labels.append(known[value])
    return packed("I", labels), packed("I", firsts)


def count_texts(data: Bytes, spans: Bytes) -> tuple[bytes, bytes, bytes, bytes, bytes]:
    """Finds the distinct texts that are not empty, in order of first appearance.

    It returns their buffer and spans, the first row of each, and how many rows have each, as
    doubles. Last comes the number of its text for each row that is not empty.
    """
    values = values_of(data, spans)
    counts = Counter(filter(None, values))
    firsts = {value: row for row, value in reversed(list(enumerate(values)))}
    numbers = {value: number for number, value in enumerate(counts)}
    return (
        *laid_out(list(counts)),
        packed("I", [firsts[value] for value in counts]),
        packed("d", counts.values()),
        packed("I", [numbers[value] for value in values if value]),
    )


def sort_labels(labels: Bytes, distinct: int) -> tuple[bytes, bytes]:
    """Returns the rows in stable order of their labels, and where each label's rows end."""
    label_of = uint32s(labels)
    sizes = Counter(label_of)
    order = sorted(range(len(label_of)), key=label_of.__getitem__)
    return packed("I", order), packed("I", accumulate(sizes[label] for label in range(distinct)))


def mark_rows(rows: Bytes, count: int) -> bytes:
    """Returns `count` weights, which are 1 for `rows` and 0 for the others."""
    marked = set(uint32s(rows))
    return packed("d", [row in marked for row in range(count)])


def marked_positions(marks: Bytes | None, count: int, first: int) -> bytes:
    """Returns the position in the stream of each marked row, or of all if `marks` is None."""
    if marks is None:
        return packed("Q", range(first, first + count))
    return packed("Q", [first + row for row, mark in enumerate(doubles(marks)) if mark])
