"""Columns whose items all have the same width. kernels/buffers.py describes their layouts."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ClassVar, Self

from streamcli import kernels
from streamcli.columns.rows import Rows
from streamcli.kernels.buffers import NO_TIME, Bytes, doubles, int64s, packed


class Array:
    """A column of fixed-width items, held in one buffer."""

    __slots__ = ("raw",)
    width: ClassVar[int] = 8

    def __init__(self, raw: Bytes) -> None:
        self.raw = raw

    @classmethod
    def end_to_end(cls, parts: list[Self]) -> Self:
        """Concatenates columns into one."""
        return cls(b"".join([part.raw for part in parts]))

    def __len__(self) -> int:
        return len(self.raw) // self.width

    def take(self, rows: Rows) -> Self:
        """Returns the items of the given rows, in the order of `rows`."""
        return type(self)(kernels.gather(self.raw, self.width, rows))

    def part(self, start: int, stop: int) -> Self:
        """Returns the items from row `start` up to row `stop`."""
        return type(self)(self.raw[self.width * start : self.width * stop])

    def missing_rows(self) -> Rows:
        """Returns the rows that have no value. Not every kind of column can have any."""
        return b""


class Hashes(Array):
    """A column of 128-bit hashes."""

    __slots__ = ()
    width = 16


class Numbers(Array):
    """A column of doubles, in which NaN is a missing value."""

    __slots__ = ()

    @classmethod
    def of(cls, numbers: Iterable[float]) -> Numbers:
        """Makes a column of Python numbers."""
        return cls(packed("d", numbers))

    @classmethod
    def zeros(cls, count: int) -> Numbers:
        """Makes a column of `count` zeros."""
        return cls(bytes(cls.width * count))

    def __getitem__(self, row: int) -> float:
        return doubles(self.raw)[row]

    def missing_rows(self) -> Rows:
        """Returns the rows that hold NaN."""
        return kernels.unusable_rows(len(self), None, self.raw, None)


class Times(Array):
    """A column of microseconds since 1970, in which NO_TIME is a missing value."""

    __slots__ = ()

    @classmethod
    def of(cls, times: Iterable[int]) -> Times:
        """Makes a column of Python integers."""
        return cls(packed("q", times))

    @classmethod
    def all_at(cls, time: int, count: int) -> Times:
        """Makes a column in which all `count` rows have the same time."""
        return cls(packed("q", [time]) * count)

    def __getitem__(self, row: int) -> int:
        return int64s(self.raw)[row]

    def rows_before(self, time: int) -> Rows:
        """Returns the rows that are earlier than `time`, and those that have no time."""
        return Times(kernels.floor_times(self.raw, 1, 0, time)).missing_rows()

    def without(self, rows: Rows) -> Times:
        """Returns a copy in which the given rows are missing."""
        return Times(kernels.scatter(self.raw, self.width, rows, packed("q", [NO_TIME])))

    def missing_rows(self) -> Rows:
        """Returns the rows that hold NO_TIME."""
        return kernels.unusable_rows(len(self), None, None, self.raw)


class Codes(Array):
    """A column with one byte for each row, such as the outcome of a comparison."""

    __slots__ = ()
    width = 1

    def rows_with(self, code: int) -> Rows:
        """Returns the rows that hold `code`."""
        return kernels.rows_with(self.raw, code)
