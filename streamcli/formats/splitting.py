"""Splits a block of an input into records."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from streamcli import kernels
from streamcli.columns.rows import Rows, rows_of
from streamcli.columns.text import Text
from streamcli.kernels.buffers import pairs, uint32s
from streamcli.sources.content import RecordTooLong
from streamcli.sources.read_options import ReadOptions


class RecordWarning(NamedTuple):
    """A warning about records that were used, but may have been misread."""

    topic: str
    lines: int  # the lines of the block before the first such record
    records: int
    subject: str = ""


class Split:
    """The records of one block, with any warnings about them and the number of its lines."""

    lines = 0
    open_record = b""  # a record that goes on in the next block, as an open quote does
    unfinished_pieces: Sequence[bytes] = ()  # of a container's split lines, which are no records
    cells_fit = False
    has_malformed = False
    warnings: tuple[RecordWarning, ...] = ()
    skipped: RecordWarning | None = None  # lines that belong to no record
    refusal: tuple[int, str] | None = None  # the lines before a fatal record, and the reason
    following: tuple[bytes, Any] | None = None  # the rest of the block, and its new Layout
    fields: dict[str, Text] | None = None  # those that are not in the text of the records

    def __init__(self, records: Text, start: int = 0, terminator: bytes = b"\n") -> None:
        self.records = self.places = records  # the same, unless records were joined
        self._start, self._terminator = start, terminator

    def place(self, row: int) -> int:
        """Returns the number of lines in the block before a record."""
        return self.places.data.count(self._terminator, self._start, self.places.start_of(row))

    def keep(self, rows: Rows) -> None:
        """Drops all records but these."""
        self.records, self.places = self.records.take(rows), self.places.take(rows)

    def refuse(self, row: int, reason: str) -> None:
        """Ends the run at this record, and drops it and those after it."""
        self.refusal = self.place(row), reason
        self.records = self.records.part(0, row)


def split_lines(
    data: bytes,
    start: int,
    end: int,
    read_options: ReadOptions,
    filler: bytes,
    *,
    quoting: bool = False,
    width: int = 0,
) -> Split:
    """Splits `data[start:end]` into lines, or with `quoting` into CSV rows of `width` cells."""
    spans, lines, longest, reached, cells_fit = kernels.split_records(
        data, start, end, read_options.terminator, filler, width, quoting=quoting
    )
    split = Split(Text(data, spans), start, read_options.terminator)
    split.lines, split.cells_fit, split.open_record = lines, cells_fit, data[reached:end]
    if longest > read_options.max_record:
        edges = enumerate(pairs(uint32s(spans)))
        rows = [row for row, (first, last) in edges if last - first > read_options.max_record]
        if read_options.must_go_on:
            topic = f"a record is over --max-record ({read_options.max_record:,}), and was left out"
            split.warnings += (RecordWarning(topic, split.place(rows[0]), len(rows)),)
            split.keep(kernels.other_rows(rows_of(rows), len(split.records)))
        else:
            split.refuse(rows[0], str(RecordTooLong(read_options.max_record)))
    return split
