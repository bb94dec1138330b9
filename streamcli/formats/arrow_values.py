"""Arrow's arrays as typed values, which give numbers and times directly and text on demand."""

from __future__ import annotations

import re
from functools import cached_property
from importlib import import_module
from typing import Any

from streamcli import kernels
from streamcli.columns.arrays import Numbers, Times
from streamcli.columns.deferred import StoredNumbers, StoredTimes, TypedValues
from streamcli.columns.foreign import Numeric, pieces_of
from streamcli.columns.joining import JSON_ESCAPES, Piece, escaped, join_rows, rows_not_utf8
from streamcli.columns.rows import Rows, picked, row_count, rows_of
from streamcli.columns.text import Text
from streamcli.formats.fields import bytes_of, column_number
from streamcli.formats.layout import extract_with
from streamcli.formats.schema import UNTYPED, FieldSpec, FieldType
from streamcli.kernels import fallback
from streamcli.kernels.buffers import DECIMAL_POINT, Bytes, packed, uint32s

arrow: Any = import_module("pyarrow")
types = arrow.types

_STRUCT_CODES = {
    **{f"int{bits}": code for bits, code in zip((8, 16, 32, 64), "bhiq", strict=True)},
    **{f"uint{bits}": code for bits, code in zip((8, 16, 32, 64), "BHIQ", strict=True)},
    "double": "d",
}
_DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}  # of the fraction of a second
_DAYS = -1  # in place of those digits
_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_LARGEST_IN_DIGITS = 20  # the exponent up to which a double is written without one, as in JSON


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
        return FieldSpec.parse(_UNITS[kind.unit])
    if types.is_timestamp(kind) or types.is_date(kind):
        return FieldSpec.parse("time")
    if is_list(kind):
        return FieldSpec.parse("array")
    if types.is_struct(kind) or types.is_map(kind):
        return FieldSpec(FieldType.OBJECT)
    if types.is_time(kind):
        return FieldSpec(FieldType.CLOCK, fraction_digits=_DIGITS[kind.unit])
    if types.is_boolean(kind):
        return FieldSpec.parse("boolean")
    return FieldSpec.parse("number") if is_number(kind) else UNTYPED


def values_of(array: Any, path: str = "") -> TypedValues:
    """Returns the values of an array, or those at a dotted path within it."""
    while path and types.is_struct(array.type):
        names = tuple(field.name for field in array.type)
        step, _, rest = (path, "", "") if path in names else path.partition(".")
        if (number := column_number(names, step)) is None:
            break
        array, path = array.flatten()[number], rest
    kind = array.type
    if types.is_nested(kind):
        return NestedValues(array, path)
    if path:
        return StringValues(arrow.nulls(len(array)))
    if types.is_dictionary(kind):
        return DictionaryValues(array)
    if str(kind) in _STRUCT_CODES or types.is_duration(kind):
        return NumberValues(array)
    if types.is_timestamp(kind) or types.is_date32(kind):
        return TimeValues(array)
    is_string = re.fullmatch("(large_)?(string|binary)(_view)?", str(kind))
    return StringValues(array) if is_string else ArrowValues(array)


