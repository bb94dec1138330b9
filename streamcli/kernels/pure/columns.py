"""Copies, joins, folds and searches columns of text."""

from typing import Any

from streamcli.kernels.buffers import Bytes, laid_out, packed, pairs, uint32s


def values_of(data: Bytes, spans: Bytes) -> list[bytes]:
    """Returns the values of a text column as byte strings."""
    whole = data if isinstance(data, bytes) else bytes(data)
    return [whole[start:end] for start, end in pairs(uint32s(spans))]


def list_values(data: Bytes, spans: Bytes, *, as_text: bool) -> list[Any]:
    """Returns the values as byte strings, or with `as_text` as strings."""
    values = values_of(data, spans)
    return [value.decode("utf-8", "surrogateescape") for value in values] if as_text else values


def join_values(data: Bytes, spans: Bytes, terminator: bytes) -> bytes:
    """Concatenates the values, with `terminator` after each."""
    return terminator.join([*values_of(data, spans), b""])


def pack_values(data: Bytes, spans: Bytes, base: int) -> tuple[bytes, bytes]:
    """Copies the values end to end, and returns their spans counted from `base`."""
    return laid_out(values_of(data, spans), base)


def any_padded(data: Bytes, spans: Bytes) -> bool:
    """Tells whether any value starts or ends with a space or a tab."""
    return any(value != value.strip(b" \t") for value in values_of(data, spans))


def with_returns(data: Bytes, spans: Bytes) -> bytes:
    """Widens records by the CR of a CRLF, so that they print as they came."""
    edges = uint32s(spans).tolist()
    edges[1::2] = [end + (data[end : end + 1] == b"\r") for end in edges[1::2]]
    return packed("I", edges)


def through_ends(fields: Bytes, records: Bytes) -> bytes:
    """Widens the fields that are present to the ends of their records."""
    edges = uint32s(fields).tolist()
    for row, end in enumerate(uint32s(records)[1::2]):
        if edges[2 * row] != edges[2 * row + 1]:
            edges[2 * row + 1] = end
    return packed("I", edges)


def join_parts(data: Bytes, spans: Bytes, parts: int) -> tuple[bytes, bytes]:
    """Builds composite keys from `parts` columns, which lie one after another in `spans`.

    Tabs separate the parts, so tabs and backslashes within them are escaped.
    """
    cells = [cell.replace(b"\\", b"\\\\").replace(b"\t", b"\\t") for cell in values_of(data, spans)]
    count = len(cells) // parts
    keys = (cells[row::count] for row in range(count))
    return laid_out([b"\t".join(key) if all(key) else b"" for key in keys])


def rows_starting(data: Bytes, spans: Bytes, prefix: bytes) -> bytes:
    """Returns the rows whose value starts with `prefix`."""
    values = values_of(data, spans)
    return packed("I", [row for row, value in enumerate(values) if value.startswith(prefix)])


def lower_ascii(data: Bytes) -> bytes:
    """Returns a copy of a buffer with its ASCII letters in lower case."""
    return bytes(data).lower()


def rows_containing(data: Bytes, spans: Bytes, needle_data: Bytes, needle_spans: Bytes) -> bytes:
    """Returns the rows whose value contains any of the needles."""
    needles = values_of(needle_data, needle_spans)
    values = enumerate(values_of(data, spans))
    return packed("I", [row for row, value in values if any(map(value.__contains__, needles))])
