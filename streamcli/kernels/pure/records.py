"""The grammar of one record: words, CSV, TSV, an access-log line and logfmt."""

import re

_WORD = rb"[^ \t]+"
_CSV_CELL = rb'(?:"((?:[^"]++|"")*+)"?)?([^%s]*+)'
_TSV_CELL = rb'"((?:[^"]++|"")*+)"(?![^%s])|([^%s]*+)'
_QUOTED = rb'"((?:[^"\\]++|\\.)*+)"'
# A line may be cut off anywhere: the fields before the cut still count.
_ACCESS = (
    rb"(?s)([^ ]+) (?:-(?: [^ ]* ?)?\Z|(?:- (.+?) \[(?=\d|\Z)|[^ ]+ ([^ ]+) \[(?=\d\d/\w\w\w/))"
    rb"(?:([^\]]*)\](?: %s(?: (\d\d\d|-)(?![^ ])(?: (\d+|-)(?![^ ])(?: %s(?: %s)?)?)?)?)?)?)"
) % (_QUOTED, _QUOTED, _QUOTED)
_PAIR = rb'(?s)([^ \t=]*+)(?:(=)(?:%s|(").*|([^ \t]*)))?' % _QUOTED
_ESCAPES = {b"n": b"\n", b"t": b"\t", b"r": b"\r"}


def words(record: bytes) -> list[bytes]:
    return re.findall(_WORD, record)


def csv_cells(row: bytes, delimiter: bytes) -> list[bytes]:
    """As the csv module reads them, without its limit on size or its refusal of a bare CR."""
    return _cells(row, delimiter, _CSV_CELL % re.escape(delimiter[:1]))


def tsv_cells(row: bytes, delimiter: bytes) -> list[bytes]:
    """Quotes are text, unless they enclose a whole cell as a spreadsheet writes it."""
    return _cells(row, delimiter, _TSV_CELL % (re.escape(delimiter), re.escape(delimiter)))


def _cells(row: bytes, delimiter: bytes, pattern: bytes) -> list[bytes]:
    if delimiter[1:]:  # a comma and a space: spaces that start a cell are no part of it
        pattern = b" *+" + pattern
    elif b'"' not in row:
        return row.split(delimiter)
    cell, cells, at = re.compile(pattern), [], 0
    while at <= len(row) and (match := cell.match(row, at)):
        quoted, plain = match.groups(b"")
        cells.append(quoted.replace(b'""', b'"') + plain)
        at = match.end() + 1
    return cells


def access_parts(line: bytes) -> list[bytes]:
    """ip, user, time, request, method, path, protocol, status, bytes, referer, agent."""
    match = re.match(_ACCESS, line)
    if not match:
        return []
    ip, user, identified_user, time, request, status, size, referer, agent = match.groups(b"")
    request, referer, agent = (
        re.sub(rb'\\(["\\])', rb"\1", text) if b"\\" in text else text
        for text in (request, referer, agent)
    )
    size = b"0" if size == b"-" else size
    client = [ip, user or identified_user, time]
    return [*client, request, *_request_parts(request), status, size, referer, agent]


def _request_parts(request: bytes) -> tuple[bytes, bytes, bytes]:
    method, space, target = request.partition(b" ")
    if not space:
        return b"", b"", b""
    path, space, protocol = target.rpartition(b" ")
    if space and protocol.startswith(b"HTTP/"):
        return method, path, protocol
    return method, target, b""


def logfmt_pairs(line: bytes) -> list[tuple[bytes, bytes]]:
    return [
        (key, plain or re.sub(rb'\\(["\\ntr])', lambda m: _ESCAPES.get(m[1], m[1]), quoted))
        for key, equals, quoted, unclosed, plain in re.findall(_PAIR, line)
        if equals and not unclosed
    ]
