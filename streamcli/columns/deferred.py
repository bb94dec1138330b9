"""A column of text that is formatted only if something reads its bytes."""

from __future__ import annotations

from typing import Any, NamedTuple

from streamcli import kernels
from streamcli.columns.arrays import Hashes, Numbers, Times
from streamcli.columns.rows import Rows, all_rows, picked, row_count
from streamcli.columns.text import Text


class StoredNumbers(NamedTuple):
    """Numbers that an input stores as such, so that they need no parsing."""

    values: Numbers
    remainders: Numbers  # what each double lacks of its whole number, or empty if none lacks any


class StoredTimes(NamedTuple):
    """Times that an input stores as such, so that they need no parsing."""

    values: Times
    is_local: bool  # they name no zone, and are given as if they were in UTC


class TypedValues:
    """The values of a column in the form that an input stores them, such as a Parquet column."""

    def __len__(self) -> int:
        raise NotImplementedError

    def text(self, rows: Rows | None) -> Text:
        """Formats the given rows, or all of them."""
        raise NotImplementedError

    def missing_rows(self) -> Rows | None:
        """Returns the rows that have no value, or None if only their text can tell."""
        return None

    def numbers(self) -> StoredNumbers | None:
        """Returns the values as numbers, if that is their type."""
        return None

    def times(self) -> StoredTimes | None:
        """Returns the values as times, if that is their type."""
        return None

    def as_stored(self) -> Text | None:
        """Returns the stored bytes of each number or time, if they determine its text."""
        return None

    def dictionary(self) -> Text | None:
        """Returns a column that has every value and perhaps others, if the input stores one."""
        return None

    def hashed(self, rows: Rows | None) -> Hashes | None:
        """Returns the hashes of the rows' texts, if there is a quicker way than to hash each."""
        return None

    def in_full(self) -> TypedValues:
        """Returns records with all that their usual text leaves out, such as a packet's bytes."""
        return self


class DeferredText(Text):
    """Some rows of typed values, which serve wherever a Text does.

    Counting and taking rows leaves the values as they are. The first use of `data` or `spans`
    formats the rows that remain by then.
    """

    __slots__ = ("_is_formatted", "_rows", "_values")

    def __init__(self, values: TypedValues, rows: Rows | None = None) -> None:
        self._values, self._rows, self._is_formatted = values, rows, False

    def __getattr__(self, name: str) -> Any:
        # Python calls this only for an attribute that has not been set yet.
        if name not in Text.__slots__:
            raise AttributeError(name)
        text = self._values.text(self._rows)
        self.data, self.spans, self._is_formatted = text.data, text.spans, True
        return getattr(self, name)

    def __len__(self) -> int:
        return len(self._values) if self._rows is None else row_count(self._rows)

    def stored(self) -> tuple[TypedValues, Rows | None]:
        """Returns the typed values, and which of their rows it has, or None for all."""
        return self._values, self._rows

    def take(self, rows: Rows) -> DeferredText:
        """Returns the given rows, still with their type."""
        taken = DeferredText(self._values, rows if self._rows is None else picked(self._rows, rows))
        if self._is_formatted:
            taken.data, taken.spans, taken._is_formatted = self.data, super().take(rows).spans, True
        return taken

    def part(self, start: int, stop: int) -> DeferredText:
        """Returns the rows from `start` up to `stop`, still with their type."""
        return self.take(all_rows(min(stop, len(self)))[4 * start :])

    def value(self, row: int) -> bytes:
        """Returns the text of one row, without formatting the others."""
        return Text.value(self.take(row.to_bytes(4, "little")), 0)

    def missing_rows(self) -> Rows:
        """Returns the rows that have no value."""
        missing = self._values.missing_rows()
        if missing is None:
            return super().missing_rows()
        if self._rows is None or not missing:
            return missing
        flags = kernels.scatter(bytes(len(self._values)), 1, missing, b"\1")
        return kernels.rows_with(kernels.gather(flags, 1, self._rows), 1)

    def hashed(self) -> Hashes:
        """Returns the 128-bit hash of each value."""
        hashes = self._values.hashed(self._rows)
        return super().hashed() if hashes is None else hashes

    def numbers(self) -> StoredNumbers | None:
        """Returns the values as numbers, if the input stores them as such."""
        stored, rows = self._values.numbers(), self._rows
        if stored is None or rows is None:
            return stored
        remainders = stored.remainders.take(rows) if len(stored.remainders) else stored.remainders
        return StoredNumbers(stored.values.take(rows), remainders)

    def times(self) -> StoredTimes | None:
        """Returns the values as times, if the input stores them as such."""
        stored = self._values.times()
        if stored is None or self._rows is None:
            return stored
        return stored._replace(values=stored.values.take(self._rows))

    def as_stored(self) -> Text:
        """Returns the stored bytes of the values if they stand for the text, and else the text."""
        stored = self._values.as_stored()
        if stored is None:
            return self
        return stored if self._rows is None else stored.take(self._rows)


def in_full(records: Text) -> Text:
    """Returns the records with a text from which they can be rebuilt."""
    if not isinstance(records, DeferredText):
        return records
    values, rows = records.stored()
    full = values.in_full()
    return records if full is values else DeferredText(full, rows)


def dictionary_of(texts: Text) -> Text | None:
    """Returns the dictionary that a column's values are from, if it is the shorter of the two."""
    values = texts.stored()[0].dictionary() if isinstance(texts, DeferredText) else None
    return values if values is not None and len(values) < len(texts) else None


def stored_numbers(texts: Text) -> StoredNumbers | None:
    """Returns the numbers that a column stands for, if they need no parsing."""
    return texts.numbers() if isinstance(texts, DeferredText) else None


def stored_times(texts: Text, zone_name: str) -> Times | None:
    """Returns the times that a column stands for, if they need no parsing in this time zone."""
    stored = texts.times() if isinstance(texts, DeferredText) else None
    if stored is None or (stored.is_local and zone_name != "UTC"):
        return None
    return stored.values
