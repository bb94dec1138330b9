"""Prepares SQL statements for the shape `template`, which by itself knows no quotes."""

import re

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.kernels.buffers import laid_out

# A quote within a comment or within a name in backticks starts no string.
_TOKEN = re.compile(
    rb"""(?sx) (?P<kept> /\*.*?(?:\*/|\Z) | (?:--\ |\#)[^\n]* | `[^`]*` )
    | '(?:[^'\\]++|\\.|'')*+(?:'|\\?\Z) | "(?:[^"\\]++|\\.|"")*+(?:"|\\?\Z)"""
)


def without_strings(values: Text) -> Text:
    """Puts a number in the place of each quoted string, in the values that end in a semicolon.

    A template then masks the strings just as it masks the numbers.
    """
    rows = kernels.rows_containing(values.data, values.spans, *laid_out([b"'", b'"']))
    masked = [
        _TOKEN.sub(lambda found: found["kept"] or b"0", value) if value.endswith(b";") else value
        for value in values.take(rows).values()
    ]
    return values.replaced(rows, Text.of(masked)) if rows else values
