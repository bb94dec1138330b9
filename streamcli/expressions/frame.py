"""Records, and the columns that have been made of them so far."""

from __future__ import annotations

from typing import Any, Generic, NamedTuple, TypeVar

from streamcli import kernels
from streamcli.columns.arrays import Array
from streamcli.columns.rows import Rows, all_rows, picked, row_count, rows_of
from streamcli.columns.text import Text
from streamcli.formats.layout import Extractor
from streamcli.kernels.buffers import uint32s

Made = TypeVar("Made", bound=Text | Array, covariant=True)
_RECORDS = object()


class Reason(NamedTuple):
    reason: str
    field: str = ""  # the one that is missing


class Expression(Generic[Made]):
    """Makes a column of a frame. A row that it cannot use is missing there."""

    def evaluate(self, frame: Frame) -> Made:
        raise NotImplementedError

    def failure_reason(self, row: Frame) -> Reason:
        """Why it is missing in a frame of one row."""
        return Reason("the record cannot be read")


class Frame:
    """Each column is made once. A frame of some rows takes what its parent already has."""

    __slots__ = ("_cut", "_known", "_parent", "_rows", "count")

    def __init__(self, records: Text, cut: Extractor) -> None:
        self.count = len(records)
        self._cut = cut
        self._known: dict[object, Any] = {_RECORDS: records}
        self._parent: Frame | None = None
        self._rows = b""

    def _child(self, rows: Rows) -> Frame:
        child = object.__new__(Frame)
        child.count, child._cut, child._known = row_count(rows), self._cut, {}
        child._parent, child._rows = self, rows
        return child

    def take(self, rows: Rows) -> Frame:
        return self if row_count(rows) == self.count else self._child(rows)

    def without(self, rows: Rows) -> Frame:
        return self._child(kernels.other_rows(rows, self.count)) if rows else self

    def row(self, number: int) -> Frame:
        return self._child(rows_of([number]))

    def having(self, expression: Expression[Any], column: Text | Array) -> Frame:
        """The same rows, where the expression has this value."""
        child = self._child(all_rows(self.count))
        child.keep(expression, column)
        return child

    def keep(self, expression: Expression[Any], column: Text | Array) -> None:
        """For a column that was made on the way to another."""
        self._known[expression] = column

    def keep_fields(self, fields: dict[str, Text]) -> None:
        self._known.update(fields.items())

    def rows_in(self, ancestor: Frame, rows: Rows | None = None) -> Rows:
        """Where its rows, or some of them, stand in a frame that it was taken from."""
        if self is ancestor or not self._parent:
            return all_rows(self.count) if rows is None else rows
        above = self._rows if rows is None else picked(self._rows, rows)
        return self._parent.rows_in(ancestor, above)

    def origin(self, row: int) -> int:
        """Where a row stands among all the records of its block."""
        return self._parent.origin(uint32s(self._rows)[row]) if self._parent else row

    def _inherited(self, key: object) -> Any:
        column = self._known.get(key)
        if column is None and self._parent and (above := self._parent._inherited(key)) is not None:
            column = self._known[key] = above.take(self._rows)
        return column

    @property
    def records(self) -> Text:
        records: Text = self._inherited(_RECORDS)
        return records

    def field(self, name: str) -> Text:
        """The first that is asked for has all the fields of the query cut, in one pass."""
        if self._inherited(name) is None:
            self.keep_fields(self._cut(self.records))
        column: Text = self._known[name]
        return column

    def value(self, expression: Expression[Made]) -> Made:
        column: Made | None = self._inherited(expression)
        if column is None:
            column = self._known[expression] = expression.evaluate(self)
        return column
