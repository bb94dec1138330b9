"""Builds rows of output from columns of text, with no Python object for a row."""

from collections.abc import Iterable, Mapping
from functools import cache
from itertools import groupby

from streamcli import kernels
from streamcli.columns.rows import Rows
from streamcli.columns.text import Text

Piece = bytes | Text  # the same in every row, or a column
JSON_ESCAPES = {bytes([code]): b"\\u%04x" % code for code in range(32)} | {
    bytes([code]): b"\\%c" % letter
    for code, letter in zip(b'\b\t\n\f\r"\\', b'btnfr"\\', strict=True)
}


def join_rows(pieces: Iterable[Piece], rows: int, *, skip_incomplete: bool = False) -> Text:
    """Joins the pieces of each row. The result's `data` is all the rows, one after another.

    With `skip_incomplete`, a row is left out if one of the columns is missing in it.
    """
    merged: list[bytes | tuple[bytes, bytes]] = []
    for is_literal, run in groupby(pieces, lambda piece: isinstance(piece, bytes)):
        neighbours = list(run)
        if is_literal:
            merged.append(b"".join(each for each in neighbours if isinstance(each, bytes)))
        merged += [(each.data, bytes(each.spans)) for each in neighbours if isinstance(each, Text)]
    return Text(*kernels.join_rows(tuple(merged), rows, skip_incomplete=skip_incomplete))


def join_runs(joined: Text, ends: Rows, trimmed: int = 0) -> Text:
    """Makes one value of each run of rows from `join_rows`, without its last `trimmed` bytes."""
    return Text(joined.data, kernels.run_spans(joined.spans, ends, trimmed))


def escaped(texts: Text, escapes: Mapping[bytes, bytes]) -> Text:
    """Replaces each of the single bytes that are the keys of `escapes`."""
    if not any(byte in texts.data for byte in escapes):
        return texts
    table = _escape_table(tuple(escapes.items()))
    return Text(*kernels.escape_values(texts.data, texts.spans, table.data, table.spans))


@cache
def _escape_table(escapes: tuple[tuple[bytes, bytes], ...]) -> Text:
    table = [b""] * 256
    for byte, escape in escapes:
        table[byte[0]] = escape
    return Text.of(table)


def rows_not_utf8(texts: Text) -> Rows:
    """Returns the rows whose value is not valid UTF-8."""
    return b"" if texts.data.isascii() else kernels.rows_not_utf8(texts.data, texts.spans)
