"""Tells whether an input is mostly in the format that one of its first lines shows."""

import re

from streamcli import kernels
from streamcli.columns.rows import row_count
from streamcli.columns.text import Text
from streamcli.formats.access import AccessLog
from streamcli.formats.jsonl import JsonLines
from streamcli.formats.layout import Layout
from streamcli.kernels.buffers import uint32s
from streamcli.kernels.line_kinds import LineKind

# A stack trace may be longer than all the rest of a log, and is no sign of another format.
_IN_A_TRACE = rb"\s|Caused by|Traceback |[Ss]tack trace|#\d+ |PHP "


def fits_most(layout: Layout, lines: list[bytes]) -> bool:
    """Returns whether at least half of the lines fit, not counting those of stack traces."""
    if layout.format == "mysql-slow":  # any text may be part of a query
        return True
    if layout.format == "nginx-error" and _has_requests(lines):
        return False
    damaged = layout.damaged_rows(Text.of([line.strip() for line in lines])) or b""
    unfit = [lines[row] for row in uint32s(damaged)]
    foreign = sum(not re.match(_IN_A_TRACE, line) for line in unfit)
    return foreign <= len(lines) - len(unfit)


def _has_requests(lines: list[bytes]) -> bool:
    """Returns whether nginx's access log is among these lines, as it is in a container.

    That log then decides. Read as one format, a request that failed would count twice.
    """
    text = Text.of(lines)
    kinds = kernels.classify_lines(text.data, text.spans)
    layouts = {LineKind.ACCESS: AccessLog("", b""), LineKind.JSON: JsonLines("")}
    for kind, layout in layouts.items():
        alike = text.take(kernels.rows_with(kinds, kind))
        if len(alike) > row_count(layout.damaged_rows(alike) or b""):  # a lone brace is no request
            return True
    return False
