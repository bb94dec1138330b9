"""The columns of Parquet and Arrow files, which give numbers and times directly and text on demand.

These classes hold plain buffers, so a column behaves the same whoever decoded it. They cache by
hand, because the `cached_property` of Python 3.11 has one lock for all instances and threads.
"""

from __future__ import annotations

import math
import struct

from streamcli import kernels
from streamcli.columns.arrays import Hashes, Numbers, Times
from streamcli.columns.deferred import StoredNumbers, StoredTimes, TypedValues
from streamcli.columns.rows import Rows, picked, row_count, rows_of
from streamcli.columns.text import Text
from streamcli.kernels import fallback
from streamcli.kernels.buffers import DECIMAL_POINT, packed

DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}  # of the fraction of a second, by unit
DURATION_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
DAYS = "day"  # the unit of dates


class JsonForm:
    """The ways in which the text of a value becomes JSON."""

    STRING = 0
    BARE = 1
    FLOAT = 2  # it is bare, but null unless it is finite


class StoredValues(TypedValues):
    """Some consecutive rows of one column."""

    json_form = JsonForm.STRING

    def __init__(self, count: int, null_rows: Rows) -> None:
        self._count, self.null_rows = count, null_rows
        self._numbers: StoredNumbers | None = None

    def __len__(self) -> int:
        return self._count

    def at(self, path: str) -> StoredValues:
        """Returns the values at a dotted path within these. Only nested values have any."""
        return StringValues(Text.all_missing(len(self)), b"") if path else self

    def nulls_among(self, rows: Rows | None) -> Rows:
        """Returns the places of the nulls among the given rows, or among all of them."""
        if rows is None or not self.null_rows:
            return self.null_rows
        flags = kernels.scatter(bytes(len(self)), 1, self.null_rows, b"\1")
        return kernels.rows_with(kernels.gather(flags, 1, rows), 1)

    def _parsed_numbers(self) -> StoredNumbers:
        """Returns the doubles that the digits of the values stand for."""
        if self._numbers is None:
            text = self.text(None)
            values = fallback.read_numbers(text.data, text.spans, DECIMAL_POINT)
            remainders = kernels.long_remainders(text.data, text.spans, values)
            self._numbers = StoredNumbers(Numbers(values), Numbers(remainders))
        return self._numbers


class StringValues(StoredValues):
    """Strings or bytes, which need no formatting."""

    def __init__(self, text: Text, null_rows: Rows) -> None:
        super().__init__(len(text), null_rows)
        self._text = text

    def text(self, rows: Rows | None) -> Text:
        """Returns the given rows, or all of them."""
        return self._text if rows is None else self._text.take(rows)


