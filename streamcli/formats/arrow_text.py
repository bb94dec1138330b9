"""Has pyarrow write values as text, as it does in CSV."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from streamcli import kernels
from streamcli.columns.foreign import pieces_of
from streamcli.columns.text import Text

arrow: Any = import_module("pyarrow")
types = arrow.types

_LARGEST_IN_DIGITS = 20  # the exponent up to which a double is written without one, as in JSON


def text_of(array: Any) -> Text:
    """Formats an array of any type that is not nested."""
    if str(array.type) == "extension<arrow.uuid>":
        return Text.of([str(value or "").encode() for value in array.to_pylist()])
    text = strings_of(array.cast(arrow.binary() if "binary" in str(array.type) else arrow.string()))
    return _without_exponents(text) if types.is_floating(array.type) else text


def _text_of_items(items: bytes, kind: Any) -> Text:
    count = 8 * len(items) // kind.bit_width
    return text_of(arrow.Array.from_buffers(kind, count, [None, arrow.py_buffer(items)]))


def text_of_doubles(items: bytes) -> Text:
    """Formats a buffer of doubles."""
    return _text_of_items(items, arrow.float64())


def text_of_dates(items: bytes) -> Text:
    """Formats a buffer of 32-bit days since 1970."""
    return _text_of_items(items, arrow.date32())


def text_of_timestamps(items: bytes, unit: str, zone: str | None) -> Text:
    """Formats a buffer of 64-bit times since 1970."""
    return _text_of_items(items, arrow.timestamp(unit, zone))


def strings_of(array: Any) -> Text:
    """Copies an array of strings or bytes."""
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
