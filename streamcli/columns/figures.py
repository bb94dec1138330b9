"""The numbers of an answer as a column, which prints exactly as the single numbers would."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

from streamcli import kernels
from streamcli.columns.rows import Rows, row_count, rows_of
from streamcli.columns.text import Text
from streamcli.kernels.buffers import Bytes, doubles, packed, uint32s

_MOST_EXACT = 2**53


def tidy(number: float) -> float:
    """Returns a whole number as an int, so that it prints without a fraction."""
    return int(number) if abs(number) < 2**63 and number == int(number) else float(number)


class Figures:
    """A column whose values are ints, floats or None.

    `raw` has them as doubles, with NaN for None. A whole number is an int unless its byte in
    `are_floats` is set. The rare values that doubles cannot hold, such as long integers, are also
    in `exact`, by row.
    """

    __slots__ = ("are_floats", "exact", "raw")

    def __init__(
        self, raw: Bytes, are_floats: Bytes | None = None, exact: Mapping[int, float] | None = None
    ) -> None:
        self.raw, self.are_floats, self.exact = raw, are_floats, exact or {}

    @classmethod
    def of(cls, values: Sequence[float | None]) -> Figures:
        """Makes a column from Python's numbers."""
        raw = packed("d", [math.nan if value is None else value for value in values])
        exact = {row: each for row, each in enumerate(values) if each and abs(each) >= _MOST_EXACT}
        return cls(raw, bytes([type(value) is float for value in values]), exact)

    @classmethod
    def all_at(cls, value: float, count: int) -> Figures:
        """Makes a column that has one value in every row."""
        return cls(packed("d", [value]) * count)

    @classmethod
    def split(cls, raw: Bytes, columns: int) -> list[Figures]:
        """Divides a buffer into that many columns of equal length, without copying it."""
        size, view = len(raw) // columns, memoryview(raw)
        return [cls(view[at * size : (at + 1) * size]) for at in range(columns)]

    def __len__(self) -> int:
        return len(self.raw) // 8

    def __getitem__(self, row: int) -> float | None:
        return None if math.isnan(doubles(self.raw)[row]) else self.number(row)

    def number(self, row: int) -> float:
        """Returns the value of a row that is known not to be None."""
        if row in self.exact:
            return self.exact[row]
        value = doubles(self.raw)[row]
        return value if self.are_floats and self.are_floats[row] else tidy(value)

    def part(self, start: int, stop: int) -> Figures:
        """Returns the values from row `start` up to row `stop`."""
        exact = {row - start: each for row, each in self.exact.items() if start <= row < stop}
        are_floats = self.are_floats and self.are_floats[start:stop]
        return Figures(self.raw[8 * start : 8 * stop], are_floats, exact)

    def replaced(self, rows: Rows, others: Figures) -> Figures:
        """Returns a copy with the values of `others` in these rows, none of which is in `exact`."""
        own_floats = self.are_floats or bytes(len(self))
        are_floats = kernels.scatter(own_floats, 1, rows, others.are_floats or b"\0")
        exact = {uint32s(rows)[at]: value for at, value in others.exact.items()}
        raw = kernels.scatter(self.raw, 8, rows, others.raw)
        return Figures(raw, are_floats, {**self.exact, **exact})

    def texts(self, format_unusual: Callable[[float], bytes], missing: bytes = b"") -> Text:
        """Writes each value. Very large and very small ones are left to `format_unusual`."""
        data, spans, unusual = kernels.format_numbers(self.raw, self.are_floats)
        formatted = [format_unusual(self.number(row)) for row in uint32s(unusual)]
        texts = Text(data, spans).replaced(unusual, Text.of(formatted))
        if missing and (rows := texts.missing_rows()):
            return texts.replaced(rows, Text.of([missing]).take(rows_of([0]) * row_count(rows)))
        return texts
