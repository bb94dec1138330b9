"""Columns from the arrays of other libraries, through the buffer and Arrow C interfaces.

Nothing here imports those libraries. Arrow's structures are laid out in its C data interface.
"""

from __future__ import annotations

import ctypes
import math
import struct
import sys
from collections.abc import Iterator
from ctypes import CFUNCTYPE, POINTER, Structure, byref, c_char_p, c_int, c_int64, c_void_p
from typing import Any, NamedTuple

from streamcli import kernels
from streamcli.columns.arrays import Numbers
from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows, row_count, rows_of
from streamcli.columns.text import Text
from streamcli.errors import InputError
from streamcli.kernels import fallback
from streamcli.kernels.buffers import DECIMAL_POINT, Order, int64s, packed

_PIECE = 1 << 16
_ARROW_CODES = dict(zip("cCsSiIlLfg", "bBhHiIqQfd", strict=True))


class Numeric(NamedTuple):
    """A piece of another library's array of numbers, still in that array's item type."""

    items: bytes
    code: str  # as in `struct`
    missing: Rows = b""

    def as_text(self) -> Text:
        """Formats integers as keys. Floats are refused, since they have no one text."""
        if self.code in "fd":
            raise TypeError("a key is a str, bytes or an int, not float")
        width = struct.calcsize(self.code)
        digits = kernels.format_integers(self.items, width, is_signed=self.code.islower())
        return Text(*digits).without(self.missing)

    def as_values(self) -> Batch:
        """Converts the numbers to a batch of values, with NaN where one is missing.

        Integers go through their digits, so that those above 2^53 stay exact.
        """
        if self.code not in "fd":
            digits = self.as_text()
            numbers = Numbers(fallback.read_numbers(digits.data, digits.spans, DECIMAL_POINT))
            rests = Numbers(kernels.long_remainders(digits.data, digits.spans, numbers.raw))
            return Batch(len(numbers), values=numbers, **({"remainders": rests} if rests else {}))
        raw = (
            self.items
            if self.code == "d"
            else packed("d", memoryview(self.items).cast("f").tolist())
        )
        raw = kernels.scatter(raw, 8, self.missing, packed("d", [math.nan]))
        infinities = packed("d", [-math.inf, math.inf])
        if Order.TOO_LONG in kernels.order_numbers(raw, bytes(len(raw)), infinities):
            raise InputError("inf is not a finite number")
        return Batch(len(Numbers(raw)), values=Numbers(raw))

    def take(self, rows: Rows) -> Numeric:
        """Returns the numbers of the given rows, none of which is marked as missing."""
        return Numeric(kernels.gather(self.items, struct.calcsize(self.code), rows), self.code)


Foreign = Text | Numeric | list[Any]


def pieces_of(values: Any, *, are_keys: bool = False) -> Iterator[Foreign] | None:
    """Returns an iterator over pieces of an array, or None if `values` is not an array.

    If the values `are_keys`, floats that stand for integers with gaps become integers again.
    """
    if getattr(values, "ndim", 1) != 1:
        raise TypeError("update takes one column, not a table")
    if pandas := sys.modules.get("pandas"):
        values = _without_pandas(values, pandas)
    if hasattr(values, "__arrow_c_array__"):
        return _from_array(*values.__arrow_c_array__())
    if hasattr(values, "__arrow_c_stream__"):
        return _from_stream(values.__arrow_c_stream__())
    if are_keys and _dtype_kind(values) == "f":
        return _integers_with_gaps(values)
    if hasattr(values, "tolist"):
        return _from_buffer(values)
    return None


def _dtype_kind(values: Any) -> str:
    """Returns NumPy's letter for the type of an array's items, or "" if it has none."""
    return getattr(getattr(values, "dtype", None), "kind", "")


