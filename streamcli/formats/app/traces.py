"""Finds the type of the exception in a stack trace."""

import re

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.formats.multiline import first_lines_of
from streamcli.kernels.buffers import laid_out
from streamcli.matching.searching import regex_for

_TYPE = rb"(?:[A-Za-z_][\w$]*+(?:\.|::|\\{1,2}))*+[A-Za-z_][\w$]*+"
_USUAL_ENDING = rb"(?:(?<=Exception)|(?<=Error)|(?<=Throwable))"
_TRACEBACK = b"Traceback (most recent call last):"
_CHAINED = (b"\nDuring handling", b"\nThe above exception")
_AFTER_TRACEBACK = re.compile(rb"\n(?:  \| )?((?:[\w<>]++\.)*+\w++)(?::|\r?$)", re.MULTILINE)
_FRAME = re.compile(rb"\n(?:[ \t]+(?:at|from) |! at |#0 |(?:\S+ \(\S+\) )?\S+:\d+:in )")
# A type at the start of a line. The second group takes part if the type has a usual ending.
_STARTS_LINE = re.compile(
    rb'\n(?:Exception in thread "[^"\n]*" |Unhandled exception\. |! | {0,6})'
    rb"(%s)(%s)?(?:[:;]| \(| \[|\r?$)" % (_TYPE, _USUAL_ENDING),
    re.MULTILINE,
)
_WITHIN_LINE = re.compile(rb"(?<![\w$.\\])(%s)%s(?::|\)| \(| \[|\r?$)" % (_TYPE, _USUAL_ENDING))
_OF_PHP = re.compile(
    rb"\[object\] \((%s)\(code: |Uncaught (%s)%s: " % (_TYPE, _TYPE, _USUAL_ENDING)
)
_OF_RUBY = re.compile(rb"(?m):\d+:in [`'][^\n]* \(((?:[A-Z]\w*::)*[A-Z]\w*)\)\r?$")
# Only a record with one of these can have a trace. Monolog writes its traces into one line.
_SIGNS = laid_out([b"\n", b"[object] ("])
_SIGNS_IN_FIRST_LINE = laid_out([_TRACEBACK, b"[object] (", b"Uncaught "])


def exceptions_in(records: Text) -> Text:
    """Returns the type of each record's exception, which is missing if it has no stack trace."""
    rows = kernels.rows_containing(records.data, records.spans, *_SIGNS)
    some = records.take(rows)
    # Traces recur, and the lines after the first mostly settle the type. Each is then read once.
    longer, tails = regex_for(r"(?s)\n.*", (0,)).extract(some)
    labels, firsts = kernels.label_rows(tails.data, tails.spans)
    types = Text.of([_in_trace(tail) or b"" for tail in tails.take(firsts).values()])
    lines = first_lines_of(some)
    in_line = kernels.rows_containing(lines.data, lines.spans, *_SIGNS_IN_FIRST_LINE)
    types = types.take(labels).spread(longer, len(some)).without(in_line)
    others = types.missing_rows()
    found = Text.of([exception_in(record) for record in some.take(others).values()])
    return types.replaced(others, found).spread(rows, len(records))


def exception_in(record: bytes) -> bytes:
    """Returns the type of the exception that a record reports, and not that of its cause.

    Python prints that one last, and other languages print it first.
    """
    if (in_trace := _in_trace(record)) is not None:
        return in_trace
    if not _FRAME.search(record):
        return b""
    found = _WITHIN_LINE.search(record.partition(b"\n")[0]) or _OF_RUBY.search(record)
    return found[1] if found else b""


def _in_trace(record: bytes) -> bytes | None:
    """Returns the type of the exception, or None if it may yet be in the middle of a line."""
    if (start := _start_of_python_trace(record)) >= 0:
        found = _AFTER_TRACEBACK.search(record, start)
        return found[1] if found else b""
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
    return None


def _start_of_python_trace(record: bytes) -> int:
    """Returns the offset of the traceback of the last exception in a chain, or -1 if there is none.

    Tracebacks after that one are quoted in its message, or are those of the members of its group.
    """
    first = record.find(_TRACEBACK)
    if first < 0:
        return -1
    before = record[:first].rpartition(b"\n")
    if before[1] and re.fullmatch(_TYPE + _USUAL_ENDING + rb": ", before[2]):
        return -1  # it is the message of another exception, as in Spark
    last_link = max(first, *map(record.rfind, _CHAINED))
    start = record.find(_TRACEBACK, last_link)
    return start if start >= 0 else record.rfind(_TRACEBACK)


def is_of_trace(line: bytes) -> bool:
    """Returns whether a line that is not indented looks like one of a stack trace."""
    starts = (_TRACEBACK, b"Caused by", b"During handling", b"The above exception", b"Stack trace:")
    found = _STARTS_LINE.match(b"\n" + line)
    return line.startswith(starts) or b":in " in line or bool(found and found[2] is not None)
