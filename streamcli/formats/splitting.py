"""A block of an input, as records."""

from __future__ import annotations

from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.kernels.buffers import pairs, uint32s
from streamcli.sources.content import RecordTooLong
from streamcli.sources.reading import Reading


class Remark(NamedTuple):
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
    remarks: tuple[Remark, ...] = ()
    refusal: tuple[int, str] | None = None  # the lines before it, and why it ends the run

    def __init__(self, records: Text, start: int = 0, terminator: bytes = b"\n") -> None:
        self.records = records
        self._start, self._terminator = start, terminator

    def place(self, row: int) -> int:
        """The lines before a record."""
        return self.records.data.count(self._terminator, self._start, self.records.start_of(row))

    def refuse(self, row: int, reason: str) -> None:
        """The records stop short of this one."""
        self.refusal = self.place(row), reason
        self.records = self.records.part(0, row)


def split_lines(
    data: bytes, start: int, end: int, reading: Reading, filler: bytes, quoting: bool, width: int
) -> Split:
    spans, lines, longest, reached, cells_fit = kernels.split_records(
        data, start, end, reading.terminator, filler, quoting, width
    )
    split = Split(Text(data, spans), start, reading.terminator)
    split.lines, split.cells_fit, split.open_record = lines, cells_fit, data[reached:end]
    if longest > reading.max_record:
        edges = enumerate(pairs(uint32s(spans)))
        row = next(row for row, (first, last) in edges if last - first > reading.max_record)
        split.refuse(row, str(RecordTooLong(reading.max_record)))
    return split
