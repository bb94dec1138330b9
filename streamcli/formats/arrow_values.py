"""Turns pyarrow's types into field types, and its arrays into stored values."""

from __future__ import annotations

import re
from collections.abc import Callable
from copy import copy
from typing import Any

from streamcli import kernels
from streamcli.columns.deferred import StoredNumbers
from streamcli.columns.rows import Rows, row_count
from streamcli.columns.text import Text
from streamcli.formats.arrow_text import arrow, strings_of, text_of, types
from streamcli.formats.fields import bytes_of, column_number
from streamcli.formats.layout import extract_with
from streamcli.formats.members import Member
from streamcli.formats.schema import UNTYPED, FieldSpec, FieldType
from streamcli.formats.stored_records import as_json
from streamcli.formats.stored_values import (
    DAYS,
    DIGITS,
    DURATION_UNITS,
    Dictionary,
    DictionaryValues,
    DurationValues,
    JsonForm,
    NumberValues,
    StoredValues,
    TimeValues,
)
from streamcli.kernels.buffers import uint32s

_STRUCT_CODES = {
    **{f"int{bits}": code for bits, code in zip((8, 16, 32, 64), "bhiq", strict=True)},
    **{f"uint{bits}": code for bits, code in zip((8, 16, 32, 64), "BHIQ", strict=True)},
    "double": "d",
}


def is_number(kind: Any) -> bool:
    """Returns whether an Arrow type is one of numbers."""
    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind))


def is_list(kind: Any) -> bool:
    """Returns whether an Arrow type is any of its kinds of list."""
    return bool(types.is_nested(kind) and hasattr(kind, "value_type") and not types.is_map(kind))


def spec_of(kind: Any) -> FieldSpec:
    """Returns the field type of an Arrow type. Only its values can tell what a string holds."""
    if types.is_dictionary(kind):
        return spec_of(kind.value_type)
    if types.is_duration(kind):
        return FieldSpec.parse(DURATION_UNITS[kind.unit])
    if types.is_timestamp(kind) or types.is_date(kind):
        return FieldSpec.parse("time")
    if is_list(kind):
        return FieldSpec.parse("array")
    if types.is_struct(kind) or types.is_map(kind):
        return FieldSpec(FieldType.OBJECT)
    if types.is_time(kind):
        return FieldSpec(FieldType.CLOCK, fraction_digits=DIGITS[kind.unit])
    if types.is_boolean(kind):
        return FieldSpec.parse("boolean")
    return FieldSpec.parse("number") if is_number(kind) else UNTYPED


def member_of(field: Any) -> Member:
    """Describes a field of an Arrow schema or struct."""
    kind = field.type
    members = list(map(member_of, kind)) if types.is_struct(kind) else None
    return Member(field.name, spec_of(kind), bool(kind.num_fields), members)


def values_of(array: Any) -> StoredValues:
    """Returns the values of an array."""
    kind = array.type
    if types.is_nested(kind):
        return NestedValues(array)
    if types.is_dictionary(kind):
        entries = values_of(array.dictionary).text(None)
        items, width = items_of(array.indices), kind.index_type.bit_width // 8
        indexes = items if width == 4 else kernels.integer_rows(items, width)
        dictionary = Dictionary(entries, are_numbers=is_number(kind.value_type))
        return DictionaryValues(dictionary, indexes, null_rows_of(array))
    if code := _STRUCT_CODES.get(str(kind)):
        return NumberValues(items_of(array), null_rows_of(array), code)
    if types.is_duration(kind):
        return DurationValues(items_of(array), null_rows_of(array))
    if types.is_timestamp(kind):
        return TimeValues(items_of(array), null_rows_of(array), kind.unit, kind.tz)
    if types.is_date32(kind):
        return TimeValues(items_of(array), null_rows_of(array), DAYS, None)
    is_string = re.fullmatch("(large_)?(string|binary)(_view)?", str(kind))
    return _ArrowStrings(array) if is_string else ArrowValues(array)


