"""Reference implementations of the kernels that extract fields from records.

Each returns new bytes, the spans of each wanted field, and no unusual rows. The spans count as if
the new bytes followed the block. A missing field is empty.
"""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from streamcli.kernels.buffers import Bytes, laid_out, packed, pairs, uint32s
from streamcli.kernels.pure import json_paths, records
from streamcli.kernels.pure.columns import values_of

# New bytes, the spans of each field, and the rows left to the reference implementation.
Extracted = tuple[bytes, list[bytes], bytes]


def _extract(
    data: Bytes,
    spans: Bytes,
    wanted: Sequence[Any],
    parse: Callable[[bytes], Any],
    pick: Callable[[Any, Any], bytes],
) -> Extracted:
    values: list[list[bytes]] = [[] for _ in wanted]
    for record in map(parse, values_of(data, spans)):
        for field, found in zip(wanted, values, strict=True):
            found.append(pick(record, field))
    extra, columns = b"", []
    for found in values:
        more, column = laid_out(found, len(data) + len(extra))
        extra += more
        columns.append(column)
    return extra, columns, b""


def _by_number(cells: list[bytes], number: int) -> bytes:
    return cells[number] if -len(cells) <= number < len(cells) else b""


def _by_name(pairs: list[tuple[bytes, bytes]], name: bytes) -> bytes:
    for key, value in pairs:
        if key == name:
            return value
    text = name.decode("utf-8", "surrogateescape")
    fold = json_paths.folding_for(text)
    loose = (
        value for key, value in pairs if fold(key.decode("utf-8", "surrogateescape")) == fold(text)
    )
    return next(loose, b"")


def extract_words(data: Bytes, spans: Bytes, wanted: Sequence[int], delimiter: bytes) -> Extracted:
    """Extracts words by number.

    Their spans point into the record, since a timestamp may go on past its first word.
    """
    word, columns = re.compile(records.WORD), []
    rows = [[each.span() for each in word.finditer(data, *span)] for span in pairs(uint32s(spans))]
    for number in wanted:
        found = (row[number] if -len(row) <= number < len(row) else (0, 0) for row in rows)
        columns.append(packed("I", [edge for span in found for edge in span]))
    return b"", columns, b""


def extract_delimited(
    data: Bytes, spans: Bytes, wanted: Sequence[int], delimiter: bytes
) -> Extracted:
    """Extracts by number the parts between delimiters, with no quoting."""
    return _extract(data, spans, wanted, lambda record: record.split(delimiter), _by_number)


def extract_csv(data: Bytes, spans: Bytes, wanted: Sequence[int], delimiter: bytes) -> Extracted:
    """Extracts the cells of CSV rows by number."""
    return _extract(data, spans, wanted, lambda row: records.csv_cells(row, delimiter), _by_number)


def extract_tsv(data: Bytes, spans: Bytes, wanted: Sequence[int], delimiter: bytes) -> Extracted:
    """Extracts the cells of TSV rows by number."""
    return _extract(data, spans, wanted, lambda row: records.tsv_cells(row, delimiter), _by_number)


def extract_access(data: Bytes, spans: Bytes, wanted: Sequence[int], delimiter: bytes) -> Extracted:
    """Extracts the fields of access-log lines, numbered as in `records.access_parts`."""
    return _extract(data, spans, wanted, records.access_parts, _by_number)


def extract_template(data: Bytes, spans: Bytes, wanted: Sequence[int], program: bytes) -> Extracted:
    """Extracts fields by a template program. Field -1 is the whole line, if that fits."""
    from streamcli.kernels.pure.templates import template_fields

    def pick(found: dict[int, bytes], number: int) -> bytes:
        return found.get(number, b"")

    return _extract(data, spans, wanted, lambda line: template_fields(line, program), pick)


def extract_app(data: Bytes, spans: Bytes, wanted: Sequence[int], program: bytes) -> Extracted:
    """Extracts fields from the first lines of an application log's records."""
    from streamcli.kernels.pure.app_lines import app_fields

    def pick(found: dict[int, bytes], number: int) -> bytes:
        return found.get(number, b"")

    return _extract(data, spans, wanted, lambda record: app_fields(record, program), pick)


def extract_logfmt(
    data: Bytes, spans: Bytes, wanted: Sequence[bytes], delimiter: bytes
) -> Extracted:
    """Extracts the values of key=value pairs by key.

    With a comma as the delimiter, a value may be a list. With a period, the pairs are within prose.
    """
    parse = partial(records.logfmt_pairs, has_lists=delimiter == b",", is_prose=delimiter == b".")
    return _extract(data, spans, wanted, parse, _by_name)


def extract_json(data: Bytes, spans: Bytes, wanted: Sequence[bytes], delimiter: bytes) -> Extracted:
    """Extracts the values at dotted paths of JSON lines.

    The empty path gives the whole record, if that is valid. With a comma as the delimiter, numbers
    get that as their decimal mark.
    """
    mark = "," if delimiter == b"," else "."
    return _extract(
        data, spans, wanted, json_paths.Document, lambda doc, path: doc.text_at(path, mark)
    )
