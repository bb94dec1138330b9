"""Batches, which carry the columns of many records from a query to a sketch."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from streamcli import kernels
from streamcli.columns.arrays import Array, Numbers
from streamcli.columns.rows import Rows, row_count
from streamcli.columns.text import Text
from streamcli.kernels.buffers import NO_TIME, Bytes, uint32s

Column = Text | Array


class Batch:
    """Named columns of equal length. `Projection` describes which columns a sketch can ask for."""

    __slots__ = ("columns", "count", "newest")

    def __init__(self, count: int, **columns: Column) -> None:
        self.count = count
        self.columns = columns
        self.newest = NO_TIME  # in the stream so far, also among records that were left out

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def text(self, name: str) -> Text:
        """Returns a column that is known to be text."""
        column = self.columns[name]
        assert isinstance(column, Text)
        return column

    def raw(self, name: str) -> Bytes:
        """Returns the buffer of a fixed-width column, as kernels take it."""
        column = self.columns[name]
        assert isinstance(column, Array)
        return column.raw

    def raw_or_none(self, name: str) -> Bytes | None:
        """Returns the buffer of a fixed-width column, or None if the batch lacks the column."""
        return self.raw(name) if name in self.columns else None

    def without(self, *names: str) -> Batch:
        """Returns a batch that lacks the named columns."""
        kept = {name: column for name, column in self.columns.items() if name not in names}
        return Batch(self.count, **kept)

    def take(self, rows: Rows) -> Batch:
        """Returns a batch of the given rows."""
        taken = {name: column.take(rows) for name, column in self.columns.items()}
        return Batch(row_count(rows), **taken)

    def part(self, start: int, stop: int) -> Batch:
        """Returns a batch of the rows from `start` up to `stop`."""
        if start == 0 and stop == self.count:
            return Batch(stop, **self.columns)
        parts = {name: column.part(start, stop) for name, column in self.columns.items()}
        return Batch(stop - start, **parts)

    def split(self, labels: bytes, distinct: int) -> Iterator[Batch]:
        """Yields a batch for each label in turn, with its records in their original order.

        `labels` gives each row a number below `distinct`.
        """
        if distinct == 1:
            yield self
            return
        order, ends = kernels.sort_labels(labels, distinct)
        ordered, start = self.take(order), 0
        for end in uint32s(ends):
            yield ordered.part(start, end)
            start = end


class BatchCoalescer:
    """Joins batches into a larger one, keeping only the bytes that their columns point to."""

    def __init__(self) -> None:
        self.count = 0
        self.size = 0
        self._newest = NO_TIME
        self._parts: dict[str, list[Any]] = {}

    def add(self, batch: Batch) -> None:
        """Appends a batch, copying its texts so that the block they came from can be freed."""
        columns = dict(batch.columns)
        if "remainders" in columns and "remainders" not in self._parts:
            self._parts["remainders"] = [Numbers.zeros(self.count)]
        if "remainders" in self._parts:  # only some batches have long numbers
            columns.setdefault("remainders", Numbers.zeros(batch.count))
        for name, column in columns.items():
            if isinstance(column, Text):
                column = column.compact()
                self.size += len(column.data)
            self._parts.setdefault(name, []).append(column)
        self.count += batch.count
        self._newest = max(self._newest, batch.newest)

    def joined(self) -> Batch:
        """Returns all that was added as one batch.

        The parts are released column by column, so that little is held twice.
        """
        batch = Batch(self.count)
        batch.newest = self._newest
        while self._parts:
            name, parts = self._parts.popitem()
            batch.columns[name] = type(parts[0]).end_to_end(parts)
        return batch
