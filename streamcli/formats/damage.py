"""Turns what goes wrong in reading a Parquet or Arrow file into an error that names the file."""

from collections.abc import Iterator
from contextlib import contextmanager

from streamcli.columns.arrays import Hashes
from streamcli.columns.deferred import DeferredText, StoredNumbers, StoredTimes, TypedValues
from streamcli.columns.rows import Rows
from streamcli.columns.text import Text
from streamcli.errors import InputError


@contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    """Catches the errors of the readers and of pyarrow, without importing that."""
    try:
        yield
    except Exception as error:
        is_of_pyarrow = type(error).__module__.startswith("pyarrow")
        if not (is_of_pyarrow or isinstance(error, ValueError | OSError)):
            raise
        raise InputError(f"{name} is cut off or damaged: {error}") from None


def deferred(name: str, values: TypedValues, rows: Rows | None = None) -> Text:
    """Returns values of a file as a column. Some damage shows only when they are formatted."""
    return DeferredText(_ValuesOfFile(name, values), rows)


class _ValuesOfFile(TypedValues):
    def __init__(self, name: str, values: TypedValues) -> None:
        self._name, self._values = name, values

    def __len__(self) -> int:
        return len(self._values)

    def text(self, rows: Rows | None) -> Text:
        with reporting_damage(self._name):
            return self._values.text(rows)

    def numbers(self) -> StoredNumbers | None:
        with reporting_damage(self._name):  # some are parsed from their text
            return self._values.numbers()

    def missing_rows(self) -> Rows | None:
        return self._values.missing_rows()

    def times(self) -> StoredTimes | None:
        return self._values.times()

    def as_stored(self) -> Text | None:
        return self._values.as_stored()

    def dictionary(self) -> Text | None:
        return self._values.dictionary()

    def hashed(self, rows: Rows | None) -> Hashes | None:
        return self._values.hashed(rows)
