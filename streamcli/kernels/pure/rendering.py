"""The kernels that turn the columns of an answer into rows of text."""

import math
from itertools import pairwise

from streamcli.kernels.buffers import Bytes, doubles, laid_out, packed, pairs, uint32s
from streamcli.kernels.pure.columns import values_of

Piece = bytes | tuple[Bytes, Bytes]  # a literal, or a column's buffer and spans


def format_numbers(values: Bytes, are_floats: Bytes | None) -> tuple[bytes, bytes, bytes]:
    """Writes numbers as Python does: a whole one as an int, unless its row is marked as a float.

    It returns a buffer, spans, and the rows that it left empty because their number is very large
    or very small. Output formats differ in how they write those. NaN is left empty too.
    """
    texts, unusual = [], []
    for row, value in enumerate(doubles(values)):
        if value and not 1e-4 <= abs(value) < 2**53:
            texts.append(b"")
            unusual += [] if math.isnan(value) else [row]
        elif value.is_integer() and not (are_floats and are_floats[row]):
            texts.append(b"%d" % value)
        else:
            texts.append(repr(value + 0.0).encode())
    return *laid_out(texts), packed("I", unusual)


def join_rows(
    pieces: tuple[Piece, ...], rows: int, *, skip_incomplete: bool = False
) -> tuple[bytes, bytes]:
    """Joins the pieces of each row into one value, and lays the values end to end.

    With `skip_incomplete`, a row is left empty if any column is empty in it.
    """
    cells = [[each] * rows if isinstance(each, bytes) else values_of(*each) for each in pieces]
    columns = [cells[at] for at, each in enumerate(pieces) if not isinstance(each, bytes)]
    joined = []
    for row in range(rows):
        is_skipped = skip_incomplete and not all(column[row] for column in columns)
        joined.append(b"" if is_skipped else b"".join(each[row] for each in cells))
    return laid_out(joined)


def escape_values(
    data: Bytes, spans: Bytes, escape_data: Bytes, escape_spans: Bytes
) -> tuple[bytes, bytes]:
    """Replaces each byte by its entry in a column of 256 escapes, unless that entry is empty."""
    escapes = values_of(escape_data, escape_spans)
    table = [escape or bytes([byte]) for byte, escape in enumerate(escapes)]
    return laid_out([b"".join(map(table.__getitem__, each)) for each in values_of(data, spans)])


def rows_not_utf8(data: Bytes, spans: Bytes) -> bytes:
    """Returns the rows whose value is not valid UTF-8."""
    values = enumerate(values_of(data, spans))
    return packed(
        "I", [row for row, each in values if each.decode(errors="ignore").encode() != each]
    )


def run_of_each_row(ends: Bytes) -> bytes:
    """Returns the number of each row's run, for runs of rows that are given by where they end."""
    runs = enumerate(pairwise([0, *uint32s(ends)]))
    return packed("I", [run for run, (start, end) in runs for _ in range(start, end)])


def run_spans(spans: Bytes, ends: Bytes, trimmed: int) -> bytes:
    """Returns a span over each run of values that lie end to end, less its last `trimmed` bytes."""
    edges, joined = list(pairs(uint32s(spans))), list[int]()
    for start, end in pairwise([0, *uint32s(ends)]):
        joined += (edges[start][0], edges[end - 1][1] - trimmed) if start < end else (0, 0)
    return packed("I", joined)
