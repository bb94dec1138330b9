"""Columns whose items all have one width. kernels/buffers.py has their layouts."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ClassVar, Self

from streamcli import kernels
from streamcli.columns.rows import Rows
from streamcli.kernels.buffers import NO_TIME, Bytes, doubles, int64s, packed


class Array:
    __slots__ = ("raw",)
    width: ClassVar[int] = 8

    def __init__(self, raw: Bytes) -> None:
        self.raw = raw

    @classmethod
    def end_to_end(cls, parts: list[Self]) -> Self:
        return cls(b"".join([part.raw for part in parts]))

    def __len__(self) -> int:
        return len(self.raw) // self.width

    def take(self, rows: Rows) -> Self:
        return type(self)(kernels.gather(self.raw, self.width, rows))

    def part(self, start: int, stop: int) -> Self:
        return type(self)(self.raw[self.width * start : self.width * stop])

    def missing_rows(self) -> Rows:
        return b""


class Hashes(Array):
    __slots__ = ()
    width = 16


class Numbers(Array):
    __slots__ = ()

    @classmethod
    def of(cls, numbers: Iterable[float]) -> Numbers:
        return cls(packed("d", numbers))

    @classmethod
    def zeros(cls, count: int) -> Numbers:
        return cls(bytes(cls.width * count))

    def __getitem__(self, row: int) -> float:
        return doubles(self.raw)[row]

    def missing_rows(self) -> Rows:
        return kernels.unusable_rows(len(self), None, self.raw, None)


class Times(Array):
    __slots__ = ()

    @classmethod
    def of(cls, times: Iterable[int]) -> Times:
        return cls(packed("q", times))

    @classmethod
    def all_at(cls, time: int, count: int) -> Times:
        return cls(packed("q", [time]) * count)

    def __getitem__(self, row: int) -> int:
        return int64s(self.raw)[row]

    def rows_before(self, time: int) -> Rows:
        """With those that have no time."""
        return Times(kernels.floor_times(self.raw, 1, 0, time)).missing_rows()

    def without(self, rows: Rows) -> Times:
        return Times(kernels.scatter(self.raw, self.width, rows, packed("q", [NO_TIME])))

    def missing_rows(self) -> Rows:
        return kernels.unusable_rows(len(self), None, None, self.raw)


class Codes(Array):
    """A byte for each row."""

    __slots__ = ()
    width = 1

    def rows_with(self, code: int) -> Rows:
        return kernels.rows_with(self.raw, code)
