"""A block of an input, as records."""

from __future__ import annotations

from typing import Any, NamedTuple

from streamcli import kernels
from streamcli.columns.rows import Rows
from streamcli.columns.text import Text
from streamcli.kernels.buffers import pairs, uint32s
from streamcli.sources.content import RecordTooLong
from streamcli.sources.read_options import ReadOptions


class RecordWarning(NamedTuple):
    """Something to doubt in records that were not skipped."""

    topic: str
    lines: int  # before the first of them
    records: int
    subject: str = ""


class Split:
    """The records of a block, and what there is to say of its other lines."""

    lines = 0
    open_record = b""  # it goes on in the next block, as a CSV row with an open quote does
    cells_fit = False
    has_malformed = False
    warnings: tuple[RecordWarning, ...] = ()
    refusal: tuple[int, str] | None = None  # the lines before it, and why it ends the run
    following: tuple[bytes, Any] | None = None  # the rest of the block, and its other Layout
    fields: dict[str, Text] | None = None  # of a source that has them as columns

    def __init__(self, records: Text, start: int = 0, terminator: bytes = b"\n") -> None:
        self.records = self.places = records  # the same, unless records were joined
        self._start, self._terminator = start, terminator

    def place(self, row: int) -> int:
        """The lines before a record."""
        if self.fields is not None:
            return row
        return self.places.data.count(self._terminator, self._start, self.places.start_of(row))

    def keep(self, rows: Rows) -> None:
        self.records, self.places = self.records.take(rows), self.places.take(rows)

    def refuse(self, row: int, reason: str) -> None:
        """The records stop short of this one."""
        self.refusal = self.place(row), reason
        self.records = self.records.part(0, row)


def split_lines(
    data: bytes,
    start: int,
    end: int,
    read_options: ReadOptions,
    filler: bytes,
    quoting: bool,
    width: int,
) -> Split:
    spans, lines, longest, reached, cells_fit = kernels.split_records(
        data, start, end, read_options.terminator, filler, quoting, width
    )
    split = Split(Text(data, spans), start, read_options.terminator)
    split.lines, split.cells_fit, split.open_record = lines, cells_fit, data[reached:end]
    if longest > read_options.max_record:
        edges = enumerate(pairs(uint32s(spans)))
        row = next(row for row, (first, last) in edges if last - first > read_options.max_record)
        split.refuse(row, str(RecordTooLong(read_options.max_record)))
    return split
