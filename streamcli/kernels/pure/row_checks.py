"""Finds the rows that do not fit their table."""

import re

from streamcli.kernels.buffers import Bytes, Flaw, packed
from streamcli.kernels.pure.columns import values_of


def flawed_rows(
    data: Bytes,
    spans: Bytes,
    delimiter: bytes,
    width: int,
    header: bytes,
    *,
    is_csv: bool = False,
    cells_fit: bool = False,
) -> tuple[bytes, bytes]:
    """Returns the rows that do not fit their table, and a Flaw for each.

    With a `width` of 0, any number of cells fits. If the splitter has seen that the `cells_fit`, it
    looks only for repeated headers.
    """
    spaces, mark = b" *+" if delimiter[1:] else b"", re.escape(delimiter[:1])
    closed = rb'"(?:[^"]++|"")*+"' + (b"" if is_csv else rb"(?![^%s])" % mark)
    cell = re.compile(rb"(?:\A|%s)%s(%s)?([^%s]*+)" % (mark, spaces, closed, mark))
    flaws = {}
    for row, text in enumerate(values_of(data, spans)):
        if text and len(text) == len(header) and sorted(text) == sorted(header):
            flaws[row] = Flaw.HEADER if text == header else Flaw.SHUFFLED_HEADER
        elif not cells_fit and (flaw := _flaw_of(cell.findall(text), width, is_csv=is_csv)):
            flaws[row] = flaw
    return packed("I", flaws), bytes(flaws.values())


def _flaw_of(cells: list[tuple[bytes, bytes]], width: int, *, is_csv: bool) -> int:
    if is_csv and any(plain.startswith(b'"') and not quoted for quoted, plain in cells):
        return Flaw.OPEN_QUOTE
    if width and any(quoted[2:] or plain.strip(b" \t") for quoted, plain in cells[width:]):
        return Flaw.WIDE
    if len(cells) < width:
        return Flaw.SHORT
    is_loose = any(quoted and plain.strip(b" \t") for quoted, plain in cells)
    return Flaw.LOOSE_QUOTE if is_loose else 0
