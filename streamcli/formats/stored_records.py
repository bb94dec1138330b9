"""The records of Parquet and Arrow files, which become JSON only if their text is asked for."""

from __future__ import annotations

from collections.abc import Callable

from streamcli.columns.deferred import TypedValues
from streamcli.columns.joining import JSON_ESCAPES, Piece, escaped, join_rows, rows_not_utf8
from streamcli.columns.rows import Rows, row_count
from streamcli.columns.text import Text
from streamcli.formats.stored_values import JsonForm, StoredValues


class RowValues(TypedValues):
    """The rows of some columns, whose text is a JSON object for each.

    `columns` returns the names and the values, and is called only when some text is needed.
    """

    def __init__(self, columns: Callable[[], list[tuple[str, StoredValues]]], count: int) -> None:
        self._columns, self._count = columns, count

    def __len__(self) -> int:
        return self._count

    def missing_rows(self) -> Rows:
        """Returns none, since even a row of nulls is an object."""
        return b""

    def text(self, rows: Rows | None) -> Text:
        """Formats the rows a column at a time, which spares a dict for each."""
        pieces: list[Piece] = []
        for name, values in self._columns():
            pieces += [b"," if pieces else b"", as_json(name), b":", *_json_pieces(values, rows)]
        return join_rows([b"{", *pieces, b"}"], self._count if rows is None else row_count(rows))


class ItemValues(TypedValues):
    """Records that are single values and not objects, whose text is their JSON."""

    def __init__(self, values: StoredValues) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def text(self, rows: Rows | None) -> Text:
        """Formats the given rows, or all of them."""
        count = len(self) if rows is None else row_count(rows)
        return join_rows(_json_pieces(self._values, rows), count)


def _json_pieces(values: StoredValues, rows: Rows | None) -> list[Piece]:
    """Returns the pieces that join into the JSON values of the given rows, or of all of them."""
    text, nulls = values.text(rows), values.nulls_among(rows)
    pieces: list[Piece] = [text]
    if values.json_form == JsonForm.FLOAT:
        nulls += b"".join(map(text.rows_equal, (b"nan", b"inf", b"-inf")))
    elif values.json_form == JsonForm.STRING:
        text = text.compact()  # the checks below read the whole buffer
        broken = rows_not_utf8(text)
        mended = Text.of([as_json(value)[1:-1] for value in text.take(broken).values()])
        pieces = [b'"', escaped(text, JSON_ESCAPES).replaced(broken, mended), b'"']
    if not nulls:
        return pieces
    return [join_rows(pieces, len(text)).replaced(nulls, join_rows([b"null"], row_count(nulls)))]


def as_json(value: object) -> bytes:
    """Returns the JSON of a Python value. What JSON has no type for becomes a string."""
    import orjson

    return orjson.dumps(value, _formatted, orjson.OPT_NON_STR_KEYS)


def _formatted(value: object) -> str:
    return value.decode("utf-8", "backslashreplace") if isinstance(value, bytes) else str(value)
