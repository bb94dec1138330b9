"""Reads the Arrow schema that pyarrow and Polars store in a Parquet file.

Parquet has no durations and no names of time zones, so only that schema tells of them. It is an
Arrow message in base64: a tree of FlatBuffers tables, whose slots Arrow's Schema.fbs numbers.
"""

from __future__ import annotations

import struct
from binascii import a2b_base64
from collections.abc import Sequence
from typing import NamedTuple

# The slots of the tables, each after the name of its table.
_MESSAGE_HEADER, _SCHEMA_FIELDS, _PAIR_KEY, _TIMESTAMP_ZONE, _DURATION_UNIT = 2, 1, 0, 1, 0
_FIELD_KIND, _FIELD_TYPE, _FIELD_DICTIONARY, _FIELD_CHILDREN, _FIELD_METADATA = range(2, 7)
# The kinds of type.
_TIMESTAMP, _DURATION = 10, 18
_STRINGS = (4, 5, 19, 20, 23, 24)  # binary and UTF-8: plain, large, and as views
_UNITS = ("s", "ms", "us", "ns")
_NOT_VALID = "its Arrow schema is not valid"


class _Table:
    """A FlatBuffers table, at the place to which the offset at `pointer` leads."""

    def __init__(self, data: bytes, pointer: int) -> None:
        self._data = data
        self._start = self._follow(pointer)
        self._slots = self._start - self._unpack("<i", self._start)

    def _unpack(self, code: str, at: int) -> int:
        if not 0 <= at <= len(self._data) - struct.calcsize(code):
            raise ValueError(_NOT_VALID)
        return int(struct.unpack_from(code, self._data, at)[0])

    def _follow(self, pointer: int) -> int:
        return pointer + self._unpack("<I", pointer)

    def place(self, slot: int) -> int:
        """Returns where the value of a slot lies, or 0 if the table has none."""
        entry = 4 + 2 * slot
        is_listed = entry < self._unpack("<H", self._slots)
        offset = self._unpack("<H", self._slots + entry) if is_listed else 0
        return offset and self._start + offset

    def number(self, slot: int, code: str, default: int = 0) -> int:
        return self._unpack(code, at) if (at := self.place(slot)) else default

    def table(self, slot: int) -> _Table:
        if not (at := self.place(slot)):
            raise ValueError(_NOT_VALID)
        return _Table(self._data, at)

    def _vector(self, slot: int, width: int) -> range:
        if not (at := self.place(slot)):
            return range(0)
        first = self._follow(at) + 4
        end = first + width * self._unpack("<I", first - 4)
        if end > len(self._data):
            raise ValueError(_NOT_VALID)
        return range(first, end, width)

    def text(self, slot: int) -> bytes:
        places = self._vector(slot, 1)
        return self._data[places.start : places.stop]

    def tables(self, slot: int) -> list[_Table]:
        return [_Table(self._data, pointer) for pointer in self._vector(slot, 4)]


class Hint(NamedTuple):
    """What the Arrow schema adds to the Parquet type of one column, or of a member of a struct."""

    zone: str = ""
    duration_unit: str = ""
    is_unusual: bool = False  # it is an extension type, or a dictionary of other things than text
    table: _Table | None = None

    def children(self, count: int) -> Sequence[Hint]:
        """Returns the hints for `count` members. Those for more or fewer are ignored."""
        fields = self.table.tables(_FIELD_CHILDREN) if self.table else []
        return _hints(fields, count)


def column_hints(encoded: bytes | None, count: int) -> Sequence[Hint]:
    """Returns the hints for the `count` columns of a file, which may have no Arrow schema."""
    if encoded is None:
        return _hints([], count)
    message = a2b_base64(encoded)
    root = 8 if message.startswith(b"\xff" * 4) else 4  # after a marker, if any, and the length
    return _hints(_Table(message, root).table(_MESSAGE_HEADER).tables(_SCHEMA_FIELDS), count)


def _hints(fields: list[_Table], count: int) -> Sequence[Hint]:
    return list(map(_hint_of, fields)) if len(fields) == count else [Hint()] * count


def _hint_of(field: _Table) -> Hint:
    kind, is_dictionary = field.number(_FIELD_KIND, "B"), field.place(_FIELD_DICTIONARY)
    keys = [pair.text(_PAIR_KEY) for pair in field.tables(_FIELD_METADATA)]
    if b"ARROW:extension:name" in keys or (is_dictionary and kind not in _STRINGS):
        return Hint(is_unusual=True)
    if kind == _TIMESTAMP:
        return Hint(zone=field.table(_FIELD_TYPE).text(_TIMESTAMP_ZONE).decode())
    if kind == _DURATION:
        unit = field.table(_FIELD_TYPE).number(_DURATION_UNIT, "<H", default=_UNITS.index("ms"))
        if unit >= len(_UNITS):
            raise ValueError(_NOT_VALID)
        return Hint(duration_unit=_UNITS[unit])
    return Hint(table=field)
