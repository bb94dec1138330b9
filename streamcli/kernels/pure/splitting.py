"""Finds the records of a block."""

import re
from collections.abc import Iterator

from streamcli.kernels.buffers import packed


def split_records(
    data: bytes, start: int, end: int, terminator: bytes, filler: bytes, quoting: bool
) -> tuple[bytes, int, int, int]:
    """Spans of the records in data[start:end], without line ends, leaving out empty ones.

    With `quoting` they are CSV rows and `filler` is the delimiter; a space after it lets cells
    start with spaces. Also returns the number of terminators, the longest record's length, and
    where a row with an open quote starts, or `end`.
    """
    edges: list[int] = []
    longest, reached, nothing = 0, start, b" \t" + filler
    text = data[start:end]
    for record in _rows(text, terminator, filler) if quoting else text.split(terminator):
        first, reached = reached, reached + len(record) + 1
        if terminator == b"\n":
            record = record.removesuffix(b"\r")
        longest = max(longest, len(record))
        if record.strip(nothing) if terminator == b"\n" else record:
            edges += (first, first + len(record))
    return packed("I", edges), text.count(terminator), longest, min(reached, end)


def _rows(text: bytes, terminator: bytes, delimiter: bytes) -> Iterator[bytes]:
    delimiter, spaces = delimiter[:1], b" *+" * len(delimiter[1:])
    stops = re.escape(terminator + delimiter)
    cell = spaces + rb'(?:"(?:[^"]++|"")*+"|(?!"))[^%s]*+' % stops
    more = rb"(?:%s%s)*+" % (re.escape(delimiter), cell) if delimiter != terminator else b""
    row = re.compile(rb"(%s%s)(?:%s|\Z)" % (cell, more, re.escape(terminator)))
    at = 0
    while at < len(text) and (match := row.match(text, at)):
        yield match[1]
        at = match.end()