def null_rows_of(array: Any) -> Rows:
    """Returns the rows of an array that are null."""
    if not array.null_count or not array.buffers()[0]:
        return kernels.other_rows(b"", array.null_count)
    bitmap = memoryview(array.buffers()[0])[array.offset // 8 :]
    return kernels.unset_rows(bitmap, array.offset % 8, len(array))


def items_of(array: Any) -> bytes:
    """Returns the raw values of an array of fixed width."""
    width, buffer = array.type.bit_width // 8, memoryview(array.buffers()[1] or b"").cast("B")
    return bytes(buffer[width * array.offset : width * (array.offset + len(array))])


def taken(array: Any, rows: Rows | None) -> Any:
    """Returns the given rows of an array, or all of them."""
    if rows is None:
        return array
    buffers = [None, arrow.py_buffer(rows)]
    try:
        return array.take(arrow.Array.from_buffers(arrow.uint32(), row_count(rows), buffers))
    except arrow.ArrowNotImplementedError:  # as for views of strings, at any depth
        return arrow.chunked_array([array[row : row + 1] for row in uint32s(rows)], array.type)


class ArrowValues(StoredValues):
    """An array of any plain type, whose text is what pyarrow writes for it in CSV."""

    def __init__(self, array: Any) -> None:
        super().__init__(len(array), null_rows_of(array))
        self.array, kind = array, array.type
        if types.is_floating(kind):
            self.json_form = JsonForm.FLOAT
        elif types.is_nested(kind) or is_number(kind) or types.is_boolean(kind):
            self.json_form = JsonForm.BARE

    def text(self, rows: Rows | None) -> Text:
        """Formats the given rows, or all of them."""
        return text_of(taken(self.array, rows))

    def numbers(self) -> StoredNumbers | None:
        """Returns decimals and small floats as the doubles that their digits stand for."""
        return self._parsed_numbers() if is_number(self.array.type) else None


class _ArrowStrings(ArrowValues):
    """An array of strings or bytes, which is copied once if any of it is needed."""

    _text: Text | None = None

    def text(self, rows: Rows | None) -> Text:
        if self._text is None:
            self._text = strings_of(self.array)
        return self._text if rows is None else self._text.take(rows)


class NestedValues(ArrowValues):
    """An array of structs, lists or maps as JSON, or the values at a path in that JSON."""

    _path = ""

    def inner(self, select: Callable[[Any], Any]) -> StoredValues:
        """Returns the values of the array that `select` finds within this one."""
        return values_of(select(self.array))

    def member(self, number: int) -> StoredValues:
        """Returns the values of one member of a struct."""
        return self.inner(lambda structs: structs.flatten()[number])

    def _printable(self, rows: Rows | None) -> Any:
        return taken(self.array, rows)

    def at(self, path: str) -> StoredValues:
        """Returns the values at a dotted path. The member of a struct keeps its own type."""
        if not path:
            return self
        if types.is_struct(self.array.type):
            names = tuple(field.name for field in self.array.type)
            step, _, rest = (path, "", "") if path in names else path.partition(".")
            if (number := column_number(names, step)) is not None:
                return self.member(number).at(rest)
        within = copy(self)
        within._path, within._numbers = path, None
        return within

    def text(self, rows: Rows | None) -> Text:
        """Formats the given rows, or all of them."""
        text = Text.of(_nested_json(self._printable(rows)))
        if not self._path:
            return text
        return extract_with("extract_json", text, {"": bytes_of(self._path)}, b" ")[""]

    def numbers(self) -> StoredNumbers | None:
        """Returns the values as numbers, if the path leads to numbers."""
        kind = self.array.type
        for step in self._path.split("."):
            if types.is_struct(kind):
                number = column_number(tuple(field.name for field in kind), step)
                kind = arrow.null() if number is None else kind.field(number).type
            else:
                kind = getattr(kind, "item_type", None) or getattr(kind, "value_type", arrow.null())
        return self._parsed_numbers() if self._path and is_number(kind) else None


def _nested_json(array: Any) -> list[bytes]:
    """Formats nested values. Times that Python cannot hold are formatted by Arrow instead."""
    if "[ns" in str(array.type):
        array = array.cast(_with_times_as_text(array.type, ("ns",)))
    try:
        values = array.to_pylist(maps_as_pydicts="lossy")
    except (OverflowError, ValueError):
        if len(array) > 1:
            half = len(array) // 2
            return _nested_json(array[:half]) + _nested_json(array[half:])
        array = array.cast(_with_times_as_text(array.type, (*DIGITS, DAYS)))
        values = array.to_pylist(maps_as_pydicts="lossy")
    return [b"" if value is None else as_json(value) for value in values]


def _with_times_as_text(kind: Any, units: tuple[str, ...]) -> Any:
    inner = [kind.field(at) for at in range(kind.num_fields)]
    fields = [field.with_type(_with_times_as_text(field.type, units)) for field in inner]
    if types.is_map(kind):
        return arrow.map_(*fields[0].type)
    if types.is_struct(kind):
        return arrow.struct(fields)
    if fields:
        return arrow.large_list(fields[0])
    unit = DAYS if types.is_date(kind) else getattr(kind, "unit", "")
    return arrow.string() if unit in units else kind