def _without_pandas(values: Any, pandas: Any) -> Any:
    """Turns a Series, an Index or an extension array into an array of NumPy or of Arrow."""
    if not isinstance(values, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray):
        return values
    if isinstance(values, pandas.MultiIndex):
        raise TypeError("update takes one column, not a MultiIndex")
    series = pandas.Series(values, dtype=values.dtype, copy=False)
    if (
        isinstance(series.dtype, pandas.CategoricalDtype)
        and _dtype_kind(series.cat.categories) == "f"
    ):
        return series.to_numpy()
    if type(series.dtype).__module__.startswith("numpy") and _dtype_kind(series) != "O":
        return series.to_numpy()
    if hasattr(series.array, "__arrow_array__") and sys.modules.get("pyarrow"):
        return series.array.__arrow_array__()
    objects = series.astype(object)
    return objects.where(series.notna(), None).to_numpy()


def _integers_with_gaps(floats: Any) -> Iterator[Foreign]:
    """Converts whole floats with NaN among them, which is how pandas holds integers with gaps."""
    is_gap = floats != floats
    present = floats[~is_gap]
    if len(floats) and not (is_gap.any() and (present == present.round()).all()):
        raise TypeError("a key is a str, bytes or an int, not float")
    exact_bits = {2: 11, 4: 24}.get(floats.itemsize, 53)
    if (abs(present) >= 2**exact_bits).any():
        raise TypeError(
            f"floats from 2^{exact_bits} on may have lost digits, so they cannot be keys: "
            "read the column as integers, such as pandas' Int64"
        )
    yield from _from_buffer(present.astype("int64"))
    yield Text.all_missing(len(floats) - len(present))


def _from_buffer(values: Any) -> Iterator[Foreign]:
    for start in range(0, len(values), _PIECE):
        piece = values[start : start + _PIECE]
        if _dtype_kind(piece) in ("O", "T"):  # Python objects, or NumPy's StringDType
            yield _with_none_for_gaps(piece.tolist())
            continue
        try:
            view = memoryview(piece)
        except (TypeError, ValueError):
            raise TypeError(f"update cannot read an array of {values.dtype}") from None
        if view.format in (*"bBhHiIlLqQfd",) and not hasattr(piece, "mask"):
            yield Numeric(view.tobytes(), view.format)
        else:
            yield piece.tolist()


def _with_none_for_gaps(items: list[Any]) -> list[Any]:
    """Replaces NaN and pandas' NA, which mark the gaps in an array of objects."""
    if set(map(type, items)) <= {str, bytes, int, type(None)}:
        return items
    not_available = getattr(sys.modules.get("pandas"), "NA", None)
    return [None if item is not_available or item != item else item for item in items]


class _Schema(Structure):
    pass


class _Array(Structure):
    pass


_Schema._fields_ = [
    *((name, c_char_p) for name in ("format", "name", "metadata")),
    *((name, c_int64) for name in ("flags", "n_children")),
    ("children", c_void_p),
    ("dictionary", POINTER(_Schema)),
    ("release", CFUNCTYPE(None, POINTER(_Schema))),
    ("private_data", c_void_p),
]
_Array._fields_ = [
    *((name, c_int64) for name in ("length", "null_count", "offset", "n_buffers", "n_children")),
    ("buffers", POINTER(c_void_p)),
    ("children", c_void_p),
    ("dictionary", POINTER(_Array)),
    ("release", CFUNCTYPE(None, POINTER(_Array))),
    ("private_data", c_void_p),
]


class _Stream(Structure):
    _fields_ = (
        ("get_schema", CFUNCTYPE(c_int, c_void_p, POINTER(_Schema))),
        ("get_next", CFUNCTYPE(c_int, c_void_p, POINTER(_Array))),
        ("get_last_error", CFUNCTYPE(c_char_p, c_void_p)),
    )


def _address_in(capsule: object, name: bytes) -> int:
    prototype = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, c_char_p)
    return int(prototype(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name))


