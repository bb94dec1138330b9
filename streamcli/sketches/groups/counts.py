"""The accumulator of `count`, which is two columns of numbers."""

from __future__ import annotations

from operator import le
from typing import Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.figures import Figures
from streamcli.columns.rows import Rows, row_count
from streamcli.kernels.buffers import Bytes, doubles
from streamcli.sketches.answers import Estimates, NumberColumns, Question
from streamcli.sketches.base import BaseSketch
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.groups.accumulator import Accumulator


class Counts(Accumulator):
    """The number of records in each group, and how many of them matched.

    The two differ only within a window of records, so the second is made when it is first needed.
    """

    def __init__(self, prototype: BaseSketch) -> None:
        super().__init__(prototype)
        self._records = bytearray()
        self._matching: bytearray | None = None

    def _add(self, ids: Rows, groups: int, records: Bytes | None, matching: Bytes | None) -> None:
        """Adds to both columns. None stands for 1 in each row, and then for the same as records."""
        if matching is not None and self._matching is None:
            self._matching = bytearray(self._records)
        for totals, added in ((self._records, records), (self._matching, matching or records)):
            if totals is not None:
                totals += bytes(8 * groups - len(totals))
                kernels.add_by_group(totals, ids, added)

    def update(self, batch: Batch, ids: Rows, groups: int) -> None:
        """Counts each record in its group."""
        self._add(ids, groups, None, batch.raw_or_none("matches"))

    def merge(self, other: Self, id_map: Rows, groups: int) -> None:
        """Adds the other's counts."""
        self._add(id_map, groups, other._records, other._matching)

    def fold(self, prototype: BaseSketch) -> None:
        """Takes the prototype, since a count has no parameters to reduce."""
        self.prototype = prototype

    def records(self) -> Bytes:
        """Returns the number of records in every group."""
        return self._records

    def sizes(self) -> Bytes:
        """Returns the number of matching records in every group."""
        return self._records if self._matching is None else self._matching

    def evaluate(self, ids: Rows, question: Question) -> NumberColumns:
        """Returns the counts, which are exact."""
        counts, rows = Figures(kernels.gather(self.sizes(), 8, ids)), row_count(ids)
        values = Estimates(counts, counts, counts, Figures.all_at(1, rows))
        return NumberColumns("records", values, b"\1" * rows)

    def write(self, writer: Writer, ids: Rows) -> None:
        """Writes both numbers of each group."""
        pairs = bytearray(16 * row_count(ids))
        doubles(pairs)[0::2] = doubles(kernels.gather(self._records, 8, ids))
        doubles(pairs)[1::2] = doubles(kernels.gather(self.sizes(), 8, ids))
        writer.counts(pairs)

    def read(self, reader: Reader, count: int) -> None:
        """Reads both numbers of each group."""
        pairs = doubles(reader.counts(2 * count))
        records, matching = pairs[0::2].tobytes(), pairs[1::2].tobytes()
        if records != matching:
            expect(all(map(le, doubles(matching), doubles(records))), "a count is out of range")
            self._matching = self._matching or bytearray(self._records)
        self._records += records
        if self._matching is not None:
            self._matching += matching

    def bytes_per_group(self) -> int:
        """Returns the size of a double."""
        return 8
