"""Tells what is in lines whose format is not known: their kind, and the keys of their pairs."""

import re

from streamcli.kernels.buffers import Bytes, packed, pairs, uint32s
from streamcli.kernels.line_kinds import LineKind
from streamcli.kernels.pure.columns import values_of
from streamcli.kernels.pure.records import pair_matches

_STARTS = {
    LineKind.JSON: rb'[ \t]*\{[ \t]*["}]',
    LineKind.HAPROXY: rb"[ \t]*+[^ =]*\d \[\d\d/",
    LineKind.ACCESS: rb'[ \t]*+(?=[^ =]+ )[^"]*\] "',
}


def classify_lines(data: Bytes, spans: Bytes) -> bytes:
    """Returns a LineKind for each line. It goes by a few marks, and does not validate the line."""
    return bytes(map(_kind_of, values_of(data, spans)))


def _kind_of(line: bytes) -> int:
    return next((kind for kind in _STARTS if re.match(_STARTS[kind], line)), LineKind.OTHER)


def logfmt_keys(data: Bytes, spans: Bytes) -> tuple[bytes, bytes]:
    """Returns the spans of the keys of all key=value pairs, and the row that each is in."""
    text, edges, rows = bytes(data), list[int](), []
    for row, (start, end) in enumerate(pairs(uint32s(spans))):
        for found in pair_matches(text, start, end):
            edges += found.span(2 if found[1] is None else 1)
            rows.append(row)
    return packed("I", edges), packed("I", rows)
