"""Joins lines into records of several lines, and finds the first line of such a record."""

from itertools import pairwise

from streamcli.kernels.buffers import Bytes, packed, pairs, uint32s


def join_lines(spans: Bytes, first_rows: Bytes) -> tuple[bytes, int]:
    """Returns a span from each of these lines to the last line before the next of them.

    The lines must lie in one buffer, in order. It also returns the length of the longest span.
    """
    lines = list(pairs(uint32s(spans)))
    bounds = pairwise([*uint32s(first_rows), len(lines)])
    records = [(lines[first][0], lines[following - 1][1]) for first, following in bounds]
    longest = max((end - start for start, end in records), default=0)
    return packed("I", [edge for record in records for edge in record]), longest


def first_lines(data: Bytes, spans: Bytes) -> bytes:
    """Returns the span of each value's first line, without its line end."""
    text, edges = bytes(data), []
    for start, end in pairs(uint32s(spans)):
        line, line_end, _ = text[start:end].partition(b"\n")
        edges += [start, start + len(line.removesuffix(b"\r") if line_end else line)]
    return packed("I", edges)
