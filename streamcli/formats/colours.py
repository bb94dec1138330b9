"""Removes a terminal's colour codes, which programs also write to their log files."""

from streamcli import kernels
from streamcli.columns.text import Text

ESCAPE = b"\x1b"


def uncoloured(text: Text, escape: bytes = ESCAPE) -> Text:
    """Returns a column without colour codes. One whose buffer has none is returned as it is."""
    if escape not in text.data:
        return text
    return Text(*kernels.apply_shape("uncoloured", text.data, text.spans, escape))


def uncoloured_line(line: bytes) -> bytes:
    """Returns one line without colour codes."""
    return uncoloured(Text.of([line])).value(0) if ESCAPE in line else line
