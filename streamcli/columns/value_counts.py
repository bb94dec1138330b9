"""A column as its distinct values and their counts, so that work is done once for each value."""

from __future__ import annotations

from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.arrays import Numbers
from streamcli.columns.deferred import DeferredText
from streamcli.columns.rows import Rows, row_count
from streamcli.columns.text import Text
from streamcli.kernels.buffers import Bytes, doubles, int64s


class ValueCounts(NamedTuple):
    """The values that a column has, in the order of their first appearance."""

    values: Text
    counts: Numbers  # how many rows have each value
    places: Rows  # for each row that has a value, where that is in `values`

    @classmethod
    def of(cls, column: Text) -> ValueCounts:
        """Counts a column's values, except missing ones. Numbers and times keep their type."""
        if not (isinstance(column, DeferredText) and (column.numbers() or column.times())):
            data, spans, _, counts, places = kernels.count_texts(column.data, column.spans)
            return cls(Text(data, spans), Numbers(counts), places)
        # Stored values are compared as they are, so that only the distinct ones are formatted.
        counted = cls._by(column, column.as_stored())
        return counted if _all_differ(counted.values) else cls._by(column, column)

    @classmethod
    def _by(cls, column: Text, compared: Text) -> ValueCounts:
        _, _, firsts, counts, places = kernels.count_texts(compared.data, compared.spans)
        return cls(column.take(firsts), Numbers(counts), places)

    def among(self, rows: Rows) -> tuple[Text, Numbers]:
        """Returns the values at some places, which must ascend, with their counts."""
        if row_count(rows) == len(self.counts):
            return self.values, self.counts
        return self.values.take(rows), self.counts.take(rows)


def _all_differ(texts: Text) -> bool:
    """Returns whether no text is repeated. Two stored values may print alike, as NaNs do."""
    return row_count(kernels.count_texts(texts.data, texts.spans)[2]) == len(texts)


def count_words(words: Bytes, counts: Bytes | None) -> list[tuple[int, int]]:
    """Returns each distinct 64-bit integer, with the sum of its `counts` or its number of rows."""
    labels, firsts = kernels.label_rows(words, None)
    totals = bytearray(8 * row_count(firsts))
    kernels.add_by_group(totals, labels, counts)
    distinct = int64s(kernels.gather(words, 8, firsts))
    return list(zip(distinct, map(int, doubles(totals)), strict=True))