class _FixedWidthValues(StoredValues):
    """Items of one width. That of a null row may hold anything."""

    def __init__(self, items: bytes, width: int, null_rows: Rows) -> None:
        super().__init__(len(items) // width, null_rows)
        self._items, self._width = items, width

    def _items_of(self, rows: Rows | None) -> bytes:
        return self._items if rows is None else kernels.gather(self._items, self._width, rows)

    def _with_nulls_missing(self, text: Text, rows: Rows | None) -> Text:
        return text.without(self.nulls_among(rows)) if self.null_rows else text

    def missing_rows(self) -> Rows:
        """Returns the rows that are null."""
        return self.null_rows

    def as_stored(self) -> Text | None:
        """Returns the bytes of each value."""
        return self._with_nulls_missing(Text.of_words(self._items, self._width), None)


class NumberValues(_FixedWidthValues):
    """Integers or doubles, of the type that `code` names as in `struct`."""

    def __init__(self, items: bytes, null_rows: Rows, code: str) -> None:
        super().__init__(items, struct.calcsize(code), null_rows)
        self._code = code
        self.json_form = JsonForm.FLOAT if code == "d" else JsonForm.BARE

    def text(self, rows: Rows | None) -> Text:
        """Formats the given rows, or all of them."""
        items = self._items_of(rows)
        if self._code != "d":
            digits = kernels.format_integers(items, self._width, is_signed=self._code.islower())
            return self._with_nulls_missing(Text(*digits), rows)
        if self.null_rows:
            items = kernels.scatter(items, 8, self.nulls_among(rows), bytes(8))
        return self._with_nulls_missing(_text_of_doubles(items), rows)

    def numbers(self) -> StoredNumbers:
        """Returns the values as doubles. A null or an infinity is missing."""
        if self._numbers is None:
            values, remainders = kernels.widen_numbers(self._items, self._code.encode())
            if self.null_rows:
                values = kernels.scatter(values, 8, self.null_rows, packed("d", [math.nan]))
            self._numbers = StoredNumbers(Numbers(values), Numbers(remainders))
        return self._numbers


def _text_of_doubles(items: bytes) -> Text:
    """Writes doubles as pyarrow does, to which it leaves the very large and the very small ones."""
    data, spans, unusual = kernels.format_numbers(items, None)
    text = Text(data, spans)
    if unusual:
        from streamcli.formats.arrow_text import text_of_doubles

        text = text.replaced(unusual, text_of_doubles(kernels.gather(items, 8, unusual)))
    negative_zeros = Text.of_words(items).rows_equal(packed("d", [-0.0]))
    for rows, word in ((negative_zeros, b"-0"), (Numbers(items).missing_rows(), b"nan")):
        text = text.replaced(rows, Text.of([word]).take(rows_of([0]) * row_count(rows)))
    return text


class DurationValues(NumberValues):
    """Durations, each a number of its column's unit."""

    def __init__(self, items: bytes, null_rows: Rows) -> None:
        super().__init__(items, null_rows, "q")
        self.json_form = JsonForm.STRING


class TimeValues(_FixedWidthValues):
    """Timestamps in a unit of `DIGITS` since 1970, or dates in `DAYS`.

    Parquet's INT96 comes in microseconds, since its range is too wide for nanoseconds. The same
    column, read in `nanoseconds` that may have overflowed, then supplies the last three digits.
    """

    def __init__(
        self, items: bytes, null_rows: Rows, unit: str, zone: str | None, nanoseconds: bytes = b""
    ) -> None:
        super().__init__(items, 4 if unit == DAYS else 8, null_rows)
        self._unit, self._zone, self._nanoseconds = unit, zone, nanoseconds
        self._digits = -1 if unit == DAYS else DIGITS[unit]
        self._times: StoredTimes | None = None

    def text(self, rows: Rows | None) -> Text:
        """Formats the given rows, or all of them. Arrow does it for other zones, and far years."""
        items, nanoseconds = self._items_of(rows), self._nanoseconds
        if self.null_rows:
            items = kernels.scatter(items, self._width, self.nulls_among(rows), bytes(self._width))
        if self._zone not in (None, "UTC"):
            return self._with_nulls_missing(self._formatted_by_arrow(items), rows)
        if nanoseconds and rows is not None:
            nanoseconds = kernels.gather(nanoseconds, 8, rows)
        suffix = b"Z" if self._zone else b""
        text = Text(*kernels.format_times(items, self._digits, suffix, nanoseconds))
        if far := text.missing_rows():
            far_items = kernels.gather(items, self._width, far)
            text = text.replaced(far, self._formatted_by_arrow(far_items))
        return self._with_nulls_missing(text, rows)

    def _formatted_by_arrow(self, items: bytes) -> Text:
        from streamcli.formats.arrow_text import text_of_dates, text_of_timestamps

        if self._unit == DAYS:
            return text_of_dates(items)
        return text_of_timestamps(items, self._unit, self._zone)

    def as_stored(self) -> Text | None:
        """Returns the bytes of each time, unless its last digits are in another array."""
        return None if self._nanoseconds else super().as_stored()

    def times(self) -> StoredTimes:
        """Returns the values in microseconds. A null is missing."""
        if self._times is None:
            times = Times(kernels.widen_times(self._items, self._digits))
            times = times.without(self.null_rows) if self.null_rows else times
            self._times = StoredTimes(times, is_local=self._zone is None)
        return self._times


class Dictionary:
    """The texts that the rows of a column refer to by index, and a missing one for its nulls."""

    def __init__(
        self, entries: Text, json_form: int = JsonForm.STRING, *, are_numbers: bool = False
    ) -> None:
        self.json_form, self.are_numbers = json_form, are_numbers
        self.has_empty_entry = bool(entries.missing_rows())
        self.null_index = rows_of([len(entries)])
        self.entries = Text(entries.data, b"".join([entries.spans, Text.all_missing(1).spans]))
        self.hashes: Hashes | None = None


class DictionaryValues(StoredValues):
    """Indexes into a dictionary, each of whose entries is formatted and hashed only once."""

    def __init__(self, dictionary: Dictionary, indexes: Rows, null_rows: Rows) -> None:
        super().__init__(row_count(indexes), null_rows)
        if null_rows:
            indexes = kernels.scatter(indexes, 4, null_rows, dictionary.null_index)
        self._dictionary, self._indexes, self.json_form = dictionary, indexes, dictionary.json_form

    def _indexes_of(self, rows: Rows | None) -> Rows:
        return self._indexes if rows is None else picked(self._indexes, rows)

    def missing_rows(self) -> Rows | None:
        """Returns the rows that are null, unless the dictionary has an empty value too."""
        return None if self._dictionary.has_empty_entry else self.null_rows

    def dictionary(self) -> Text:
        """Returns the text of the dictionary's values."""
        return self._dictionary.entries

    def text(self, rows: Rows | None) -> Text:
        """Returns the text of the given rows, or of all of them."""
        return self._dictionary.entries.take(self._indexes_of(rows))

    def hashed(self, rows: Rows | None) -> Hashes | None:
        """Returns the hashes of the rows' entries, if each entry stands for several rows."""
        dictionary = self._dictionary
        if dictionary.hashes is None:
            if 4 * len(dictionary.entries) > (len(self) if rows is None else row_count(rows)):
                return None
            dictionary.hashes = dictionary.entries.hashed()
        return dictionary.hashes.take(self._indexes_of(rows))

    def numbers(self) -> StoredNumbers | None:
        """Returns the values as numbers, if the dictionary holds numbers."""
        return self._parsed_numbers() if self._dictionary.are_numbers else None
