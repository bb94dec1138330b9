"""Frames, which hold records and cache their columns, and the expressions that make columns."""

from __future__ import annotations

from typing import Any, Generic, NamedTuple, TypeVar

from streamcli import kernels
from streamcli.columns.arrays import Array
from streamcli.columns.rows import Rows, all_rows, picked, row_count, rows_of, union
from streamcli.columns.text import Text
from streamcli.formats.fields import shown
from streamcli.formats.layout import Extractor
from streamcli.formats.schema import UNTYPED, FieldSpec
from streamcli.kernels.buffers import uint32s

Made = TypeVar("Made", bound=Text | Array, covariant=True)
Items = TypeVar("Items", bound=Array)
_RECORDS = object()


class Reason(NamedTuple):
    """Says why an expression has no value for a record."""

    reason: str
    field: str = ""  # the field that the record lacks, if that is the cause


class Expression(Generic[Made]):
    """Computes one column from a frame. A row that it cannot use is missing in that column.

    `spec` says what is known of a text's values before any record is read: their type and unit.
    """

    spec: FieldSpec = UNTYPED

    def evaluate(self, frame: Frame) -> Made:
        """Computes the column. Callers use `Frame.value`, which caches the result."""
        raise NotImplementedError

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why the value is missing, given a frame of that one row."""
        return Reason("the record cannot be read")

    def unusable_rows(self, frame: Frame) -> Rows:
        """Returns the rows that are missing because of a bad value, and not for lack of a field.

        A condition is false for a field that a record lacks, but unknown for a bad value.
        """
        return b""

    def source(self) -> Expression[Made]:
        """Returns the field behind any shapes and --null: `ip` for `ip:net`. Others return self."""
        return self


class Constant(Expression[Items]):
    """The same number or time in every row."""

    def __init__(self, item: Items) -> None:
        self._item = item

    def evaluate(self, frame: Frame) -> Items:
        """Repeats the item."""
        return type(self._item)(bytes(self._item.raw) * frame.count)


class Conversion(Expression[Made]):
    """A column that is computed from one text, value by value."""

    problem = "cannot be read"  # ends a sentence about a value that it cannot convert

    def __init__(self, text: Expression[Text]) -> None:
        self.text = text

    def failure_reason(self, row: Frame) -> Reason:
        """Says why the value cannot be converted, or why there is no value."""
        if value := row.value(self.text).value(0):
            return Reason(f"{shown(value)} {self.problem}")
        return self.text.failure_reason(row)

    def unusable_rows(self, frame: Frame) -> Rows:
        """Returns the rows whose text cannot be converted, or is itself unusable."""
        if not (missing := frame.value(self).missing_rows()):
            return b""
        lacking = frame.take(missing)
        unusable = [self.text.unusable_rows(lacking), self._faulty_rows(lacking)]
        return picked(missing, union(unusable, lacking.count))

    def _faulty_rows(self, lacking: Frame) -> Rows:
        """Returns the rows whose text is bad. No row of the frame `lacking` has a result."""
        return present_rows(lacking.value(self.text))


def present_rows(column: Text | Array) -> Rows:
    """Returns the rows that have a value."""
    return kernels.other_rows(column.missing_rows(), len(column))


class Frame:
    """Some records, and a cache of the columns that have been computed from them.

    A filter makes a child frame of the rows that pass. The child takes any column that its parent
    already has, and computes the others for its own rows only.
    """

    __slots__ = ("_extract", "_known", "_parent", "_rows", "count", "doubts")

    def __init__(self, records: Text, extract: Extractor) -> None:
        self.count = len(records)
        self._extract = extract
        self._known: dict[object, Any] = {_RECORDS: records}
        self._parent: Frame | None = None
        self._rows = b""
        # For each warning about a value: the value in each row of the block that it concerns.
        self.doubts: dict[str, dict[int, bytes]] = {}

    def _child(self, rows: Rows) -> Frame:
        child = object.__new__(Frame)
        child.count, child._extract, child._known = row_count(rows), self._extract, {}
        child._parent, child._rows, child.doubts = self, rows, self.doubts
        return child

    def take(self, rows: Rows) -> Frame:
        """Returns a frame of the given rows."""
        return self if row_count(rows) == self.count else self._child(rows)

    def without(self, rows: Rows) -> Frame:
        """Returns a frame of all but the given rows."""
        return self._child(kernels.other_rows(rows, self.count)) if rows else self

    def row(self, number: int) -> Frame:
        """Returns a frame of one row."""
        return self._child(rows_of([number]))

    def having(self, expression: Expression[Any], column: Text | Array) -> Frame:
        """Returns a frame of the same rows, in which `expression` has the value `column`."""
        child = self._child(all_rows(self.count))
        child.keep(expression, column)
        return child

    def keep(self, expression: Expression[Any], column: Text | Array) -> None:
        """Caches a column that was computed as a by-product of another."""
        self._known[expression] = column

    def add_doubt(self, topic: str, row: int, value: bytes) -> None:
        """Notes a value that was used, but may have been misread.

        `topic` is the warning, as the end of a sentence that starts with the value.
        """
        self.doubts.setdefault(topic, {})[self.origin(row)] = value

    def keep_fields(self, fields: dict[str, Text]) -> None:
        """Caches fields that have already been extracted."""
        self._known.update(fields.items())

    def rows_in(self, ancestor: Frame, rows: Rows | None = None) -> Rows:
        """Returns where its rows, or the given ones, stand in a frame that it was taken from."""
        if self is ancestor or not self._parent:
            return all_rows(self.count) if rows is None else rows
        above = self._rows if rows is None else picked(self._rows, rows)
        return self._parent.rows_in(ancestor, above)

    def origin(self, row: int) -> int:
        """Returns where a row stands among all the records of its block."""
        return self._parent.origin(uint32s(self._rows)[row]) if self._parent else row

    def _inherited(self, key: object) -> Any:
        column = self._known.get(key)
        if column is None and self._parent and (above := self._parent._inherited(key)) is not None:
            column = self._known[key] = above.take(self._rows)
        return column

    @property
    def records(self) -> Text:
        """The whole records."""
        records: Text = self._inherited(_RECORDS)
        return records

    def field(self, name: str) -> Text:
        """Returns a field. The first call extracts all the fields of the query, in one pass."""
        if self._inherited(name) is None:
            self.keep_fields(self._extract(self.records))
        column: Text = self._known[name]
        return column

    def has(self, expression: Expression[Any]) -> bool:
        """Returns whether an expression has been computed for these records."""
        return expression in self._known or bool(self._parent and self._parent.has(expression))

    def value(self, expression: Expression[Made]) -> Made:
        """Returns the column of an expression, which is computed at most once."""
        column: Made | None = self._inherited(expression)
        if column is None:
            column = self._known[expression] = expression.evaluate(self)
        return column