class ArrowValues(TypedValues):
    """An array of any plain type, whose text is what pyarrow writes for it in CSV."""

    def __init__(self, array: Any) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    @cached_property
    def null_rows(self) -> Rows:
        """The rows that are null."""
        array = self.array
        if not array.null_count or not array.buffers()[0]:
            return kernels.other_rows(b"", array.null_count)
        bitmap = memoryview(array.buffers()[0])[array.offset // 8 :]
        return kernels.unset_rows(bitmap, array.offset % 8, len(array))

    def _items(self, rows: Rows | None = None) -> Bytes:
        """Returns the raw values of an array of fixed width, or those of some rows."""
        array, width = self.array, self.array.type.bit_width // 8
        buffer = memoryview(array.buffers()[1] or b"").cast("B")
        items = buffer[width * array.offset : width * (array.offset + len(array))]
        return bytes(items) if rows is None else kernels.gather(items, width, rows)

    def _items_as_text(self) -> Text:
        """Returns the raw values of an array of fixed width as a column that misses the nulls."""
        items = Text.of_words(bytes(self._items()), self.array.type.bit_width // 8)
        return items.without(self.null_rows) if self.null_rows else items

    def _nulls_among(self, rows: Rows | None) -> Rows:
        if rows is None or not self.null_rows:
            return self.null_rows
        flags = kernels.scatter(bytes(len(self)), 1, self.null_rows, b"\1")
        return kernels.rows_with(kernels.gather(flags, 1, rows), 1)

    def _taken(self, rows: Rows | None) -> Any:
        if rows is None:
            return self.array
        indexes = arrow.Array.from_buffers(
            arrow.uint32(), row_count(rows), [None, arrow.py_buffer(rows)]
        )
        try:
            return self.array.take(indexes)
        except arrow.ArrowNotImplementedError:  # as for views of strings, at any depth
            return arrow.chunked_array(
                [self.array[row : row + 1] for row in uint32s(rows)], self.array.type
            )

    def text(self, rows: Rows | None) -> Text:
        """Formats the given rows, or all of them."""
        array = self._taken(rows)
        if str(array.type) == "extension<arrow.uuid>":
            return Text.of([str(value or "").encode() for value in array.to_pylist()])
        text = _strings(
            array.cast(arrow.binary() if "binary" in str(array.type) else arrow.string())
        )
        return _without_exponents(text) if types.is_floating(array.type) else text

    def numbers(self) -> StoredNumbers | None:
        """Returns decimals and small floats as the doubles that their digits stand for."""
        return self._parsed_numbers if is_number(self.array.type) else None

    @cached_property
    def _parsed_numbers(self) -> StoredNumbers:
        text = self.text(None)
        values = fallback.read_numbers(text.data, text.spans, DECIMAL_POINT)
        remainders = kernels.long_remainders(text.data, text.spans, values)
        return StoredNumbers(Numbers(values), Numbers(remainders))


class StringValues(ArrowValues):
    """An array of strings or bytes, which is copied once and needs no formatting."""

    @cached_property
    def _text(self) -> Text:
        return _strings(self.array)

    def text(self, rows: Rows | None) -> Text:
        """Returns the given rows, or all of them."""
        return self._text if rows is None else self._text.take(rows)


class NumberValues(ArrowValues):
    """An array of integers, doubles or durations."""

    @property
    def _code(self) -> str:
        return _STRUCT_CODES.get(str(self.array.type), "q")

    def missing_rows(self) -> Rows:
        """Returns the rows that are null."""
        return self.null_rows

    def text(self, rows: Rows | None) -> Text:
        """Formats the given rows, or all of them."""
        if self._code == "d":
            return super().text(rows)
        return Numeric(bytes(self._items(rows)), self._code, self._nulls_among(rows)).as_text()

    def as_stored(self) -> Text:
        """Returns the bytes of each number."""
        return self._items_as_text()

    def numbers(self) -> StoredNumbers:
        """Returns the values as doubles. A null or an infinity is missing."""
        return self._numbers

    @cached_property
    def _numbers(self) -> StoredNumbers:
        values, remainders = kernels.widen_numbers(self._items(), self._code.encode())
        if self.null_rows:
            values = kernels.scatter(values, 8, self.null_rows, packed("d", [float("nan")]))
        return StoredNumbers(Numbers(values), Numbers(remainders))


class TimeValues(ArrowValues):
    """An array of timestamps or dates.

    Parquet's INT96 comes in microseconds, since its range is too wide for nanoseconds. The same
    column, read in `nanoseconds` that may have overflowed, then supplies the last three digits.
    """

    def __init__(self, array: Any, nanoseconds: Any = None) -> None:
        super().__init__(array)
        self._nanoseconds = None if nanoseconds is None else TimeValues(nanoseconds)
        is_date = types.is_date32(array.type)
        self._digits = _DAYS if is_date else _DIGITS[array.type.unit]
        self._zone = None if is_date else array.type.tz
        if nanoseconds is not None:
            self._restore_times_before_1970(nanoseconds)

    def _restore_times_before_1970(self, nanoseconds: Any) -> None:
        """Corrects the INT96 values that older versions of pyarrow wrote with a negative clock.

        In microseconds they come out 2^64 nanoseconds late, from 2262 to 2554. A time that is truly
        so late is a whole number of microseconds, which these are not.
        """
        first, end, times = 2**63 // 1000, 2**64 // 1000 + 1, Times(self._items())
        if row_count(times.rows_before(first)) == row_count(times.rows_before(end)):
            return
        both = (each.cast(arrow.int64()).to_pylist() for each in (self.array, nanoseconds))
        restored = [
            exact // 1000 if coarse and first <= coarse < end and (exact + 2**64) % 1000 else coarse
            for coarse, exact in zip(*both, strict=True)
        ]
        self.array = arrow.array(restored, arrow.int64()).cast(self.array.type)

    def missing_rows(self) -> Rows:
        """Returns the rows that are null."""
        return self.null_rows

    def text(self, rows: Rows | None) -> Text:
        """Formats the given rows, or all of them. Arrow does it for other zones, and far years."""
        if self._zone not in (None, "UTC"):
            return super().text(rows)
        nanoseconds = self._nanoseconds._items(rows) if self._nanoseconds else b""
        suffix = b"Z" if self._zone else b""
        text = Text(*kernels.format_times(self._items(rows), self._digits, suffix, nanoseconds))
        if far := text.missing_rows():
            text = text.replaced(far, super().text(far if rows is None else picked(rows, far)))
        return text.without(self._nulls_among(rows))

    def as_stored(self) -> Text | None:
        """Returns the bytes of each time, unless its last digits are in another array."""
        return self._items_as_text() if self._nanoseconds is None else None

    def times(self) -> StoredTimes:
        """Returns the values in microseconds. A null is missing."""
        return self._times

    @cached_property
    def _times(self) -> StoredTimes:
        times = Times(kernels.widen_times(self._items(), self._digits))
        times = times.without(self.null_rows) if self.null_rows else times
        return StoredTimes(times, is_local=self._zone is None)


class DictionaryValues(ArrowValues):
    """An array of indexes into a dictionary, each of whose values is formatted only once."""

    @cached_property
    def _dictionary(self) -> Text:
        return values_of(self.array.dictionary).text(None)

    def missing_rows(self) -> Rows | None:
        """Returns the rows that are null, unless the dictionary has an empty value too."""
        return None if self._dictionary.missing_rows() else self.null_rows

    def dictionary(self) -> Text:
        """Returns the text of the dictionary's values."""
        return self._dictionary

    def text(self, rows: Rows | None) -> Text:
        """Returns the text of the given rows, or of all of them."""
        indexes, nulls = NumberValues(self.array.indices), self._nulls_among(rows)
        items, width = indexes._items(rows), indexes.array.type.bit_width // 8
        places = bytes(items) if width == 4 else kernels.integer_rows(items, width)
        if len(nulls) == len(places):
            return Text.all_missing(row_count(places))
        if not nulls:
            return self._dictionary.take(places)
        places = kernels.scatter(places, 4, nulls, rows_of([0]))  # a null's index may be anything
        return self._dictionary.take(places).without(nulls)

    def numbers(self) -> StoredNumbers | None:
        """Returns the values as numbers, if the dictionary holds numbers."""
        return self._parsed_numbers if is_number(self.array.type.value_type) else None


class NestedValues(ArrowValues):
    """An array of structs, lists or maps as JSON, or the values at a path in that JSON."""

    def __init__(self, array: Any, path: str) -> None:
        super().__init__(array)
        self._path = path

    def text(self, rows: Rows | None) -> Text:
        """Formats the given rows, or all of them."""
        text = Text.of(_nested_json(self._taken(rows)))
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
        return self._parsed_numbers if self._path and is_number(kind) else None


class RowValues(TypedValues):
    """The rows of some columns, whose text is a JSON object for each."""

    def __init__(self, columns: list[tuple[str, TypedValues]], count: int) -> None:
        self._columns, self._count = columns, count

    def __len__(self) -> int:
        return self._count

    def missing_rows(self) -> Rows:
        """Returns none, since even a row of nulls is an object."""
        return b""

    def text(self, rows: Rows | None) -> Text:
        """Formats the rows a column at a time, which spares a dict for each."""
        pieces: list[Piece] = []
        for name, values in self._columns:
            pieces += [b"," if pieces else b"", _json(name), b":", *_json_pieces(values, rows)]
        return join_rows([b"{", *pieces, b"}"], self._count if rows is None else row_count(rows))


class ItemValues(TypedValues):
    """Records that are single values and not objects, whose text is their JSON."""

    def __init__(self, values: TypedValues) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def text(self, rows: Rows | None) -> Text:
        """Formats the given rows, or all of them."""
        count = len(self) if rows is None else row_count(rows)
        return join_rows(_json_pieces(self._values, rows), count)


def _json_pieces(values: TypedValues, rows: Rows | None) -> list[Piece]:
    """Returns the pieces that join into the JSON values of the given rows, or of all of them."""
    assert isinstance(values, ArrowValues)
    text, kind, nulls = values.text(rows), values.array.type, values._nulls_among(rows)
    pieces: list[Piece] = [text]
    if types.is_floating(kind):
        nulls += b"".join(map(text.rows_equal, (b"nan", b"inf", b"-inf")))
    elif not (types.is_nested(kind) or is_number(kind) or types.is_boolean(kind)):
        text = text if rows is None else text.compact()  # the checks below read the whole buffer
        broken = rows_not_utf8(text)
        mended = Text.of([_json(value)[1:-1] for value in text.take(broken).values()])
        pieces = [b'"', escaped(text, JSON_ESCAPES).replaced(broken, mended), b'"']
    if not nulls:
        return pieces
    return [join_rows(pieces, len(text)).replaced(nulls, join_rows([b"null"], row_count(nulls)))]


def _strings(array: Any) -> Text:
    texts = [piece for piece in pieces_of(array) or () if isinstance(piece, Text)]
    return texts[0] if len(texts) == 1 else Text.end_to_end(texts)


def _without_exponents(text: Text) -> Text:
    """Writes out the digits of a large float, such as an id, which Arrow gives with an exponent."""
    if b"e+" not in text.data:
        return text
    mark = Text.of([b"e+"])
    rows = kernels.rows_containing(text.data, text.spans, mark.data, mark.spans)
    return text.replaced(rows, Text.of(list(map(_digits_of, text.take(rows).values()))))


def _digits_of(number: bytes) -> bytes:
    mantissa, _, power = number.partition(b"e+")
    whole, _, fraction = mantissa.partition(b".")
    if (exponent := int(power)) > _LARGEST_IN_DIGITS:
        return number
    digits = whole + fraction[:exponent].ljust(exponent, b"0")
    return digits + b"." + fraction[exponent:] if fraction[exponent:] else digits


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
        array = array.cast(_with_times_as_text(array.type, (*_DIGITS, "day")))
        values = array.to_pylist(maps_as_pydicts="lossy")
    return [b"" if value is None else _json(value) for value in values]


def _with_times_as_text(kind: Any, units: tuple[str, ...]) -> Any:
    inner = [kind.field(at) for at in range(kind.num_fields)]
    fields = [field.with_type(_with_times_as_text(field.type, units)) for field in inner]
    if types.is_map(kind):
        return arrow.map_(*fields[0].type)
    if types.is_struct(kind):
        return arrow.struct(fields)
    if fields:
        return arrow.large_list(fields[0])
    unit = "day" if types.is_date(kind) else getattr(kind, "unit", "")
    return arrow.string() if unit in units else kind


def _json(value: object) -> bytes:
    import orjson

    return orjson.dumps(value, _formatted, orjson.OPT_NON_STR_KEYS)


def _formatted(value: object) -> str:
    return value.decode("utf-8", "backslashreplace") if isinstance(value, bytes) else str(value)
