"""Finds the records of a block."""

import re
from collections.abc import Iterator

from streamcli.kernels.buffers import packed

# Where files were joined a byte-order mark may start a line, and after a crash a run of NULs.
_DEBRIS = rb"(?:\0{4,})?(?:\xef\xbb\xbf)?"


def split_records(
    data: bytes,
    start: int,
    end: int,
    terminator: bytes,
    filler: bytes,
    width: int,
    *,
    quoting: bool,
) -> tuple[bytes, int, int, int, bool]:
    """Spans of the records in data[start:end], without line ends, leaving out empty ones.

    With `quoting` they are CSV rows and `filler` is the delimiter; a space after it lets cells
    start with spaces. Also returns the terminators passed, the longest record's length, and
    where a row with an open quote starts, or `end`. Last comes whether all rows are known to have
    `width` cells and sound quotes: only the compiled kernel learns that on its way.
    """
    edges: list[int] = []
    longest, reached, nothing = 0, start, b" \t" + filler
    text = data[start:end]
    for record in _rows(text, terminator, filler) if quoting else text.split(terminator):
        first, reached = reached, reached + len(record) + 1
        if terminator == b"\n":
            if record[:1] in (b"\0", b"\xef") and (debris := re.match(_DEBRIS, record)):
                first, record = first + debris.end(), record[debris.end() :]
            record = record.removesuffix(b"\r")
        longest = max(longest, len(record))
        if record.strip(nothing) if terminator == b"\n" else record:
            edges += (first, first + len(record))
    return (
        packed("I", edges),
        data.count(terminator, start, min(reached, end)),
        longest,
        min(reached, end),
        False,
    )


def _rows(text: bytes, terminator: bytes, delimiter: bytes) -> Iterator[bytes]:
    """A quote that spans lines and closes within a cell was stray: its line ends the row."""
    delimiter, spaces = delimiter[:1], b" *+" * len(delimiter[1:])
    stops = re.escape(terminator + delimiter)
    cell = re.compile(spaces + rb'(?:("(?:[^"]++|"")*+")|(?!"))([^%s]*+)' % stops)
    start = at = 0
    while start < len(text) and (match := cell.match(text, at)):
        at = match.end()
        if terminator in (match[1] or b"") and match[2][:1] not in (b"", b"\r"):
            at = text.index(terminator, match.start())
        if text[at : at + 1] in (terminator, b""):
            yield text[start:at]
            start = at + 1
        at += 1