def _from_array(schema: object, array: object) -> Iterator[Foreign]:
    """Yields the pieces of one Arrow array.

    The capsules free the array when they are collected, so this generator keeps them alive.
    """
    yield from _pieces(
        _Schema.from_address(_address_in(schema, b"arrow_schema")),
        _Array.from_address(_address_in(array, b"arrow_array")),
    )


def _from_stream(capsule: object) -> Iterator[Foreign]:
    address = _address_in(capsule, b"arrow_array_stream")
    stream, schema = _Stream.from_address(address), _Schema()

    def check(status: int) -> None:
        if status:
            raise InputError(f"the Arrow stream failed: {stream.get_last_error(address)!r}")

    check(stream.get_schema(address, byref(schema)))
    try:
        while True:
            check(stream.get_next(address, byref(array := _Array())))
            if not array.release:
                return
            try:
                yield from _pieces(schema, array)
            finally:
                array.release(byref(array))
    finally:
        schema.release(byref(schema))


def _pieces(schema: _Schema, array: _Array) -> Iterator[Foreign]:
    dictionary = None
    if schema.dictionary and array.length:
        words = array.dictionary.contents
        dictionary = _piece(schema.dictionary.contents, words, 0, words.length)
    for start in range(0, array.length, _PIECE):
        piece = _piece(schema, array, start, min(_PIECE, array.length - start))
        yield piece if dictionary is None else _looked_up(piece, dictionary)


def _looked_up(indexes: Text | Numeric, dictionary: Text | Numeric) -> Text | Numeric:
    assert isinstance(indexes, Numeric)
    rows = kernels.integer_rows(indexes.items, struct.calcsize(indexes.code))
    if row_count(indexes.missing) == row_count(rows):
        return Text.all_missing(row_count(rows))
    rows = kernels.scatter(rows, 4, indexes.missing, rows_of([0]))  # a null's index may be anything
    if isinstance(dictionary, Text):
        return dictionary.take(rows).without(indexes.missing)
    # A row is null if its index is, or if the dictionary's entry is.
    entries = Text.of_words(bytes(8 * (len(dictionary.items) // struct.calcsize(dictionary.code))))
    present = entries.without(dictionary.missing).take(rows).without(indexes.missing)
    return dictionary.take(rows)._replace(missing=present.missing_rows())


def _piece(schema: _Schema, array: _Array, start: int, count: int) -> Text | Numeric:
    kind, first, buffers = schema.format.decode(), array.offset + start, array.buffers
    if kind == "n" or not count:
        return Text.all_missing(count)

    def read(buffer: int, begin: int, end: int) -> bytes:
        return ctypes.string_at(buffers[buffer] + begin, end - begin) if end > begin else b""

    missing = b""
    if array.null_count and array.n_buffers and buffers[0]:
        missing = kernels.unset_rows(
            read(0, first // 8, (first + count + 7) // 8), first % 8, count
        )
    if code := _ARROW_CODES.get(kind):
        width = struct.calcsize(code)
        return Numeric(read(1, width * first, width * (first + count)), code, missing)
    if kind in ("u", "z", "U", "Z"):
        width = 8 if kind.isupper() else 4
        offsets = read(1, width * first, width * (first + count + 1))
        begin, end = (
            int.from_bytes(each, "little") for each in (offsets[:width], offsets[-width:])
        )
        return Text(read(2, begin, end), kernels.spans_between(offsets, width)).without(missing)
    if kind in ("vu", "vz"):
        sizes = int64s(read(array.n_buffers - 1, 0, 8 * (array.n_buffers - 3)))
        data: list[Any] = [
            (ctypes.c_char * size).from_address(buffers[at] or 1)
            for at, size in enumerate(sizes, 2)
        ]
        views = kernels.scatter(read(1, 16 * first, 16 * (first + count)), 16, missing, bytes(16))
        return Text(*kernels.pack_views(views, data))
    raise TypeError(f"update takes one column of texts or numbers, not of Arrow's type {kind!r}")
