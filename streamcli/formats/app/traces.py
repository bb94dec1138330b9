"""Finds the type of the exception in a stack trace."""

import re

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.kernels.buffers import laid_out

_TYPE = rb"(?:[A-Za-z_][\w$]*+(?:\.|::|\\{1,2}))*+[A-Za-z_][\w$]*+"
_USUAL_ENDING = rb"(?:(?<=Exception)|(?<=Error)|(?<=Throwable))"
_TRACEBACK = b"Traceback (most recent call last):"
_AFTER_TRACEBACK = re.compile(rb"\n(?:  \| )?((?:[\w<>]++\.)*+\w++)(?::|\r?$)", re.MULTILINE)
_FRAME = re.compile(rb"\n(?:[ \t]+(?:at|from) |! at |#0 |\S+:\d+:in )")
_STARTS_LINE = re.compile(
    rb'\n(?:Exception in thread "[^"\n]*" |Unhandled exception\. |! | {0,6})'
    rb"(%s)(%s)?(?:[:;]| \(| \[|\r?$)" % (_TYPE, _USUAL_ENDING),
    re.MULTILINE,
)
_WITHIN_LINE = re.compile(rb"(?<![\w$.\\])(%s)%s(?::|\)| \(| \[|\r?$)" % (_TYPE, _USUAL_ENDING))
_OF_PHP = re.compile(
    rb"\[object\] \((%s)\(code: |Uncaught (%s)%s: " % (_TYPE, _TYPE, _USUAL_ENDING)
)
_SIGNS = laid_out([b"\n", b"[object] ("])


def exceptions_in(records: Text) -> Text:
    """Returns the type of each record's exception, which is missing if it has no stack trace."""
    rows = kernels.rows_containing(records.data, records.spans, *_SIGNS)
    types = Text.of([exception_in(record) for record in records.take(rows).values()])
    return types.spread(rows, len(records))


def exception_in(record: bytes) -> bytes:
    """Returns the type of the exception that a record reports, and not that of its cause.

    Python prints that one last, and other languages print it first.
    """
    if (start := record.rfind(_TRACEBACK)) >= 0:
        found = _AFTER_TRACEBACK.search(record, start)
        return found[1] if found else b""
    first_line = record.partition(b"\n")[0]
    if (b"[object] (" in record or b"Uncaught " in record) and (found := _OF_PHP.search(record)):
        return (found[1] or found[2]).replace(b"\\\\", b"\\")
    frame = _FRAME.search(record)
    end = frame.start() if frame else len(record)
    for found in _STARTS_LINE.finditer(record, 0, end):
        is_usual, is_dotted = found[2] is not None, b"." in found[1]
        is_class = found[1].rpartition(b".")[2][:1].isupper()
        # The JVM leaves the frames out of an exception that it has thrown often.
        if (is_usual and (frame or is_dotted)) or (frame and is_dotted and is_class):
            return found[1]
    found = _WITHIN_LINE.search(first_line) if frame else None
    return found[1] if found else b""


def is_of_trace(line: bytes) -> bool:
    """Returns whether a line that is not indented looks like one of a stack trace."""
    starts = (_TRACEBACK, b"Caused by", b"During handling", b"The above exception", b"Stack trace:")
    found = _STARTS_LINE.match(b"\n" + line)
    return line.startswith(starts) or b":in " in line or bool(found and found[2] is not None)
