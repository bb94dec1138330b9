"""Tells whether an input is mostly in the format that one of its first lines shows."""

import re

from streamcli.columns.text import Text
from streamcli.formats.layout import Layout
from streamcli.kernels.buffers import uint32s

# A stack trace may be longer than all the rest of a log, and is no sign of another format.
_IN_A_TRACE = rb"\s|Caused by|Traceback |[Ss]tack trace|#\d+ |PHP "


def fits_most(layout: Layout, lines: list[bytes]) -> bool:
    """Returns whether at least half of the lines fit, not counting those of stack traces."""
    damaged = layout.damaged_rows(Text.of([line.strip() for line in lines])) or b""
    unfit = [lines[row] for row in uint32s(damaged)]
    foreign = sum(not re.match(_IN_A_TRACE, line) for line in unfit)
    return foreign <= len(lines) - len(unfit)
