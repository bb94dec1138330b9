"""The rows of a Parquet file as records that are decoded only if a sample takes them."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

from streamcli.columns.deferred import TypedValues
from streamcli.columns.rows import Rows, rows_of
from streamcli.columns.text import Text
from streamcli.errors import InputError
from streamcli.kernels.buffers import uint32s
from streamcli.threads import map_on_threads


class RowGroups(NamedTuple):
    """The row groups of one file."""

    name: str
    starts: list[int]  # the number of the first row of each, and then the number of all rows
    records_of: Callable[[int], Iterator[Text]]  # yields those of one group, piece by piece

    def records_at(self, numbers: list[int]) -> Text:
        """Returns the records of rows in ascending order, and decodes no further than it must."""
        by_group = groupby(numbers, lambda number: bisect_right(self.starts, number) - 1)
        wanted = [(group, list(members)) for group, members in by_group]
        return Text.end_to_end(list(map_on_threads(self._read, wanted, lambda _: len(wanted) > 1)))

    def _read(self, wanted: tuple[int, list[int]]) -> Text:
        group, numbers = wanted
        start, done, parts = self.starts[group], 0, []
        for records in self.records_of(group):
            stop = bisect_left(numbers, start + len(records))
            if stop > done:
                parts.append(records.take(rows_of(number - start for number in numbers[done:stop])))
            if stop == len(numbers):
                return Text.end_to_end(parts)
            start, done = start + len(records), stop
        raise InputError(f"{self.name} is damaged: a row group has fewer rows than it says")


class UnreadRows(TypedValues):
    """Consecutive rows of a file, whose text is a JSON object for each."""

    def __init__(self, groups: RowGroups, start: int, count: int) -> None:
        self._groups, self._start, self._count = groups, start, count

    def __len__(self) -> int:
        return self._count

    def missing_rows(self) -> Rows:
        """Returns no rows, since even a row of nulls is an object."""
        return b""

    def text(self, rows: Rows | None) -> Text:
        """Reads the given rows, or all of them."""
        asked = range(self._count) if rows is None else uint32s(rows)
        places = {row: place for place, row in enumerate(sorted(set(asked)))}
        records = self._groups.records_at([self._start + row for row in places])
        return records.take(rows_of(map(places.__getitem__, asked)))
