"""Formats pyarrow's columns as text, and its rows as JSON Lines."""

import re
from importlib import import_module
from typing import Any

from streamcli.columns.foreign import Numeric, pieces_of
from streamcli.columns.text import Text
from streamcli.formats.fields import bytes_of, column_number
from streamcli.formats.layout import extract_with
from streamcli.kernels.buffers import uint32s


def cells_of(column: Any, path: str = "") -> Text:
    """Formats a column, or the values at a path in it, as pyarrow writes them in CSV.

    A nested value is given as JSON.
    """
    arrow = import_module("pyarrow")
    while path and arrow.types.is_struct(column.type):
        names = tuple(field.name for field in column.type)
        step, _, rest = (path, "", "") if path in names else path.partition(".")
        if (number := column_number(names, step)) is None:
            return Text.all_missing(len(column))
        column, path = column.flatten()[number], rest
    if arrow.types.is_nested(column.type):
        if "[ns" in str(column.type):
            column = column.cast(_without_nanoseconds(column.type))
        values = column.to_pylist(maps_as_pydicts="lossy")
        text = Text.of([b"" if value is None else _json(value) for value in values])
        return extract_with("extract_json", text, {"": bytes_of(path)}, b" ")[""] if path else text
    if path:
        return Text.all_missing(len(column))
    if (kind := str(column.type)) == "extension<arrow.uuid>":
        return Text.of([str(value or "").encode() for value in column.to_pylist()])
    if not (arrow.types.is_integer(column.type) or kind in ("string", "binary")):
        column = column.cast(arrow.binary() if "binary" in kind else arrow.string())
    pieces = [
        each.as_text() if isinstance(each, Numeric) else each for each in pieces_of(column) or ()
    ]
    texts = [each for each in pieces if isinstance(each, Text)]
    return texts[0] if len(texts) == 1 else Text.end_to_end(texts)


def _without_nanoseconds(kind: Any) -> Any:
    """Python's times cannot hold them, so those go as text."""
    arrow = import_module("pyarrow")
    inner = [kind.field(at) for at in range(kind.num_fields)]
    fields = [field.with_type(_without_nanoseconds(field.type)) for field in inner]
    if arrow.types.is_map(kind):
        return arrow.map_(*fields[0].type)
    if arrow.types.is_struct(kind):
        return arrow.struct(fields)
    if fields:
        return arrow.large_list(fields[0])
    return arrow.string() if getattr(kind, "unit", "") == "ns" else kind


def json_records(table: Any) -> Text:
    """Formats each row as a JSON object. It works by column, to avoid a dict for each row."""
    members = [_json(name).replace(b"%", b"%%") + b":%s" for name in table.schema.names]
    form, columns = b"{%s}" % b",".join(members), map(_json_values, table.columns)
    return Text.of(list(map(form.__mod__, zip(*columns, strict=True))))


def _json_values(column: Any) -> list[bytes]:
    text, kind = cells_of(column).compact(), str(column.type)
    nulls = cells_of(column.is_null()).rows_equal(b"true") if column.null_count else b""
    values = text.values()
    if re.match("double|float|halffloat", kind):
        nulls += b"".join(map(text.rows_equal, (b"nan", b"inf", b"-inf")))
    elif not (column.type.num_fields or re.match(r"u?int\d|bool|decimal", kind)):
        is_plain = text.data.isascii() and not re.search(rb'["\\\0-\x1f]', text.data)
        values = list(map(b'"%s"'.__mod__, values) if is_plain else map(_json, values))
    for row in uint32s(nulls):
        values[row] = b"null"
    return values


def _json(value: object) -> bytes:
    import orjson

    return orjson.dumps(value, _formatted, orjson.OPT_NON_STR_KEYS)


def _formatted(value: object) -> str:
    return value.decode("utf-8", "backslashreplace") if isinstance(value, bytes) else str(value)
